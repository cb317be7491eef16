"""Takes a continuous model, x' = g(x) + w, across the time from one tick to the next.

A linear one is stepped exactly. Any other is integrated by Dormand and Prince's pair, together
with its transition matrix, F' = A F, and its noise, Q' = A Q + Q A' + density, where A is the
Jacobian of g along the path.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ironbird.graphs.contract.kernel_types import Kernel, Matrix, Vector
from ironbird.graphs.contract.ports import Data, Member

from ..factors import add_product, copy_matrix, copy_vector, factor, fill, peel
from .exponential import exact_step, multiply
from .process import Process, is_covariance

# Row k leads to stage k + 1, the sixth being the step itself. The last row gives its error.
_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
_NODES = (0.2, 0.3, 0.8, 8 / 9, 1.0, 1.0)
_OF_SIGMA, _OF_VALUE, _OF_NOISE = 1e-9, 1e-13, 1e-7  # the error that one step may make
_SHORTEST = 2.0**-30  # of the span; such a step is taken whatever its error, as across a switch
_MOST_STEPS = 100_000


class Continuous(Process, abstract=True):
    jacobian, density = Data(), Data()
    exact, exact_work, exact_for, exact_span = Data(), Data(), Data(), Data()
    # The rows of `flowing` are the points that move, of which the estimate is last, then F and Q.
    flowing, flow_trial, flow_error, flow_slopes = Data(), Data(), Data(), Data()
    spreads = Data()
    if TYPE_CHECKING:  # generated
        evaluate_slope = Member()

    def _set_continuous(self, n: int, points: int) -> None:
        if not self._is_continuous:
            return
        self.jacobian, self.density = np.zeros((n, n)), self._noise_matrix("Q_density", n)
        if self._formulas.has_exact_step:
            self.exact, self.exact_work = np.zeros((2, 3, n, n))
            self.exact_for, self.exact_span = np.zeros((2, n, n)), math.nan
        else:
            self.flowing, self.flow_trial, self.flow_error = np.zeros((3, points + 2 * n, n))
            self.flow_slopes, self.spreads = np.zeros((7, points + 2 * n, n)), np.zeros(n)

    def _continuous_kernels(self) -> dict[str, Kernel]:
        if not self._is_continuous:
            return {}
        is_exact = self._formulas.has_exact_step
        chosen: dict[str, Kernel] = {
            "linearise_f": Continuous.step_exactly if is_exact else type(self).step_along
        }
        if self.Q_density is None:
            chosen["take_noise"] = Continuous.leave_noise
        if self.Q_density is None or not self._formulas.noise:
            chosen["read_density"] = Continuous.leave_density
        return chosen

    def read_density(self, t: float, x: Vector, is_checked: bool) -> None:
        self.evaluate_noise(t, x, self.density)
        if is_checked and not is_covariance(self.density, self.noise, self.noise_d):
            raise ValueError("Q_density is not finite, symmetric and positive semidefinite")

    def leave_density(self, t: float, x: Vector, is_checked: bool) -> None:
        """It is constant."""

    def take_noise(self, noise: Matrix) -> None:
        copy_matrix(self.Q_given, noise)

    def leave_noise(self, noise: Matrix) -> None:
        """The user gave Q for a step, or none."""

    def step_exactly(self, x: Vector) -> None:
        n, (start, span) = len(x), self.span()
        fill(self.drift, 0.0)
        self.evaluate_slope(start, self.drift, self.mean_now)
        self.read_density(start, x, True)
        is_known = span == self.exact_span
        for i in range(n):
            for j in range(n):
                if not math.isfinite(self.jacobian[i, j]):
                    raise ValueError("the derivatives are not finite; check them and their inputs")
                is_known &= self.jacobian[i, j] == self.exact_for[0, i, j]
                is_known &= self.density[i, j] == self.exact_for[1, i, j]
        if not is_known:
            exact_step(self.jacobian, self.density, span, self.exact, self.exact_work)
            copy_matrix(self.exact_for[0], self.jacobian)
            copy_matrix(self.exact_for[1], self.density)
            self.exact_span = span
        copy_matrix(self.F_now, self.exact[0])
        for i in range(n):
            self.F_now[i, i] += 1.0
        add_product(self.drift, self.exact[1], self.mean_now, 1.0)
        self.take_noise(self.exact[2])

    def step_along(self, x: Vector) -> None:
        copy_vector(self.flowing[0], x)
        self.flow()
        copy_matrix(self.F_now, self.flowing[1 : 1 + len(x)])
        copy_vector(self.drift, self.flowing[0])
        add_product(self.drift, self.F_now, x, -1.0)

    def flow(self) -> None:
        """Move the points in `flowing` to the next tick, and leave F below them."""
        n, (start, span) = len(self.point), self.span()
        points = len(self.flowing) - 2 * n
        is_determined = self.moments(self.mean_now, self.P_now)
        for i in range(n):
            self.mean_now[i] = math.sqrt(self.P_now[i, i]) if is_determined else 1.0
            fill(self.flowing[points + i], 0.0)
            fill(self.flowing[points + n + i], 0.0)
            self.flowing[points + i, i] = 1.0
        self.read_density(start, self.flowing[points - 1], True)
        self.slopes_at(start, self.flowing, self.flow_slopes[0])
        left = step = span
        for _ in range(_MOST_STEPS):
            step = min(step, left)
            error = self.try_step(start + (span - left), step)
            if error <= 1 or step <= _SHORTEST * span:
                if not math.isfinite(error):
                    raise ValueError("the derivatives are not finite; check them and their inputs")
                copy_matrix(self.flowing, self.flow_trial)
                copy_matrix(self.flow_slopes[0], self.flow_slopes[6])
                left -= step
                if left <= 0:
                    self.finish_noise(self.flowing[points + n :])
                    return
            growth = 0.9 * max(error, 2e-4) ** -0.2 if error < 2e3 else 0.2
            step = max(step * growth, _SHORTEST * span)
        raise ValueError(
            "the derivatives are too stiff, or switch without end; use a shorter period"
        )

    def slopes_at(self, t: float, values: Matrix, slopes: Matrix) -> None:
        n = len(self.point)
        points = len(values) - 2 * n
        for k in range(points):
            self.evaluate_slope(t, values[k], slopes[k])
        self.read_density(t, values[points - 1], False)
        multiply(slopes[points : points + n], self.jacobian, values[points : points + n])
        noise = slopes[points + n :]
        multiply(noise, self.jacobian, values[points + n :])
        for i in range(n):
            for j in range(i + 1):
                noise[i, j] = noise[j, i] = noise[i, j] + noise[j, i] + self.density[i, j]

    def try_step(self, t: float, step: float) -> float:
        """Leave its end in `flow_trial`. Gives its error, as a share of what is allowed."""
        for stage in range(6):
            copy_matrix(self.flow_trial, self.flowing)
            self.add_slopes(self.flow_trial, stage, step)
            self.slopes_at(t + _NODES[stage] * step, self.flow_trial, self.flow_slopes[stage + 1])
        for k in range(len(self.flow_error)):
            fill(self.flow_error[k], 0.0)
        self.add_slopes(self.flow_error, 6, step)
        return _worst_error(self.flow_trial, self.flow_error, self.mean_now, self.spreads)

    def add_slopes(self, target: Matrix, stage: int, step: float) -> None:
        for earlier in range(stage + 1):
            weight, slopes = step * _TABLEAU[stage, earlier], self.flow_slopes[earlier]
            for k in range(target.shape[0] if weight != 0 else 0):
                for i in range(target.shape[1]):
                    target[k, i] += weight * slopes[k, i]

    def finish_noise(self, noise: Matrix) -> None:
        """Its smallest entries have few digits, so it may be a little indefinite."""
        n = len(noise)
        if factor(noise, n, self.noise, self.noise_d):
            self.take_noise(noise)
            return
        for i in range(n):
            fill(self.P_now[i], 0.0)
        while peel(noise, self.spreads, 0.0, self.mean_now):
            for i in range(n):
                for j in range(n):
                    self.P_now[i, j] += self.mean_now[i] * self.mean_now[j]
        self.take_noise(self.P_now)


def _worst_error(values: Matrix, errors: Matrix, sigmas: Vector, spreads: Vector) -> float:
    """Errors count against `spreads`, which it finds: about each state's sigma after the step."""
    n = len(sigmas)
    points = len(values) - 2 * n
    transition, noise = values[points : points + n], values[points + n :]
    total = 0.0
    for i in range(n):
        variance = sigmas[i] ** 2 + abs(noise[i, i])
        for j in range(n):
            variance += (transition[i, j] * sigmas[j]) ** 2
        spreads[i] = math.sqrt(variance)
        total += spreads[i]
    worst = 0.0
    for i in range(n):
        allowed = _OF_SIGMA * spreads[i] + 1e-300
        for k in range(points):
            total += errors[k, i]
            worst = max(worst, abs(errors[k, i]) / (allowed + _OF_VALUE * abs(values[k, i])))
        for j in range(n):
            total += errors[points + i, j] + errors[points + n + i, j]
            worst = max(worst, abs(errors[points + i, j]) * sigmas[j] / allowed)
        for j in range(i + 1):
            own = _OF_NOISE * math.sqrt(abs(noise[i, i] * noise[j, j])) + 1e-300
            worst = max(worst, abs(errors[points + n + i, j]) / (allowed * spreads[j] + own))
    return min(worst, 1e300) if math.isfinite(total) else math.inf
