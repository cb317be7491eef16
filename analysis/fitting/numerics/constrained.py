"""The least value of a function under constraints, without derivatives.

A Monte Carlo figure or a margin has kinks, and is often not defined everywhere.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ironbird.graphs.contract.kernel_types import Vector

_FINEST = 1e-6  # of a range, or of a logarithm
_INSIDE = 1e-6  # aimed at, so that the answer meets each constraint in earnest
_MOST_SLACK = 10  # a margin may be infinite
_POINTS_EACH = 150
_ROUNDS = 4


@dataclass(frozen=True)
class Point:
    """A constraint is met where its slack is not negative."""

    cost: float
    slack: Vector

    @property
    def rank(self) -> tuple[float, float]:
        return float(-self.slack.min(initial=0)), self.cost


@dataclass(frozen=True)
class End:
    x: Vector
    point: Point
    at_bound: Vector
    is_converged: bool


def least(
    evaluate: Callable[[Vector], Point | None], start: Vector, low: Vector, high: Vector
) -> End | None:
    """None if the start fails. Each round begins afresh, since a model may have gone stale."""
    if (first := evaluate(start)) is None:
        return None
    end = End(start, first, np.zeros(len(start)), False)
    for count in range(_ROUNDS):
        before, end = end, _round(evaluate, end, low, high, 0.05 if count else 0.2)
        gain = before.point.cost - end.point.cost
        is_level = abs(gain) <= 1e-5 * abs(end.point.cost) + 1e-9 * abs(first.cost)
        if count and is_level and end.is_converged:
            return end
    return End(end.x, end.point, end.at_bound, False)


def _round(
    evaluate: Callable[[Vector], Point | None], best: End, low: Vector, high: Vector, radius: float
) -> End:
    from scipy.optimize import NonlinearConstraint, minimize

    start, first = best.x, best.point
    is_log = low > 0
    width = np.where(np.isfinite(high - low), high - low, np.where(start != 0, np.abs(start), 1))
    with np.errstate(all="ignore"):
        stretch = np.minimum(np.log(high / low), 3)
        lowest, highest = (
            np.where(is_log, np.log(end / start) / stretch, (end - start) / width)
            for end in (low, high)
        )
    size, worst = abs(first.cost) or 1.0, 1.0

    def at(u: Vector) -> Point | None:
        nonlocal best, worst
        with np.errstate(all="ignore"):
            x = np.where(is_log, start * np.exp(u * stretch), start + u * width)
        sides = 1.0 * (u >= highest - _FINEST / 10) - (u <= lowest + _FINEST / 10)
        x = np.where(sides < 0, low, np.where(sides > 0, high, np.clip(x, low, high)))
        if point := evaluate(x):
            worst = max(worst, scaled(point))
            best = End(x, point, sides, False) if point.rank <= best.point.rank else best
        return point

    def scaled(point: Point) -> float:
        return math.asinh(point.cost / size)  # which tames a cost that blows up

    def cost(u: Vector) -> float:
        point = at(u)
        return scaled(point) if point else worst + 1

    def slack(u: Vector) -> Vector:
        point = at(u)
        return (
            np.clip(point.slack, -_MOST_SLACK, _MOST_SLACK) if point else -np.ones_like(first.slack)
        )

    options = {
        "initial_tr_radius": radius,
        "final_tr_radius": _FINEST,
        "feasibility_tol": _INSIDE / 2,
    }
    found = minimize(
        cost,
        np.zeros(len(start)),
        method="COBYQA",
        bounds=np.c_[lowest, highest],
        constraints=[NonlinearConstraint(slack, _INSIDE, np.inf)] if first.slack.size else [],
        options=options | {"maxfev": _POINTS_EACH * (len(start) + 1)},
    )
    return End(best.x, best.point, best.at_bound, found.status == 0)
