"""What the analyses of vector fields share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.series import Floats, Seconds, Series, read_argument, read_series
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Param, Time, param
from ironbird.graphs.contract.ports import show_shape
from ironbird.graphs.contract.step import Estimate, Step

if TYPE_CHECKING:
    import xarray as xr

BATCHES = 20
_MOST_CORRELATION = 0.9


class _EmptySpan(ModelError):
    pass


class Span:
    """A signal within [start, stop), and others at its samples. Times below 0 are from the end."""

    def __init__(
        self, samples: Any, period: Seconds | None, start: Seconds | None, stop: Seconds | None
    ) -> None:
        self._whole = whole = read_series(samples, period)
        self._kept = np.ones(len(whole.values), bool)
        for name, edge in ("start", start), ("stop", stop):
            if edge is None:
                continue
            if whole.times is None:
                raise ModelError("the samples have no time axis", "Give their period.", param=name)
            time = float(read_argument(Time, edge, Param(), name))
            if time < 0 and len(whole.times) > 1:
                time += 2 * whole.times[-1] - whole.times[-2]
            self._kept &= (whole.times >= time - 1e-12 * abs(time)) == (name == "start")
        if not self._kept.any():
            raise _EmptySpan("there are no samples", "Record for longer, or widen start to stop.")
        times = None if whole.times is None else whole.times[self._kept]
        self.series = replace(whole, values=whole.values[self._kept], times=times)

    def own(self, name: str, unit: str, *shapes: tuple[int, ...]) -> Floats:
        return _checked(self.series, self.series.values, name, unit, shapes)

    def other(self, samples: Any, name: str, unit: str, *shapes: tuple[int, ...]) -> Floats:
        other = read_series(samples)
        return _checked(other, other.beside(self._whole, name)[self._kept], name, unit, shapes)

    @property
    def coords(self) -> dict[str, Any]:
        times = self.series.times
        return {} if times is None else {"time": ("time", times, {"units": "s"})}


def _checked(series: Series, values: Floats, name: str, unit: str, shapes: Any) -> Floats:
    if shapes and values.shape[1:] not in shapes:
        cause = f"each sample is {show_shape(values.shape[1:])}, not {show_shape(shapes[0])}"
        raise ModelError(cause, "Give an array with time first.", param=name)
    return values * series.factor_to(unit)


def array(value: Any, name: str, unit: str | None = None) -> Floats:
    """An argument read as a block's parameter would be."""
    return np.asarray(read_argument(Array, value, Param(unit=unit), name))


def unit_rows(vectors: Floats) -> Floats:
    """Zeros, as from a filter that has not begun, have no direction: they count as missing."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, np.nan)


def to_body(quaternions: Floats) -> Floats:
    """A(q) for each row, and NaN where q is missing."""
    q = unit_rows(quaternions)
    turn = skew(q[:, :3])
    return np.eye(3) - 2 * q[:, 3, None, None] * turn + 2 * turn @ turn


def skew(vectors: Floats) -> Floats:
    """The matrices of v x."""
    return np.cross(np.eye(3), vectors[..., None, :])


def mean_of(values: Floats) -> tuple[float, float]:
    """With its standard error, from batches, since neighbouring samples are seldom independent."""
    present = values[~np.isnan(values)]
    if len(present) < 2:
        raise ModelError("there are too few samples", "Record for longer, or widen start to stop.")
    batches = np.array_split(present, min(BATCHES, len(present)))
    means = np.array([batch.mean() for batch in batches]) - present.mean()
    variance = means.var(ddof=1) / len(means)
    if variance > 0:  # what outlasts a batch shows as a correlation between neighbours
        seen = means[1:] @ means[:-1] / (means @ means)
        unbiased = np.clip(seen + (1 + 3 * seen) / len(means), 0, _MOST_CORRELATION)
        variance *= (1 + unbiased) / (1 - unbiased)
    return float(present.mean()), math.sqrt(variance)


def root_mean_of(squares: Floats) -> tuple[float, float]:
    mean, sigma = mean_of(squares)
    return math.sqrt(mean), sigma / (2 * math.sqrt(mean)) if mean else 0.0


def figure(name: str, pair: tuple[Any, Any], unit: str, dims: Any = ()) -> dict[str, Any]:
    """The variables of a value and its sigma."""
    units = {"units": unit}
    return {name: (dims, pair[0], units), f"{name}_sigma": (dims, pair[1], units)}


def estimate(found: xr.Dataset, name: str, truth: Any = None, index: Any = ()) -> Estimate:
    value, sigma = (float(found[key].values[index]) for key in (name, f"{name}_sigma"))
    known = None if truth is None else float(truth)
    return Estimate(value, sigma, known, found[name].attrs["units"])


class SpanStep(Step, abstract=True):
    start: Time = param(
        "Earlier samples are left out. Below 0 it counts from the end.", default=None
    )
    stop: Time = param("Samples from this time on are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        try:
            return self._run(signals)
        except _EmptySpan:  # a run that was cut short keeps its other findings
            self.notice("there are no samples from start to stop")
            return {}

    @abstractmethod
    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]: ...

    @property
    def _span(self) -> Mapping[str, Any]:
        return {"start": self.start, "stop": self.stop}
