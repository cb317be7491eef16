"""Nonlinear least squares, with the scale of the noise found from the residuals."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.kernel_types import Matrix, Vector

from .colour import coloured_spread
from .differences import Problem
from .solution import Solution, bounds_held, inverse_of

Influence = Callable[[Vector], tuple[Vector, Vector, Vector]]
"""Of residuals in sigmas: the loss, which is z^2 near zero; half its slope; half its curvature."""


def _huber(z: Vector, k: float = 1.345) -> tuple[Vector, Vector, Vector]:
    pull = np.clip(z, -k, k)
    return pull * (2 * z - pull), pull, np.where(np.abs(z) < k, 1.0, 0.0)


def _soft_l1(z: Vector, k: float = 1.287) -> tuple[Vector, Vector, Vector]:
    root = np.hypot(1, z / k)
    return 2 * z**2 / (1 + root), z / root, root**-3


def _cauchy(z: Vector, k: float = 2.385) -> tuple[Vector, Vector, Vector]:
    square = (z / k) ** 2
    return k**2 * np.log1p(square), z / (1 + square), (1 - square) / (1 + square) ** 2


# Each constant gives 95 % of the efficiency of plain least squares on normal noise.
LOSSES: dict[str, Influence | None] = {
    "linear": None,
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": _cauchy,
}
_SMALLEST_SINGULAR = 1e-7  # differences are good to about 1e-9
_ROUGH, _FINE, _JAGGED, _CLOSE = 1.0, 1e-6, 0.03, 0.1  # the step that is left, in sigmas
_METRICS = ("relative", "slope", "cautious", "absolute")
_ROUNDS = 12
_ITERATIONS = 400


@dataclass(frozen=True)
class Series:
    """The rows of one channel of one recording, and the sample that each of them is."""

    rows: slice
    samples: NDArray[np.int64]
    group: int  # series of one group share a noise level


class _Arrived(Exception):
    pass


@dataclass
class LeastSquares:
    """`prior` has a mean and a sigma for each variable; a sigma of inf is no prior."""

    problem: Problem
    series: list[Series]
    prior: tuple[Vector, Vector]
    loss: Influence | None
    note: Callable[[Vector], object]  # is told each point that the search moves to

    def __post_init__(self) -> None:
        self._groups = np.concatenate([np.full(len(s.samples), s.group) for s in self.series])
        self._has_prior = np.isfinite(self.prior[1])
        self._noise = np.ones(len(self._groups))
        self._last: tuple[Vector, Vector | None] | None = None
        self._last_slopes: tuple[Vector, Matrix] | None = None

    def solve(self, start: Vector) -> Solution | None:
        """None if the run fails at the start."""
        if self._raw(start) is None:
            return None
        # From a far start, one measure of distance may slide onto a plateau that another avoids.
        best = self._from(start, _METRICS[0])
        for metric in _METRICS[1:]:
            if best.is_converged and not best.mixes:
                break
            other = self._from(start, metric)
            if best.is_converged and abs(other.cost - best.cost) < 1e-3 and other.mixes:
                if all(len(mix) > 1 for mix in best.mixes):  # the model's own, and no plateau
                    break
            elif other.cost < best.cost - 1e-3:
                best = other
        return best

    def _from(self, x: Vector, metric: str) -> Solution:
        is_plain = not (self.loss or self._has_prior.any() or self._groups.max())
        self.problem, self._last_slopes = self.problem.afresh(), None
        self._noise = self._noise_at(x)
        self._slopes(x)
        x = self._descend(x, metric, _ROUGH)
        stuck = 0
        for _ in range(_ROUNDS):
            before, self._noise = x, self._noise_at(x)
            x = self._descend(x, metric, _FINE)
            is_settled = is_plain or np.allclose(self._noise_at(x), self._noise, 1e-3, 0)
            stuck += np.array_equal(x, before)
            if is_settled and (stuck or self._step_left(x, self._slopes(x)) < _CLOSE):
                break
        return self._solution(x)

    def _raw(self, x: Vector) -> Vector | None:
        if self._last is None or not np.array_equal(x, self._last[0]):
            self._last = x.copy(), self.problem.at(x)
        return self._last[1]

    def _residuals(self, x: Vector) -> Vector:
        raw = self._raw(x)
        assert raw is not None
        return raw

    def _slopes(self, x: Vector, is_rough: bool = False) -> Matrix:
        if self._last_slopes and np.array_equal(x, self._last_slopes[0]):
            return self._last_slopes[1]
        if is_rough:
            return self.problem.rough_jacobian(x, self._residuals(x))
        self._last_slopes = x.copy(), self.problem.jacobian(x, self._residuals(x))
        return self._last_slopes[1]

    def _noise_at(self, x: Vector) -> Vector:
        raw, noise = self._residuals(x), np.ones(len(self._groups))
        for group in np.unique(self._groups):
            own = raw[self._groups == group]
            level = 1.4826 * np.median(np.abs(own)) if self.loss else 0
            level = level or np.linalg.norm(own) / np.sqrt(len(own))
            noise[self._groups == group] = level or 1.0
        return noise * np.sqrt(len(raw) / max(len(raw) - len(x), 1))

    def _scaled(self, x: Vector, raw: Vector) -> Vector:
        """The terms whose squares are summed."""
        z = raw / self._noise
        z = np.sign(z) * np.sqrt(self.loss(z)[0]) if self.loss else z
        mean, sigma = self.prior
        return np.r_[z, ((x - mean) / sigma)[self._has_prior]]

    def _with_prior(self, slopes: Matrix) -> Matrix:
        rows = np.diag(1 / self.prior[1])[self._has_prior]
        return np.vstack([slopes, rows]) if len(rows) else slopes

    def _scaled_slopes(self, x: Vector, slopes: Matrix) -> Matrix:
        factor = 1 / self._noise
        if self.loss:
            loss, pull, _ = self.loss(self._residuals(x) / self._noise)
            factor *= np.divide(np.abs(pull), np.sqrt(loss), np.ones_like(loss), where=loss > 0)
        return self._with_prior(slopes * factor[:, None])

    def _held(self, x: Vector, terms: Vector, slopes: Matrix) -> Vector:
        with np.errstate(divide="ignore"):
            reach = np.minimum(1e-3 / np.linalg.norm(slopes, axis=0), self.problem.steps(x))
        return bounds_held(x, terms @ slopes, reach, self.problem.low, self.problem.high)

    def _step_left(self, x: Vector, slopes: Matrix) -> float:
        """The length of Gauss and Newton's step, in sigmas."""
        terms, slopes = self._scaled(x, self._residuals(x)), self._scaled_slopes(x, slopes)
        if not (free := self._held(x, terms, slopes) == 0).any():
            return 0.0
        gradient = (terms @ slopes)[free]
        step = inverse_of(slopes[:, free], _SMALLEST_SINGULAR)[0] @ gradient
        if np.all(np.abs(step) <= 1e-6 * self.problem.steps(x)[free]):  # as in a perfect fit
            return 0.0
        sigmas = float(np.sqrt(abs(step @ gradient) * len(terms) / (terms @ terms)))
        return 0.0 if sigmas < 1e-4 and np.all(np.abs(step) < 1e-7 * np.abs(x[free])) else sigmas

    def _descend(self, start: Vector, metric: str, goal: float) -> Vector:
        from scipy.optimize import least_squares

        low, high, best = self.problem.low, self.problem.high, start
        # A power of two, so that scaling rounds nothing.
        scale = np.exp2(
            np.round(np.log2(np.maximum(np.abs(start), 1e5 * self.problem.steps(start))))
        )
        # scipy's first step is as long as the start is far from the origin.
        origin = np.where(metric == "cautious", start - scale / 32, 0)
        count = len(self._groups) + self._has_prior.sum()
        left, tries = np.inf, 0

        def terms(u: Vector) -> Vector:
            nonlocal tries
            # So near the least, a cost that shorter and shorter steps cannot lower is not smooth.
            if (tries := tries + 1) > 4 and left < _CLOSE:
                raise _Arrived
            raw = self._raw(x := np.clip(origin + u * scale, low, high))
            return np.full(count, np.inf) if raw is None else self._scaled(x, raw)

        def slopes(u: Vector) -> Matrix:
            nonlocal best, left, tries
            self.note(best := np.clip(origin + u * scale, low, high))
            found = self._slopes(best, is_rough=goal == _ROUGH)
            left, tries = self._step_left(best, found), 0
            if left < max(goal, _JAGGED * self.problem.is_jagged):
                raise _Arrived
            return self._scaled_slopes(best, found) * scale

        # scipy refuses a start that it has itself moved off a bound, if the run fails there.
        with contextlib.suppress(_Arrived, ValueError), np.errstate(all="ignore"):
            least_squares(
                terms,
                (start - origin) / scale,
                slopes,
                ((low - origin) / scale, (high - origin) / scale),
                x_scale={"slope": "jac", "absolute": 1 / scale}.get(metric, 1.0),
                ftol=1e-6 if goal == _ROUGH else 1e-15,
                xtol=1e-15,
                gtol=None,
                max_nfev=_ITERATIONS,
            )
        return best

    def _solution(self, x: Vector) -> Solution:
        slopes, raw = self._slopes(x), self._residuals(x)
        self._noise = self._noise_at(x)
        held = self._held(x, self._scaled(x, raw), self._scaled_slopes(x, slopes))
        is_converged = self._step_left(x, slopes) < _CLOSE
        terms = self._scaled(x, raw)
        errors, slopes = raw / self._noise, slopes / self._noise[:, None]
        if self.loss:  # the errors that would move a plain fit as these move the robust one
            _, pull, curvature = self.loss(errors)
            errors = pull / max(curvature.mean(), 1e-3)
        inverse, mixes = inverse_of(self._with_prior(slopes), _SMALLEST_SINGULAR)
        fitted = float(np.sum((slopes @ inverse) * slopes))
        white, coloured = self._spreads(errors, slopes, inverse, fitted)
        cost = 2 * np.log(self._noise).sum() + terms @ terms if raw.any() else -np.inf
        return Solution(
            np.where(held < 0, self.problem.low, np.where(held > 0, self.problem.high, x)),
            float(cost),
            is_converged,
            inverse @ white @ inverse,
            held,
            mixes,
            None if coloured is None else inverse @ coloured @ inverse,
            len(errors) - fitted,
        )

    def _spreads(
        self, errors: Vector, slopes: Matrix, inverse: Matrix, fitted: float
    ) -> tuple[Matrix, Matrix | None]:
        """The covariance of the cost's gradient: for white noise, and for the noise as it is."""
        white = np.diag(self.prior[1] ** -2.0)
        coloured, is_white = white.copy(), True
        sizes = np.sqrt(np.diag(inverse)) + (np.diag(inverse) == 0)
        values, vectors = np.linalg.eigh(inverse / np.outer(sizes, sizes))
        basis = slopes @ (sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
        for series in self.series:
            own, rows = errors[series.rows], slopes[series.rows]
            left = len(own) * (1 - fitted / len(errors))
            flat = rows.T @ rows * (own @ own / left if left > 0.5 else np.nan)
            found = coloured_spread(*(_in_time(p, series) for p in (own, rows, basis[series.rows])))
            white += flat
            coloured += flat if found is None else found
            is_white &= found is None
        return white, None if is_white else coloured


def _in_time(rows: NDArray[np.float64], series: Series) -> NDArray[np.float64]:
    samples = series.samples - series.samples[0]
    spread = np.zeros((samples[-1] + 1, *rows.shape[1:]))
    spread[samples] = rows
    return spread
