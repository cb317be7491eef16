"""The levels of a converter, and its static errors."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Array, Integer, Real, param
from ironbird.graphs.contract.ports import Data

_BOW_POINTS = 1025
_PATTERN_CODES = 2**16  # the random part repeats after these, so 24 bits need no huge table


def middle_and_span(ends: Floats) -> tuple[float, float]:
    if len(ends) != 2 or not 0 < float(ends[1]) - float(ends[0]) < np.inf:
        raise ModelError("needs a low and a higher end", "Write it like [-1, 1].", param="range")
    return 0.5 * ends[0] + 0.5 * ends[1], ends[1] - ends[0]


class Ladder(Block, abstract=True):
    """2^bits levels. A rung counts them from mid-range, so it runs from -half to half - 1."""

    bits: Integer = param("The resolution.", minimum=1, maximum=48)
    range: Array = param("[low, high]; the top level is one step below high.", level="out", ndim=1)
    offset: Real = param("Added to the signal.", default=0, level="out")
    gain_error: Real = param("Relative error of scale about mid-range.", default=0, above=-1)
    inl: Array = param(
        "Integral non-linearity in steps: the peak of a bow, or a list spread over the codes.",
        default=0,
        ndim=1,
    )
    dnl: Real = param(
        "Bound in steps on the random error of each step's size; the seed fixes the pattern.",
        default=0,
        minimum=0,
        maximum=100,
    )
    noise: Real = param("Rms of white noise on each sample.", default=0, level="out", minimum=0)
    middle = Data()
    lsb = Data()
    half = Data()
    is_uneven = Data(dtype=bool)
    curve = Data(variable=True)
    curve_scale = Data()
    pattern = Data(variable=True)

    def _build_ladder(self, marks: int) -> None:
        """`marks` is the number of levels or thresholds that the non-linearity moves."""
        self.middle, span = middle_and_span(self.range)
        self.lsb, self.half = span / 2**self.bits, 2.0 ** (self.bits - 1)
        if np.abs(self.inl).max() > self.half:
            hint = f"It is in steps, and the range has {2**self.bits}."
            raise ModelError("is more than half the range", hint, param="inl")
        self.is_uneven = bool(self.inl.any() or self.dnl)
        curve = self.inl
        if len(curve) == 1:
            curve = curve * (1 - np.linspace(-1, 1, _BOW_POINTS if curve[0] else 2) ** 2)
        self.curve = np.append(curve, curve[-1])  # so that the last mark can be interpolated
        self.curve_scale = (len(curve) - 1) / max(marks - 1, 1)
        self.pattern = np.zeros(1)
        if self.dnl:
            count = min(2**self.bits, _PATTERN_CODES)
            self.pattern = self.dnl * self.generator.uniform(-0.5, 0.5, count)

    def limit(self, rung: float) -> float:
        """The nearest rung that exists. NaN stays NaN."""
        self.clipped = abs(rung + 0.5) > self.half
        if self.clipped:
            return self.half - 1 if rung > 0 else -self.half
        return rung

    def displacement(self, mark: int) -> float:
        """How many steps a level or threshold lies above its ideal place."""
        place = mark * self.curve_scale
        i = int(place)
        smooth = self.curve[i] + (place - i) * (self.curve[i + 1] - self.curve[i])
        return smooth + self.pattern[mark & (len(self.pattern) - 1)]

    def _rounding_density(self) -> float:
        """Of an error that is uniform over one step, and white."""
        return self.lsb**2 / 12 * 2 * self.dt
