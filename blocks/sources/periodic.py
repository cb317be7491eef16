"""Oscillators. Their phase is a whole number of steps, so it never drifts."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, Self

import numpy as np

from ironbird.graphs.block import Source
from ironbird.graphs.exact import exact
from ironbird.graphs.params import Real, param
from ironbird.graphs.ports import Data, State

# The series of sin(x)/x and of cos(x) in x**2, after their first terms.
_SERIES = np.array(
    [[(-1) ** n / math.factorial(2 * n + odd) for n in range(1, 9)] for odd in (1, 0)]
)


def sine_of_cycles(cycles: float) -> float:
    """sin(2 pi cycles). Counting in cycles makes the zeros and peaks exact, and it is fast."""
    quarters = np.rint(4 * cycles)
    x = math.tau * (cycles - 0.25 * quarters)  # within an eighth of a cycle
    quadrant = np.int64(quarters)
    c, x2 = _SERIES[quadrant & 1], x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x2) + x4 * (c[2] + c[3] * x2)
    high = (c[4] + c[5] * x2) + x4 * (c[6] + c[7] * x2)
    first = 1.0 if quadrant & 1 else x
    value = first + (first * x2) * (low + (x4 * x4) * high)
    return -value if quadrant & 2 else value


class Oscillator(Source, abstract=True):
    """`position / turn` is the part of a cycle that has passed."""

    frequency: Real = param("Cycles per second.", unit="Hz")
    position = State(dtype=int)
    stride = Data(dtype=int)
    turn = Data(dtype=int)

    def setup(self) -> None:
        cycles = (exact(self.frequency) * self.exact_dt).limit_denominator(2**62)
        self.stride, self.turn = cycles.numerator % cycles.denominator, cycles.denominator
        finer = max(1, 2**53 // self.turn)  # room to carry any phase over to this frequency
        self.stride, self.turn = self.stride * finer, self.turn * finer
        if abs(cycles) * 2 > 1:
            self.notice(
                f"{self.frequency:g} Hz is above Nyquist ({0.5 / self.dt:g} Hz) and aliases"
            )

    def carry_over(self, frame: Any, old_frame: Any, old: Self) -> None:
        passed = Fraction(int(old_frame.position) - int(old.position), old.turn)
        frame.position = (int(self.position) + round(passed * self.turn)) % self.turn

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
        cycles = self.position / self.turn + self.phase * (1 / math.tau)
        self.out = self.offset + (self.amplitude and self.amplitude * sine_of_cycles(cycles))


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
