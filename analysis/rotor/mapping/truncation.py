"""What the flux beyond a map's degree does to the fit.

That flux is taken to be point sources scattered at random, as the map's prior has it. Each trial
source's fine detail is passed through the fit, which gives the error that it would leave. The
errors of independent sources add in squares, and the residual tells how many there are.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.blocks.rotor.spherical import loop_weights, slope_weights, wigner_d, wigner_tables
from ironbird.graphs.contract.kernel_types import Floats

from .level_c import Fit, linearised
from .record import Record, chunks

_SOURCES = 256
_SNAPSHOTS = 8000  # on which the trial sources are fitted
_MOST_DEGREE = 401
_KNOTS = 8192  # of the tables, over half a turn
_SHOWS = 3.5  # sigmas
_RULED_OUT = 0.25  # of the prior's sources


@functools.lru_cache(maxsize=4)
def _tables(top: int, radius_ratio: float, orders: tuple[int, ...]) -> Floats:
    """[order, angle from the spin] of a unit source's degrees above `top`, as `Basis` counts."""
    reach = math.ceil(-5 / math.log(min(radius_ratio, 0.999)))
    last = min(top + 2 + reach, _MOST_DEGREE)
    degrees, rows = np.arange(last + 1), []
    halves = (np.arange(_KNOTS) + 0.5) * math.pi / (2 * _KNOTS)
    norm = np.sqrt((2 * degrees + 1) / (4 * math.pi)) * (degrees > top)
    for n in orders:
        values, weights = np.zeros((last + 1, _KNOTS + 1)), slope_weights(last, radius_ratio)
        angles = np.append(halves, math.pi / 4)
        wigner_d(values, n, 0, np.sin(angles), np.cos(angles), wigner_tables(last))
        if n:
            weights = loop_weights(last, radius_ratio) * values[:, -1]
        rows.append(norm * weights @ values[:, :-1])
    return np.array(rows)


def _trial_sources() -> tuple[Floats, Floats]:
    """Directions, closest near axis 3 where the spin ends up, and the root of each one's share.

    Half the sphere will do, as the opposite place only changes a source's sign.
    """
    count = np.arange(_SOURCES) + 0.5
    polar, azimuth = count * math.pi / (2 * _SOURCES), count * math.pi * (3 - math.sqrt(5))
    across = np.sin(polar)
    points = np.array([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(polar)])
    return points.T, np.sqrt(across / across.sum())


def fine_detail(
    top: int, radius_ratio: float, orders: tuple[int, ...], angle: Floats, phase: Floats
) -> Any:
    """[trial source, order, time] of H_n above degree `top`, for one pair of quanta in all."""
    points, shares = _trial_sources()
    flat = (points[:, :1] + 1j * points[:, 1:2]) * np.exp(-1j * phase)
    along = flat.real * np.sin(angle) + points[:, 2:] * np.cos(angle)
    around = flat.real * np.cos(angle) - points[:, 2:] * np.sin(angle) - 1j * flat.imag
    around /= np.abs(around) + 1e-300
    knots = (np.arccos(np.clip(along, -1, 1)) * (_KNOTS / math.pi)).astype(int)
    tables, sizes = _tables(top, radius_ratio, orders), math.sqrt(2) * shares[:, None]
    rows = [
        sizes * t.take(knots, mode="clip") * around**n for n, t in zip(orders, tables, strict=True)
    ]
    return np.stack(rows, axis=1)


@dataclass(frozen=True)
class Truncation:
    """`shifts` has, for each trial source, the error of the entries and then of the motion."""

    pairs: float
    shifts: Floats
    is_seen: bool

    @classmethod
    def of(cls, fit: Fit, record: Record, variance: float, prior_pairs: float) -> Truncation:
        """None is counted only if the residual shows none, and would show the prior's."""
        few = record.part(np.random.default_rng(0).permutation(len(record.times))[:_SNAPSHOTS])
        basis, width = fit.basis, len(fit.normal)
        normal, seen, squares = np.zeros((width, width)), np.zeros((width, _SOURCES)), 0.0
        for angle, phase, rows in linearised(few, basis, fit.motion, fit.entries, fit.directions):
            detail = fine_detail(basis.top, basis.radius_ratio, record.orders, angle, phase)
            flat = np.concatenate([detail.real, detail.imag], axis=1).reshape(_SOURCES, -1)
            normal += rows[:-1] @ rows[:-1].T
            seen += rows[:-1] @ flat.T
            squares += np.vdot(flat, flat)
        part = len(few.times) / len(record.times)
        shifts = replace(fit, normal=normal / part).response(variance, seen / part)
        left = (squares - np.vdot(shifts, 2 * seen - normal @ shifts)) / (part * fit.count)
        shifts[len(fit.entries) :] = fit.directions @ shifts[len(fit.entries) :]
        return cls._sized(shifts, left, *_patterned_variance(fit, record, variance), prior_pairs)

    @classmethod
    def _sized(
        cls, shifts: Floats, left: float, patterned: float, sigma: float, prior_pairs: float
    ) -> Truncation:
        is_seen = patterned > _SHOWS * sigma and left > 0
        is_ruled_out = _SHOWS * sigma < _RULED_OUT * prior_pairs * left
        pairs = patterned / left if is_seen else 0.0 if is_ruled_out else prior_pairs
        return cls(pairs, shifts * math.sqrt(pairs), is_seen)


def _patterned_variance(fit: Fit, record: Record, variance: float) -> tuple[float, float]:
    """The part of the residual's variance that belongs to the place on the rotor, and its sigma.

    Two snapshots with the spin at the same place share that part, and none of their noise.
    """
    from scipy.spatial import KDTree

    places, misses = np.empty(len(record.times), complex), np.empty_like(record.harmonics)
    for some in chunks(len(places), 8192):
        part = record.part(some)
        angle, phase, spin = fit.motion.angles(part.times)
        places[some] = angle * np.exp(1j * phase)
        # This turn makes a harmonic smooth across axis 3.
        turn = np.exp(-1j * np.outer(record.orders, phase))
        misses[:, some] = (part.despun(spin) - fit.basis.evaluate(fit.entries, angle, phase)) * turn
    points = places.view(float).reshape(-1, 2)
    pairs = np.unique(np.sort(KDTree(points).query(points, 2)[1], axis=1), axis=0)
    count = 2 * len(misses) * len(pairs)
    shared = np.vdot(misses[:, pairs[:, 0]], misses[:, pairs[:, 1]]).real / count
    # Fitting takes from each pair what it takes from each snapshot.
    return shared + variance * len(fit.normal) / fit.count, variance / math.sqrt(count)
