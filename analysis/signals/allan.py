"""Allan and Hadamard deviations, with confidence intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Real, Text, Time, param
from ironbird.graphs.contract.step import Recorded, Step

from .series import (
    Floats,
    Seconds,
    chi_square_range,
    choice,
    numbers,
    read_series,
    tail_of,
    unit_times,
)

if TYPE_CHECKING:
    import xarray as xr


class _Kind(NamedTuple):
    order: int  # of the difference of the phase
    overlaps: bool
    averages: bool = False


_KINDS = {
    "overlapping": _Kind(2, overlaps=True),
    "plain": _Kind(2, overlaps=False),
    "modified": _Kind(2, overlaps=True, averages=True),
    "hadamard": _Kind(3, overlaps=False),
    "overlapping_hadamard": _Kind(3, overlaps=True),
}
_DATA = ("rate", "phase")
_POINTS_TO_IDENTIFY = 30


def allan(
    samples: ArrayLike | xr.DataArray,
    *,
    period: Seconds | None = None,
    kind: str = "overlapping",
    data: str = "rate",
    taus: ArrayLike | Sequence[float | str] | None = None,
    confidence: float = 0.683,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The `deviation` at each averaging time `tau`, with its `lower` and `upper` bounds.

    `kind` is overlapping, plain, modified, hadamard or overlapping_hadamard. `data` is "rate"
    for a signal that is itself averaged (a gyro's rate, a voltage, a fractional frequency), or
    "phase" for its integral (an angle, a time error). `taus` are octaves by default.

    `count` is the number of differences; those that touch a missing sample are left out.
    `alpha` is the exponent of the rate's spectrum at each tau, from the lag-1 autocorrelation,
    and `dof` the degrees of freedom for noise of that kind.
    """
    import xarray as xr

    series, tail = read_series(samples, period, start), tail_of(confidence)
    form = _KINDS[choice(kind, "kind", _KINDS)]
    is_rate = choice(data, "data", _DATA) == "rate"
    series.need(form.order + 1 - is_rate)
    dt = series.period
    factors = _factors(taus, dt, len(series.values) + is_rate, form)
    table = np.array([_channel(column, is_rate, factors, form) for column in series.columns.T])
    variance, count, alpha, dof = table.T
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
        "alpha": series.along("tau", alpha.astype(int)),
        "dof": series.along("tau", dof),
    }
    coords = {"tau": ("tau", [float(f"{m * dt:.14g}") for m in factors], {"units": "s"})}
    return xr.Dataset(variables, coords, {"kind": kind, "confidence": confidence}).isel(
        tau=is_known
    )


def _factors(taus: Any, dt: float, points: int, form: _Kind) -> list[int]:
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


def _channel(values: Floats, is_rate: bool, factors: list[int], form: _Kind) -> list[Any]:
    # A large mean would swamp the running sum, and no deviation depends on it.
    phase, gaps = values - np.nanmean(values), None
    if is_rate:
        phase, gaps = _running_sum(phase)
    rows = []
    for m in factors:
        terms = phase[m:] - phase[:-m]
        if gaps is not None and gaps[-1]:
            terms[gaps[m:] != gaps[:-m]] = np.nan
        alpha = _identify(phase, gaps, m, form.order)
        for _ in range(form.order - 1):
            terms = terms[m:] - terms[:-m]
        if form.averages:
            sums, lost = _running_sum(terms)
            terms = np.where(lost[m:] == lost[:-m], (sums[m:] - sums[:-m]) / m, np.nan)
        terms = terms[:: 1 if form.overlaps else m]
        terms = terms[~np.isnan(terms)]
        if count := len(terms):
            variance = terms @ terms / count / m**2 / math.comb(2 * form.order - 2, form.order - 1)
            rows.append((variance, count, alpha, _degrees_of_freedom(alpha, m, count, form)))
        else:
            rows.append((math.nan, 0, alpha, math.nan))
    return rows


def _identify(phase: Floats, gaps: Any, m: int, order: int) -> int:
    """Riley and Greenhall's method. Where too few points are left, a shorter tau stands in."""
    m = max(1, min(m, len(phase) // _POINTS_TO_IDENTIFY))
    points = phase[::m]
    present, x = ~np.isnan(points), np.linspace(-1, 1, len(points))
    if present.sum() < 8:
        return 0
    points = points - np.polyval(np.polyfit(x[present], points[present], 2), x)
    for differences in range(order + 1):
        pairs = points[1:] * points[:-1]
        if np.isnan(pairs).all():
            return 0 if m == 1 else _identify(phase, gaps, m // 2, order)
        if not (power := np.nanmean(points**2)):
            return 2
        correlation = max(float(np.nanmean(pairs) / power), -0.9)
        memory = correlation / (1 + correlation)
        if memory < 0.25 or differences == order:
            break
        points = np.diff(points)
        if gaps is not None and not differences:
            points[np.diff(gaps[::m]) > 0] = np.nan
    return int(np.clip(2 - round(2 * memory) - 2 * differences, 2 - 2 * order, 2))


def _phase_covariance(lags: Floats, alpha: int) -> Floats:
    """Of fractionally summed white noise, up to a factor and terms that differences remove."""
    from scipy.special import digamma

    if alpha == 2:
        return (lags == 0).astype(float)
    covariance = digamma(lags + 0.5) if alpha % 2 else lags
    for i in range(1, (1 - alpha) // 2 + 1):
        covariance = covariance * (lags**2 - (i - alpha % 2 / 2) ** 2)
    return covariance


def _degrees_of_freedom(alpha: int, m: int, count: int, form: _Kind) -> float:
    """2 mean^2 / variance of the estimate, from the correlations between its terms."""
    # An average of second differences is a third difference of the summed phase.
    order, alpha = (3, alpha - 2) if form.averages else (form.order, alpha)
    stride = 1 if form.overlaps else m
    apart = np.arange(min(count, (order + 1) * m // stride + 1))
    covariance = sum(
        (-1) ** abs(i)
        * math.comb(2 * order, order + i)
        * _phase_covariance(np.abs(apart * float(stride) + i * m), alpha)
        for i in range(-order, order + 1)
    )
    squares = np.square(covariance)
    return float(count / (2 * (1 - apart / count) @ squares / squares[0] - 1))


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
    start: Time = param("Earlier samples are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = allan(
            signals[self.signal],
            kind=self.kind,
            data=self.data,
            taus=self.taus,
            confidence=self.confidence,
            start=self.start,
        )
        return {"": found}
