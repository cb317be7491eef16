"""Sines and cosines that are inlined into a kernel.

The compiler can neither overlap nor vectorise a call into the C library. These are plain
arithmetic, and give the same bits compiled or not.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_code import seldom

# The series of sin(x)/x and of cos(x) in x**2, after their first terms.
_SINE, _COSINE = (
    tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(1, 9)) for odd in (1, 0)
)
# pi/2 in three parts. The first two have 33 bits, so a whole multiple of either is exact.
_HIGH, _MIDDLE, _LOW = (
    1.5707963267341256,
    6.077100506303966e-11,
    2.0222662487959506e-21,
)
_NEAR = 2.0**20
_ROUNDER = 1.5 * 2.0**52  # a sum with it has no bits below the units


def sine_and_cosine(angle: float) -> tuple[float, float]:
    """Each within one unit in the last place."""
    x, lost, quarters = angle, 0.0, 0.0
    if not abs(angle) < math.pi / 4:
        if not abs(angle) < _NEAR:
            return _of_a_far_angle(angle)
        quarters = (angle * (2 / math.pi) + _ROUNDER) - _ROUNDER
        rest, middle = angle - quarters * _HIGH, quarters * _MIDDLE
        x = rest - middle
        lost = ((rest - x) - middle) - quarters * _LOW
    sine, cosine = _within_an_eighth(x, lost)
    return _turned(sine if angle else angle, cosine, np.int64(quarters))


def _within_an_eighth(x: float, lost: float) -> tuple[float, float]:
    """Of the angle x + lost, where the second is far the smaller."""
    s1, s2, s3, s4, s5, s6, s7, s8 = _SINE
    _, c2, c3, c4, c5, c6, c7, c8 = _COSINE
    x2 = x * x
    x4 = x2 * x2
    x8 = x4 * x4
    odd = ((s2 + s3 * x2) + x4 * (s4 + s5 * x2)) + x8 * ((s6 + s7 * x2) + x4 * s8)
    even = ((c2 + c3 * x2) + x4 * (c4 + c5 * x2)) + x8 * ((c6 + c7 * x2) + x4 * c8)
    half = 0.5 * x2
    head = 1.0 - half
    cubic = (x * x2) * s1
    sine = x + ((lost * head + (x * x4) * odd) + cubic)
    return sine, head + ((((1.0 - head) - half) - lost * (x + cubic)) + x4 * even)


def _turned(sine: float, cosine: float, quarters: np.int64) -> tuple[float, float]:
    sine, cosine = (cosine, -sine) if quarters & 1 else (sine, cosine)
    return (-sine, -cosine) if quarters & 2 else (sine, cosine)


def sine_of_cycles(cycles: float) -> float:
    """sin(2 pi cycles). Counting in cycles makes the zeros and peaks exact. It has no branch."""
    quarters = np.rint(4 * cycles)
    sine, cosine = _within_an_eighth(math.tau * (cycles - 0.25 * quarters), 0.0)
    return _turned(sine, cosine, np.int64(quarters))[0]


@seldom
def _of_a_far_angle(angle: float) -> tuple[float, float]:
    return np.sin(angle), np.cos(angle)
