"""What the adaptive methods share: the error that a state may have, and the Jacobian."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame, Vector

from .system import Workspace, evaluate

_ROUNDING = 4e-16
_TINY = 1e-300


def accuracy_workspace(states: int, rtol: float, atol: float | None) -> Workspace:
    tighter = 0.02  # the errors of many steps add up
    return {
        "rtol": max(tighter * rtol, 1e-14),
        "atol": tighter * (atol or 0.0),
        "peak_tol": 1e-14 if atol is None else 0.0,
        "peak": np.zeros(states),
        "noise": np.zeros(states),  # the rounding in each slope
        "change": np.zeros(states),  # over the step that was tried
        "error": np.zeros(states),
        "jacobian": np.zeros((states, states)),
        "is_jacobian_fresh": False,
        "radius": 0.0,  # about the size of its largest eigenvalue
        "stiffness": 0.0,  # that times the step
        "refusals": 0,  # of tries in a row
        "worst": 0,  # the state with the largest error
        "spare": np.zeros((2, states)),
    }


def allowed(s: Frame, i: int, h: float) -> float:
    size = max(abs(s.x[i]), abs(s.x[i] + s.change[i]))
    rounding = s.noise[i] * h / (1 + h * abs(s.jacobian[i, i])) if s.noise[i] > 0 else 0.0
    return s.rtol * size + s.atol + s.peak_tol * s.peak[i] + rounding + _TINY


def error_ratio(s: Frame, error: Vector, h: float) -> float:
    """The largest error of a state, over what it is allowed."""
    # A state's first motion from zero may be a power of t that no step is short enough for.
    excuses_zeros = s.refusals > 4 and s.stiffness < 1
    worst = 0.0
    for i in range(len(error)):
        ratio = abs(error[i]) / allowed(s, i, h)
        if ratio != ratio:
            s.worst = i
            return math.inf
        if ratio > worst and not (excuses_zeros and s.peak[i] == 0):
            worst, s.worst = ratio, i
    return worst


def find_jacobian(s: Frame, offset: float, h: float, with_radius: bool) -> None:
    """At x, by differences; with it, the rounding in the slopes."""
    x, point, slope, rate, jacobian, noise = s.x, s.point, s.slope, s.rate, s.jacobian, s.noise
    for i in range(len(x)):
        point[i] = x[i]
    later = 1e-8 * (s.base + offset)
    is_fine = later > 0 and evaluate(s, offset + later)
    for i in range(len(x)):
        noise[i] = _ROUNDING * 1e8 * abs(slope[i] - rate[i]) if is_fine else 0.0
    for j in range(len(x)):
        size = max(abs(x[j]), 1e-3 * min(abs(h * rate[j]), s.peak[j]), 1e-12 * s.peak[j])
        size = size if size > 1e-290 else max(abs(h * rate[j]), 1e-12)
        point[j] = x[j] + 3e-8 * size
        is_fine = evaluate(s, offset)
        if not is_fine:
            point[j] = x[j] - 3e-8 * size
            is_fine = evaluate(s, offset)
        per_move = 1 / (point[j] - x[j])
        for i in range(len(x)):
            jacobian[i, j] = (slope[i] - rate[i]) * per_move if is_fine else 0.0
            noise[i] += _ROUNDING * abs(jacobian[i, j] * x[j])
        point[j] = x[j]
    s.is_jacobian_fresh = True
    if with_radius:
        s.radius = _radius(s)


def _radius(s: Frame) -> float:
    """The growth of a vector over the last six of ten products."""
    jacobian, old, new = s.jacobian, s.spare[0], s.spare[1]
    for i in range(len(old)):
        old[i] = (1 + 0.37 * i) * (s.peak[i] if s.peak[i] > 0 else 1.0)
    growth = 0.0
    for turn in range(10):
        size = 0.0
        for i in range(len(old)):
            total = 0.0
            for j in range(len(old)):
                total += jacobian[i, j] * old[j]
            new[i], size = total, max(size, abs(total))
        if not _TINY < size < math.inf:
            return size
        for i in range(len(old)):
            old[i] = new[i] * (1 / size)
        growth += math.log(size) if turn > 3 else 0.0
    return math.exp(growth / 6)
