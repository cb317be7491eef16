"""Signals that start at a given time. Edges are counted in samples, so none falls a tick off."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.contract.block import Source
from ironbird.graphs.contract.params import Real, Time, param
from ironbird.graphs.contract.ports import Data, State

NEVER = 2**62  # samples


class _Edge(Source):
    """`count` is 0 at the first sample at or after `time`, which is `_late` seconds after it."""

    time: Time = param("When it starts, from t = 0 or the last reset.", default=0, minimum=0)
    offset: Real = param("The value before that.", default=0, level="out")
    count = State(dtype=int)

    def setup(self) -> None:
        first = math.ceil(self.time / self.exact_dt)
        self.count = -min(first, NEVER)
        self._late = first * self.exact_dt - self.time

    def update(self) -> None:
        self.count += 1


class StepSource(_Edge, name="step"):
    """A step: y = offset + amplitude where t >= time, and offset before.

    Example:
        {type: step, time: 0.3 s, amplitude: 2 V}
    """

    amplitude: Real = param("Height of the step.", default=1, level="out")

    def step(self) -> None:
        self.out = self.offset + self.amplitude if self.count >= 0 else self.offset


class Impulse(_Edge):
    """One sample, the first with t >= time: y = offset + amplitude there, and offset elsewhere.

    With `area` the height is area / dt, which gives a continuous system the same kick at any rate.

    Example:
        {type: impulse, time: 0.1 s, area: 2 N*s}
    """

    amplitude: Real = param("Height; 1 unless area is given.", default=None, level="out")
    area: Real = param("Height times the period.", default=None, level="out", unit="s")
    height = Data()

    def setup(self) -> None:
        super().setup()
        if self.area is not None and self.amplitude is not None:
            raise ModelError("has both amplitude and area", "Give one of them.", param="area")
        self.height = 1.0 if self.amplitude is None else self.amplitude
        if self.area is not None:
            self.height = self.area / self.dt

    def step(self) -> None:
        self.out = self.offset + self.height if self.count == 0 else self.offset


class Ramp(_Edge):
    """A ramp: y = offset + slope (t - time) where t >= time, and offset before.

    Example:
        {type: ramp, slope: 3 mK/h, time: 0.2 s}
    """

    slope: Real = param("Change per second.", default=1, level="out", unit="1/s")
    late = Data()

    def setup(self) -> None:
        super().setup()
        self.late = float(self._late)

    def step(self) -> None:
        elapsed = self.count * self.dt + self.late if self.count >= 0 else 0.0
        self.out = self.offset + self.slope * elapsed


class Pulse(_Edge):
    """A pulse or a train: y = offset + amplitude where 0 <= t - time - n every < width.

    Example:
        {type: pulse, time: 0.1 s, width: 30 ms, every: 0.25 s, amplitude: 5 V}
    """

    width: Time = param("Length of a pulse.", above=0)
    every: Time = param("From one start to the next; by default, one pulse.", default=None, above=0)
    amplitude: Real = param("Height of a pulse.", default=1, level="out")
    position = State(dtype=int)
    stride = Data(dtype=int)
    turn = Data(dtype=int)
    fall = Data(dtype=int)

    def _check_width(self) -> None:
        if self.every is not None and self.width > self.every:
            cause = f"{show_seconds(self.width)} is longer than 'every'"
            raise ModelError(cause, "The pulses would overlap: shorten it.", param="width")

    def setup(self) -> None:
        super().setup()
        self._check_width()
        if self.width < self.exact_dt:
            self.notice(f"pulses of {show_seconds(self.width)} can fall between two samples")
        cycle = self.every or NEVER * self.exact_dt
        cycles = (self.exact_dt / cycle).limit_denominator(NEVER)
        self.stride, self.turn = cycles.numerator % cycles.denominator, cycles.denominator
        self.position, part = divmod(self._late / cycle % 1 * self.turn, 1)
        self.fall = min(math.ceil(self.width / cycle * self.turn - part), NEVER)

    def step(self) -> None:
        is_on = self.count >= 0 and self.position < self.fall
        self.out = self.offset + self.amplitude if is_on else self.offset

    def update(self) -> None:
        if self.count >= 0:
            self.position += self.stride
            if self.position >= self.turn:
                self.position -= self.turn
        self.count += 1
