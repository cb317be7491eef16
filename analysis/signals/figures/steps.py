"""The rise, overshoot and settling of the response to a step."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.series import (
    Floats,
    Samples,
    Seconds,
    level,
    number,
    numbers,
    read_argument,
    read_series,
)
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.params import Array, Param, Real, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

if TYPE_CHECKING:
    import xarray as xr

_FEWEST = 10  # samples from the step on


def step_response(
    samples: Samples,
    *,
    time: Seconds | None = None,
    period: Seconds | None = None,
    stop: Seconds | None = None,
    initial: float | str | None = None,
    final: float | str | None = None,
    rise: Any = (0.1, 0.9),
    tolerance: float | str = 0.02,
) -> xr.Dataset:
    """The `rise_time`, `overshoot`, `settling_time` and `final` level after a step at `time`.

    `initial` is by default the mean of the last tenth of the samples before the step, or else the
    first sample; `final`, the mean of the last tenth before `stop`. `rise` and `tolerance` are
    parts of the change between them. Crossings are interpolated. A figure that the record does
    not show is NaN, and `attrs["notices"]` says why.
    """
    import xarray as xr

    series = read_series(samples, period)
    values, times = series.one_channel(), series.times
    if times is None:
        raise ModelError("the samples have no time axis", "Give their period, like '0.1 s'.")
    limits, tolerance = _limits(rise), number(tolerance, "tolerance", above=0, maximum=1)
    begin = times[0] if time is None and len(times) else _instant(time, "time")
    kept = ~np.isnan(values) & (times < _instant(stop, "stop") * (1 - 1e-14))
    is_after = times >= begin - 1e-14 * abs(begin)
    before = values[kept & ~is_after]
    values, times = values[kept & is_after], times[kept & is_after] - begin
    if len(values) < _FEWEST:
        cause = f"this needs at least {_FEWEST} samples after the step, but there are {len(values)}"
        raise ModelError(cause, "Check its time, or record for longer.")
    first = _tail(before).mean() if len(before) else values[0]
    first = first if initial is None else level(initial, "initial", series.unit)
    last = _tail(values).mean() if final is None else level(final, "final", series.unit)

    figures, notices = [math.nan] * 3, []
    if abs(last - first) <= 1e-12 * abs(first):
        notices.append("the signal ends where it began, so it shows no step")
    elif final is None and _is_moving((values - first) / (last - first), tolerance):
        notices.append("the signal still moves at the end; record for longer, or give 'final'")
        last = math.nan
    else:
        figures, notices = _figures(times, (values - first) / (last - first), limits, tolerance)
    units = {"rise_time": "s", "overshoot": "%", "settling_time": "s", "final": series.unit}
    pairs = zip(units.items(), [*figures, last], strict=True)
    variables = {name: ((), value, {"units": unit}) for (name, unit), value in pairs}
    return xr.Dataset(variables, attrs={"notices": notices})


def _instant(value: Seconds | None, name: str) -> float:
    return math.inf if value is None else float(read_argument(Time, value, Param(), name))


def _limits(rise: Any) -> Floats:
    limits: Floats = numbers(rise, "rise", minimum=0, maximum=1)
    if np.shape(limits) != (2,) or limits[0] >= limits[1]:
        raise ModelError(f"cannot rise over {brief(rise)}", "Write [0.1, 0.9].", param="rise")
    return limits


def _tail(values: Floats) -> Floats:
    return values[-max(len(values) // 10, 1) :]


def _is_moving(part: Floats, tolerance: float) -> bool:
    """Whether a slow approach could still take the last level well away from the final one."""
    earlier = _tail(part[: len(part) * 6 // 10])
    return bool(abs(earlier.mean() - 1) > tolerance / 2)


def _figures(
    times: Floats, part: Floats, limits: Floats, tolerance: float
) -> tuple[list[float], list[str]]:
    """`part` goes from 0 to 1."""

    def crossing(after: int, height: float) -> float:
        if not after:
            return float(times[0])
        share = (height - part[after - 1]) / (part[after] - part[after - 1])
        return float(times[after - 1] + share * (times[after] - times[after - 1]))

    notices, rise, settling = [], math.nan, 0.0
    if part.max() >= limits[1]:
        low, high = (crossing(int(np.argmax(part >= limit)), limit) for limit in limits)
        rise = high - low
    else:
        notices.append(f"the signal never rises by {100 * limits[1]:g} % of the step")
    outside = np.flatnonzero(np.abs(part - 1) > tolerance)
    if len(outside) and outside[-1] >= len(part) - len(_tail(part)):
        notices.append(f"the signal does not settle within {100 * tolerance:g} % of the step")
        settling = math.nan
    elif len(outside):
        settling = crossing(outside[-1] + 1, 1 + math.copysign(tolerance, part[outside[-1]] - 1))
    if (scatter := np.std(_tail(part))) > tolerance / 10:
        notices.append(f"noise or ripple of {100 * scatter:.2g} % of the step is in the figures")
    return [rise, 100 * max(part.max() - 1, 0), settling], notices


class StepResponseStep(Step, name="step_response"):
    """A step's `rise_time`, `overshoot`, `settling_time` and `final` level, as estimates.

    Example:
        {type: step_response, signal: position, time: 1 s, tolerance: 1 %}
    """

    signal: Recorded = param("The recorded response.")
    time: Time = param("Of the step; by default, the first sample's.", default=None)
    stop: Time = param("Samples from this time on are left out.", default=None)
    initial: Real = param("By default, the level before the step.", default=None, unit="any")
    final: Real = param("By default, the level at the end.", default=None, unit="any")
    rise: Array = param("The parts of the step that bound the rise.", default=(0.1, 0.9), ndim=1)
    tolerance: Real = param("Of settling, as a part of the step.", default=0.02, above=0, maximum=1)

    def check(self) -> None:
        _limits(self.rise)

    def _level(self, name: str) -> str | None:
        value = getattr(self, name)
        return None if value is None else f"{value!r} {self.unit_of(name) or ''}"

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = step_response(
            signals[self.signal],
            time=self.time,
            stop=self.stop,
            initial=self._level("initial"),
            final=self._level("final"),
            rise=self.rise,
            tolerance=self.tolerance,
        )
        for text in found.attrs["notices"]:
            self.notice(text)
        return {str(name): Estimate(float(one), unit=one.units) for name, one in found.items()}
