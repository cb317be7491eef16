"""Rounding to a signed fixed-point word."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.blocks.common.words import Word, signed, wrapping_left
from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Integer, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal

from .formats import COMPLEX_BITS, check_complex_bits, word_type

_ROUNDINGS = ("nearest", "even", "floor")
_NEAREST, _EVEN, _FLOOR = range(3)


class FixedPoint(Block):
    """Rounds to a signed word: code = round(u 2^fraction), and out = code / 2^fraction.

    The code runs from -2^(bits-1) to 2^(bits-1) - 1. An integer input is exact to its last bit,
    and so is `code`. Each part of a complex input is a word of its own. A missing input gives a
    missing `out`, and leaves `code` as it was.

    Example:
        {type: fixed_point, bits: 16, fraction: 14, rounding: nearest, overflow: saturate}
    """

    bits: Integer = param("The word's length, with its sign.", minimum=1, maximum=64)
    fraction: Integer = param(
        "Bits after the point; a negative count drops low bits.", default=0, minimum=-63, maximum=63
    )
    rounding: Text = param(
        "A tie goes up with nearest, and to the even code with even. floor drops the low bits.",
        default="nearest",
        choices=_ROUNDINGS,
    )
    overflow: Text = param(
        "Stop at the ends, or drop the high bits.", default="saturate", choices=("saturate", "wrap")
    )
    in_ = Input(dtype=float | complex)
    out = Output(
        "The word's value, in the input's unit.", like="in", missing=True, dtype=float | complex
    )
    code = Output("The word as an integer.", dtype=int)
    clipped = Output("Whether it saturated or wrapped.", dtype=bool)
    rule = Data(dtype=int)
    wraps = Data(dtype=bool)
    scale = Data()
    lsb = Data()
    half = Data()
    top = Data(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        if (wire := given.get("in")) is None:
            return {}
        code = Signal(dtype=complex if wire.dtype is complex else int)
        return {"in": Signal((), wire.unit, word_type(wire)), "code": code}

    def setup(self) -> None:
        self.rule, self.wraps = _ROUNDINGS.index(self.rounding), self.overflow == "wrap"
        self.scale, self.lsb = 2.0**self.fraction, 2.0**-self.fraction
        self.half, self.top = 2.0 ** (self.bits - 1), 2 ** (self.bits - 1) - 1
        if self.signal_of("in").dtype is complex:
            check_complex_bits(self.bits, "bits")
        elif self.bits > COMPLEX_BITS and self.is_used("out"):
            self.notice("out is a float, which rounds a code beyond 2**53; code is exact")

    def kernels(self) -> Kernels:
        steps = {int: FixedPoint.step_integer, complex: FixedPoint.step_complex}
        return {"step": steps.get(self.signal_of("in").dtype, FixedPoint.step)}

    def step(self) -> None:
        self.clipped, self.out = False, np.nan
        if self.in_ == self.in_:
            self.code = self.rounded(self.in_)
            self.out = self.code * self.lsb

    def step_complex(self) -> None:
        self.clipped, self.out = False, complex(np.nan, np.nan)
        if self.in_ == self.in_:
            self.code = complex(self.rounded(self.in_.real), self.rounded(self.in_.imag))
            self.out = self.code * self.lsb

    def rounded(self, value: float) -> Word:
        scaled = value * self.scale
        steps = np.floor(scaled)
        if self.rule == _EVEN:
            steps = np.rint(scaled)
        elif self.rule == _NEAREST and scaled - steps >= 0.5:
            steps += 1
        if -self.half <= steps < self.half:
            return np.int64(steps)
        self.clipped = True
        if not self.wraps:
            return self.top if steps > 0 else ~self.top
        steps = np.fmod(steps, 2 * self.half) if abs(steps) < np.inf else 0.0
        if not -self.half <= steps < self.half:
            steps -= 2 * self.half * np.sign(steps)
        return np.int64(steps)

    def step_integer(self) -> None:
        whole, up, down = self.in_, max(self.fraction, 0), max(-self.fraction, 0)
        if down:
            tie = 1 << (down - 1)
            whole, rest = whole >> down, whole & (tie - 1 + tie)
            if self.rule != _FLOOR and rest >= tie:
                whole += 1 if self.rule == _NEAREST or rest > tie else whole & 1
        self.code = signed(wrapping_left(whole, up), self.bits)
        self.clipped = (self.code >> up) != whole
        if self.clipped and not self.wraps:
            self.code = self.top if whole > 0 else ~self.top
        self.out = self.code * self.lsb

    def small_signal_model(self) -> SmallSignal:
        return {"outputs": ["out", "code"], "gain": [1, self.scale]}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        is_exact = self.signal_of("in").dtype is int and self.fraction >= 0
        density = 0 if is_exact else self.lsb**2 / 12 * 2 * self.dt
        return {"quantisation": (density, {"out": 1, "code": self.scale})}
