"""Exact arithmetic on signed integers of 64 bits, for kernels.

The compiler may assume that signed arithmetic never overflows, so what wraps is done unsigned.
"""

from __future__ import annotations

import numpy as np

from ironbird.graphs.contract.kernel_types import Elementwise

Word = Elementwise  # an int, or numpy's
EXACT_IN_A_FLOAT = 2.0**53
_FAR = 2.0**62  # a result that wrapped lies 2**64 from the true one


def wrapping_sum(a: Word, b: Word) -> Word:
    return np.int64(np.uint64(np.int64(a)) + np.uint64(np.int64(b)))


def wrapping_difference(a: Word, b: Word) -> Word:
    return np.int64(np.uint64(np.int64(a)) - np.uint64(np.int64(b)))


def wrapping_product(a: Word, b: Word) -> Word:
    return np.int64(np.uint64(np.int64(a)) * np.uint64(np.int64(b)))


def wrapping_left(a: Word, count: Word) -> Word:
    if count < 0:
        raise ValueError("a shift is by a negative count")
    return np.int64(np.uint64(np.int64(a)) << np.uint64(count)) if count < 64 else np.int64(0)


def right(a: Word, count: Word) -> Word:
    if count < 0:
        raise ValueError("a shift is by a negative count")
    return a >> min(count, 63)


def signed(a: Word, bits: int) -> Word:
    """The low bits, read as two's complement."""
    return wrapping_left(a, 64 - bits) >> (64 - bits)


def _fitting(result: Word, roughly: float) -> Word:
    if abs(roughly - result) > _FAR:
        raise OverflowError("an integer outgrows 64 bits; to let it wrap, mask it with &")
    return result


def exact_sum(a: Word, b: Word) -> Word:
    return _fitting(wrapping_sum(a, b), float(a) + float(b))


def exact_difference(a: Word, b: Word) -> Word:
    return _fitting(wrapping_difference(a, b), float(a) - float(b))


def exact_product(a: Word, b: Word) -> Word:
    return _fitting(wrapping_product(a, b), float(a) * float(b))


def exact_left(a: Word, count: Word) -> Word:
    return _fitting(wrapping_left(a, count), float(a) * 2.0 ** min(count, 65))


def exact_power(a: Word, exponent: Word) -> Word:
    if exponent < 0:
        raise ValueError("an integer has a negative power; divide with / instead")
    result = np.int64(1)
    for _ in range(min(exponent, 64 + exponent % 2)):  # only 0, 1 and -1 get that far
        result = exact_product(result, a)
    return result


def exact_magnitude(a: Word) -> Word:
    return exact_difference(0, a) if a < 0 else a


def quotient(a: Word, b: Word) -> Word:
    if b == 0:
        raise ZeroDivisionError("an integer is divided by zero")
    return exact_difference(0, a) if b == -1 else a // b


def remainder(a: Word, b: Word) -> Word:
    return wrapping_difference(a, wrapping_product(b, quotient(a, b)))


def whole(value: float) -> Word:
    if value != np.floor(value):
        raise ValueError("a bit operator got a number that is not whole; use floor() or round()")
    if abs(value) > EXACT_IN_A_FLOAT:
        raise ValueError("a bit operator got a float beyond 2**53, which has lost its low bits")
    return np.int64(value)
