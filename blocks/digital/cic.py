"""The cascaded integrator-comb decimator."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ironbird.blocks.common.words import Word, signed, wrapping_left
from ironbird.blocks.filters.resampling import RateFactor, sinc_taps
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Integer, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, State

from .formats import COMPLEX_BITS, check_complex_bits, word_of, word_type

# A register is two limbs, whose sums cannot overflow. It wraps, as in hardware, and the combs undo
# that: the result is the same for any register that is long enough to hold it.
_LIMB = 62
_MASK = 2**_LIMB - 1


class CIC(Block):
    """Sums, keeps every factor-th sample and differences: H = ((1 - z^-RM) / (1 - 1/z))^order.

    R is `factor` and M is `delay`. The input must be a signed word of `bits`, of which `fraction`
    lie after the point. The registers have bits + ceil(order log2(R M)) bits, at most 124, so
    nothing is lost inside; `code` is their top `output_bits`. The block runs at its input's rate,
    and its first output holds the first sample alone, as that of a `decimator` does.

    Example:
        {type: cic, factor: 4, order: 3, bits: 16}
    """

    factor: RateFactor = param("The ratio of the rates.", minimum=1, maximum=10**9)
    order: RateFactor = param("Integrators, and as many combs.", default=3, minimum=1, maximum=16)
    delay: RateFactor = param("Of each comb, in slow samples.", default=1, minimum=1, maximum=16)
    bits: Integer = param("Of the input, with its sign.", minimum=1, maximum=64)
    fraction: Integer = param("Of the input, after the point.", default=0, minimum=-63, maximum=63)
    output_bits: Integer = param(
        "The top bits that are kept: by default all, up to 64, or 54 if complex.",
        default=None,
        minimum=1,
        maximum=64,
    )
    in_ = Input(dtype=float | complex)
    out = Output("The code, scaled to a gain of 1 at 0 Hz.", like="in", dtype=float | complex)
    code = Output("The output word.", dtype=int)
    scale = Data()
    divisor = Data()
    dropped = Data(dtype=int)
    sums = State(dtype=int)  # by part, stage and limb
    older = State(dtype=int)  # by part, stage, age and limb

    def ports(self) -> dict[str, Port]:
        return {
            name: replace(port, every=self.factor) if isinstance(port, Output) else port
            for name, port in super().ports().items()
        }

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        wire = given.get("in")
        code = Signal(dtype=complex if word_type(wire) is complex else int)
        return {"in": Signal((), wire.unit if wire else None, word_type(wire)), "code": code}

    def setup(self) -> None:
        dtype, gain = self.signal_of("in").dtype, (self.factor * self.delay) ** self.order
        width = self.bits + (gain - 1).bit_length()
        if width > 2 * _LIMB:
            cause = f"its registers would need {width} bits; the limit is {2 * _LIMB}"
            raise ModelError(cause, "Lower the order, or decimate in two steps.", param="order")
        if dtype is int and self.fraction:
            hint = "Wire the value (out) in place of the code, or leave it out."
            raise ModelError("an integer input has no fraction", hint, param="fraction")
        kept = self.output_bits or min(width, COMPLEX_BITS if dtype is complex else 64)
        if kept > width:
            cause = f"{kept} is more than the registers' {width} bits"
            raise ModelError(cause, "Lower it, or leave it out.", param="output_bits")
        if dtype is complex:
            check_complex_bits(kept, "output_bits")
        if kept < width and not self.output_bits:
            self.notice(f"the output has the top {kept} of the registers' {width} bits")
        self.dropped, self.scale = width - kept, 2.0**self.fraction
        self.divisor = gain * 2.0 ** (self.fraction - self.dropped)
        parts = 2 if dtype is complex else 1
        self.sums = np.zeros((parts, self.order, 2))
        self.older = np.zeros((parts, self.order, self.delay, 2))

    def kernels(self) -> Kernels:
        steps = {int: CIC.step_integer, complex: CIC.step_complex}
        return {"step": steps.get(self.signal_of("in").dtype, CIC.step)}

    def step(self) -> None:
        self.take(word_of(self.in_ * self.scale, self.bits))

    def step_integer(self) -> None:
        if signed(self.in_, self.bits) != self.in_:
            raise ValueError("the input does not fit in `bits` with its sign; raise them")
        self.take(self.in_)

    def take(self, word: Word) -> None:
        self.integrate(0, word)
        if self.tick % self.factor == 0:
            self.code = self.comb(0)
            self.out = self.code / self.divisor

    def step_complex(self) -> None:
        self.integrate(0, word_of(self.in_.real * self.scale, self.bits))
        self.integrate(1, word_of(self.in_.imag * self.scale, self.bits))
        if self.tick % self.factor == 0:
            self.code = complex(self.comb(0), self.comb(1))
            self.out = complex(self.code.real / self.divisor, self.code.imag / self.divisor)

    def integrate(self, part: int, word: Word) -> None:
        sums, low, high = self.sums, word & _MASK, (word >> _LIMB) & _MASK
        for stage in range(sums.shape[1]):
            low += sums[part, stage, 0]
            low, high = low & _MASK, (high + sums[part, stage, 1] + (low >> _LIMB)) & _MASK
            sums[part, stage, 0], sums[part, stage, 1] = low, high

    def comb(self, part: int) -> Word:
        older, low, high = self.older, self.sums[part, -1, 0], self.sums[part, -1, 1]
        for stage in range(older.shape[1]):
            past_low, past_high = low, high
            for age in range(older.shape[2]):
                past_low, older[part, stage, age, 0] = older[part, stage, age, 0], past_low
                past_high, older[part, stage, age, 1] = older[part, stage, age, 1], past_high
            low -= past_low
            low, high = low & _MASK, (high - past_high + (low >> _LIMB)) & _MASK
        high = signed(high, _LIMB)
        if self.dropped >= _LIMB:
            return high >> (self.dropped - _LIMB)
        return wrapping_left(high, _LIMB - self.dropped) | (low >> self.dropped)

    def small_signal_model(self) -> SmallSignal:
        span = self.factor * self.delay
        return {"num": sinc_taps(span, self.order)} if span * self.order < 10**6 else None
