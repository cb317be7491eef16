"""Reads what an analysis is given: a recorded signal, a Recording, or an array with its period."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.params import Integer, Param, Real, Text, Time
from ironbird.graphs.contract.ports import show_shape

from .reading import Recording

if TYPE_CHECKING:
    import xarray as xr

Floats = NDArray[np.float64]
Samples: TypeAlias = "ArrayLike | xr.DataArray | Recording"
Seconds = str | float | Fraction

_JITTER = 0.05  # of a period: more than printing rounds away, less than a lost sample


@dataclass(frozen=True)
class Series:
    """Samples with time first. `times` is None for a bare array without a period."""

    values: Floats
    times: Floats | None
    unit: str
    axes: tuple[str, ...]  # those after time

    @property
    def period(self) -> float:
        times = self.times
        if times is None:
            raise ModelError("the samples have no time axis", "Give their period, like '0.1 s'.")
        self.need(2)
        period = float(f"{(times[-1] - times[0]) / (len(times) - 1):.14g}")
        steps = np.diff(times)
        worst = int(np.argmax(np.abs(steps - period)))
        if not abs(steps[worst] - period) < _JITTER * period:
            raise ModelError(
                f"the samples are not evenly spaced: {steps[worst]:g} s pass after "
                f"t = {times[worst]:g} s, against {period:g} s on average",
                "Put them on a regular clock, with NaN where one is missing.",
            )
        return period

    @property
    def columns(self) -> Floats:
        """A row for each sample, and a column for each channel."""
        return self.values.reshape(len(self.values), -1)

    def need(self, count: int) -> None:
        present = int(np.sum(~np.isnan(self.columns), axis=0).min()) if self.values.size else 0
        if present < count:
            cause = f"this needs at least {count} samples, but there are {present}"
            raise ModelError(cause, "Record for longer.")

    def one_channel(self) -> Floats:
        if self.values.size != len(self.values):
            cause = f"this takes one channel, but the signal is {show_shape(self.values.shape[1:])}"
            raise ModelError(cause, "Pick an element, by recording it like 'block[0]'.")
        return self.values.ravel()

    def beside(self, other: Series, name: str) -> Floats:
        """Its values at the other's times. As on a wire, the latest sample holds."""
        if self.times is not None and other.times is not None and len(self.times):
            rows = np.searchsorted(self.times, other.times + 1e-14 * np.abs(other.times), "right")
            padded = np.concatenate([np.full_like(self.values[:1], np.nan), self.values])
            return padded[rows]
        if len(self.values) != len(other.values):
            cause = f"has {len(self.values)} samples, but {len(other.values)} are needed"
            raise ModelError(cause, "Give one for each sample.", param=name)
        return self.values

    def factor_to(self, unit: str) -> float:
        """1 where either has no unit."""
        is_open = not unit or not self.unit or unit == self.unit
        return 1.0 if is_open else parse_unit(self.unit).to(parse_unit(unit))

    def along(self, axis: str | None, rows: Any, unit: str = "") -> tuple[Any, ...]:
        """An xarray variable from an array whose last dimension counts the channels."""
        shaped = np.reshape(rows, np.shape(rows)[:-1] + self.values.shape[1:])
        return ((axis,) if axis else ()) + self.axes, shaped, {"units": unit}


def as_signal(samples: Any, period: Seconds | None = None) -> Any:
    """A Recording as a recorded signal, with its period and unit. All else stays as it is."""
    if not isinstance(samples, Recording):
        return samples
    import xarray as xr

    values, step = samples.values, samples.period if period is None else period
    times = {} if step is None else {"time": np.arange(len(values)) * seconds(step, "period")}
    dims = ("time", *(f"axis_{i}" for i in range(1, values.ndim)))
    name = ", ".join(samples.names) or None
    return xr.DataArray(values, times, dims, name, {"units": str(samples.unit or "")})


def read_series(
    samples: Samples,
    period: Seconds | None = None,
    start: Seconds | None = None,
    *,
    takes_complex: bool = False,
) -> Series:
    """`period` overrides the time axis, and `start` drops the samples before that time."""
    labelled = as_signal(samples)
    dims = getattr(labelled, "dims", None)
    if dims and "time" in dims:
        labelled = labelled.transpose("time", ...)
    try:
        is_complex = np.iscomplexobj(labelled)
        values: Floats = np.ma.filled(
            np.ma.asarray(labelled, complex if is_complex else float), np.nan
        )
    except (TypeError, ValueError):
        raise ModelError("the samples are not real numbers", "Give an array, time first.") from None
    if is_complex and not takes_complex:
        hint = "Take a part of them: the real or imaginary one, the modulus or the angle."
        raise ModelError("the samples are not real numbers", hint)
    if not values.ndim:
        raise ModelError("expected samples, but got one number", "Give an array, time first.")
    if np.isinf(values).any():
        raise ModelError("a sample is infinite", "Mark a missing sample with NaN.")
    times: Any = None
    if period is not None:
        times = np.arange(len(values)) * seconds(period, "period")
    elif dims and "time" in labelled.coords:
        times = _times_of(labelled.coords["time"])
    if start is not None:
        if times is None:
            raise ModelError("the samples have no time axis", "Give their period.", param="start")
        first = float(read_argument(Time, start, Param(), "start"))
        kept = times >= first - 1e-14 * abs(first)
        values, times = values[kept], times[kept]
    unit = str(labelled.attrs.get("units", "")) if dims else ""
    axes = labelled.dims[1:] if dims else tuple(f"axis_{i}" for i in range(1, values.ndim))
    return Series(values, times, unit, axes)


def _times_of(axis: xr.DataArray) -> Floats:
    if axis.dtype.kind in "mM":
        return np.asarray((axis.values - axis.values[:1]) / np.timedelta64(1, "s"))
    factor = parse_unit(axis.attrs.get("units") or "s").to(parse_unit("s"))
    return np.asarray(axis.values, float) * factor


def read_argument(kind: Any, value: Any, declared: Param, name: str) -> Any:
    try:
        return kind.read(plain(value), declared)
    except ModelError as error:
        raise ModelError(error.faults[0].cause, error.faults[0].hint, param=name) from None


def seconds(value: Seconds, name: str) -> float:
    return float(read_argument(Time, value, Param(above=0), name))


def numbers(value: Any, name: str, **declared: Any) -> Any:
    """An argument read as a block's parameter would be, so that '2 Hz' is a frequency."""
    return read_argument(Real, value, Param(**declared), name)


def number(value: Any, name: str, **declared: Any) -> float:
    return float(_single(numbers(value, name, **declared), name))


def whole(value: Any, name: str, **declared: Any) -> int:
    return int(_single(read_argument(Integer, value, Param(**declared), name), name))


def level(value: Any, name: str, unit: str, **declared: Any) -> float:
    """A signal level in `unit`, which is also that of a bare number."""
    quantity = numbers(value, name, unit="any", **declared)
    return float(_single(quantity.to(parse_unit(unit) if unit and quantity.unit else None), name))


def _single(value: Any, name: str) -> Any:
    if np.ndim(value):
        raise ModelError("takes one number, not a list", "Give one value.", param=name)
    return value


def choice(value: str, name: str, choices: Iterable[str]) -> str:
    return str(read_argument(Text, value, Param(choices=tuple(choices)), name))


def read_band(band: Any) -> tuple[float, float]:
    edges = numbers(band, "band", unit="Hz", minimum=0)
    if np.shape(edges) != (2,) or edges[0] >= edges[1]:
        raise ModelError(f"{brief(band)} is not a band", "Write [low, high].", param="band")
    return float(edges[0]), float(edges[1])


def tail_of(confidence: float) -> float:
    """The probability that lies beyond each end of an interval."""
    if not 0 < confidence < 1:
        hint = "It lies between 0 and 1, like 0.95."
        raise ModelError(f"{brief(confidence)} is out of range", hint, param="confidence")
    return (1 - confidence) / 2


def chi_square_range(dof: Any, tail: float) -> tuple[Any, Any]:
    """The bounds of a chi-square variable divided by its degrees of freedom."""
    from scipy.special import chdtri

    return chdtri(dof, 1 - tail) / dof, chdtri(dof, tail) / dof


def unit_times(unit: str, other: str = "1", power: float = 1) -> str:
    """unit**power x other. A signal without a unit gives a result without one."""
    if not unit:
        return ""
    try:
        return str(parse_unit(unit) ** power * parse_unit(other))
    except ModelError:  # a label from elsewhere
        return f"({unit})**{power:g}*({other})"
