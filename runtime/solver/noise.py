"""Adds to the states of a linear part what one source of white noise makes of them.

That response obeys dx/dt = A x + b w on its own, so what it gains from one tick to the next is
drawn with exactly the right covariance, whatever solves the rest. The part then carries it on: kept
apart, it would grow without bound in an unstable plant that a sampled controller holds still.

The covariance is summed as a series over a short step, which is then doubled: Van Loan's block
exponential would overflow for a fast pole.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame, Matrix
from ironbird.graphs.contract.streams import normal

from .exact import (
    KEPT,
    TERMS,
    VAST,
    double,
    doublings_for,
    find_matrix,
    matrix_workspace,
    short_integral,
    slot_for,
)
from .matrices import multiply
from .system import ARRIVED, Workspace, model_workspace, put_point, run_at_point


def workspace(states: int, density: float) -> Workspace:
    return {
        **model_workspace(states),
        **matrix_workspace(states),
        "root_density": math.sqrt(density),
        "rate": np.zeros(states),
        "gains": np.zeros(states),  # b
        "change": np.zeros((states, states)),
        "roots": np.zeros((KEPT, states, states)),
    }


def _find_system(s: Frame) -> None:
    """The one watched word is the source's output."""
    s.time, s.is_started = s.target, True
    for i in range(len(s.point)):
        s.point[i] = s.cells[s.state_at[i]]
    run_at_point(s)
    for i in range(len(s.point)):
        s.rate[i] = s.slope[i]
    find_matrix(s)
    s.cells[s.watch_at[0]] = VAST
    run_at_point(s)
    s.cells[s.watch_at[0]] = 0.0
    for i in range(len(s.point)):
        gain = (s.slope[i] - s.rate[i]) / VAST
        s.gains[i] = s.root_density * gain if abs(gain) > 1e-60 else 0.0
    run_at_point(s)
    put_point(s)


def _find_covariance(s: Frame, h: float, change: Matrix, total: Matrix) -> None:
    count, doublings = len(total), doublings_for(s.matrix, h)
    h, term, spare = h * 0.5**doublings, s.work[1], s.work[2]
    short_integral(s, h, spare, change)
    for i in range(count):
        for j in range(count):
            total[i, j] = term[i, j] = h * s.gains[i] * s.gains[j]
    for power in range(2, 2 * TERMS):
        multiply(s.matrix, term, spare)
        for i in range(count):
            for j in range(count):
                term[i, j] = (spare[i, j] + spare[j, i]) * (h / power)
                total[i, j] += term[i, j]
    for _ in range(doublings):
        multiply(change, total, spare)
        for i in range(count):
            for j in range(count):
                term[j, i] = total[i, j] + spare[i, j]
        multiply(change, term, spare)
        for i in range(count):
            for j in range(count):
                total[i, j] += term[i, j] + spare[i, j]
        double(change, change, spare)


def _find_root(s: Frame, covariance: Matrix, root: Matrix) -> None:
    """Cholesky's, taking first the state with the largest share of its variance left."""
    count, variances = len(root), s.rate
    for i in range(count):
        variances[i] = covariance[i, i]
    for column in range(count):
        best, share = -1, 1e-14
        for i in range(count):
            if variances[i] > 0 and covariance[i, i] > share * variances[i]:
                best, share = i, covariance[i, i] / variances[i]
        for i in range(count):
            root[i, column] = (
                covariance[i, best] / math.sqrt(covariance[best, best]) if best >= 0 else 0.0
            )
        for i in range(count):
            for j in range(count):
                covariance[i, j] -= root[i, column] * root[j, column]


def reach(s: Frame) -> int:
    if s.target <= s.now:
        return ARRIVED
    if not s.is_started:
        _find_system(s)
    slot = slot_for(s, s.gap)
    if slot < 0:
        slot = -1 - slot
        _find_covariance(s, s.gap, s.change, s.work[0])
        _find_root(s, s.work[0], s.roots[slot])
    root, deviates = s.roots[slot], s.slope
    for i in range(len(root)):
        deviates[i] = normal(s.stream)
    for i in range(len(root)):
        total = 0.0
        for j in range(len(root)):
            total += root[i, j] * deviates[j]
        s.cells[s.state_at[i]] += total
    s.now = s.target
    return ARRIVED
