"""The few helpers that the generated loop calls. Like kernels, they run compiled or not."""

from __future__ import annotations

import math

from ironbird.graphs.contract.kernel_types import Elements


def copy(target: Elements, at: int, source: Elements, start: int, count: int) -> None:
    for i in range(count):
        target[at + i] = source[start + i]


def convert(
    target: Elements, at: int, source: Elements, start: int, count: int, scale: float
) -> None:
    for i in range(count):
        target[at + i] = source[start + i] * scale


def test(target: Elements, at: int, source: Elements, start: int, count: int) -> None:
    for i in range(count):
        target[at + i] = abs(source[start + i] * 1.0) > 0


def has_nan(values: Elements) -> bool:
    found = False
    for i in range(len(values)):
        found |= values[i] != values[i]
    return found


def has_inf(values: Elements) -> bool:
    found = False
    for i in range(len(values)):
        found |= abs(values[i]) == math.inf
    return found


def all_finite(values: Elements) -> bool:
    fine = True
    for i in range(len(values)):
        fine &= abs(values[i]) < math.inf
    return fine


def all_parts_finite(values: Elements) -> bool:
    """The modulus of a complex number would cost a square root."""
    fine = True
    for i in range(len(values)):
        fine &= (abs(values[i].real) < math.inf) & (abs(values[i].imag) < math.inf)
    return fine


def restore(words: Elements, heap: Elements, spans: Elements) -> None:
    """Copy back a block's first state. A span is: to, from, count, in words of the whole memory."""
    for span in range(len(spans)):
        to, start, count = spans[span, 0], spans[span, 1] - len(words), spans[span, 2]
        for i in range(count):
            if to < len(words):
                words[to + i] = heap[start + i]
            else:
                heap[to - len(words) + i] = heap[start + i]
