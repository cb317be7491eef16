"""The three-term controller in continuous time."""

from __future__ import annotations

from ironbird.blocks.filters.integrator import Integrator, checked_limits
from ironbird.blocks.filters.pid import PID
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.continuous import (
    Slope,
    Switches,
    continuous_form,
    derivative,
    is_above,
    linear,
)
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.ports import Data, State
from ironbird.graphs.contract.steady import rounding_states

# An output can ride along its limit, where a true clamp would switch without end. So the integral
# fades out over a thin layer beyond the limit: this part of the proportional term.
_CLAMP_SPEED = 1e6


@rounding_states.register(Integrator)
@rounding_states.register(PID)
def _carry(block: object) -> tuple[str, ...]:
    return ("lost",)


@linear(lambda block, moving: block.lower is None and block.upper is None)
@continuous_form()
class _PID(PID):
    """`lagged` is the watched signal through the derivative's filter, and starts at zero."""

    lagged = State()
    rise, catch_up = Slope("integral"), Slope("lagged")
    lag_rate = Data()
    ends = Switches(2)

    def setup(self) -> None:
        kp, ki, kd, lag = self._gains()
        if kd and not lag:
            hint = "Give it a time above 0, like 'filter_time: 1 ms'."
            raise ModelError("a continuous derivative needs a filter", hint, param="filter_time")
        self.proportional_gain, self.integral_gain = kp, ki
        self.derivative_gain, self.lag_rate = (kd / lag, 1 / lag) if kd else (0.0, 0.0)
        self.input_weight = not self.is_wired("measurement")
        self.floor, self.ceiling = checked_limits(self.lower, self.upper)
        self.clamps = self.anti_windup == "clamp"
        is_limited = self.lower is not None or self.upper is not None
        self.ends = 2 if is_limited else 0
        if is_limited and ki and self.anti_windup != "none":
            scale = abs(kp / ki) / (_CLAMP_SPEED if self.clamps else 1)
            if not (time := self.tracking_time or scale):
                hint = "Give it one that is short beside the loop's response."
                raise ModelError("is needed, since kp is 0", hint, param="tracking_time")
            self.drain = 1 / time
        self.integral, self.previous = self.initial, 0.0

    def kernels(self) -> Kernels:
        if self.lower is None and self.upper is None:
            return {}
        return {"step": _step_within_limits, "flow": _flow_within_limits}

    def gap(self) -> float:
        return self.input_weight * self.in_ - self.measurement - self.lagged

    def wanted(self) -> float:
        error = self.in_ - self.measurement
        return self.proportional_gain * error + self.integral + self.derivative_gain * self.gap()

    def step(self) -> None:
        self.out = self.wanted()

    @derivative
    def flow(self) -> None:
        self.rise = self.integral_gain * (self.in_ - self.measurement)
        self.catch_up = self.lag_rate * self.gap()


def _step_within_limits(self: _PID) -> None:
    wanted = self.wanted()
    is_low = is_above(self.ends, 0, self.floor - wanted)
    is_high = is_above(self.ends, 1, wanted - self.ceiling)
    self.out = self.floor if is_low else self.ceiling if is_high else wanted
    self.saturated = is_low or is_high


@derivative
def _flow_within_limits(self: _PID) -> None:
    free = self.integral_gain * (self.in_ - self.measurement)
    drained = free + self.drain * (self.out - self.wanted())
    self.rise = min(max(drained, min(free, 0.0)), max(free, 0.0)) if self.clamps else drained
    self.catch_up = self.lag_rate * self.gap()
