"""Plots each estimate's error within its sigma envelope."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.views.wording import shortened, time_unit, with_unit
from ironbird.graphs.basics.errors import ModelError, suggest
from ironbird.graphs.graph import Graph, description_of
from ironbird.runtime.storage.result import Result, histories_of

from .panels import (
    MOST_PANELS,
    Destination,
    add_legend,
    check_plot_name,
    name_panel,
    save_figure,
    stacked,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDE_RANGE = 30  # what shrinks more than this is drawn on a log scale


def check_can_plot(graph: Graph, path: Path) -> None:
    """Refuse before a long run what would fail after it."""
    check_plot_name(path)
    if not description_of(graph).estimates:
        graph.check()
        raise ModelError(f"model '{graph.name}' has no estimates to plot", "Add 'estimates:'.")


def plot_errors(
    result: Result, path: Destination = None, *, estimates: str | Sequence[str] | None = None
) -> Figure:
    """One panel for each estimate: its error, or its value where there is no truth.

    The bands are 1 and 3 sigma. Where these or the error shrink more than thirtyfold, the scale
    is linear about zero and logarithmic beyond.
    """
    known = histories_of(result)
    names = [estimates] if isinstance(estimates, str) else list(estimates or known)
    if not names:
        raise ModelError(f"'{result.name}' has no estimates to plot", "Add 'estimates:'.")
    for name in names:
        if name not in known:
            hint = suggest(name, known, "estimates with a history")
            raise ModelError(f"there is no history of an estimate '{name}'", hint)
    if len(names) > MOST_PANELS:
        raise ModelError(f"{len(names)} estimates are too many for one figure", "Name some.")
    return save_figure(errors_figure(result, names, f"{result.name}, seed {result.seed}"), path)


def errors_figure(result: Result, names: list[str], title: str) -> Figure:
    figure, panels = stacked(len(names), title)
    label, seconds = time_unit(result.duration)
    for name, panel in zip(names, panels, strict=True):
        history = histories_of(result)[name]
        what = "error" if "truth" in history else "estimate"
        _draw(panel, history["time"] / seconds, history, what)
        if panel.get_yscale() == "symlog":
            edge = panel.yaxis.get_transform().linthresh
            panel.set_title(f"log scale beyond ±{edge:g}", loc="right", size=8, color="#566170")
        name_panel(panel, shortened(name, 36), with_unit(what, result.estimates[name].unit))
        add_legend(panel)
    panels[-1].set_xlabel(with_unit("time", label))
    return figure


def _draw(panel: Any, times: Any, history: dict[str, Any], what: str) -> None:
    line = history["value"] - history.get("truth", 0)
    if "sigma" in history:
        sigma, centre = history["sigma"], 0 if "truth" in history else line
        for width, shade in ((3, "#dbe7f3"), (1, "#a9c6e3")):
            low, high = centre - width * sigma, centre + width * sigma
            panel.fill_between(times, low, high, color=shade, label=f"±{width} sigma", linewidth=0)
        if "truth" in history:
            _scale(panel, line, sigma)
    marker = "." if len(times) < 50 else ""
    panel.plot(times, line, color="#b3261e", linewidth=1, marker=marker, label=what)
    panel.margins(x=0)


def _scale(panel: Any, error: Any, sigma: Any) -> None:
    is_known = (sigma > 0) & np.isfinite(sigma)
    if not is_known.any():
        return
    last, sizes = sigma[is_known][-1], np.abs(np.nan_to_num(error, posinf=0, neginf=0))
    # A wide prior may leave the panel, but the error never does.
    top = max(10 * np.quantile(sigma[is_known], 0.97), 2 * sizes.max())
    if max(sigma[is_known].max(), sizes.max()) > _WIDE_RANGE * last:
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(last)), linscale=1.5)
        panel.yaxis.get_major_locator().set_params(numticks=9)
        panel.set_ylim(-top, top)
