"""Recovers the fraction that a user meant from the float that reached us."""

from __future__ import annotations

import math
from fractions import Fraction

# Leaves room for the rounding of a unit conversion and a little arithmetic.
_TOLERANCE = Fraction(1, 2**50)


def exact(value: float | Fraction) -> Fraction:
    """The shortest decimal or ratio within rounding of `value`: 0.1 is 1/10, and 1/3 is 1/3."""
    if isinstance(value, Fraction | int) or value == 0:
        return Fraction(value)
    if value < 0:
        return -exact(-value)
    binary = Fraction(value)
    low, high = binary * (1 - _TOLERANCE), binary * (1 + _TOLERANCE)
    decimal = Fraction(f"{value:.14e}")
    if not low <= decimal <= high:
        decimal = Fraction(repr(float(value)))
    ratio = _simplest_between(low, high)
    decimal_digits = _digits(decimal.numerator * 10**400 // decimal.denominator)
    ratio_digits = _digits(ratio.numerator) + _digits(ratio.denominator)
    return ratio if ratio_digits + 2 < decimal_digits else decimal


def _digits(number: int) -> int:
    return len(str(number).rstrip("0"))


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    whole = math.ceil(low)
    if whole <= high:
        return Fraction(whole)
    return whole - 1 + 1 / _simplest_between(1 / (high - whole + 1), 1 / (low - whole + 1))


def digits_for(
    value: float | None, sigma: float | None, error: float | None = None, least: int = 3
) -> int:
    """Enough digits of `value` to show its sigma, and its error where that is much the smaller."""
    if not value or not math.isfinite(value):
        return least
    needed = [least]
    if sigma and 0 < (ratio := abs(value / sigma)) < math.inf:
        needed.append(math.floor(math.log10(ratio)) + 3)
    if error and math.isfinite(error) and not (sigma and abs(error) > sigma / 10):
        needed.append(math.floor(math.log10(abs(value))) - math.floor(math.log10(abs(error))) + 3)
    return min(17, max(needed))


def show_seconds(time: Fraction) -> str:
    """A time as text that reads back exactly."""
    short = f"{float(time):.12g}"
    return f"{short if Fraction(short) == time else time} s"
