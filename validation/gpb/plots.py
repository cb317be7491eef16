"""What the section's figures share."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

import ironbird as ib

DAY = 86400
TITLES = {"geodetic": "Geodetic rate", "frame_dragging": "Frame-dragging rate"}


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, height), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.grid(alpha=0.3)
    return figure, axes


def envelopes(runs: dict[str, ib.Result], limit: float) -> Figure:
    """Each run's error in both rates, within its one-sigma envelope, once that has narrowed."""
    figure, axes = panels(1, 2, 3.6, sharey=True)
    for panel, (name, title) in zip(axes, TITLES.items(), strict=True):
        for number, (label, result) in enumerate(runs.items()):
            history = result.history(name)
            days, sigma = history["time"] / DAY, 1e3 * history["sigma"].values
            error = 1e3 * (history["value"] - history["truth"])
            panel.plot(days, error, color=f"C{number}", linewidth=0.9, label=label)
            panel.plot(days, np.c_[sigma, -sigma], "--", color=f"C{number}", linewidth=1)
        panel.set(title=title, xlabel="time [day]", ylim=(-limit, limit), xlim=(120, days[-1]))
    axes[0].set_ylabel("error and ±1 sigma [mas/yr]")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=len(runs))
    return figure
