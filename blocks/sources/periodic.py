"""Oscillators. Their phase is a whole number of steps, so it never drifts."""

from __future__ import annotations

import math

from ironbird.graphs.block import Source
from ironbird.graphs.exact import exact
from ironbird.graphs.params import Real, param
from ironbird.graphs.ports import Data, State


class Oscillator(Source, abstract=True):
    """`position / turn` is the part of a cycle that has passed."""

    frequency: Real = param("Cycles per second.", unit="Hz")
    position = State(dtype=int)
    stride = Data(dtype=int)
    turn = Data(dtype=int)

    def setup(self) -> None:
        cycles = (exact(self.frequency) * self.exact_dt).limit_denominator(2**62)
        self.stride, self.turn = cycles.numerator % cycles.denominator, cycles.denominator
        if abs(cycles) * 2 > 1:
            self.notice(
                f"{self.frequency:g} Hz is above Nyquist ({0.5 / self.dt:g} Hz) and aliases"
            )

    def update(self) -> None:
        self.position += self.stride
        if self.position >= self.turn:
            self.position -= self.turn


class Sine(Oscillator):
    """A sine wave: y = offset + amplitude sin(2 pi frequency t + phase).

    Example:
        {type: sine, amplitude: 0.5, frequency: 10 mHz, phase: 90 deg, unit: V}
    """

    amplitude: Real = param("Peak value.", default=1, level="out")
    phase: Real = param("Phase at t = 0.", default=0, unit="rad")
    offset: Real = param("Mean value.", default=0, level="out")

    def step(self) -> None:
        angle = math.tau * (self.position / self.turn) + self.phase
        self.out = self.offset + self.amplitude * math.sin(angle)


class Square(Oscillator):
    """A square wave: y = offset + amplitude for `duty` of each cycle, then offset - amplitude.

    The part of the cycle is frequency t + phase / 2 pi, modulo 1. A sample on an edge has the new
    value.

    Example:
        {type: square, amplitude: 1 V, frequency: 5 Hz, duty: 0.3}
    """

    amplitude: Real = param("Half the height of an edge.", default=1, level="out")
    duty: Real = param("The high part of a cycle.", default=0.5, minimum=0, maximum=1)
    phase: Real = param("Phase at t = 0; at 0, a rising edge.", default=0, unit="rad")
    offset: Real = param("Midway between the two values.", default=0, level="out")
    fall = Data(dtype=int)

    def setup(self) -> None:
        super().setup()
        self.position, part = divmod(exact(self.phase / math.tau) % 1 * self.turn, 1)
        self.fall = math.ceil(exact(self.duty) * self.turn - part)

    def step(self) -> None:
        self.out = self.offset + (self.amplitude if self.position < self.fall else -self.amplitude)
