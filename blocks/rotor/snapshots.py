"""Short bursts of a fast periodic signal, each carried whole on one tick of a slow clock."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.params import Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal, State, show_shape
from ironbird.graphs.contract.streams import normal

_LANES = 64  # samples made side by side, so that the processor can vectorise them
_MEMORY = 0.05  # the least weight of a snapshot in the tracked frequency
_FEWEST_CYCLES = 4


class HarmonicSnapshot(Block):
    """A burst of samples from odd harmonics: y[j] = 2 Re sum of Z_n exp(-2 pi i n f t_j) + noise.

    The times t_j are centred on the tick, and the Z_n hold throughout. The whole burst is one
    vector, so the time between bursts costs nothing. No anti-alias filter is applied.

    Example:
        {type: harmonic_snapshot, sample_rate: 2200 Hz, samples: 44, sigma: 0.1}
    """

    sample_rate: Real = param("Within a burst.", unit="Hz", above=0)
    samples: Integer = param("The length of a burst.", minimum=1, maximum=1_000_000)
    sigma: Real = param("White noise on each sample.", default=0, level="out", minimum=0)
    harmonics = Input("Rows of Re Z_n and Im Z_n, for n = 1, 3, ...", shape=None)
    frequency = Input("f, the fundamental.", unit="Hz")
    out = Output(like="harmonics", shape=None)
    lanes = Data()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source = given.get("harmonics", Signal((1, 2)))
        if source.shape[1:] != (2,):
            cause = f"its harmonics are {show_shape(source.shape)}"
            raise ModelError(cause, "Wire a matrix with a row [real, imaginary] for each.")
        return {"harmonics": source, "out": Signal((self.samples,), source.unit)}

    def setup(self) -> None:
        self.lanes = np.zeros((6, _LANES))

    def step(self) -> None:
        stride, lanes = -math.tau * self.frequency / self.sample_rate, self.lanes
        for j in range(_LANES):
            angle = stride * (j - (len(self.out) - 1) / 2)
            lanes[0, j], lanes[1, j] = math.cos(angle), math.sin(angle)
        cos_leap, sin_leap = math.cos(stride * _LANES), math.sin(stride * _LANES)
        for first in range(0, len(self.out), _LANES):
            for j in range(_LANES):
                c, s = lanes[0, j], lanes[1, j]
                lanes[2, j], lanes[3, j] = c * c - s * s, 2 * c * s
                lanes[4, j] = lanes[5, j] = 0.0
            for row in range(len(self.harmonics) - 1, -1, -1):  # Horner's rule
                real, imaginary = self.harmonics[row, 0], self.harmonics[row, 1]
                for j in range(_LANES):
                    a, b = lanes[4, j], lanes[5, j]
                    lanes[4, j] = a * lanes[2, j] - b * lanes[3, j] + real
                    lanes[5, j] = a * lanes[3, j] + b * lanes[2, j] + imaginary
            for j in range(min(_LANES, len(self.out) - first)):
                c, s = lanes[0, j], lanes[1, j]
                self.out[first + j] = 2 * (lanes[4, j] * c - lanes[5, j] * s)
                lanes[0, j], lanes[1, j] = c * cos_leap - s * sin_leap, s * cos_leap + c * sin_leap
        for j in range(len(self.out) if self.sigma else 0):
            self.out[j] += self.sigma * normal(self.rng)


class HarmonicFit(Block):
    """Fits the odd harmonics of a burst: u[j] = mean + 2 Re sum of Z_n exp(-i n w t_j).

    It is a least-squares fit, with t_j counted from the middle. The frequency is followed by the
    phase between the halves of each burst; at first it must be right to 0.7 cycles in a burst.
    A burst with a missing sample gives NaN.

    Example:
        {type: harmonic_fit, sample_rate: 2200 Hz, frequency: 400 Hz, max_order: 1}
    """

    sample_rate: Real = param("Within a burst.", unit="Hz", above=0)
    frequency: Real = param("The fundamental at the first burst, roughly.", unit="Hz", above=0)
    max_order: Integer = param(
        "The highest n; by default the last below Nyquist.", default=None, minimum=1, maximum=501
    )
    in_ = Input("The burst.", shape=None)
    out = Output("Rows of Re Z_n and Im Z_n, for n = 1, 3, ...", shape=None, missing=True)
    mean = Output(like="in", missing=True)
    fundamental = Output("The frequency that it used.", unit="Hz")
    angle = State()  # of the fundamental, per sample
    power = State()
    bursts = State(dtype=int)
    chains = Data()
    system = Data()
    overlaps = Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source = given.get("in", Signal((64,)))
        if len(source.shape) != 1:
            cause = f"its input is {show_shape(source.shape)}"
            raise ModelError(cause, "Wire a vector that holds a whole burst.")
        length = source.shape[0]
        if (cycles := length * self.frequency / self.sample_rate) < _FEWEST_CYCLES:
            cause = f"a burst holds {cycles:.3g} cycles, and needs {_FEWEST_CYCLES}"
            raise ModelError(cause, "Make it longer.", param="frequency")
        # Closer to Nyquist than a cycle in a burst, a harmonic blends with its own alias.
        most = math.floor((0.5 - 1 / length) * self.sample_rate / self.frequency)
        if (order := self.max_order or max(min(most, 501), 1)) > most:
            raise ModelError(
                f"harmonic {order} is not below Nyquist ({self.sample_rate / 2:g} Hz)",
                "Lower it, or sample faster.",
                param="max_order" if self.max_order else "frequency",
            )
        return {"in": source, "out": Signal(((order + 1) // 2, 2), source.unit)}

    def setup(self) -> None:
        count = self.signal_of("out").shape[0]
        self.angle, self.fundamental = math.tau * self.frequency / self.sample_rate, self.frequency
        self.chains = np.zeros((3, count))
        self.system = np.zeros((2, count + 1, count + 2))
        self.overlaps = np.zeros(4 * count)

    def step(self) -> None:
        for _ in range(1 if self.bursts else 3):
            self.follow()
        self.fundamental = self.angle * self.sample_rate / math.tau
        length, count, system, chains = len(self.in_), len(self.out), self.system, self.chains
        for i in range(count):
            chains[0, i], chains[1, i], chains[2, i] = 2 * math.cos((2 * i + 1) * self.angle), 0, 0
        total = 0.0
        for j in range(length):  # Goertzel's recurrence, for every harmonic at once
            sample = self.in_[j]
            total += sample
            for i in range(count):
                last = chains[1, i]
                chains[1, i], chains[2, i] = sample - chains[2, i] + chains[0, i] * last, last
        self.bursts += not math.isnan(total)
        self.overlaps[0] = length
        for k in range(1, len(self.overlaps)):
            half = k * self.angle / 2
            self.overlaps[k] = math.sin(length * half) / math.sin(half)
        # About the middle, the cosines and the constant are orthogonal to the sines.
        for i in range(count + 1):
            n, projection = max(2 * i - 1, 0), complex(total)
            if i:
                w = n * self.angle
                projection = chains[1, i - 1] - cmath.rect(chains[2, i - 1], w)
                projection *= cmath.rect(1.0, w * (length - 1) / 2)
            system[0, i, count + 1], system[1, i, count + 1] = projection.real, projection.imag
            for k in range(count + 1):
                m = max(2 * k - 1, 0)
                system[0, i, k] = self.overlaps[abs(n - m)] + self.overlaps[n + m]
                system[1, i, k] = self.overlaps[abs(n - m)] - self.overlaps[n + m]
        system[1, 0, 0] = 1.0
        for part in range(2):
            _eliminate(system[part])
            for i in range(count):
                self.out[i, part] = system[part, i + 1, count + 1]
        self.mean = 2 * system[0, 0, count + 1]

    def follow(self) -> None:
        half, twice = len(self.in_) // 2, 2 * math.cos(self.angle)
        a1 = a2 = b1 = b2 = 0.0
        for j in range(half):  # differences, so that the mean does not leak in
            a1, a2 = self.in_[j + 1] - self.in_[j] - a2 + twice * a1, a1
            k = len(self.in_) - half - 1 + j
            b1, b2 = self.in_[k + 1] - self.in_[k] - b2 + twice * b1, b1
        lag, back = len(self.in_) - half - 1, cmath.rect(1.0, -self.angle)
        turn = (b1 - back * b2) * (a1 - back * a2).conjugate() * cmath.rect(1.0, -lag * self.angle)
        if abs(turn) > 0:
            weight = max(1 / (self.bursts + 1), _MEMORY)
            self.power += weight * (abs(turn) - self.power)
            self.angle += weight * abs(turn) / self.power * cmath.phase(turn) / lag


def _eliminate(system: Matrix) -> None:
    """Solves a positive definite system in place; its last column is the right-hand side."""
    size = len(system)
    for pivot in range(size):
        for k in range(size, pivot - 1, -1):
            system[pivot, k] /= system[pivot, pivot]
        for row in range(size):
            for k in range(size if row != pivot else -1, pivot - 1, -1):
                system[row, k] -= system[row, pivot] * system[pivot, k]
