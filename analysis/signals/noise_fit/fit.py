"""Fits a sum of noise blocks to a recording."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import (
    Floats,
    Seconds,
    chi_square_range,
    read_band,
    read_series,
    unit_times,
)
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .blocks import Part, model_text, part_of
from .record import (
    FEWEST,
    MOST_LINES,
    Bands,
    bridged,
    detrended,
    in_bands,
    segment_length,
    without_lines,
)
from .terms import Selection, Term

if TYPE_CHECKING:
    import xarray as xr

_TABLE_ABOVE_DB = 2
_TABLE_DOF = 60
_UNITS = {"asd": ("1/sqrt(Hz)", 1), "q": ("1/s", 2), "slope": ("1/s", 1)}
_OWN_UNITS = {"tau": "s", "alpha": "", "phase": "rad"} | dict.fromkeys(
    ["frequency", "frequencies", "at", "f_min"], "Hz"
)


def fit_noise(
    samples: ArrayLike | xr.DataArray,
    *,
    period: Seconds | None = None,
    band: Sequence[float | str] | ArrayLike | None = None,
    start: Seconds | None = None,
) -> xr.Dataset:
    """Fits the noise terms that the data support, with the mean, a drift and spectral lines.

    `attrs["model"]` is a model file that reproduces the signal, and `attrs["remarks"]` says what
    it does not. Each block's settings are variables, such as `white_asd` with `white_asd_sigma`.
    `asd` and `fitted` are the measured and the fitted density, without the lines and the drift.
    Where no sum of terms follows the spectrum within 2 dB, the model holds a table instead.
    `band` restricts the fit, for instance to below an instrument's anti-alias filter.
    """
    import xarray as xr

    series = read_series(samples, period, start)
    values, dt = series.one_channel(), series.period
    series.need(FEWEST)
    count, remarks = len(values), list[str]()
    low, high = (0.0, 0.5) if band is None else (edge * dt for edge in read_band(band))
    mean, slope, rest = detrended(values)
    size = float(np.nanmax(np.abs(rest)))
    if size <= 4 * np.spacing(np.nanmax(np.abs(values))):
        raise ModelError("the signal holds no noise", "It is a constant or a straight line.")
    rest = bridged(rest / size, remarks)
    length = segment_length(rest, remarks)
    lines, rest = without_lines(rest, length, low, high)
    shift, tilt, rest = detrended(rest)  # a slow line pulls on the first fit
    mean, slope = mean + size * shift, slope + size * tilt
    if len(lines) == MOST_LINES:
        remarks.append(f"Only the {MOST_LINES} strongest lines are modelled.")

    bands = in_bands(rest, length, low, high, [cycles for cycles, _ in lines])
    selection = Selection(*bands, length)
    terms = sorted(
        selection.choose(), key=lambda term: (term.kind != "white", term.kind, term.shape)
    )
    fitted, frequency = selection.model(terms), bands.points.mean(axis=1) / dt
    if _needs_a_table(selection, fitted, frequency, remarks):
        knots, psd = _table(bands)
        fitted = np.exp(np.interp(np.log(frequency * dt), np.log(knots), np.log(psd)))
        table = {"frequencies": knots / dt, "asd": size * np.sqrt(psd * dt)}
        parts = [Part("table", "tabulated_noise", table)]
    else:
        parts = [
            part_of(replace(term, level=term.level * size**2), sigmas, dt, count)
            for term, sigmas in zip(terms, selection.sigmas(terms), strict=True)
        ]
    parts += [
        # As a cosine, a line at Nyquist is not sampled at its zeros.
        Part("line", "sine", {"frequency": f / dt, "amplitude": peak * size, "phase": math.pi / 2})
        for f, peak in sorted(lines)
    ]
    if abs(slope) > 4 * (spread := size * _slope_sigma(terms, count)):
        mean -= slope * (count - 1) / 2
        parts.append(Part("drift", "ramp", {"slope": slope / dt}, {"slope": spread / dt}))
    parts = _numbered([*parts, Part("mean", "constant", {"value": mean})])

    density = {"units": unit_times(series.unit, "1/sqrt(Hz)")}
    variables: dict[str, Any] = {
        "asd": ("frequency", size * np.sqrt(selection.measured * dt), density),
        "fitted": ("frequency", size * np.sqrt(fitted * dt), density),
    }
    for part in parts:
        for key, value in part.settings.items():
            unit = _OWN_UNITS.get(key, unit_times(series.unit, *_UNITS.get(key, ("1", 1))))
            variables[f"{part.name}_{key}"] = (("knot",) * np.ndim(value), value, {"units": unit})
            if key in part.sigmas:
                variables[f"{part.name}_{key}_sigma"] = ((), part.sigmas[key], {"units": unit})
    attrs = {
        "model": model_text(parts, dt, count, series.unit, remarks),
        "remarks": "\n".join(remarks),
    }
    return xr.Dataset(variables, {"frequency": ("frequency", frequency, {"units": "Hz"})}, attrs)


def _needs_a_table(
    selection: Selection, fitted: Floats, frequency: Floats, remarks: list[str]
) -> bool:
    deviances = selection.deviances(fitted)
    if deviances.mean() < chi_square_range(len(deviances), 1e-4)[1] and deviances.max() < 25:
        return False
    excess = 10 * np.log10(selection.measured / fitted)
    is_clear = deviances >= min(16, deviances.max())
    worst = int(np.argmax(np.abs(excess) * is_clear))
    is_large = bool(abs(excess[worst]) > _TABLE_ABOVE_DB)
    remarks.append(
        f"The recording differs from the best sum of terms by {excess[worst]:+.1f} dB at "
        f"{frequency[worst]:.3g} Hz" + (", so a table stands in for them." if is_large else ".")
    )
    return is_large


def _table(bands: Bands) -> tuple[Floats, Floats]:
    """Bands are joined, up to an octave, until each is known well enough to stand alone."""
    f, rows, first = bands.points.mean(axis=1), [], 0
    for last in range(len(f)):
        group = slice(first, last + 1)
        if bands.dof[group].sum() >= _TABLE_DOF or f[last] > 2 * f[first] or last == len(f) - 1:
            rows.append(
                [np.average(x[group], weights=bands.dof[group]) for x in (f, bands.measured)]
            )
            first = last + 1
    knots, psd = np.array(rows).T
    return knots, psd


def _slope_sigma(terms: list[Term], count: int) -> float:
    """How far the noise alone would tilt a line through the record, per sample."""
    from scipy.integrate import trapezoid
    from scipy.special import spherical_jn

    f = np.geomspace(0.02 / count, 0.5, 4000)
    response = 6 / count * spherical_jn(1, np.pi * f * count)
    return math.sqrt(trapezoid(sum(t.level * t.psd(f) for t in terms) * response**2, f))


def _numbered(parts: list[Part]) -> list[Part]:
    names = [part.name for part in parts]
    return [
        replace(part, name=f"{part.name}{names[: i + 1].count(part.name)}")
        if names.count(part.name) > 1
        else part
        for i, part in enumerate(parts)
    ]


class FitNoiseStep(Step, name="fit_noise"):
    """A noise model of a signal. The fitted settings are estimates, such as `white_asd`.

    Example:
        {type: fit_noise, signal: rate, band: [0, 10 Hz]}
    """

    signal: Recorded = param("The recorded signal.")
    band: Array = param("[low, high]; by default, up to Nyquist.", default=None, unit="Hz", ndim=1)
    start: Time = param("Earlier samples are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = fit_noise(signals[self.signal], band=self.band, start=self.start)
        for remark in found.attrs["remarks"].splitlines():
            self.notice(remark)
        return {"": found} | {
            str(name): Estimate(float(value), float(found[f"{name}_sigma"]), unit=value.units)
            for name, value in found.items()
            if f"{name}_sigma" in found
        }
