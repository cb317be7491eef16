"""Fits a sum of noise blocks to a recording."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import (
    Floats,
    Samples,
    Seconds,
    read_band,
    read_series,
    unit_times,
)
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .blocks import Part, model_text, part_of, quoted
from .common_terms import COMMON, Reading, read_off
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
from .stability import allan_of, distance, measured_allan
from .terms import Selection, Term

if TYPE_CHECKING:
    import xarray as xr

_TABLE_ABOVE_DB = 2
_TABLE_DOF = 60
_UNITS = {"asd": ("1/sqrt(Hz)", 1), "q": ("1/s", 2), "slope": ("1/s", 1)}
_READ_OFF = (
    ("White noise", "asd", math.sqrt(0.5), "at 1 s"),
    ("Flicker at 1 Hz", "asd", math.sqrt(math.log(4)), "at every tau"),
    ("Random walk", "q", 1, "at 3 s"),
)
_COMPARED = (
    ("fitted", "allan_error", "the model"),
    ("terms", "allan_terms_error", "these three terms alone"),
)
_OWN_UNITS = {"tau": "s", "alpha": "", "phase": "rad"} | dict.fromkeys(
    ["frequency", "frequencies", "at", "f_min"], "Hz"
)


def fit_noise(
    samples: Samples,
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

    `white_asd`, `flicker_asd` (at 1 Hz) and `random_walk_q` are always there, in the model or not.
    `allan` is the data's Allan deviation, `allan_fitted` the model's, and `allan_terms` that of
    these three alone. `allan_error` and `allan_terms_error` are the greatest relative differences.
    `attrs["summary"]` says all this in words.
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
    table = _table(bands) if _needs_a_table(selection, terms, frequency, remarks) else None
    reading = read_off(bands, length, [] if table else terms)

    def part(term: Term, sigmas: tuple[float, float]) -> Part:
        scaled = replace(term, level=term.level * size**2)
        return part_of(scaled, (sigmas[0] * size**2, sigmas[1]), dt, count)

    # A term that is left out is not known to be absent, which the sigmas of the others must show.
    wider = [*terms, *(Term(k, level=0) for k in COMMON if all(t.kind != k for t in terms))]
    parts = list(map(part, terms, selection.sigmas(wider)))
    psd = _sum_of(terms, count)
    if table:
        knots, levels = table
        psd = _interpolated(knots, levels)
        fitted = psd(frequency * dt)
        settings = {"frequencies": knots / dt, "asd": size * np.sqrt(levels * dt)}
        parts = [Part("table", "tabulated_noise", settings)]
    modelled = {part.name: part for part in parts}
    common = [
        modelled.get(term.kind) or part(term, (sigma, 0))
        for term, sigma in zip(reading.terms, reading.sigmas, strict=True)
    ]
    parts += [
        # As a cosine, a line at Nyquist is not sampled at its zeros.
        Part("line", "sine", {"frequency": f / dt, "amplitude": peak * size, "phase": math.pi / 2})
        for f, peak in sorted(lines)
    ]
    if drifts := abs(slope) > 4 * (spread := size * _slope_sigma(terms, count)):
        mean -= slope * (count - 1) / 2
        parts.append(Part("drift", "ramp", {"slope": slope / dt}, {"slope": spread / dt}))
    parts = _numbered([*parts, Part("mean", "constant", {"value": mean})])

    density = {"units": unit_times(series.unit, "1/sqrt(Hz)")}
    variables: dict[str, Any] = {
        "asd": ("frequency", size * np.sqrt(selection.measured * dt), density),
        "fitted": ("frequency", size * np.sqrt(fitted * dt), density),
    }
    for each in [*parts, *common]:
        for key, value in each.settings.items():
            unit = _OWN_UNITS.get(key, unit_times(series.unit, *_UNITS.get(key, ("1", 1))))
            variables[f"{each.name}_{key}"] = (("knot",) * np.ndim(value), value, {"units": unit})
            if key in each.sigmas:
                variables[f"{each.name}_{key}_sigma"] = ((), each.sigmas[key], {"units": unit})
    measured = measured_allan(values, dt)
    factors, summary = np.rint(measured["tau"].values / dt), _described(common, series.unit)
    summary += _limits(reading, frequency.max() * dt, dt)
    curves = {
        "fitted": allan_of(psd, factors, lines, drifts * slope / size),
        "terms": allan_of(_sum_of(reading.terms, count), factors),
    }
    for name, key in ("allan", "deviation"), ("allan_lower", "lower"), ("allan_upper", "upper"):
        variables[name] = ("tau", measured[key].values, {"units": series.unit})
    for name, key, whose in _COMPARED:
        error, words = distance(size * curves[name], measured)
        variables[f"allan_{name}"] = ("tau", size * curves[name], {"units": series.unit})
        variables[key] = ((), error, {"units": ""})
        summary.append(f"The Allan deviation of {whose} differs from the data's by {words}.")
    attrs = {
        "model": model_text(parts, dt, count, series.unit, [*summary, *remarks]),
        "remarks": "\n".join(remarks),
        "summary": "\n".join(summary),
    }
    coords = {"frequency": ("frequency", frequency, {"units": "Hz"}), "tau": measured["tau"]}
    return xr.Dataset(variables, coords, attrs)


def _sum_of(terms: list[Term], count: int) -> Callable[[Floats], Floats]:
    """A record holds little of what is slower than itself, however steep the spectrum."""
    return lambda f: np.sum([t.level * t.psd(np.maximum(f, 0.1 / count)) for t in terms], axis=0)


def _interpolated(knots: Floats, levels: Floats) -> Callable[[Floats], Floats]:
    return lambda f: np.exp(np.interp(np.log(f), np.log(knots), np.log(levels)))


def _described(common: list[Part], unit: str) -> list[str]:
    """Each of the three terms, with the figure that it gives on a plot of the Allan deviation."""
    lines = []
    for part, (label, key, factor, where) in zip(common, _READ_OFF, strict=True):
        value, own = part.settings[key], unit_times(unit, *_UNITS[key])
        deviation = factor * (math.sqrt(value) if key == "q" else value)
        lines.append(
            f"{label}: {key} {value:.4g} +/- {part.sigmas[key]:.2g}{_shown(own)}; "
            f"Allan deviation {deviation:.4g}{_shown(unit)} {where}."
        )
    return lines


def _shown(unit: str) -> str:
    return f" {quoted(unit.replace('µ', 'u'))[1:-1]}" if unit else ""


def _limits(reading: Reading, highest: float, dt: float) -> list[str]:
    if not reading.fits:
        return ["These three terms do not follow the spectrum, so they are only a guide."]
    if reading.reach < 0.99 * highest:
        return [f"Terms that the model lacks are read below {reading.reach / dt:.3g} Hz."]
    return []


def _needs_a_table(
    selection: Selection, terms: list[Term], frequency: Floats, remarks: list[str]
) -> bool:
    if selection.follows(terms):
        return False
    deviances = selection.deviances(fitted := selection.model(terms))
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

    `flicker_asd` and `random_walk_q` are always there too. `allan_error` is the greatest relative
    difference of the model's Allan deviation from the data's.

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
        errors = {key: Estimate(float(found[key])) for _, key, _ in _COMPARED}
        return (
            {"": found}
            | errors
            | {
                str(name): Estimate(float(value), float(found[f"{name}_sigma"]), unit=value.units)
                for name, value in found.items()
                if f"{name}_sigma" in found
            }
        )
