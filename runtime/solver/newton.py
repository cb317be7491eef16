"""Solves an algebraic loop: finds the `point` for which the loop gives the same value back.

The blocks of the loop run once for each trial, and what they remember is put back each time.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame

from .matrices import factor, solve
from .system import ARRIVED, Workspace, blame, model_workspace, note_watched, run_at_point

_MOST_STEPS = 200
_MOST_HALVINGS = 40


def workspace(unknowns: int, watched: int) -> Workspace:
    return model_workspace(unknowns) | {
        "watched": np.zeros(watched, np.int64),
        "x": np.zeros(unknowns),
        "guess": np.zeros(unknowns),
        "peak": np.zeros(unknowns),
        "miss": np.zeros(unknowns),  # what comes back, less what went in
        "move": np.zeros(unknowns),
        "sizes": np.zeros(unknowns),
        "jacobian": np.zeros((unknowns, unknowns)),
        "pivots": np.zeros(unknowns, np.int64),
    }


def _try(s: Frame) -> bool:
    """Leaves the miss at `point` in `slope`."""
    is_fine = run_at_point(s)
    for i in range(len(s.watch_at)):
        s.words[s.watch_at[i]] = s.watched[i]
    for i in range(len(s.x)):
        s.slope[i] -= s.point[i]
    return is_fine


def _take_point(s: Frame) -> bool:
    """Tells whether it misses by no more than rounding."""
    is_solved = True
    for i in range(len(s.x)):
        s.x[i], s.miss[i] = s.point[i], s.slope[i]
        is_solved &= abs(s.miss[i]) <= 2e-16 * abs(s.x[i])
    return is_solved


def _find_move(s: Frame) -> bool:
    x, point = s.x, s.point
    for j in range(len(x)):
        size = max(abs(x[j]), min(abs(s.miss[j]), 1.0), 1e-3 * s.peak[j])
        point[j] = x[j] + 3e-8 * (size if size > 0 else 1e-6)
        if not _try(s):
            point[j] = 2 * x[j] - point[j]
            _try(s)
        for i in range(len(x)):
            s.jacobian[i, j] = (s.miss[i] - s.slope[i]) / (point[j] - x[j])
        point[j], s.move[j] = x[j], s.miss[j]
    if factor(s.jacobian, s.pivots):
        solve(s.jacobian, s.pivots, s.move)
        return True
    return False


def _goes_downhill(s: Frame, length: float) -> bool:
    """Shortens the move until the next one, by the same Jacobian, would be shorter."""
    part, work = 1.0, s.miss
    for _ in range(_MOST_HALVINGS if length > 1e-9 else 1):
        for i in range(len(work)):
            s.point[i] = s.x[i] + part * s.move[i]
        if _try(s):
            for i in range(len(work)):
                work[i] = s.slope[i]
            solve(s.jacobian, s.pivots, work)
            following = 0.0
            for i in range(len(work)):
                following = max(following, abs(work[i]) / s.sizes[i])
            if following <= (1 - part / 4) * length:
                return True
        part /= 2
    return False


def _converges(s: Frame) -> bool:
    for _ in range(_MOST_STEPS):
        if _take_point(s):
            return True
        if not _find_move(s):
            return False
        length, beside_peak = 0.0, 0.0
        for i in range(len(s.x)):
            s.sizes[i] = max(abs(s.x[i]), abs(s.x[i] + s.move[i]), 1e-300)
            length = max(length, abs(s.move[i]) / s.sizes[i])
            beside_peak = max(beside_peak, abs(s.move[i]) / max(s.sizes[i], s.peak[i]))
            if not abs(s.move[i]) < math.inf:
                return False
        if length < 1e-12:
            for i in range(len(s.x)):
                s.x[i] += s.move[i]
            return True
        if not _goes_downhill(s, length):
            return beside_peak < 1e-9  # what is left is rounding
    return False


def reach(s: Frame) -> int:
    note_watched(s)
    for i in range(len(s.x)):
        s.point[i] = s.cells[s.state_at[i]]
        s.guess[i] = s.guess[i] if s.is_started else s.point[i]
    s.is_started, s.is_strict = True, False
    if _try(s) and _converges(s):
        return _keep(s)
    for i in range(len(s.x)):  # the last solution may be that of a solver's wild trial
        s.point[i] = s.guess[i]
    s.is_strict = True
    is_fine = _try(s)
    s.is_strict = False
    if not is_fine:
        blame(s, s.state_owner[0])
        raise ArithmeticError(
            "the loop gives no finite value for the guess: an input is "
            "missing, or a formula has left its domain"
        )
    if not _converges(s):
        blame(s, s.state_owner[0])
        raise ArithmeticError(
            "Newton's method does not converge: the loop has no solution here, or needs a "
            "better guess"
        )
    return _keep(s)


def _keep(s: Frame) -> int:
    for i in range(len(s.x)):
        s.cells[s.state_at[i]] = s.x[i]
        s.peak[i] = max(s.peak[i], abs(s.x[i]))
    return ARRIVED
