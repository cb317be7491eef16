"""The three-term controller."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import ONE, Unit, parse_unit
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.params import Real, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, State

from .integrator import checked_limits, two_sum

_POWER_OF_TIME = {"kp": 0, "ki": 1, "kd": -1}


class PID(Block):
    """A controller: y = (kp + ki / s + kd s / (1 + filter_time s)) e, kept from lower to upper.

    The integral is forward Euler and the derivative backward Euler. The derivative is zero at the
    first sample, and after a reset. The error e is `in`, less `measurement` if that is wired; the
    derivative then acts on the measurement alone, so a step of the set point gives no kick. A gain
    may carry a unit; a bare one counts time in seconds. In continuous time the terms are exact,
    and the derivative's filter starts from zero.

    Example:
        {type: pid, kp: 2, ki: 5, kd: 0.1, filter_time: 20 ms, lower: -3, upper: 3}
    """

    kp: Real = param("Proportional gain.", default=0, unit="any")
    ki: Real = param("Integral gain.", default=0, unit="any")
    kd: Real = param("Derivative gain.", default=0, unit="any")
    filter_time: Real = param(
        "Time constant of the derivative; by default kd / (10 kp), or 0 without kp.",
        default=None,
        unit="s",
        minimum=0,
    )
    lower: Real = param("The least output.", default=None, level="out", finite=False)
    upper: Real = param("The greatest output.", default=None, level="out", finite=False)
    anti_windup: Text = param(
        "clamp integrates only until the output meets a limit; back_calculation drains the excess.",
        default="clamp",
        choices=("clamp", "back_calculation", "none"),
    )
    tracking_time: Real = param(
        "Time constant of back_calculation; by default kp / ki, and at least the period.",
        default=None,
        unit="s",
        above=0,
    )
    initial: Real = param("The integral term at the start.", default=0, level="out")
    unit: UnitName = param("Unit of the output; by default, that of kp e.", default=None)
    in_ = Input("The error, or the set point if measurement is wired.")
    measurement = Input("Subtracted from `in`.", like="in", optional=True)
    out = Output()
    saturated = Output("Whether the output is at a limit.", dtype=bool)
    proportional_gain = Data()
    integral_gain = Data()
    derivative_gain = Data()
    derivative_pole = Data()
    input_weight = Data()  # in the derivative
    drain = Data()
    clamps = Data(dtype=bool)
    floor = Data()
    ceiling = Data()
    integral = State()
    lost = State()
    derivative = State()
    previous = State(math.nan)

    def _term_unit(self, gain: str, source: Unit | None) -> Unit | None:
        if not (own := self.unit_of(gain)):
            return None
        per_input = own * parse_unit("s").in_terms_of(own) ** _POWER_OF_TIME[gain]
        return per_input * source.in_terms_of(per_input) if source else per_input

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source = given.get("in", Signal()).unit or given.get("measurement", Signal()).unit
        units = (self._term_unit(gain, source) for gain in _POWER_OF_TIME)
        made = next(
            (unit for unit in units if unit and not unit.converts_to(source or ONE)), source
        )
        return {"in": Signal(unit=source), "out": Signal(unit=self.unit or made)}

    def _plain_gain(self, gain: str) -> float:
        """In the output's unit per the input's, with time in seconds."""
        source, target = self.signal_of("in").unit, self.signal_of("out").unit
        value, own = getattr(self, gain), self.unit_of(gain)
        if not own:
            return (
                value * source.to(target)
                if source and target and source.converts_to(target)
                else value
            )
        made = own * parse_unit("s") ** _POWER_OF_TIME[gain] * (source or ONE)
        if not made.converts_to(target or ONE):
            wanted = (target or ONE) / (source or ONE) / parse_unit("s") ** _POWER_OF_TIME[gain]
            cause = f"is in {own}, which does not give an output in {target or ONE}"
            raise ModelError(cause, f"Give it in {wanted}.", param=gain)
        return value * made.to(target or ONE)

    def _gains(self) -> tuple[float, float, float, float]:
        """kp, ki, kd and the time constant of the derivative."""
        kp, ki, kd = map(self._plain_gain, _POWER_OF_TIME)
        lag = self.filter_time
        if lag is None:
            lag = abs(kd / kp) / 10 if kp else 0
        return kp, ki, kd, lag

    def setup(self) -> None:
        kp, ki, kd, lag = self._gains()
        self.proportional_gain, self.integral_gain = kp, ki * self.dt
        self.derivative_gain, self.derivative_pole = kd / (lag + self.dt), lag / (lag + self.dt)
        self.input_weight = not self.is_wired("measurement")
        self.floor, self.ceiling = checked_limits(self.lower, self.upper)
        self.clamps = self.anti_windup == "clamp"
        if self.anti_windup == "back_calculation" and ki:
            self.drain = self.dt / max(self.tracking_time or abs(kp / ki), self.dt)
        elif self.tracking_time is not None:
            self.notice("tracking_time acts only with back_calculation and an integral gain")
        self.integral = self.initial

    def step(self) -> None:
        error = self.in_ - self.measurement
        watched = self.input_weight * self.in_ - self.measurement
        change = 0.0 if math.isnan(self.previous) else watched - self.previous
        self.previous = watched
        self.derivative = self.derivative_pole * self.derivative + self.derivative_gain * change
        wanted = self.proportional_gain * error + self.integral + self.derivative
        self.out = wanted
        self.saturated = wanted <= self.floor or wanted >= self.ceiling
        if self.saturated:
            self.out = self.floor if wanted <= self.floor else self.ceiling
        growth = self.integral_gain * error + self.drain * (self.out - wanted)
        if self.clamps:
            growth = min(
                max(growth, min(self.floor - wanted, 0.0)), max(self.ceiling - wanted, 0.0)
            )
        self.integral, self.lost = two_sum(self.integral, growth + self.lost)

    def small_signal_model(self) -> SmallSignal:
        # The states are the integral, and the lagged input that the derivative is measured from.
        error, watched = np.array([1, -1]), np.array([float(self.input_weight), -1])
        gap = 1 - self.derivative_pole
        return {
            "inputs": ["in", "measurement"],
            "change": [[0, 0], [0, -gap]],
            "B": [self.integral_gain * error, gap * watched],
            "C": [1, -self.derivative_gain],
            "D": self.proportional_gain * error + self.derivative_gain * watched,
        }
