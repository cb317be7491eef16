"""Draws an error budget."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.views.plots.panels import save_figure
from ironbird.graphs.basics.errors import ModelError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_BARS = 15


def ranking(budget: xr.Dataset) -> list[str]:
    """The sources of one estimate, largest first, without those that change nothing."""
    order = np.argsort(-budget["share"].values, kind="stable")
    return [str(budget["source"].values[i]) for i in order if budget["total_share"].values[i] > 0]


def plot_budget(budget: xr.Dataset, path: str | os.PathLike[str] | None = None) -> Figure:
    """One panel for each estimate of what `ironbird.budget` gave: ranked shares, and the rest."""
    from matplotlib.figure import Figure

    if "share" not in budget or not budget["estimate"].size:
        raise ModelError("this is no budget of any estimate", "Give what ironbird.budget returns.")
    parts = [budget.sel(estimate=name) for name in np.atleast_1d(budget["estimate"].values)]
    heights = [0.3 * (min(len(ranking(part)), _MOST_BARS) + 2) + 0.5 for part in parts]
    figure = Figure(figsize=(8, 0.9 + sum(heights)), layout="constrained")
    panels = figure.subplots(len(parts), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, part in zip(panels, parts, strict=True):
        _draw(panel, part)
    low, high = (f(p.dataLim.intervalx[i] for p in panels) for i, f in enumerate((min, max)))
    panels[-1].set_xlim(min(low, 0), 1.35 * max(high, 1))  # with room for the labels
    panels[-1].set_xlabel("share of the mean square error [%], ± one standard error")
    figure.suptitle(f"{budget.attrs['name']}: error budget", parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(panel: Any, part: xr.Dataset) -> None:
    sources, unit = ranking(part), part["unit"].item()
    bars = []
    for source in sources[:_MOST_BARS]:
        own = part.sel(source=source)
        size = f"{float(own['contribution']):.3g} {unit}"
        bars.append((source, float(own["share"]), float(own["share_sigma"]), "#4a86bf", size))
    if rest := sources[_MOST_BARS:]:
        share = float(part["share"].sel(source=rest).sum())
        bars.append((f"{len(rest)} others", share, 0.0, "#a9c6e3", ""))
    for label, name in (("bias", "bias_share"), ("interactions", "interaction_share")):
        share, sigma = float(part[name]), float(part[f"{name}_sigma"])
        if label != "bias" or np.isfinite(part["bias"]):
            bars.append((f"unexplained: {label}", share, sigma, "#a0a0a0", ""))
    for row, (_, share, sigma, colour, size) in enumerate(bars):
        share, sigma = 100 * np.nan_to_num([share, sigma])
        panel.barh(row, share, xerr=sigma, color=colour, height=0.7, error_kw={"linewidth": 1})
        note = f"  {share:z.1f} %" + (f"  ({size.strip()})" if size else "")
        panel.text(max(share + sigma, 0), row, note, va="center", size=9, parse_math=False)
    panel.set_yticks(range(len(bars)), [bar[0] for bar in bars], parse_math=False)
    panel.set_ylim(len(bars) - 0.4, -0.6)
    what = "scatter" if np.isnan(part["bias"]) else "rms error"
    title = f"{part['estimate'].item()}: {what} {float(part['rms']):.3g} {unit}"
    panel.set_title(title, loc="left", parse_math=False)
    panel.spines[["top", "right"]].set_visible(False)
