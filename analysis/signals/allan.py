"""Allan and Hadamard deviations, with confidence intervals."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Integer, Real, Text, Time, param
from ironbird.graphs.contract.step import Recorded, Step

from .power_laws import Form, Variance, judge_noise
from .series import (
    Floats,
    Samples,
    Seconds,
    chi_square_range,
    choice,
    numbers,
    read_series,
    tail_of,
    unit_times,
    whole,
)

if TYPE_CHECKING:
    import xarray as xr


_KINDS = {
    "overlapping": Form(2, overlaps=True),
    "plain": Form(2, overlaps=False),
    "modified": Form(2, overlaps=True, averages=True),
    "hadamard": Form(3, overlaps=False),
    "overlapping_hadamard": Form(3, overlaps=True),
}
_DATA = ("rate", "phase")


def allan(
    samples: Samples,
    *,
    period: Seconds | None = None,
    kind: str = "overlapping",
    data: str = "rate",
    taus: ArrayLike | Sequence[float | str] | None = None,
    confidence: float = 0.683,
    alpha: int | None = None,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The `deviation` at each averaging time `tau`, with its `lower` and `upper` bounds.

    `kind` is overlapping, plain, modified, hadamard or overlapping_hadamard. `data` is "rate"
    for a signal that is itself averaged (a gyro's rate, a voltage, a fractional frequency), or
    "phase" for its integral (an angle, a time error). `taus` are octaves by default.

    `count` is the number of differences; those that touch a missing sample are left out.

    `alpha` states the exponent of the rate's spectrum: 2 and 1 for white and flicker phase noise,
    and 0, -1 and -2 for white, flicker and random-walk rate noise. Without it, the intervals hold
    for every mix of these that the data allow. The result has the leading `alpha` at each tau, and
    the degrees of freedom `dof`.
    """
    import xarray as xr

    series, tail = read_series(samples, period, start), tail_of(confidence)
    form = _KINDS[choice(kind, "kind", _KINDS)]
    is_rate = choice(data, "data", _DATA) == "rate"
    if alpha is not None:
        alpha = whole(alpha, "alpha", minimum=form.alphas[-1], maximum=2)
    series.need(form.order + 1 - is_rate)
    dt = series.period
    factors = _factors(taus, dt, len(series.values) + is_rate, form)
    table = [_channel(column, is_rate, factors, form, alpha) for column in series.columns.T]
    variance, count, leading, dof = np.array(table).T
    is_known = count.any(axis=1)
    if not is_known.any() or (taus is not None and not is_known.all()):
        cause = f"every difference at {factors[np.argmin(is_known)] * dt:g} s lacks a sample"
        raise ModelError(cause, "Ask for shorter taus, or fill the gaps.")
    deviation = np.sqrt(variance) / (1 if is_rate else dt)
    low, high = chi_square_range(dof, tail)
    unit = series.unit if is_rate else unit_times(series.unit, "1/s")
    variables = {
        "deviation": series.along("tau", deviation, unit),
        "lower": series.along("tau", deviation / np.sqrt(high), unit),
        "upper": series.along("tau", deviation / np.sqrt(low), unit),
        "count": series.along("tau", count.astype(int)),
        "alpha": series.along("tau", leading.astype(int)),
        "dof": series.along("tau", dof),
    }
    coords = {"tau": ("tau", [float(f"{m * dt:.14g}") for m in factors], {"units": "s"})}
    return xr.Dataset(variables, coords, {"kind": kind, "confidence": confidence}).isel(
        tau=is_known
    )


def _factors(taus: Any, dt: float, points: int, form: Form) -> list[int]:
    """The taus in samples."""
    longest = points // 3 if form.averages else (points - 1) // form.order
    if taus is None:
        return [2**i for i in range(max(1, min(longest, points // 4)).bit_length())]
    wanted = np.ravel(numbers(taus, "taus", unit="s", above=0))
    for tau in wanted:
        if tau / dt > longest + 0.5:
            cause = f"{tau:g} s is too long for this record"
            raise ModelError(cause, f"The longest is {longest * dt:g} s.", param="taus")
        if abs(tau / dt - round(tau / dt)) > 1e-6 * tau / dt:
            cause = f"{tau:g} s is not a whole number of periods of {dt:g} s"
            raise ModelError(cause, f"Use {math.ceil(tau / dt) * dt:g} s.", param="taus")
    return [round(tau / dt) for tau in wanted]


def _running_sum(values: Floats) -> tuple[Floats, Any]:
    """The sum before each sample and after the last, and how many were missing until then."""
    missing = np.isnan(values)
    return np.r_[0, np.cumsum(np.where(missing, 0, values))], np.r_[0, np.cumsum(missing)]


def _differences(phase: Floats, gaps: Any, m: int, form: Form) -> Floats:
    """NaN where one touches a missing sample."""
    terms = phase[m:] - phase[:-m]
    if gaps is not None and gaps[-1]:
        terms[gaps[m:] != gaps[:-m]] = np.nan
    for _ in range(form.order - 1):
        terms = terms[m:] - terms[:-m]
    if form.averages:
        sums, lost = _running_sum(terms)
        terms = np.where(lost[m:] == lost[:-m], (sums[m:] - sums[:-m]) / m, np.nan)
    return terms[:: 1 if form.overlaps else m]


def _variance(terms: Floats, m: int, form: Form) -> Variance:
    terms = terms[~np.isnan(terms)]
    scale = len(terms) * m**2 * math.comb(2 * form.order - 2, form.order - 1)
    return Variance(form, m, len(terms), float(terms @ terms) / scale if scale else math.nan)


def _channel(
    values: Floats, is_rate: bool, factors: list[int], form: Form, alpha: int | None
) -> list[tuple[float, int, int, float]]:
    # A large mean would swamp the running sum, and no deviation depends on it.
    phase, gaps = values - np.nanmean(values), None
    if is_rate:
        phase, gaps = _running_sum(phase)

    @functools.cache
    def witnesses(m: int) -> list[Variance]:
        """The slope of either tells the rate noises apart, and their ratio the phase noises."""
        forms = [Form(form.order, True, averages) for averages in (False, True)[: 1 + (m > 1)]]
        found = (_variance(_differences(phase, gaps, m, each), m, each) for each in forms)
        return [variance for variance in found if variance.value > 0]

    rows = []
    for m in factors:
        terms = _differences(phase, gaps, m, form)
        if not (own := _variance(terms, m, form)).count:
            rows.append((math.nan, 0, 0, math.nan))
            continue
        octaves = range(max(m.bit_length() - 4, 0), max(m.bit_length() + 1, 3))
        near = [] if alpha is not None else [v for i in octaves for v in witnesses(2**i)]
        rows.append((own.value, own.count, *judge_noise(own, ~np.isnan(terms), near, alpha)))
    return rows


class AllanStep(Step, name="allan"):
    """The Allan or Hadamard deviation of a signal, with confidence intervals.

    Example:
        {type: allan, signal: rate, kind: modified, taus: [1 s, 10 s, 100 s]}
    """

    signal: Recorded = param("The recorded signal.")
    kind: Text = param("Which deviation.", default="overlapping", choices=tuple(_KINDS))
    data: Text = param("Phase is the integral of a rate.", default="rate", choices=_DATA)
    taus: Array = param("Averaging times; by default, octaves.", default=None, unit="s", above=0)
    confidence: Real = param("Of the intervals.", default=0.683, above=0, maximum=0.999999999)
    alpha: Integer = param(
        "The exponent of the rate's spectrum, if known: 0 is white, -1 flicker, -2 a random walk.",
        default=None,
        minimum=-4,
        maximum=2,
    )
    start: Time = param("Earlier samples are left out.", default=None)

    def check(self) -> None:
        if self.alpha is not None:
            whole(self.alpha, "alpha", minimum=_KINDS[self.kind].alphas[-1])

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = allan(
            signals[self.signal],
            kind=self.kind,
            data=self.data,
            taus=self.taus,
            confidence=self.confidence,
            alpha=self.alpha,
            start=self.start,
        )
        return {"": found}
