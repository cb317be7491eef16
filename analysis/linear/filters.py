"""Filters of one input and one output, as a block states them. Throughout, w is z - 1."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.blocks.filters.realisation import Matrices, from_polynomials

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

_MOST_SHIFTED = 24  # coefficients; beyond this, the binomials of the shift swamp what it gains


def z_less_one(cycles: Floats) -> Complexes:
    """w at frequencies in cycles per sample."""
    return np.expm1(2j * np.pi * cycles)


@dataclass(frozen=True, eq=False)
class Section:
    """num(w) / den(w), in falling powers."""

    num: Floats
    den: Floats

    @property
    def order(self) -> int:
        return len(self.den) - 1

    def response(self, cycles: Floats) -> Complexes:
        w = z_less_one(cycles)
        return np.polyval(self.num, w) / np.polyval(self.den, w)

    def denominator(self, cycles: Floats) -> Complexes:
        """As a polynomial of 1/z."""
        return np.polyval(self.den, z_less_one(cycles)) * _lag(cycles * self.order)

    def matrices(self) -> Matrices:
        """A x + B u is the change of x per sample."""
        return from_polynomials(self.num, self.den)

    def recursion(self) -> Section:
        """A filter with the same poles, less those at z = 0."""
        return self


@dataclass(frozen=True, eq=False)
class Ratio:
    """z^-delay num(1/z) / den(1/z), in rising powers."""

    num: Floats
    den: Floats
    delay: int

    @property
    def order(self) -> int:
        return max(self.delay + len(self.num), len(self.den)) - 1

    @cached_property
    def _shifted(self) -> tuple[Floats | None, Floats | None]:
        return _in_w(self.num), _in_w(self.den)

    def response(self, cycles: Floats) -> Complexes:
        num, den = map(_value, (self.num, self.den), self._shifted, (cycles, cycles))
        return _lag(cycles * self.delay) * num / den

    def denominator(self, cycles: Floats) -> Complexes:
        """As a polynomial of 1/z."""
        return _value(self.den, self._shifted[1], cycles)

    def matrices(self) -> Matrices:
        """A x + B u is the change of x per sample."""
        size = self.order + 1
        num = np.pad(self.num, (self.delay, size - self.delay - len(self.num)))
        den = np.pad(self.den, (0, size - len(self.den)))
        if abs(math.fsum(den)) < 1e-3 * np.abs(den).sum():  # some poles lie near z = 1
            top, bottom = _in_w(num), _in_w(den)
            if top is not None and bottom is not None:
                return from_polynomials(top, bottom)
        system = from_polynomials(num, den)
        return system._replace(A=system.A - np.eye(self.order))

    def recursion(self) -> Ratio:
        """A filter with the same poles, less those at z = 0."""
        return Ratio(np.ones(1), self.den, 0)


@dataclass(frozen=True, eq=False)
class DeadTime:
    """exp(-s delay), at frequencies in Hz. Its matrices leave the delay out."""

    delay: float
    order = 0
    num = np.ones(1)

    def response(self, hertz: Floats) -> Complexes:
        return _lag(hertz * self.delay)

    def matrices(self) -> Matrices:
        return from_polynomials(self.num, self.num)

    def recursion(self) -> Section:
        return Section(self.num, self.num)


Filter = Section | Ratio | DeadTime


def _lag(cycles: Any) -> Complexes:
    return np.exp(-2j * np.pi * (cycles - np.floor(cycles.real)))


def _in_w(falling: Floats) -> Floats | None:
    """The same polynomial of z in powers of w. The sums cancel, so they are taken exactly."""
    if len(falling) > _MOST_SHIFTED:
        return None
    terms = [Fraction(coefficient) for coefficient in falling.tolist()]
    for last in range(len(terms), 1, -1):
        for i in range(1, last):
            terms[i] += terms[i - 1]
    return np.array([float(term) for term in terms])


def _value(rising: Floats, shifted: Floats | None, cycles: Floats) -> Complexes:
    """A polynomial of 1/z, in whichever form loses fewer digits at each frequency."""
    if len(rising) == 1:
        return np.full(len(cycles), rising[0], complex)
    width = math.isqrt(len(rising))
    rows = np.pad(rising, (0, -len(rising) % width)).reshape(-1, width)
    within = _lag(np.outer(cycles, np.arange(width))) @ rows.T
    direct = (within * _lag(np.outer(cycles, width * np.arange(len(rows))))).sum(axis=1)
    if shifted is None:
        return direct
    w = z_less_one(cycles)
    is_better = np.polyval(np.abs(shifted), np.abs(w)) < np.abs(rising).sum()
    return np.where(is_better, np.polyval(shifted, w) * _lag(cycles * (len(rising) - 1)), direct)
