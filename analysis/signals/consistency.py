"""Whether a filter's errors are as large as it believes: NEES and NIS."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.params import Integer, Real, Time, param
from ironbird.graphs.contract.ports import Element, show_shape
from ironbird.graphs.contract.step import Estimate, Recorded, Step
from ironbird.runtime.storage.labels import labels_of

from .persistence import memory, memory_of_squares
from .series import (
    Floats,
    Samples,
    Seconds,
    Series,
    as_signal,
    chi_square_range,
    numbers,
    read_series,
    tail_of,
    unit_times,
)

if TYPE_CHECKING:
    import xarray as xr


def nees(
    samples: Samples,
    covariance: Samples,
    *,
    truth: Samples | None = None,
    period: Seconds | None = None,
    confidence: float = 0.95,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The normalised estimation error squared, e' inv(P) e, against its chi-square bounds.

    `samples` are errors, or estimates if `truth` is given. `covariance` is a matrix or variances
    for each sample, or one matrix or number for all. NaN channels are left out.

    The result has `nees`, `lower`, `upper` and `dof` for each sample, the part `inside` those
    bounds, and the `mean` with `mean_lower`, `mean_upper`, its `expected` value and the verdict
    `consistent`. Errors persist from sample to sample, so the bounds on the mean count only as
    many `independent` samples as the speed of their changes allows.
    """
    samples, covariance = as_signal(samples), as_signal(covariance)
    series = read_series(samples, period, start)
    errors = series.columns
    if truth is not None:
        true, signal = _companion(truth, series, samples, period, "truth")
        if true.size != errors.size:
            cause = f"is {show_shape(true.shape[1:])}, unlike the estimate"
            raise ModelError(cause, "Give one element for each state.", param="truth")
        true = true.reshape(errors.shape)
        states, known = _labels(samples), _labels(truth)
        if states:
            units = [one.unit or signal.unit for one in known] or [signal.unit] * len(states)
            errors = np.array(list(map(_error_of, states, errors.T, true.T, units))).T
        else:
            errors = errors - true * signal.factor_to(series.unit)
    white = _whitened(errors, _matrices(covariance, series, samples, period))
    squares, dof = _summed(white)
    longest = max(memory(squares / np.maximum(dof, 1)), memory_of_squares(white))
    return _judged("nees", series, squares, dof, confidence, longest)


def nis(
    samples: Samples,
    covariance: Samples | None = None,
    *,
    dof: Samples | None = None,
    period: Seconds | None = None,
    confidence: float = 0.95,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The normalised innovation squared, v' inv(S) v, against its chi-square bounds.

    Give innovations and their `covariance`, or a filter's `nis` output and `dof`: the number of
    channels, or one for each sample. The result is like that of `nees`, with samples that are
    taken as independent, as a correct filter's are.
    """
    if (covariance is None) == (dof is None):
        hint = "Give innovations and their covariance, or a filter's nis and its dof."
        raise ModelError("needs one of covariance and dof", hint)
    samples, covariance, dof = as_signal(samples), as_signal(covariance), as_signal(dof)
    series = read_series(samples, period, start)
    if covariance is not None:
        matrices = _matrices(covariance, series, samples, period)
        squares, counts = _summed(_whitened(series.columns, matrices))
    else:
        squares = series.one_channel()
        if np.any(squares < 0):
            raise ModelError("a NIS cannot be negative", "Innovations need their covariance.")
        if np.asarray(dof).ndim:
            counts = _companion(dof, series, samples, period, "dof")[0].ravel()
        else:
            counts = np.full(len(squares), numbers(dof, "dof", minimum=1))
        counts = np.where((counts > 0) & ~np.isnan(squares), counts, 0)
        squares = np.where(counts > 0, squares, np.nan)
    return _judged("nis", series, squares, counts, confidence, 1)


def _labels(given: Any) -> tuple[Element, ...]:
    return labels_of(given) if hasattr(given, "coords") else ()


def _error_of(state: Element, value: Floats, true: Floats, unit: str) -> Floats:
    """In the state's own unit, and the short way round if it wraps."""
    factor = parse_unit(unit).to(parse_unit(state.unit)) if unit and state.unit else 1
    error = value - factor * true
    return error - state.turn * np.rint(error / state.turn) if state.turn else error


def _companion(
    given: Any, series: Series, samples: Any, period: Seconds | None, name: str
) -> tuple[Floats, Series]:
    """Another signal's values at the samples that `series` kept, and that signal."""
    other = read_series(given, period)
    if other.times is None and len(other.values) == len(samples):
        return other.values[len(other.values) - len(series.values) :], other
    if period is not None and len(other.values) != len(samples):
        cause = f"has {len(other.values)} samples, but {len(samples)} are needed"
        raise ModelError(cause, "Give one for each sample.", param=name)
    return other.beside(series, name), other


def _matrices(given: Any, series: Series, samples: Any, period: Seconds | None) -> Floats:
    """A covariance matrix for each sample, in the square of the samples' unit."""
    count, size = series.columns.shape
    shape = np.shape(given)
    if "time" not in getattr(given, "dims", ()) and shape in ((), (size, size)):
        if len(samples) == size > 1 and shape:
            cause = "could be one matrix, or the variances of each sample"
            raise ModelError(cause, "Give a matrix for each sample.", param="covariance")
        fixed = np.asarray(given, float)
        return np.broadcast_to(fixed if shape else fixed * np.eye(size), (count, size, size))
    values, signal = _companion(given, series, samples, period, "covariance")
    values = values * signal.factor_to(unit_times(series.unit, power=2))
    if values.size == count * size:
        return values.reshape(count, size, 1) * np.eye(size)
    if values.shape[1:] != (size, size):
        cause = f"is {show_shape(values.shape[1:])}, but the signal has {size} elements"
        raise ModelError(cause, "Give a matrix of that size, or variances.", param="covariance")
    return values


def _whitened(errors: Floats, matrices: Floats) -> Floats:
    """Errors whose covariance would be the identity, and NaN where a channel is missing."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    present = ~np.isnan(errors + variances)
    hint = "Leave out the states that are known exactly, or the samples at the start."
    fault = ModelError("is not positive definite at every sample", hint, param="covariance")
    if np.any(variances[present] <= 0):
        raise fault
    # As correlations, so that states of very different size do not spoil the factor.
    sigmas = np.sqrt(np.where(present, variances, 1))
    scaled = matrices / (sigmas[:, :, None] * sigmas[:, None, :])
    both = present[:, :, None] & present[:, None, :]
    try:
        roots = np.linalg.cholesky(np.where(both, scaled, np.eye(errors.shape[1])))
    except np.linalg.LinAlgError:
        raise fault from None
    white = np.linalg.solve(roots, np.where(present, errors / sigmas, 0)[..., None])
    return np.where(present, white[..., 0], np.nan)


def _summed(white: Floats) -> tuple[Floats, Floats]:
    """e' inv(P) e over the channels that are present, and their number."""
    dof = np.sum(~np.isnan(white), axis=1)
    return np.where(dof > 0, np.nansum(white**2, axis=1), np.nan), dof


def _judged(
    name: str, series: Series, squares: Floats, dof: Floats, confidence: float, lasting: float
) -> xr.Dataset:
    import xarray as xr

    tail, used = tail_of(confidence), dof > 0
    if not used.any():
        raise ModelError("there are no samples to judge", "Record for longer, or start earlier.")
    distinct, where = np.unique(np.where(used, dof, np.nan), return_inverse=True)
    lower, upper = ((bound * distinct)[where] for bound in chi_square_range(distinct, tail))
    mean, expected, independent = squares[used].mean(), dof[used].mean(), used.sum() / lasting
    low, high = (expected * bound for bound in chi_square_range(expected * independent, tail))
    each = {name: squares, "lower": lower, "upper": upper, "dof": dof}
    overall = {
        "inside": np.mean(((lower <= squares) & (squares <= upper))[used]),
        "mean": mean,
        "expected": expected,
        "mean_lower": low,
        "mean_upper": high,
        "independent": independent,
        "consistent": low <= mean <= high,
    }
    variables = {key: ("time", values, {"units": ""}) for key, values in each.items()}
    variables |= {key: ((), value, {"units": ""}) for key, value in overall.items()}  # type: ignore[misc]
    coords = {} if series.times is None else {"time": ("time", series.times, {"units": "s"})}
    return xr.Dataset(variables, coords, {"confidence": confidence})


class _Consistency(Step):
    confidence: Real = param("Of the bounds.", default=0.95, above=0, maximum=0.999999999)
    start: Time = param("Earlier samples are left out.", default=None)

    def _findings(self, found: xr.Dataset) -> Mapping[str, Any]:
        mean, expected = float(found["mean"]), float(found["expected"])
        if not found["consistent"]:
            bounds = f"{float(found['mean_lower']):.4g} to {float(found['mean_upper']):.4g}"
            self.notice(f"the mean, {mean:.4g}, lies outside its bounds of {bounds}")
        sigma = math.sqrt(2 * expected / float(found["independent"]))
        return {"": found, "mean": Estimate(mean, sigma, expected)}


class NeesStep(_Consistency, name="nees"):
    """The NEES of an estimate. The estimate `mean` has the number of states as its truth.

    Example:
        {type: nees, signal: x, truth: true_x, covariance: P}
    """

    signal: Recorded = param("The estimate, or its error if there is no truth.")
    covariance: Recorded = param("Its covariance matrix, or its variances.")
    truth: Recorded = param("The true state.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = nees(
            signals[self.signal],
            signals[self.covariance],
            truth=signals.get(self.truth),
            confidence=self.confidence,
            start=self.start,
        )
        return self._findings(found)


class NisStep(_Consistency, name="nis"):
    """The NIS of a filter. The estimate `mean` has the number of channels as its truth.

    Example:
        {type: nis, signal: nis, dof: 2}
    """

    signal: Recorded = param("The filter's nis, or its innovation if covariance is given.")
    dof: Integer = param("The number of channels.", default=None, minimum=1)
    innovation: Recorded = param("In place of dof, to count the channels present.", default=None)
    covariance: Recorded = param("The covariance of the innovation.", default=None)

    def check(self) -> None:
        if [self.dof, self.innovation, self.covariance].count(None) != 2:
            raise ModelError("needs one of dof, innovation and covariance", "Give just one.")

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        dof: Any = self.dof
        if (innovation := signals.get(self.innovation)) is not None:
            dof = innovation.notnull().sum(innovation.dims[1:])
        found = nis(
            signals[self.signal],
            signals.get(self.covariance),
            dof=dof,
            confidence=self.confidence,
            start=self.start,
        )
        return self._findings(found)
