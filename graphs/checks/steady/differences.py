"""Derivatives by differences, for quantities whose scale nobody has stated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ironbird.graphs.contract.kernel_types import Vector

_RATIO = 4.0
_ROUNDING = 2e-16
_SETTLED, _USABLE = 1e-10, 1e-4  # relative errors


def derivative_at(function: Callable[[float], Vector], value: float) -> Vector:
    """Of each element, at the step that suits it. NaN where the function jumps."""
    if not np.isfinite(value):
        return np.full_like(function(value), np.nan)
    # It may be small beside its own scale, as an error signal is, so the steps begin at 1 or more.
    widest, finest = max(abs(value) / 8, 1.0), max(1e-10 * abs(value), 1e-40) if value else 1e-21
    steps = np.geomspace(widest, finest, round(np.log(widest / finest) / np.log(_RATIO)) + 1)
    steps = (value + steps) - value
    above = np.array([function(value + step) for step in steps])
    below = np.array([function(value - step) for step in steps])
    plain = (above - below) / (2 * steps[:, None])
    rounding = (_ROUNDING * (abs(above) + abs(below)) / steps[:, None])[2:]
    refined = plain[1:] + np.diff(plain, axis=0) / ((steps[:-1] / steps[1:])[:, None] ** 2 - 1)
    errors = (abs(np.diff(refined, axis=0)) + rounding) / abs(refined[1:])
    errors[np.isnan(errors)] = np.inf
    columns = zip(refined[1:].T, errors.T, rounding.T, strict=True)
    return np.array([_best(*column) for column in columns])


def rough_derivative_at(function: Callable[[float], Vector], value: float) -> Vector:
    """To three digits, and quickly if the function is nearly straight."""
    found, rounding = [], 0.0
    for step in 1e-3 * max(abs(value), 1.0) / np.array([1, 16]):
        above, below = function(value + step), function(value - step)
        found.append((above - below) / (2 * step))
        rounding = 8 * _ROUNDING * (abs(above) + abs(below)) / step
    is_straight = (abs(found[0] - found[1]) <= 1e-3 * abs(found[0]) + rounding).all()
    return found[0] if is_straight else derivative_at(function, value)


def _best(estimates: Vector, errors: Vector, rounding: Vector) -> float:
    settled = np.flatnonzero(errors < _SETTLED)
    best = settled[-1] if len(settled) else int(errors.argmin())
    is_lost = abs(estimates) <= 8 * rounding
    if errors[best] < _USABLE:
        is_flat_nearby = is_lost[best:] & (rounding[best:] < 1e-3 * abs(estimates[best]))
        return 0.0 if is_flat_nearby.any() else float(estimates[best])
    vanishes = abs(estimates[-1]) < 1e-6 * abs(estimates[0])
    return 0.0 if vanishes or is_lost[-3:].all() else np.nan
