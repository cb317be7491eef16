"""The numerically controlled oscillator."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.blocks.common.words import wrapping_sum
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Integer, Param, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, State


class _LongInteger(Integer):
    """One whole number that is written out keeps its digits beyond 2**53."""

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        if isinstance(value, str) and value.strip().removeprefix("-").isdecimal():
            value = int(value)
        return value if type(value) is int and abs(value) < 2**64 else super().read(value, declared)


class NCO(Block):
    """A phase accumulator and a table: p[k+1] = (p[k] + word + u[k]) mod 2^phase_bits.

    The top `table_bits` of p are an address a, and with A = 2^(bits-1) - 1,
        cos = round(A cos(2 pi a / 2^table_bits)), and sin likewise.
    `frequency` gives word = round(frequency dt 2^phase_bits). It can close a loop. Where the input
    is slower than the oscillator, give it a `period`.

    Example:
        {type: nco, frequency: 12.3 Hz, phase_bits: 32, table_bits: 12, bits: 14}
    """

    frequency: Real = param("While the input is 0; it may be negative.", default=None, unit="Hz")
    word: _LongInteger = param("The tuning word itself, in place of frequency.", default=None)
    phase: Real = param("At the first sample.", default=0, unit="rad")
    phase_bits: Integer = param("Of the accumulator.", default=32, minimum=2, maximum=64)
    table_bits: Integer = param("Of the table's address.", default=12, minimum=2, maximum=24)
    bits: Integer = param("Of cos and sin, with the sign.", default=16, minimum=2, maximum=32)
    in_ = Input("Added to the tuning word.", dtype=int, optional=True, feedthrough=False)
    offset = Input("Added to p before the table.", dtype=int, optional=True)
    out = Output("(cos + j sin) / 2^(bits-1).", dtype=complex)
    cos = Output(dtype=int)
    sin = Output(dtype=int)
    accumulator = Output("p; with 64 bits, its upper half reads as negative.", dtype=int)
    table = Data(dtype=np.int32, variable=True)
    tuning = Data(dtype=int)
    mask = Data(dtype=int)
    lsb = Data()
    turn = State(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        if (self.frequency is None) == (self.word is None):
            raise ModelError("needs either frequency or word", "Give one.", param="frequency")
        return {}

    def setup(self) -> None:
        if self.table_bits > self.phase_bits:
            cause = f"{self.table_bits} is more than the accumulator's {self.phase_bits} bits"
            raise ModelError(cause, "Lower it, or raise phase_bits.", param="table_bits")
        check_state_size(4 * 2**self.table_bits, "table_bits")
        angles = math.tau * np.arange(2**self.table_bits) / 2**self.table_bits
        self.table = np.rint((2 ** (self.bits - 1) - 1) * np.cos(angles))
        self.lsb, self.mask = 2.0 ** (1 - self.bits), self._held(-1)
        self.tuning = self._held(self._tuning_word())
        self.turn = self._held(round(self.phase / math.tau * 2**self.phase_bits))

    def _tuning_word(self) -> int:
        if self.word is not None:
            if abs(self.word) >= 2**self.phase_bits:
                cause = f"{self.word} does not fit in {self.phase_bits} bits"
                raise ModelError(cause, "Raise phase_bits.", param="word")
            return self.word
        cycles = exact(abs(self.frequency)) * self.exact_dt if self.frequency else 0
        if cycles > 0.5:
            cause = f"{self.frequency:g} Hz is beyond the Nyquist frequency, {0.5 / self.dt:g} Hz"
            hint = "Give the block a shorter period; without one, it runs at its input's."
            raise ModelError(cause, hint, param="frequency")
        return round(cycles * 2**self.phase_bits) * (-1 if self.frequency < 0 else 1)

    def _held(self, number: int) -> int:
        """As the accumulator holds it."""
        return (number % 2**self.phase_bits + 2**63) % 2**64 - 2**63

    def step(self) -> None:
        last = len(self.table) - 1
        address = wrapping_sum(self.turn, self.offset) >> (self.phase_bits - self.table_bits)
        address &= last
        self.cos = self.table[address]
        self.sin = self.table[(address - len(self.table) // 4) & last]
        self.out = complex(self.cos * self.lsb, self.sin * self.lsb)
        self.accumulator = self.turn

    def update(self) -> None:
        self.turn = wrapping_sum(self.turn, wrapping_sum(self.tuning, self.in_)) & self.mask
