"""Plots one estimate of a Monte Carlo study or a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.views.plots.panels import (
    COLOURS,
    add_legend,
    name_panel,
    plain_text,
    stacked,
)
from ironbird.analysis.views.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def scatter_figure(name: str, part: Any) -> Figure | None:
    """A histogram of the errors, with the normal curve that the stated sigma promises."""
    what = "error" if np.isfinite(part["error"]).any() else "value"
    values = part[what].values[np.isfinite(part[what].values)]
    if not values.size or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return None
    figure, (panel,) = stacked(1, "")
    bins = int(np.clip(np.sqrt(2 * values.size), 5, 50))
    edges = panel.hist(values, bins, color="#a9c6e3", edgecolor="white", label="runs")[1]
    if what == "error" and 0 < (sigma := float(part["sigma"])) < np.inf:
        scores = np.linspace(-4, 4, 161)
        height = values.size * (edges[1] - edges[0]) / (sigma * np.sqrt(2 * np.pi))
        curve = height * np.exp(-(scores**2) / 2)
        panel.plot(sigma * scores, curve, color="#b3261e", label="stated sigma")
    panel.locator_params(axis="x", nbins=7)
    name_panel(panel, name, "runs [count]", with_unit(what, part["unit"].item()))
    add_legend(panel)
    return figure


def sweep_figure(name: str, part: Any) -> Figure | None:
    """Against the last param of the grid, with a line for each value of the others."""
    has_truth = bool(np.isfinite(part["rms"]).any())
    what = "rms" if has_truth else "mean"
    if not part[what].dims or not np.isfinite(part[what]).any():
        return None
    *others, axis = part[what].dims
    along = part[axis]
    is_number = along.dtype.kind in "fiu"
    if is_number:
        part = part.sortby(axis)
    x = part[axis].values if is_number else np.arange(along.size)
    figure, (panel,) = stacked(1, "")
    indices = list(np.ndindex(part[what].shape[:-1]))
    for colour, index in zip(COLOURS, indices, strict=False):
        line = part.isel(dict(zip(others, index, strict=True)))
        label = plain_text(", ".join(_setting(line[other]) for other in others))[:40]
        panel.plot(x, line[what], "o-", color=colour, markersize=4, label=label or what)
        if has_truth:
            panel.vlines(x, line["rms_low"], line["rms_high"], color=colour, linewidth=1)
            if np.isfinite(line["sigma"]).any():
                panel.plot(
                    x, line["sigma"], ":", color=colour, label=None if any(index) else "sigma"
                )
    if not is_number:
        panel.set_xticks(x, [plain_text(str(v))[:20] for v in along.values], parse_math=False)
    elif axis == "point":
        panel.locator_params(axis="x", integer=True)
    elif x[0] > 0 and x[-1] > 30 * x[0]:
        panel.set_xscale("log")
    if has_truth and part[what].max() > 30 * part[what].min() > 0:
        panel.set_yscale("log")
    if len(indices) > len(COLOURS):
        name += f" (the first {len(COLOURS)} of {len(indices)} lines)"
    x_label = with_unit(along.attrs.get("param", axis), along.attrs.get("units"))
    y_label = with_unit("rms error" if has_truth else "mean", part["unit"].item())
    name_panel(panel, name, y_label, "point [number]" if axis == "point" else x_label)
    add_legend(panel)
    return figure


def _setting(coordinate: Any) -> str:
    value = coordinate.item()
    text = f"{value:.4g}" if isinstance(value, float) else value
    name = coordinate.attrs.get("param", coordinate.name)
    return f"{name} = {text} {coordinate.attrs.get('units', '')}"
