"""Arithmetic on all the values that a term takes over a stretch of time. For use in kernels.

A bound (c, s, r) holds c + s p, give or take r, while p runs from -1 to 1. Keeping the trend s lets
terms that move together cancel, as plain intervals would not.
"""

from __future__ import annotations

import math

import numpy as np

Bound = tuple[float, float, float]

_VAST = 1e100  # stands for no bound at all, and can still be multiplied


def low(a: Bound) -> float:
    return a[0] - (abs(a[1]) + a[2])


def high(a: Bound) -> float:
    return a[0] + (abs(a[1]) + a[2])


def between(one: float, other: float) -> Bound:
    if one == other:
        return one, 0.0, 0.0
    one, other = min(max(one, -_VAST), _VAST), min(max(other, -_VAST), _VAST)
    return (one + other) / 2, 0.0, abs(other - one) / 2


def add(a: Bound, b: Bound) -> Bound:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def negative(a: Bound) -> Bound:
    return -a[0], -a[1], a[2]


def subtract(a: Bound, b: Bound) -> Bound:
    return a[0] - b[0], a[1] - b[1], a[2] + b[2]


def multiply(a: Bound, b: Bound) -> Bound:
    rest = abs(a[0]) * b[2] + abs(b[0]) * a[2] + (abs(a[1]) + a[2]) * (abs(b[1]) + b[2])
    return a[0] * b[0], a[0] * b[1] + a[1] * b[0], rest


def divide(a: Bound, b: Bound) -> Bound:
    if low(b) <= 0 <= high(b):
        return 0.0, 0.0, _VAST
    if b[1] == 0 and b[2] == 0:
        return a[0] / b[0], a[1] / b[0], a[2] / abs(b[0])
    return multiply(a, between(1 / low(b), 1 / high(b)))


def whole_power(a: Bound, exponent: int) -> Bound:
    result = a
    for _ in range(abs(exponent) - 1):
        result = multiply(result, a)
    if exponent % 2 == 0 and low(result) < 0:
        size = absolute(a)
        result = between(np.power(low(size), abs(exponent)), np.power(high(size), abs(exponent)))
    return result if exponent > 0 else divide((1.0, 0.0, 0.0), result)


def power(a: Bound, b: Bound) -> Bound:
    if low(b) == high(b) and b[0] % 1 == 0 and 0 < abs(b[0]) <= 1000:
        return whole_power(a, int(b[0]))
    size = between(np.log(max(low(a), 1e-300)), np.log(max(high(a), 1e-300)))
    exponent = multiply(size, b)
    return between(np.exp(low(exponent)), np.exp(high(exponent)))


def absolute(a: Bound) -> Bound:
    if low(a) >= 0:
        return a
    return negative(a) if high(a) <= 0 else between(0.0, max(-low(a), high(a)))


def maximum(a: Bound, b: Bound) -> Bound:
    lead = subtract(a, b)
    if low(lead) >= 0:
        return a
    return b if high(lead) <= 0 else between(max(low(a), low(b)), max(high(a), high(b)))


def minimum(a: Bound, b: Bound) -> Bound:
    return negative(maximum(negative(a), negative(b)))


def is_positive(a: Bound) -> Bound:
    return between(1.0 if low(a) > 0 else 0.0, 1.0 if high(a) > 0 else 0.0)


def choose(truth: Bound, yes: Bound, no: Bound) -> Bound:
    if low(truth) > 0:
        return yes
    return no if high(truth) <= 0 else between(min(low(yes), low(no)), max(high(yes), high(no)))


def _reaches(a: Bound, angle: float, every: float) -> bool:
    return np.floor((low(a) - angle) / every) != np.floor((high(a) - angle) / every)


def sin(a: Bound) -> Bound:
    one, other = np.sin(low(a)), np.sin(high(a))
    least = -1.0 if _reaches(a, -math.pi / 2, math.tau) else min(one, other)
    return between(least, 1.0 if _reaches(a, math.pi / 2, math.tau) else max(one, other))


def cos(a: Bound) -> Bound:
    return sin((a[0] + math.pi / 2, a[1], a[2]))


def tan(a: Bound) -> Bound:
    if _reaches(a, math.pi / 2, math.pi):
        return 0.0, 0.0, _VAST
    return between(np.tan(low(a)), np.tan(high(a)))


def cosh(a: Bound) -> Bound:
    return between(np.cosh(low(absolute(a))), np.cosh(high(absolute(a))))


def hypot(a: Bound, b: Bound) -> Bound:
    a, b = absolute(a), absolute(b)
    return between(np.hypot(low(a), low(b)), np.hypot(high(a), high(b)))


def atan2(y: Bound, x: Bound) -> Bound:
    if low(y) < 0 <= high(y) and low(x) <= 0:
        return 0.0, 0.0, math.pi
    a, b = math.atan2(low(y), low(x)), math.atan2(low(y), high(x))
    c, d = math.atan2(high(y), low(x)), math.atan2(high(y), high(x))
    return between(min(a, b, c, d), max(a, b, c, d))
