"""The harmonics and the scale factor as linear functions of a flux map."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from ironbird.blocks.rotor.spherical import (
    Floats,
    complex_map,
    loop_weights,
    map_layout,
    slope_weights,
    wigner,
)


def powers(angles: Floats, top: int) -> Any:
    """exp(i k angle) for k = 0 to top, along the first axis."""
    rows = np.empty((top + 1, len(angles)), complex)
    rows[0], turn = 1, np.exp(1j * angles)
    for k in range(top):
        np.multiply(rows[k], turn, out=rows[k + 1])
    return rows


def waves(angles: Floats, top: int) -> Floats:
    """cos(k angle) for k = 0 to top, and then the sines."""
    rows = powers(angles, top)
    return np.concatenate([rows.real, rows.imag])


class Basis:
    """H_n for some orders n; order 0 stands for the scale factor, since H_0 itself is zero.

    Each d^l_mn is a Fourier series in the polhode angle, so that matrix products do the work.
    """

    def __init__(self, top: int, radius_ratio: float, orders: tuple[int, ...]) -> None:
        self.top, self.orders, self.radius_ratio = top, np.array(orders), radius_ratio
        self.degrees, self.parts = map_layout(top)
        grid = np.arange(2 * top + 2) * math.pi / (top + 1)
        to_series = waves(grid, top) / (top + 1)
        to_series[0] /= 2
        tables = np.zeros((2, len(orders), top + 1, top + 1, 2 * top + 2))
        for row, n in enumerate(orders):
            weights = slope_weights(top, radius_ratio)
            if n:
                weights = loop_weights(top, radius_ratio) * wigner(top, n, 0, math.pi / 2)
            for m in range(top + 1):
                own = wigner(top, m, n, grid)
                mirrored = (-1) ** m * wigner(top, -m, n, grid) if m else 0
                tables[:, row, :, m] = weights[:, None] * [own + mirrored, own - mirrored]
        # [even or odd in m, order, l, m, term]. With A = a + i b and the phase m phi, a map gives
        # even (a cos - b sin) + i odd (a sin + b cos).
        self._tables = tables @ to_series.T
        self._by_entry = self._tables[:, :, self.degrees, abs(self.parts)]

    def prior(self, pairs: float) -> Floats:
        """The variance of each entry, for so many pairs of quanta scattered at random."""
        return np.where(self.parts == 0, 2, 1) * pairs / (4 * math.pi)

    def design(self, angle: Floats, phase: Floats, out: Floats | None = None) -> Floats:
        """[entry, real or imaginary, order, time]."""
        shape = len(self.parts), 2, len(self.orders), len(angle)
        out = np.empty(shape) if out is None else out
        table = self._by_entry.transpose(2, 0, 1, 3).reshape(-1, 2 * self.top + 2)
        np.matmul(table, waves(angle, self.top), out=out.reshape(len(table), -1))
        turns = powers(phase, self.top)
        factors = np.array([[turns.real, turns.imag], [-turns.imag, turns.real]])
        out *= factors[(self.parts < 0).astype(int), :, abs(self.parts), None]
        return out

    def evaluate(self, entries: Floats, angle: Floats, phase: Floats, slopes: bool = False) -> Any:
        """[order, time] of H_n. With `slopes`, also its derivatives by the angle and the phase."""
        terms, k = complex_map(entries, self.top), np.arange(self.top + 1)
        even, odd = np.einsum("pnlmk,lm->pnmk", self._tables, terms)
        table = np.concatenate([even.real + 1j * odd.imag, -even.imag + 1j * odd.real], axis=1)
        parts = np.array([table.real, table.imag])

        def total(across: Floats, along: Floats) -> Any:
            real, imaginary = np.einsum("pnmt,mt->pnt", parts @ across, along)
            return real + 1j * imaginary

        def derivative(rows: Floats) -> Floats:
            return np.roll(rows, len(k), axis=0) * np.append(-k, k)[:, None]

        across, along = waves(angle, self.top), waves(phase, self.top)
        if not slopes:
            return total(across, along)
        return (
            total(across, along),
            total(derivative(across), along),
            total(across, derivative(along)),
        )


@functools.lru_cache(maxsize=8)
def basis_of(top: int, radius_ratio: float, orders: tuple[int, ...]) -> Basis:
    return Basis(top, radius_ratio, orders)
