"""Plots each estimate's error within its sigma envelope."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.errors import ModelError
from ironbird.graphs.graph import Graph
from ironbird.graphs.safe_write import cannot_write
from ironbird.runtime.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_TIME_UNITS = (("day", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6))
_WIDE_RANGE = 30  # an envelope that shrinks more than this is drawn on a log scale


def check_can_plot(graph: Graph, path: Path) -> None:
    """Refuse before a long run what would fail after it."""
    check_plot_name(path)
    if not graph._model.estimates:
        graph.check()
        raise ModelError(f"model '{graph.name}' has no estimates to plot", "Add 'estimates:'.")


def check_plot_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        hint = f"End it in {', '.join(_FORMATS)}."
        raise ModelError(f"the name '{path.name}' shows no picture format", hint)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    file = Path(path)
    check_plot_name(file)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(file, dpi=130)
    except OSError as error:
        raise cannot_write(file, error) from None


def plot_errors(result: Result, path: str | os.PathLike[str] | None = None) -> Figure:
    """One panel for each estimate: its error, or its value where there is no truth."""
    from matplotlib.figure import Figure

    names = list(result._histories)
    if not names:
        raise ModelError(f"'{result.name}' has no estimates to plot", "Add 'estimates:'.")
    figure = Figure(figsize=(8, 0.8 + 2.6 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    label, seconds = next((u for u in _TIME_UNITS if result.duration >= 5 * u[1]), _TIME_UNITS[-1])
    for name, panel in zip(names, panels, strict=True):
        history = result._histories[name]
        _draw(panel, history["time"] / seconds, history, result.estimates[name].unit)
        panel.set_title(name, loc="left", parse_math=False)
    panels[0].legend(loc="upper right")
    panels[-1].set_xlabel(f"time [{label}]")
    figure.suptitle(f"{result.name}, seed {result.seed}", parse_math=False)
    if path is not None:
        save_figure(figure, path)
    return figure


def _draw(panel: Any, times: Any, history: dict[str, Any], unit: str) -> None:
    what = "error" if "truth" in history else "estimate"
    line = history["value"] - history.get("truth", 0)
    if "sigma" in history:
        sigma, centre = history["sigma"], 0 if "truth" in history else line
        for width, shade in ((3, "#dbe7f3"), (1, "#a9c6e3")):
            low, high = centre - width * sigma, centre + width * sigma
            panel.fill_between(times, low, high, color=shade, label=f"±{width} sigma", linewidth=0)
        known = sigma[sigma > 0]
        if "truth" in history and known.size and known.max() > _WIDE_RANGE * known[-1]:
            panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(known[-1])), linscale=2)
            top = 10 * np.quantile(known, 0.97)
            panel.set_ylim(-top, top)
    panel.plot(times, line, color="#b3261e", linewidth=1, label=what)
    panel.set_ylabel(f"{what} [{unit}]" if unit else what, parse_math=False)
    panel.grid(alpha=0.3)
    panel.margins(x=0)
