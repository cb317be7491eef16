"""Follows a phase along the unit circle, and so counts the poles of a loop of any order.

A frequency with an imaginary part stands for a point just off the circle.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError

from .filters import Complexes, Floats, z_less_one

MOST_POINTS = 2 * 10**7
_MOST_CHANGE = 0.6  # of the complex logarithm, from one point to the next
_MARGINAL = 1e-12  # a pole this near to the circle lies on it
_WORK = 2**20  # numbers held at once


def evenly(high: float, order: float) -> Floats:
    """Enough frequencies from 0 to `high` to follow a delay of `order` samples or seconds."""
    count = math.ceil(12 * order * high) + 1
    if count > MOST_POINTS:
        cause = "the delay is so long that it turns the phase too often to follow"
        raise ModelError(cause, "Analyse the model at a longer period, or in a lower band.")
    return np.linspace(0, high, count)


def refined(
    logarithm: Callable[[Floats], Complexes], cycles: Floats, finest: float
) -> tuple[Floats, Complexes, bool]:
    """Adds points until a function changes little between them, and says whether that ended.

    `finest` is the least step, over its frequency.
    """
    with np.errstate(all="ignore"):
        values, most = logarithm(cycles), 4 * len(cycles) + 100_000
        while len(cycles) < most:
            change = np.diff(values)
            turn = (change.imag + math.pi) % math.tau - math.pi
            # A double root midway between two points shows only in the steps beside them.
            is_coarse = np.convolve(np.hypot(change.real, turn) > _MOST_CHANGE, [1, 1, 1])[1:-1] > 0
            places = np.flatnonzero(is_coarse & (np.diff(cycles) > finest * cycles[1:] + 1e-20))
            if not len(places):
                return cycles, values, True
            middles = (cycles[places] + cycles[places + 1]) / 2
            cycles = np.insert(cycles, places + 1, middles)
            values = np.insert(values, places + 1, logarithm(middles))
    return cycles, values, False


def stability_by_winding(loop: Any, order: int) -> str:
    """By the argument principle: each root outside a circle turns the phase back once."""
    if 6 * order >= MOST_POINTS:
        return "unknown"
    cycles = np.union1d(evenly(0.5, order), np.geomspace(1e-15, 0.5, 300))
    return verdict_by_turns(partial(_log_characteristic, loop), cycles, _MARGINAL / math.tau)


def verdict_by_turns(logarithm: Callable[[Any], Complexes], cycles: Floats, margin: float) -> str:
    """From a characteristic function, at `margin` to each side of the real frequencies."""
    for verdict, shift in (("unstable", -1j * margin), ("marginal", 1j * margin)):

        def shifted(cycles: Floats, shift: complex = shift) -> Complexes:
            return logarithm(cycles + shift)

        cycles, values, is_resolved = refined(shifted, cycles, 1e-15)
        if not is_resolved or not np.isfinite(values).all():
            return "unknown"
        phase = np.unwrap(values.imag)
        if round((phase[0] - phase[-1]) / math.pi):
            return verdict
    return "stable"


def _log_characteristic(loop: Any, cycles: Any) -> Complexes:
    """Of the polynomial in 1/z whose roots are the loop's poles."""
    index = {vertex: number for number, vertex in enumerate(loop)}
    step, found = max(1, _WORK // len(index) ** 2), []
    for first in range(0, len(cycles), step):
        some = cycles[first : first + step]
        w, total = z_less_one(some), np.zeros(len(some), complex)
        matrix = np.zeros((len(some), len(index), len(index)), complex)
        for vertex, i in index.items():
            matrix[:, i, i] = w if vertex.role == "state" else 1
            total -= 2j * math.pi * some * (vertex.role == "state")
        for before, after, edge in loop.edges(data=True):
            stage = edge.get("filter")
            matrix[:, index[before], index[after]] -= (
                stage.response(some) if stage else edge["gain"]
            )
            if stage:
                total += np.log(stage.denominator(some))
        sign, size = np.linalg.slogdet(matrix)
        found.append(total + size + 1j * np.angle(sign))
    return np.concatenate(found)
