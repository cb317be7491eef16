"""Maximum likelihood, from the log likelihood of each sample."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.kernel_types import Matrix, Vector

from .differences import Problem
from .solution import Solution, bounds_held, inverse_of

_ROUNDS = 30
_FINE, _CLOSE = 1e-5, 0.1  # the step that is left, in sigmas
_CURVATURE_STEP = 0.02  # in sigmas
_SMALLEST_SCORE, _SMALLEST_CURVATURE = 1e-6, 1e-3  # as singular values


@dataclass
class Likelihood:
    """`prior` has a mean and a sigma for each variable; a sigma of inf is no prior."""

    problem: Problem
    prior: tuple[Vector, Vector]
    note: Callable[[Vector], object]  # is told each point that the search moves to

    def solve(self, x: Vector) -> Solution | None:
        """None if the run fails at the start."""
        if (samples := self.problem.at(x)) is None:
            return None
        cost = self._cost(x, samples)
        for count in range(_ROUNDS):
            before = cost
            x, cost = self._descend(x, cost, is_first=not count)
            if before - cost < 1e-2 and count:
                break
        for _ in range(_ROUNDS):
            found, step, left = self._newton(x)
            if left < _FINE or not (moved := self._along(x, step, found.cost)):
                break
            self.note(x := moved[0])
        return found

    def _cost(self, x: Vector, samples: Vector | None) -> float:
        mean, sigma = self.prior
        return np.inf if samples is None else -2 * samples.sum() + np.sum(((x - mean) / sigma) ** 2)

    def _slopes(self, x: Vector, samples: Vector) -> tuple[Vector, Matrix]:
        """The cost's gradient, and a root of the information that the samples' scores hold."""
        scores, (mean, sigma) = self.problem.jacobian(x, samples), self.prior
        gradient = 2 * ((x - mean) / sigma**2 - scores.sum(axis=0))
        return gradient, np.vstack([scores, np.diag(1 / sigma)])

    def _samples(self, x: Vector) -> Vector:
        samples = self.problem.at(x)
        assert samples is not None
        return samples

    def _along(self, x: Vector, step: Vector, cost: float) -> tuple[Vector, float] | None:
        for part in 0.25 ** np.arange(8):
            moved = np.clip(x + part * step, self.problem.low, self.problem.high)
            if (there := self._cost(moved, self.problem.at(moved))) < cost:
                return moved, there
        return None

    def _descend(self, start: Vector, cost: float, is_first: bool) -> tuple[Vector, float]:
        """In the logarithm of each variable that is far from zero, since most are variances."""
        from scipy.optimize import minimize

        information = np.linalg.norm(self._slopes(start, self._samples(start))[1], axis=0)
        sigma = np.divide(1, information, np.ones_like(start), where=information > 0)
        # Later rounds are linear within a sigma of zero, so that a sign can change.
        knee = np.where(start == 0, sigma, 1e-9 * np.abs(start)) if is_first else sigma
        best = start, cost
        size = max(1.0, abs(cost))

        def at(u: Vector) -> tuple[float, Vector]:
            nonlocal best
            x = np.clip(knee * np.sinh(u), self.problem.low, self.problem.high)
            if (samples := self.problem.at(x)) is None:
                return best[1] + max(1.0, abs(best[1])), np.zeros_like(u)
            if (here := self._cost(x, samples)) < best[1]:
                best = x, here
                self.note(x)
            return here, self._slopes(x, samples)[0] * knee * np.cosh(u)

        centre = np.arcsinh(start / knee)
        reach = 3.0  # a factor of 20 a round, so that a variance is not thrown onto a plateau
        low = np.maximum(np.arcsinh(self.problem.low / knee), centre - reach)
        high = np.minimum(np.arcsinh(self.problem.high / knee), centre + reach)
        options = {"maxfun": 60, "ftol": 1e-4 / size, "gtol": 1e-4}
        minimize(at, centre, jac=True, method="L-BFGS-B", bounds=np.c_[low, high], options=options)
        return best

    def _newton(self, x: Vector) -> tuple[Solution, Vector, float]:
        """The solution as it stands, the step to a better one, and its length in sigmas."""
        low, high, samples = self.problem.low, self.problem.high, self._samples(x)
        cost, (gradient, root) = self._cost(x, samples), self._slopes(x, samples)
        with np.errstate(divide="ignore"):
            sigma = 1 / np.linalg.norm(root, axis=0)
        held = bounds_held(x, gradient, 1e-3 * sigma, low, high) * np.isfinite(sigma)
        free = np.flatnonzero(held == 0)
        covariance, step = np.full((len(x), len(x)), np.nan), np.zeros_like(x)
        x = np.where(held < 0, low, np.where(held > 0, high, x))
        if not free.size:
            return Solution(x, cost, True, covariance, held), step, 0.0
        inverse, mixes = inverse_of(root[:, free], _SMALLEST_SCORE)
        room = np.minimum(x - low, high - x)
        # The scores' spread stands in where the curvature cannot be had.
        if not mixes and np.all(room[free] > 0):
            curvature = self._curvature(x, cost, free, np.minimum(_CURVATURE_STEP * sigma, room))
            if curvature is not None:
                inverse, mixes = inverse_of(curvature, _SMALLEST_CURVATURE)
        covariance[np.ix_(free, free)] = inverse
        step[free] = -inverse @ gradient[free] / 2
        left = float(np.sqrt(abs(step @ gradient) / 2))
        mixes = [[int(free[j]) for j in mix] for mix in mixes]
        return Solution(x, cost, left < _CLOSE, covariance, held, mixes), step, left

    def _curvature(
        self, x: Vector, cost: float, free: NDArray[np.intp], steps: Vector
    ) -> Matrix | None:
        """A root of the observed information, unless a run fails or this is no peak."""
        moves = np.diag(steps)[free]
        pairs = list(itertools.combinations(range(len(free)), 2))
        offsets = [*moves, *(moves[i] + moves[j] for i, j in pairs)]
        points = [x + sign * offset for offset in offsets for sign in (1, -1)]
        costs = np.array(list(map(self._cost, points, self.problem.evaluate(points))))
        if not np.isfinite(costs).all():
            return None
        rises = costs.reshape(-1, 2).mean(axis=1) - cost
        information = np.diag(rises[: len(free)])
        for (i, j), rise in zip(pairs, rises[len(free) :], strict=True):
            information[i, j] = information[j, i] = (rise - rises[i] - rises[j]) / 2
        values, vectors = np.linalg.eigh(information)
        if values[0] <= 0:
            return None
        return np.sqrt(values)[:, None] * vectors.T / np.abs(moves).sum(axis=1)
