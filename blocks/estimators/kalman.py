"""Kalman filters, linear and extended, on a factored covariance."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.contract.ports import Data, Member, State

from .estimator import Estimator
from .factors import add_outer, bierman_row, copy_matrix, copy_vector, expand, factor, thornton
from .matrices import covariance
from .model.declaration import WithFormulas
from .unrolling import Argument


class KalmanFilter(Estimator):
    """A linear Kalman filter: z = H x + v, then x' = F x + B u + w.

    v and w have the covariances R and Q. A number or a list stands for a diagonal matrix, and
    any covariance may be singular. On each tick it updates, outputs, then predicts. P is kept
    in factors (Bierman and Thornton), so rounding cannot make it indefinite.

    `derivatives` that are linear in the `states`, with `Q_density`, give a continuous model in
    place of F and Q.

    Example:
        {type: kalman_filter, F: [[1, 0.01], [0, 1]], H: [[1, 0]], Q: [0, 1e-4], R: 0.25, P0: 100}
    """

    lower, d = State(), State()
    trial_x, trial_lower, trial_d, work = Data(), Data(), Data(), Data()
    if TYPE_CHECKING:  # unrolled
        bierman_row, thornton = Member(), Member()

    def setup(self) -> None:
        super().setup()
        n = len(self.point)
        self.P = covariance(self._in_state_units("P0"), n, "P0")
        self.lower, self.trial_lower = np.zeros((2, n, n))
        self.d, self.trial_d, self.trial_x = np.zeros((3, n))
        self.work = np.zeros((2 * n + 2, 2 * n))
        self.sigma = np.sqrt(np.diag(self.P))
        factor(self.P, n, self.lower, self.d)
        x, d, lower = Argument((n,), "moving"), Argument((n,)), Argument((n, n), "unit lower")
        row, gain = Argument((n + 1,), "augmented"), Argument((n,), "scratch")
        self._unroll(bierman_row, x, lower, d, row, Argument(()), gain)
        link = Argument((n if self.wants_link else 0, 2 * n + 1))
        work = Argument(self.work.shape, "scratch")
        self._unroll(thornton, lower, d, Argument((n, n)), lower, d, work, link)

    def step(self) -> None:
        self.lapse()
        if self.started:
            self.predict()
        self.gather()
        self.take_sample()
        self.before_update()
        nis, log_volume = self.absorb(self.point, self.lower, self.d)
        self.after_update()
        self.wrap_states()
        self.watch(nis)
        self.nis = nis if self.row_count else math.nan
        self.loglik = 0.0 - 0.5 * (nis + log_volume)
        copy_vector(self.x, self.point)
        self.write_covariance()
        self.write_backward()
        self.started = True

    def write_covariance(self) -> None:
        expand(self.lower, self.d, self.P)
        self.write_sigma()

    def absorb(self, x: Vector, lower: Matrix, d: Vector) -> tuple[float, float]:
        nis = log_volume = 0.0
        for i in range(self.row_count):
            innovation, total = self.bierman_row(
                x, lower, d, self.rows[i], self.variances[i], self.moved
            )
            if total > 0:
                nis += innovation * innovation / total
                if self.wants_loglik:
                    log_volume += math.log(2 * math.pi * total)
        return nis, log_volume

    def moments(self, mean: Vector, covariance: Matrix) -> bool:
        copy_vector(mean, self.point)
        expand(self.lower, self.d, covariance)
        return True

    def shift_by(self, shift: Vector) -> None:
        for i in range(len(shift)):
            self.point[i] += shift[i]

    def widen(self, direction: Vector) -> None:
        add_outer(self.lower, self.d, direction)

    def try_rows(self) -> float:
        x, lower, d = self.trial_x, self.trial_lower, self.trial_d
        copy_vector(x, self.point)
        copy_matrix(lower, self.lower)
        copy_vector(d, self.d)
        return self.absorb(x, lower, d)[0]

    def predict(self) -> None:
        n = len(self.point)
        link = self.link[: n if self.wants_link else 0]
        self.prepare_prediction(self.point)
        self.thornton(self.lower, self.d, self.F_now, self.noise, self.noise_d, self.work, link)
        self.move_point()
        for i in range(len(link)):
            link[i, n] = self.x[i]
            for j in range(n):
                link[i, n] -= link[i, j] * self.point[j]


class EKF(WithFormulas, KalmanFilter):
    """An extended Kalman filter: z = h(x) + v, then x' = f(x) + w.

    f and h are formulas of the `states`, t and dt; any other name in them is an input. Their
    Jacobians are derived symbolically. Either may be left linear, as F or H, and `derivatives`
    may take the place of f. In all else it is a `kalman_filter`.

    Example:
        {type: ekf, states: [p, v], f: [p + v * dt, v], h: ["hypot(p, 2)"], R: 0.01, x0: 1, P0: 1}
    """
