"""Advances a linear part exactly: x changes by P(h) f(x), where P(h) is the integral of exp(A t).

Its switches depend on the time alone, so they are found before the state is moved.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame, Matrix

from .matrices import multiply
from .switching import count_changes, first_switch, switching_workspace
from .system import (
    ARRIVED,
    BURST,
    UNDER_WAY,
    Workspace,
    arrive,
    part_workspace,
    restart,
    run_at_point,
    take_states,
)

VAST = 2.0**300  # a probe beside which every constant term rounds away
KEPT = 6  # lengths of step whose matrices are remembered
TERMS = 14  # of the series, over a step in which A t is below 1/4


def matrix_workspace(states: int) -> Workspace:
    return {
        "matrix": np.zeros((states, states)),
        "lengths": np.zeros(KEPT),
        "oldest": 0,
        "work": np.zeros((4, states, states)),
    }


def workspace(own: int, forcings: int, switches: int, watched: int, period: float) -> Workspace:
    states = own + forcings
    return {
        "own": own,  # the states after these are those of sources, which start from 0 each time
        **part_workspace(states, switches, watched, period),
        **switching_workspace(switches, period),
        **matrix_workspace(states),
        "integrals": np.zeros((KEPT, states, states)),
    }


def find_matrix(s: Frame) -> None:
    """From `rate`, the slope at `point`."""
    point = s.point
    for j in range(len(point)):
        kept, point[j] = point[j], VAST
        run_at_point(s)
        point[j] = kept
        for i in range(len(point)):
            slope = (s.slope[i] - s.rate[i]) / VAST
            s.matrix[i, j] = slope if abs(slope) > 1e-60 else 0.0


def doublings_for(matrix: Matrix, h: float) -> int:
    norm = 0.0
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            norm += abs(matrix[i, j])
    count, size = 0, norm * h
    while 0.25 < size < math.inf:
        count, size = count + 1, size / 2
    return count


def short_integral(s: Frame, h: float, integral: Matrix, change: Matrix) -> None:
    """P(h) by its series, and `change`, which is exp(A h) - I."""
    count = len(integral)
    for i in range(count):
        for j in range(count):
            change[i, j] = 0.0
    for term in range(TERMS, 0, -1):
        for i in range(count):
            for j in range(count):
                integral[i, j] = (change[i, j] + (1.0 if i == j else 0.0)) * (h / term)
        multiply(s.matrix, integral, change)


def double(change: Matrix, other: Matrix, spare: Matrix) -> None:
    """Make `other`, which is P or the change itself, hold for twice the time."""
    multiply(change, other, spare)
    for i in range(len(other)):
        for j in range(len(other)):
            other[i, j] = 2 * other[i, j] + spare[i, j]


def slot_for(s: Frame, h: float) -> int:
    """Where the matrices of that step are kept; -1 - that, if they are yet to be made."""
    for slot in range(KEPT):
        if s.lengths[slot] == h:
            return slot
    slot = s.oldest
    s.lengths[slot], s.oldest = h, (slot + 1) % KEPT
    return -1 - slot


def _move(s: Frame, h: float) -> None:
    slot = slot_for(s, h)
    integral = s.integrals[slot if slot >= 0 else -1 - slot]
    if slot < 0:
        doublings, change = doublings_for(s.matrix, h), s.work[0]
        short_integral(s, h * 0.5**doublings, integral, change)
        for _ in range(doublings):
            double(change, integral, s.work[1])
            double(change, change, s.work[1])
    x, carry, rate, point = s.x, s.carry, s.rate, s.point
    for i in range(s.own):
        total = carry[i]
        for j in range(len(x)):
            total += integral[i, j] * rate[j]
        point[i] = moved = x[i] + total
        carry[i] = total - (moved - x[i])
        x[i] = moved


def interpolate(s: Frame, offset: float) -> None:
    """No switch reads the state."""


def reach(s: Frame) -> int:
    if not s.is_under_way:
        if s.target <= s.now:
            return ARRIVED
        is_first, s.is_under_way = not s.is_started, True
        take_states(s)
        restart(s, s.now)
        if is_first:
            find_matrix(s)
    for _ in range(BURST):
        left = s.target - s.base
        end = first_switch(s, 0.0, left)
        if not s.is_switching or s.base + end >= s.target:
            _move(s, s.gap if s.base == s.now else left)
            return arrive(s)
        count_changes(s, end)
        time = s.base + end
        _move(s, time - s.base)
        restart(s, time)
    return UNDER_WAY
