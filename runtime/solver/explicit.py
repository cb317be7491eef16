"""Dormand and Prince's explicit pair of orders 5 and 4, with Shampine's dense output."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame

from .accuracy import error_ratio
from .system import Workspace, evaluate

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# Of the quartic that is added to the cubic through both ends and their slopes.
_BULGE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)


def explicit_workspace(states: int) -> Workspace:
    return {"stages": np.zeros((7, states))}


def try_explicit(s: Frame, start: float, h: float) -> float:
    """Fill `change`, `next_rate` and `curve`, and give the error ratio."""
    x, point, slope, stages, change = s.x, s.point, s.slope, s.stages, s.change
    error, curve, before = s.error, s.curve, s.spare[0]
    for i in range(len(x)):
        stages[0, i] = s.rate[i]
    for stage in range(1, 7):
        for i in range(len(x)):
            total = 0.0
            for earlier in range(stage):
                total += _WEIGHTS[stage, earlier] * stages[earlier, i]
            before[i], change[i] = change[i], h * total
            point[i] = x[i] + h * total
        if not evaluate(s, start + _NODES[stage] * h):
            return math.inf
        for i in range(len(x)):
            stages[stage, i] = slope[i]
    moved, turned = 0.0, 0.0  # between the last two stages, which are at one time
    for i in range(len(x)):
        total, bulge = 0.0, 0.0
        for stage in range(7):
            total += _ERRORS[stage] * stages[stage, i]
            bulge += _BULGE[stage] * stages[stage, i]
        error[i], s.next_rate[i] = h * total, slope[i]
        first, last, bulge = h * stages[0, i], h * slope[i], h * bulge
        cube = first + last - 2 * change[i]
        curve[i, 0], curve[i, 1] = first, change[i] - first - cube + bulge
        curve[i, 2], curve[i, 3] = cube - 2 * bulge, bulge
        weight = 1 / (max(s.peak[i], abs(point[i])) + 1e-300)
        moved = max(moved, weight * abs(change[i] - before[i]))
        turned = max(turned, weight * abs(slope[i] - stages[5, i]))
    s.stiffness = h * turned / moved if moved > 1e-15 else h * s.radius
    return error_ratio(s, error, h)
