"""Fits the averaged decay to a history of polhode periods, one value of q at a time."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats

from .motion import age_of_ratio, period_ratio

_STARTING_SAMPLES = 200


class Solution(NamedTuple):
    cost: float
    q: float
    values: Floats  # ln(T_pa), ln(tau), and the age at t = 0, which is negative on side 1


@dataclass(frozen=True)
class Periods:
    """Times from 0 on, and ln(T_p). With a `projection`, only that part of the misfit counts."""

    times: Floats
    logs: Floats
    weights: Floats
    projection: Floats | None = None
    is_robust: bool = False
    peak: float | None = None  # the time of the longest period, if it follows a rise

    def model(self, q: float, values: Floats) -> Floats:
        kappa = math.exp(-min(max(values[1], -50), 50)) / (2 - q)
        return values[0] + np.log(period_ratio(values[2] + kappa * self.times, q))

    def misfit(self, values: Floats, q: float) -> Floats:
        misses = (self.model(q, values) - self.logs) * self.weights
        return misses if self.projection is None else self.projection @ misses

    def solve(self, q: float, start: Floats, most: int = 60) -> Solution:
        from scipy.optimize import least_squares

        how = {"loss": "soft_l1"} if self.is_robust else {"method": "lm"}
        found = least_squares(self.misfit, start, args=(q,), x_scale="jac", max_nfev=most, **how)
        return Solution(2 * found.cost, q, found.x)

    def solve_near(self, q: float, known: Solution) -> Solution:
        """From the same first period, or the same time of crossing."""
        start = known.values.copy()
        if self.peak is not None and self.peak < self.times[-1]:
            # A crossing that has strayed past a sample cannot return: the period is infinite there.
            start[2] = -self.peak * math.exp(-min(max(start[1], -50), 50)) / (2 - q)
        elif start[2] >= 0:
            start[2] = age_of_ratio(period_ratio(start[2:], known.q)[0], q, 3)
        else:
            start[2] *= (2 - known.q) / (2 - q)
        return self.solve(q, start)

    def first_solution(self) -> Solution:
        """From a few rough starts."""
        rows = slice(None, None, -(-len(self.times) // _STARTING_SAMPLES))
        few = replace(
            self, times=self.times[rows], logs=self.logs[rows], weights=self.weights[rows]
        )
        found = []
        for q, part, drop in itertools.product((0.15, 0.5), (0.1, 1), (0.01, 0.4)):
            lowest, decay_time = self.logs.min() - drop, part * self.times[-1]
            ages = [age_of_ratio(math.exp(self.logs[0] - lowest), q, 3)]
            if self.peak is not None:
                ages = [-late * self.peak / (decay_time * (2 - q)) for late in (1, 1.5)]
            found += [few.solve(q, np.array([lowest, math.log(decay_time), a]), 25) for a in ages]
        best = min(found, key=lambda solution: solution.cost)
        return self.solve(best.q, best.values)

    def scan(self, grid: Floats, known: Solution) -> list[Solution]:
        """Outwards from a known solution, each from its neighbour."""
        middle, found = int(np.searchsorted(grid, known.q)), []
        for branch in (grid[:middle][::-1], grid[middle:]):
            last = known
            for q in branch:
                found.append(last := self.solve_near(float(q), last))
        return sorted(found, key=lambda solution: solution.q)
