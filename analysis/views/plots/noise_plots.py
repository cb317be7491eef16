"""Plots spectral densities and Allan deviations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.allan import allan
from ironbird.analysis.signals.reading import Recording
from ironbird.analysis.signals.series import as_signal, read_series
from ironbird.analysis.signals.spectra import spectrum
from ironbird.analysis.views.wording import with_unit
from ironbird.graphs.basics.errors import ModelError
from ironbird.runtime.storage.result import Result

from .curves import Names, channel_labels, curves_of, title_of
from .panels import COLOURS, Destination, add_legend, name_panel, save_figure, stacked
from .thinning import SPANS, thin

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Drawer = Callable[[Any, "xr.Dataset", str, "list[str] | None"], None]
_MANY_BINS = 400
_BANDS_PER_DECADE = 20


def plot_spectrum(
    source: Result | Recording | xr.DataArray | xr.Dataset,
    path: Destination = None,
    *,
    signals: Names = None,
    **options: Any,
) -> Figure:
    """The amplitude spectral density of each signal, or what `spectrum` gave.

    `options` go to `spectrum`. Over 400 bins are drawn pale, with their peaks kept, under their
    mean power in log-spaced bands. Fewer are drawn with their confidence band.
    """
    return save_figure(_figure(source, signals, _spectrum, options, draw_spectrum, "asd"), path)


def plot_allan(
    source: Result | Recording | xr.DataArray | xr.Dataset,
    path: Destination = None,
    *,
    signals: Names = None,
    **options: Any,
) -> Figure:
    """The Allan deviation of each signal, or what `allan` gave, with its confidence intervals.

    `options` go to `allan`.
    """
    return save_figure(_figure(source, signals, allan, options, draw_allan, "deviation"), path)


def _figure(
    source: Any,
    signals: Names,
    analyse: Callable[..., xr.Dataset],
    options: dict[str, Any],
    draw: Drawer,
    variable: str,
) -> Figure:
    if variable in getattr(source, "data_vars", ()) and not signals and not options:
        figure, panels = stacked(1, "")
        draw(panels[0], source, "", None)
        return figure
    if options.get("period") is not None:
        source = as_signal(source, options["period"])
    curves = curves_of(source, signals)
    figure, panels = stacked(len(curves), title_of(source), share_x=False)
    refusals = []
    for curve, panel in zip(curves, panels, strict=True):
        try:
            draw(panel, analyse(curve.samples(), **options), curve.title, curve.labels)
        except ModelError as error:
            fault = error.faults[0]
            refusals.append(
                ModelError(f"'{curve.name}': {fault.cause}", fault.hint, param=fault.param)
            )
            if signals or len(refusals) == len(curves):
                raise refusals[0] from None
            _explain(panel, curve.title, fault.cause)
    return figure


def _explain(panel: Any, title: str, cause: str) -> None:
    name_panel(panel, title, "")
    panel.text(0.5, 0.5, f"Not shown: {cause}", ha="center", size=9, wrap=True, parse_math=False)
    panel.set_axis_off()


def _spectrum(samples: xr.DataArray, **options: Any) -> xr.Dataset:
    """By default, with segments that fit between the gaps."""
    series = read_series(samples, options.get("period"), options.get("start"), takes_complex=True)
    if options.get("segment") is None and np.isnan(series.values).any():
        gaps = np.flatnonzero(np.isnan(series.columns).any(axis=1))
        longest = int(np.diff([-1, *gaps, len(series.values)]).max()) - 1
        if 8 <= longest // 2 < max(len(series.values) // 8, 64):
            options = options | {"segment": longest // 2 * series.period}
    return spectrum(samples, **options)


def _columns(data: xr.DataArray) -> Any:
    return data.values.reshape(len(data), -1)[:, : len(COLOURS)]


def _labels(data: xr.DataArray, labels: list[str] | None) -> list[Any]:
    labels = labels or channel_labels(data.shape[1:], range(_columns(data).shape[1]))
    return labels if len(labels) > 1 else [None]


def _finish(panel: Any, values: Any, title: str, y_label: str, x_label: str) -> None:
    panel.set_xscale("log")
    if (values > 0).any():
        panel.set_yscale("log", nonpositive="mask")
    panel.grid(which="minor", alpha=0.1)
    panel.tick_params(which="minor", labelsize=7)
    name_panel(panel, title, y_label, x_label)
    add_legend(panel)


def draw_spectrum(panel: Any, found: xr.Dataset, title: str, labels: list[str] | None) -> None:
    frequency = found["frequency"].values
    is_two_sided = frequency[0] < 0
    if is_two_sided:
        _draw_side(panel, found.isel(frequency=np.flatnonzero(frequency < 0)[::-1]), None)
    above = found.isel(frequency=frequency > 0) if is_two_sided else found
    _draw_side(panel, above, _labels(found["asd"], labels))
    unit = found["asd"].attrs.get("units") or "1/sqrt(Hz)"
    y_label = with_unit("two-sided ASD" if is_two_sided else "ASD", unit)
    _finish(panel, _columns(found["asd"]), title, y_label, "frequency [Hz]")
    if is_two_sided:
        lowest = 10 ** math.floor(math.log10(np.abs(frequency).min()))
        panel.set_xscale("symlog", linthresh=lowest, linscale=0.5)
        panel.set_xlim(1.3 * frequency[0], -1.3 * frequency[0])


def _draw_side(panel: Any, found: xr.Dataset, labels: list[Any] | None) -> None:
    """Its frequencies run away from 0 Hz."""
    frequency, asd = found["frequency"].values, _columns(found["asd"])

    def edges(count: int) -> Any:
        return np.unique(np.geomspace(1, len(frequency) + 1, count + 1).round().astype(int)) - 1

    for column, label in enumerate(labels or [None] * asd.shape[1]):
        colour, x, y = COLOURS[column], frequency, asd[:, column]
        if len(frequency) > _MANY_BINS:
            bins = thin(frequency, asd, edges(SPANS), [column])
            panel.plot(bins.times, bins.values, color=colour, alpha=0.3, linewidth=0.7)
            bands = edges(math.ceil(_BANDS_PER_DECADE * math.log10(len(frequency))))
            x, power = (np.add.reduceat(z, bands[:-1]) / np.diff(bands) for z in (x, y**2))
            y = np.sqrt(power)
        elif "lower" in found:
            low, high = (_columns(found[bound])[:, column] for bound in ("lower", "upper"))
            panel.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        panel.plot(x, y, color=colour, linewidth=1.1, label=label)


def draw_allan(panel: Any, found: xr.Dataset, title: str, labels: list[str] | None) -> None:
    tau = found["tau"].values
    deviation, low, high = (_columns(found[name]) for name in ("deviation", "lower", "upper"))
    for column, label in enumerate(_labels(found["deviation"], labels)):
        colour = COLOURS[column]
        panel.plot(tau, deviation[:, column], "o-", color=colour, markersize=3, lw=1, label=label)
        panel.vlines(tau, low[:, column], high[:, column], color=colour, linewidth=1)
    kind = str(found.attrs.get("kind", "")).replace("plain", "")
    kind = kind.replace("hadamard", "Hadamard") if "hadamard" in kind else f"{kind} Allan"
    title = ": ".join(filter(None, [title, f"{kind.replace('_', ' ')} deviation".strip()]))
    y_label = with_unit("deviation", found["deviation"].attrs.get("units"))
    _finish(panel, deviation, title, y_label, "averaging time [s]")
