"""Plots signals against time."""

from __future__ import annotations

import bisect
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.reading import Recording
from ironbird.analysis.signals.series import Seconds, read_argument
from ironbird.analysis.views.wording import time_unit, with_unit
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Param, Time
from ironbird.runtime.storage.result import Result

from .curves import Curve, Names, curves_of, title_of
from .panels import COLOURS, Destination, add_legend, name_panel, save_figure, stacked
from .thinning import Thinned, evenly

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_FEW = 100  # samples, each of which gets a dot
_ROUNDING = 1e-12  # a signal that varies by less than this part of itself is drawn as constant


def plot_signals(
    source: Result | Recording | xr.DataArray,
    path: Destination = None,
    *,
    signals: Names = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> Figure:
    """One panel for each recorded signal, or for those in `signals`, such as "x" or "x[0]".

    A long signal is cut into 2000 spans, and the least and greatest sample of each are drawn, so
    no peak is lost. Missing samples leave gaps, which are marked below. Events are dots.
    """
    curves = curves_of(source, signals)
    return save_figure(series_figure(curves, title_of(source), *read_span(start, stop)), path)


def read_span(start: Seconds | None, stop: Seconds | None) -> tuple[float, float]:
    first = -np.inf if start is None else float(read_argument(Time, start, Param(), "start"))
    last = np.inf if stop is None else float(read_argument(Time, stop, Param(), "stop"))
    if first >= last:
        raise ModelError(f"the start, {first:g} s, is not before the stop", "Swap them.")
    return first, last


def series_figure(
    curves: list[Curve], title: str, first: float = -np.inf, last: float = np.inf
) -> Figure:
    curves, thinned = [part for curve in curves for part in curve.by_part()], []
    for curve in curves:
        with curve.opened() as (times, values):
            rows = bisect.bisect_left(times, first), bisect.bisect_right(times, last)
            thinned.append(evenly(times, values, *rows, curve.channels, curve.is_events))
    ends = [own.times[row, 0] for own in thinned if len(own.times) for row in (0, -1)]
    if not ends and np.isfinite([first, last]).any():
        raise ModelError("no sample lies between the start and the stop", "Widen the span.")
    unit, seconds = time_unit(float(np.ptp(ends)) if ends else 0)
    figure, panels = stacked(len(curves), title)
    for curve, own, panel in zip(curves, thinned, panels, strict=True):
        _draw(panel, curve, own, seconds)
        name_panel(panel, curve.title, with_unit("value", curve.unit))
        add_legend(panel)
    panels[-1].set_xlabel(with_unit("time", unit))
    return figure


def _draw(panel: Any, curve: Curve, own: Thinned, seconds: float) -> None:
    # The noisiest channel goes to the back, or its band would hide the others.
    roughness = np.nansum(np.abs(np.diff(own.values, axis=0)), axis=0)
    depths = np.argsort(np.argsort(-roughness, kind="stable"))
    for column, label in enumerate(curve.labels):
        times, values = own.times[:, column] / seconds, own.values[:, column]
        style: dict[str, Any] = {"color": COLOURS[column], "linewidth": 0.8, "markersize": 3}
        style |= {"zorder": 2 + depths[column] / 100, "alpha": 0.75 if depths[column] else 1}
        if curve.is_events:
            style |= {"linestyle": "", "marker": ".", "markersize": 2 if len(times) > _FEW else 6}
        elif len(times) <= _FEW:
            style |= {"marker": "o"}
        elif (alone := _alone(times, values)).any():
            style |= {"marker": ".", "markevery": alone}
        if curve.is_stepped and not curve.is_events:
            style |= {"drawstyle": "steps-post"}
        panel.plot(times, values, label=label if len(curve.channels) > 1 else None, **style)
    if len(own.missing):
        ends = np.column_stack([own.missing / seconds, np.full(len(own.missing), np.nan)]).ravel()
        panel.plot(
            ends,
            np.full(len(ends), 0.015),
            transform=panel.get_xaxis_transform(),
            color="#8b95a3",
            linewidth=3,
            marker="|",
            markersize=3,
            solid_capstyle="butt",
            label="missing",
        )
    if not len(own.times):
        panel.text(0.5, 0.5, "no samples", ha="center", transform=panel.transAxes)
    panel.margins(x=0.005, y=0.08)
    present = own.values[np.isfinite(own.values)]
    if present.size and np.ptp(present) < _ROUNDING * (size := abs(present[0])):
        panel.set_ylim(present[0] - 0.05 * size, present[0] + 0.05 * size)


def _alone(times: Any, values: Any) -> Any:
    """The samples that no line would show, since they have a gap on both sides."""
    is_joined = ~np.isnan(values[1:] + values[:-1]) & (times[1:] > times[:-1])
    return ~np.isnan(values) & ~np.append(is_joined, False) & ~np.append(False, is_joined)
