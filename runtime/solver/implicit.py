"""The L-stable Radau IIA method of order 5, after Hairer and Wanner (1996, section IV.8).

Newton's iteration works in the eigenvectors of the method's matrix, where it needs one real and
one complex system of the model's size.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame

from .accuracy import allowed, error_ratio, find_jacobian
from .matrices import factor, solve
from .system import Workspace, evaluate

_NODES = np.array([(4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1])
_POWERS = np.arange(1, 4)
_TO_CURVE = np.linalg.inv(_NODES[:, None] ** _POWERS)  # from the stages' changes
_TO_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _TO_CURVE
_VALUES, _VECTORS = np.linalg.eig(_TO_SLOPES)
_ONE, _PAIR = int(np.argmin(abs(_VALUES.imag))), int(np.argmax(_VALUES.imag))
_REAL, _COMPLEX = float(_VALUES[_ONE].real), complex(_VALUES[_PAIR])
_BACK = np.column_stack(
    [_VECTORS[:, _ONE].real, 2 * _VECTORS[:, _PAIR].real, -2 * _VECTORS[:, _PAIR].imag]
)
_FORTH = np.linalg.inv(_BACK)
_BETWEEN = 0.86  # of a step: about where the curve is furthest from the solution
_MOST_ITERATIONS = 8
_SETTLED = 0.03  # of the allowed error


def implicit_workspace(states: int) -> Workspace:
    return {
        "changes": np.zeros((3, states)),  # to each stage
        "defects": np.zeros((3, states)),
        "weights": np.zeros(states),
        "real_factors": np.zeros((states, states)),
        "complex_factors": np.zeros((states, states), complex),
        "pivots": np.zeros((2, states), np.int64),
        "real_side": np.zeros(states),
        "complex_side": np.zeros(states, complex),
        "factored_for": 0.0,  # the step
        "wants_jacobian": True,
        "last_curve": np.zeros((states, 3)),
        "last_step": 0.0,  # 0 where that curve does not lead up to x
    }


def _factor_both(s: Frame, h: float) -> bool:
    jacobian, real, pair = s.jacobian, s.real_factors, s.complex_factors
    for i in range(len(jacobian)):
        for j in range(len(jacobian)):
            real[i, j] = pair[i, j] = -jacobian[i, j]
        real[i, i] += _REAL / h
        pair[i, i] += _COMPLEX * (1 / h)
    is_regular = factor(real, s.pivots[0]) and factor(pair, s.pivots[1])
    s.factored_for = h if is_regular else 0.0
    return is_regular


def _guess(s: Frame, h: float) -> None:
    """Carry the last step's curve on."""
    curve, changes = s.last_curve, s.changes
    for stage in range(3):
        p = 1 + _NODES[stage] * h / s.last_step if h < 10 * s.last_step else 1.0
        for i in range(len(curve)):
            ahead = curve[i, 0] + (p + 1) * curve[i, 1] + (p * p + p + 1) * curve[i, 2]
            changes[stage, i] = (p - 1) * ahead


def _correct(s: Frame, start: float, h: float, is_first: bool) -> float:
    """One of Newton's steps. Gives its size over the allowed error."""
    x, point, slope, changes, defects = s.x, s.point, s.slope, s.changes, s.defects
    real, pair, weights, change = s.real_side, s.complex_side, s.weights, s.change
    for stage in range(3):
        for i in range(len(x)):
            point[i] = x[i] + changes[stage, i]
        if not evaluate(s, start + _NODES[stage] * h):
            return math.inf
        a, b, c = _TO_SLOPES[stage, 0] / h, _TO_SLOPES[stage, 1] / h, _TO_SLOPES[stage, 2] / h
        for i in range(len(x)):
            defects[stage, i] = slope[i] - a * changes[0, i] - b * changes[1, i] - c * changes[2, i]
    for i in range(len(x)):
        a, b, c = defects[0, i], defects[1, i], defects[2, i]
        real[i] = _FORTH[0, 0] * a + _FORTH[0, 1] * b + _FORTH[0, 2] * c
        pair[i] = complex(
            _FORTH[1, 0] * a + _FORTH[1, 1] * b + _FORTH[1, 2] * c,
            _FORTH[2, 0] * a + _FORTH[2, 1] * b + _FORTH[2, 2] * c,
        )
    solve(s.real_factors, s.pivots[0], real)
    solve(s.complex_factors, s.pivots[1], pair)
    size = 0.0
    for i in range(len(x)):
        largest = 0.0
        for stage in range(3):
            move = _BACK[stage, 0] * real[i] + _BACK[stage, 1] * pair[i].real
            move += _BACK[stage, 2] * pair[i].imag
            changes[stage, i] += move
            largest += abs(move)
        change[i] = changes[2, i]
        if is_first or x[i] == 0:
            weights[i] = 1 / allowed(s, i, h)
        if not largest < math.inf:
            return math.inf
        size = max(size, largest * weights[i])
    return size


def _converges(s: Frame, start: float, h: float) -> bool:
    _guess(s, h)
    before = 0.0
    for turn in range(_MOST_ITERATIONS):
        size = _correct(s, start, h, turn == 0)
        if size <= _SETTLED:
            return True
        if size == math.inf or (turn > 1 and size > 0.9 * before):
            return size < 0.5  # what is left is rounding
        if turn > 0 and size * size < _SETTLED * (before - size):
            s.wants_jacobian = turn > 1 or size > 0.01 * before
            return True
        before = size
    return False


def _error_at(s: Frame, part: float, h: float) -> float:
    """From how the curve's slope differs from `slope`, the model's at that part of the step."""
    curve, error, slope = s.curve, s.error, s.slope
    for i in range(len(error)):
        error[i] = slope[i] - (curve[i, 0] + part * (2 * curve[i, 1] + 3 * part * curve[i, 2])) / h
    solve(s.real_factors, s.pivots[0], error)
    return error_ratio(s, error, h)


def try_implicit(s: Frame, start: float, h: float) -> float:
    """Fill `change`, `next_rate` and `curve`, and give the error ratio."""
    if s.wants_jacobian and not s.is_jacobian_fresh:
        find_jacobian(s, start, h, s.steps % 8 == 0 or s.radius == 0)
        s.factored_for = 0.0
    s.wants_jacobian, s.stiffness = False, h * s.radius
    is_factored = abs(h - s.factored_for) < 1e-6 * h or _factor_both(s, h)
    if not is_factored or not _converges(s, start, h):
        s.wants_jacobian = True
        return math.inf if s.is_jacobian_fresh else 2.0
    x, point, curve, changes = s.x, s.point, s.curve, s.changes
    for i in range(len(x)):
        for power in range(3):
            total = _TO_CURVE[power, 0] * changes[0, i] + _TO_CURVE[power, 1] * changes[1, i]
            curve[i, power] = total + _TO_CURVE[power, 2] * changes[2, i]
        curve[i, 3], s.slope[i] = 0.0, s.rate[i]
        point[i] = x[i] + _BETWEEN * (
            curve[i, 0] + _BETWEEN * (curve[i, 1] + _BETWEEN * curve[i, 2])
        )
    ratio = _error_at(s, 0.0, h)
    # A stiff state is right at the nodes however long the step, but the samples lie between them.
    if ratio <= 1 and (len(s.held) > 0 or s.target - s.base < start + h):
        if not evaluate(s, start + _BETWEEN * h):
            return math.inf
        ratio = max(ratio, _error_at(s, _BETWEEN, h))
    for i in range(len(x)):
        point[i] = x[i] + s.change[i]
    if ratio <= 1 and not evaluate(s, start + h):
        return math.inf
    for i in range(len(x)):
        s.next_rate[i] = s.slope[i]
    return ratio
