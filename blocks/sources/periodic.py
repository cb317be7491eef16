"""Oscillators. Their phase is a whole number of steps, so it never drifts."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Self

import numpy as np

from ironbird.blocks.common.trigonometry import sine_of_cycles
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.contract.block import Source
from ironbird.graphs.contract.kernel_types import Elements, Frame, Vector
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, State

_BATCH = 64  # samples of a sine that are made at once, with vector instructions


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

    def carry_over(self, frame: Frame, old_frame: Frame, old: Self) -> None:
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
    # Work space: the next samples, the positions that they are for, and which one is due.
    coming, positions = Data(variable=True), Data(dtype=int, variable=True)
    due = Data(dtype=int)

    def setup(self) -> None:
        super().setup()
        self.coming, self.positions = np.zeros(_BATCH), np.full(_BATCH + 1, -1)

    def step(self) -> None:
        if self.positions[self.due] != self.position:  # the batch is used up, or there was a reset
            self.due = 0
            _look_ahead(
                self.coming, self.positions, self.position, self.stride, self.turn, self.phase
            )
        self.out = self.offset + self.amplitude * self.coming[self.due]
        self.due += 1


def _look_ahead(
    sines: Vector, positions: Elements, position: int, stride: int, turn: int, phase: float
) -> None:
    for i in range(len(sines)):
        positions[i] = position
        position += stride
        position -= turn if position >= turn else 0
    for i in range(len(sines)):
        sines[i] = sine_of_cycles(positions[i] / turn + phase * (1 / math.tau))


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
