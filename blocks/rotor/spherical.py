"""Spherical harmonics of a rotor's flux, and how they couple to a pick-up loop.

The Y_lm are orthonormal, with the Condon-Shortley phase. Only odd degrees reach the loop. A map is
a real vector: for l = 1, 3, ... in turn, A_l0, Re A_l1, Im A_l1, ..., Re A_ll, Im A_ll.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.kernel_types import Elementwise, Floats


@functools.lru_cache(maxsize=8)
def wigner_tables(top: int) -> Floats:
    """[l, m] of sqrt(l^2 - m^2), of its inverse, and of sqrt((2l)! / ((l + m)! (l - m)!))."""
    tables = np.zeros((3, top + 1, top + 1))
    for degree in range(top + 1):
        orders = np.arange(degree + 1)
        tables[0, degree, orders] = np.sqrt(degree**2 - orders**2)
        tables[1, degree, :degree] = 1 / tables[0, degree, :degree]
        tables[2, degree, orders] = [
            math.sqrt(math.comb(2 * degree, degree + m)) for m in range(degree + 1)
        ]
    return tables


def wigner_d(
    out: Floats, m: int, n: int, sin_half: Elementwise, cos_half: Elementwise, tables: Floats
) -> None:
    """Sets out[l] to d^l_mn from l = max(|m|, |n|) on. The angle may be an array."""
    j, k = abs(m), abs(n)
    first, a = max(j, k), abs(m - n)
    cosine = cos_half * cos_half - sin_half * sin_half
    sign = -1.0 if m > n and a % 2 else 1.0
    out[first] = now = sign * tables[2, first, min(j, k)] * sin_half**a * cos_half ** abs(m + n)
    before = 0 * now
    for degree in range(first, len(out) - 1):
        scale = tables[1, degree + 1, j] * tables[1, degree + 1, k] / max(degree, 1)
        ahead = (2 * degree + 1) * (max(degree * (degree + 1), 1) * cosine - m * n) * scale
        behind = (degree + 1) * tables[0, degree, j] * tables[0, degree, k] * scale
        before, now = now, ahead * now - behind * before
        out[degree + 1] = now


def wigner(top: int, m: int, n: int, angle: Elementwise) -> Floats:
    """d^l_mn(angle) for l = 0 to top, along the first axis."""
    out = np.zeros((top + 1, *np.shape(angle)))
    wigner_d(out, m, n, np.sin(angle / 2), np.cos(angle / 2), wigner_tables(top))
    return out


def _legendre_at_zero(top: int) -> Floats:
    """P_(l-1)(0) for each odd l, and zero for each even one."""
    values, even = np.zeros(top + 1), np.arange(2, top, 2)
    values[1::2] = np.cumprod(np.append(1, (1 - even) / even))
    return values


def loop_weights(top: int, radius_ratio: float) -> Floats:
    """eta^l I_l / 2, where I_l = sqrt(4 pi (2l + 1)) P_(l-1)(0) / (l + 1)."""
    degrees = np.arange(top + 1)
    coupling = np.sqrt(4 * math.pi * (2 * degrees + 1)) * _legendre_at_zero(top) / (degrees + 1)
    return radius_ratio**degrees * coupling / 2


def slope_weights(top: int, radius_ratio: float) -> Floats:
    """Those of the scale factor: `loop_weights` times P_l'(0)."""
    return loop_weights(top, radius_ratio) * np.arange(top + 1) * _legendre_at_zero(top)


def map_layout(top: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The degree and order of each entry of a map. A negative order marks an imaginary part."""
    entries = [
        (degree, (k + 1) // 2 * (1 if k % 2 else -1))
        for degree in range(1, top + 1, 2)
        for k in range(2 * degree + 1)
    ]
    return np.array(entries)[:, 0], np.array(entries)[:, 1]


def degree_of_map(size: int) -> int | None:
    """The highest degree of a map with that many entries, if there is such a map."""
    top = round((math.sqrt(1 + 8 * size) - 3) / 2)
    return top if top % 2 and (top + 1) * (top + 2) == 2 * size else None


def complex_map(entries: Floats, top: int) -> NDArray[np.complex128]:
    """A_lm at [l, m], for m >= 0."""
    degrees, orders = map_layout(top)
    matrix = np.zeros((top + 1, top + 1), complex)
    np.add.at(matrix, (degrees, abs(orders)), entries * np.where(orders < 0, 1j, 1))
    return matrix


def map_of_sources(sources: Floats, top: int) -> NDArray[np.complex128]:
    """A_lm = the sum of flux x conj(Y_lm) over rows of polar angle, azimuth and flux."""
    polar, azimuth, flux = sources.T
    columns = [
        wigner(top, m, 0, polar) @ (flux * np.exp(-1j * m * azimuth)) for m in range(top + 1)
    ]
    return np.transpose(columns) * np.sqrt((2 * np.arange(top + 1)[:, None] + 1) / (4 * math.pi))


@functools.lru_cache(maxsize=4)
def fluxon_tables(radius_ratio: float) -> Floats:
    """Cubic pieces, evenly spaced over [0, 1], of what one source of unit flux contributes.

    The first is its flux F(z) / 2 against z, the cosine to the loop's normal. The second is its
    scale factor against sqrt(1 - z), with z the cosine to the spin axis. Both are odd in z.
    """
    from numpy.polynomial.legendre import legval
    from scipy.interpolate import CubicSpline

    top = max(math.ceil(-32 / math.log(radius_ratio)), 1)
    count = max(math.ceil(50 / (1 - radius_ratio)), 1000)
    grid, norm = np.linspace(0, 1, count + 1), np.sqrt((2 * np.arange(top + 1) + 1) / (4 * math.pi))
    flux = legval(grid, norm * loop_weights(top, radius_ratio))
    slope = legval(1 - grid**2, norm * slope_weights(top, radius_ratio))
    return np.array([CubicSpline(np.arange(count + 1), y).c.T for y in (flux, slope)])


def look_up(tables: Floats, which: int, x: float) -> float:
    x *= tables.shape[1]
    row = min(int(x), tables.shape[1] - 1)
    x -= row
    value = (tables[which, row, 0] * x + tables[which, row, 1]) * x + tables[which, row, 2]
    return value * x + tables[which, row, 3]
