"""Draws Bode plots and predicted noise."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.views.plots.panels import save_figure
from ironbird.graphs.basics.errors import ModelError

from .margins import Margins

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_BLUE, _MARK = "#2a6db0", "#c8501e"
_MOST_CURVES = 9
_DEPTH_DB = 200  # a zero at Nyquist would otherwise take the whole axis


def plot_bode(
    bode: xr.Dataset, margins: Margins | None, path: str | os.PathLike[str] | None
) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(8, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    frequency, unit = bode["frequency"].values, bode["magnitude"].attrs["units"]
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(bode["magnitude"].values)
    is_finite = np.isfinite(decibels)
    floor = np.max(decibels[is_finite], initial=-6000) - _DEPTH_DB
    floor = min(floor, -60) if margins else floor
    phase = np.where(decibels > floor, bode["phase"].values, np.nan)
    phase[-1] = np.nan  # at Nyquist it jumps to a real value
    top.semilogx(frequency, np.maximum(decibels, floor - 50), color=_BLUE)
    bottom.semilogx(frequency, phase, color=_BLUE)
    if top.get_ylim()[0] < floor:
        top.set_ylim(floor, decibels[is_finite].max() + 10)
    for panel, least in ((top, 2), (bottom, 20)):
        low, high = panel.get_ylim()
        if high - low < least:  # rounding is no feature
            panel.set_ylim((low + high - least) / 2, (low + high + least) / 2)
        _dress(panel, frequency)
    if np.ptp(bottom.get_ylim()) > 90:
        bottom.yaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 1.8, 3, 4.5, 9, 10]))
    top.set_ylabel(f"magnitude [dB re 1 {unit}]" if unit else "magnitude [dB]", parse_math=False)
    bottom.set(xlabel="frequency [Hz]", ylabel="phase [deg]")
    figure.suptitle(bode.attrs["name"], parse_math=False, wrap=True)
    if margins:
        _mark(top, bottom, frequency, bode["phase"].values, margins)
    if path is not None:
        save_figure(figure, path)
    return figure


def _mark(top: Any, bottom: Any, frequency: Any, phase: Any, margins: Margins) -> None:
    words = [f"closed loop {margins.stability}"] * (margins.stability != "unknown")
    top.axhline(0, color="0.4", linewidth=0.8)
    if math.isfinite(margins.phase_margin):
        where = margins.gain_crossover
        words.append(f"phase margin {margins.phase_margin:.1f} deg at {where:.4g} Hz")
        if frequency[0] <= where <= frequency[-1]:
            there = np.interp(where, frequency, phase)
            edge = 360 * round((there - margins.phase_margin + 180) / 360) - 180
            bottom.axhline(edge, color="0.4", linewidth=0.8)
            bottom.plot([where, where], [edge, there], color=_MARK, linewidth=2.5)
            top.axvline(where, color=_MARK, linewidth=0.8, linestyle=":")
    if math.isfinite(margins.gain_margin):
        where = margins.phase_crossover
        words.append(f"gain margin {margins.gain_margin_db:.1f} dB at {where:.4g} Hz")
        if frequency[0] <= where <= frequency[-1]:
            top.plot([where, where], [-margins.gain_margin_db, 0], color=_MARK, linewidth=2.5)
            bottom.axvline(where, color=_MARK, linewidth=0.8, linestyle=":")
    top.set_title("; ".join(words), size=9)


def _dress(panel: Any, frequency: Any) -> None:
    panel.grid(which="major", color="0.85")
    panel.grid(which="minor", axis="x", color="0.94")
    panel.spines[["top", "right"]].set_visible(False)
    if frequency.min() < frequency.max():
        panel.set_xlim(frequency.min(), frequency.max())


def plot_noise(noise: xr.Dataset, path: str | os.PathLike[str] | None = None) -> Figure:
    """The total and each source of what `predict_noise` gave, with their rms in the legend."""
    from matplotlib.figure import Figure

    if "source_asd" not in getattr(noise, "data_vars", ()):
        raise ModelError("this is no predicted noise", "Give what predict_noise returns.")
    figure = Figure(figsize=(9, 5), layout="constrained")
    panel, noise = figure.subplots(), noise.sortby("frequency")
    frequency, total = noise["frequency"].values, noise["asd"].values
    curves = list(
        zip(*(noise[k].values for k in ("source", "source_asd", "source_rms")), strict=True)
    )
    if rest := curves[_MOST_CURVES:]:
        sums = (np.sqrt(sum(curve[i] ** 2 for curve in rest)) for i in (1, 2))
        curves[_MOST_CURVES:] = [(f"{len(rest)} others", *sums)]
    lines = panel.loglog(frequency, total, color="0.75", linewidth=5)
    lines += [panel.loglog(frequency, asd, linewidth=1.3)[0] for _, asd, _ in curves]
    unit = noise["rms"].attrs["units"]
    named = [("total", total, float(noise["rms"])), *curves]
    labels = [f"{name}: {rms:.3g} {unit}".strip() for name, _, rms in named]
    legend = figure.legend(lines, labels, loc="outside right center", title="rms", frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    shown = total[np.isfinite(total) & (total > 0)]
    if len(shown):
        floor = max(shown.min() / 1000, np.median(shown) / 1e5)
        least = min(np.quantile(asd, 0.02) for _, asd, _ in curves)
        panel.set_ylim(min(max(floor, least / 3), shown.max() / 5), 2 * shown.max())
    _dress(panel, frequency)
    density = f"{unit if unit.isalpha() else f'({unit})' if unit else 1}/√Hz"
    panel.set_ylabel(f"one-sided amplitude density [{density}]", parse_math=False)
    panel.set_xlabel("frequency [Hz]")
    figure.suptitle(noise.attrs["name"], parse_math=False, wrap=True)
    if path is not None:
        save_figure(figure, path)
    return figure
