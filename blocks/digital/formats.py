"""What the blocks with a fixed-point input share."""

from __future__ import annotations

import numpy as np

from ironbird.blocks.common.words import Word
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import Signal

COMPLEX_BITS = 54  # with the sign; each part of a complex signal is a float


def word_type(wire: Signal | None) -> type:
    """The type of an input that keeps every bit of its wire."""
    return int if wire is None or wire.dtype is bool else wire.dtype


def check_complex_bits(bits: int, param: str) -> None:
    if bits > COMPLEX_BITS:
        cause = f"a complex signal holds {COMPLEX_BITS} bits in each part, not {bits}"
        raise ModelError(cause, "Use fewer, or a block for each part.", param=param)


def word_of(scaled: float, bits: int) -> Word:
    """The signed word that a float stands for."""
    if scaled != np.floor(scaled):
        raise ValueError("the input is no multiple of 2**-fraction; put a fixed_point before it")
    half = 2.0 * (1 << (bits - 2)) if bits > 1 else 1.0
    if not -half <= scaled < half:
        raise ValueError("the input does not fit in `bits` with its sign; raise them")
    return np.int64(scaled)
