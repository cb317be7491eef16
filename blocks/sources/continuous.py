"""The sources in continuous time. Each edge is a switch, at which the solver stops."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.continuous import (
    Forcing,
    Switches,
    continuous_form,
    derivative,
    floor_of,
    is_above,
    linear,
)
from ironbird.graphs.contract.ports import Data, State

from .chirp import Chirp
from .edges import Pulse, Ramp, StepSource
from .periodic import Sine, Square

_LATE = 1 + 2**-50  # a sample that falls on an edge has the new value, whatever the rounding


@linear()
@continuous_form()
class _Step(StepSource):
    edge = Switches()

    def setup(self) -> None:
        pass

    def step(self) -> None:
        is_before = is_above(self.edge, 0, self.time - self.t * _LATE)
        self.out = self.offset if is_before else self.offset + self.amplitude


@linear()
@continuous_form()
class _Ramp(Ramp):
    edge = Switches()
    ahead = State()
    rise = Forcing("ahead")

    def setup(self) -> None:
        pass

    def step(self) -> None:
        is_before = is_above(self.edge, 0, self.time - self.t)
        self.out = self.offset + (0.0 if is_before else self.slope * (self.t - self.time))
        self.out += self.ahead

    @derivative
    def flow(self) -> None:
        self.rise = 0.0 if is_above(self.edge, 0, self.time - self.t) else self.slope


@linear()
@continuous_form()
class _Pulse(Pulse):
    edges = Switches(3)
    cycle = Data()

    def setup(self) -> None:
        self._check_width()
        self.cycle = float(self.every or 0)

    def step(self) -> None:
        since = self.t * _LATE - self.time
        if is_above(self.edges, 0, -since):
            is_on = False
        elif self.cycle == 0:
            is_on = is_above(self.edges, 1, self.width - since)
        else:
            rises = floor_of(self.edges, 1, since / self.cycle)
            falls = floor_of(self.edges, 2, since / self.cycle - self.width / self.cycle)
            is_on = rises > falls
        self.out = self.offset + self.amplitude if is_on else self.offset


@linear()
@continuous_form()
class _Sine(Sine):
    ahead = State((0, 0))  # of the sine and the cosine
    turning = Forcing("ahead")

    def setup(self) -> None:
        pass

    def angle(self) -> float:
        cycles = self.frequency * self.t
        return math.tau * (cycles - math.floor(cycles)) + self.phase

    def step(self) -> None:
        self.out = self.offset + self.amplitude * (math.sin(self.angle()) + self.ahead[0])

    @derivative
    def flow(self) -> None:
        angle, rate = self.angle(), math.tau * self.frequency
        self.turning[0] = rate * (math.cos(angle) + self.ahead[1])
        self.turning[1] = -rate * (math.sin(angle) + self.ahead[0])

    def carry_over(self, frame: object, old_frame: object, old: Sine) -> None:
        _refuse_new_frequency(self.frequency, old.frequency)


@linear()
@continuous_form()
class _Square(Square):
    edges = Switches(2)

    def setup(self) -> None:
        pass

    def step(self) -> None:
        cycles = self.frequency * self.t + self.phase / math.tau
        cycles += (_LATE - 1) * (abs(self.frequency * self.t) + abs(self.phase))
        is_high = floor_of(self.edges, 0, cycles) > floor_of(self.edges, 1, cycles - self.duty)
        self.out = self.offset + (self.amplitude if is_high else -self.amplitude)

    def carry_over(self, frame: object, old_frame: object, old: Square) -> None:
        _refuse_new_frequency(self.frequency, old.frequency)


def _refuse_new_frequency(new: float, old: float) -> None:
    if new != old:
        cause = "cannot change in continuous time, where its phase would jump"
        raise ModelError(cause, "Integrate a frequency to a phase.", param="frequency")


@continuous_form()
class _Chirp(Chirp):
    edge = Switches()

    def setup(self) -> None:
        self._check_ends()
        is_log = self.sweep == "log"
        self.growth = math.log(self.f_stop / self.f_start) / self.sweep_time if is_log else 0.0

    def swept(self, t: float) -> float:
        if self.growth != 0:
            return self.f_start * math.expm1(self.growth * t) / self.growth
        return t * (self.f_start + 0.5 * (self.f_stop - self.f_start) * t / self.sweep_time)

    def step(self) -> None:
        t, length = self.t, float(self.sweep_time)
        if self.repeat:
            cycles = self.swept(t - length * floor_of(self.edge, 0, t * _LATE / length))
        elif is_above(self.edge, 0, length - t):
            cycles = self.swept(t)
        else:
            cycles = self.swept(length) + self.f_stop * (t - length)
        angle = math.tau * (cycles - math.floor(cycles)) + self.phase
        self.out = self.offset + self.amplitude * math.sin(angle)
