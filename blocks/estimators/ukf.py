"""The unscented Kalman filter."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Kernels, Matrix, Vector
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data

from .factors import add_product, copy_vector
from .kalman import KalmanFilter
from .model.declaration import WithFormulas
from .parts.angles import whole_turns
from .parts.process import skip

_MOST_LEGS = 10_000.0


class UKF(WithFormulas, KalmanFilter):
    """An unscented Kalman filter: z = h(x) + v, then x' = f(x) + w.

    It takes the model of an `ekf`, but needs no derivative. f and h are evaluated at x, and at
    x +- alpha sqrt(n + kappa) times each column of the lower Cholesky factor of P. The points
    are drawn anew for h, after Q is added.

    Example:
        {type: ukf, states: [p, v], f: [p + v * dt, v], h: ["hypot(p, 2)"], R: 0.01, x0: 1, P0: 1}
    """

    _differentiates: ClassVar[bool] = False
    alpha: Real = param("Spread of the sigma points.", default=1, above=0)
    beta: Real = param("Weight of the centre in a covariance; 2 suits a Gaussian.", default=2)
    kappa: Real = param("Secondary spread.", default=0)
    spread, centre_weight, probe, h_values, f_values = Data(), Data(), Data(), Data(), Data()
    f_way, h_way = Data(), Data()

    def setup(self) -> None:
        super().setup()
        m, n = self.H_now.shape
        if n + self.kappa <= 0:
            raise ModelError("is too small", f"It must be above {-n}.", param="kappa")
        if self.beta < (least := 0.0 - self.alpha**2 * self.kappa / n):
            hint = f"With this alpha and kappa it must be at least {least:.15g}."
            raise ModelError("could make a covariance indefinite", hint, param="beta")
        self.spread = self.alpha * math.sqrt(n + self.kappa)
        self.centre_weight = self.beta - self.alpha**2
        self.probe = np.zeros(n)
        self.h_values, self.f_values = np.zeros((2 * n + 1, m)), np.zeros((2 * n + 1, n))
        self.is_correlated = True
        self.f_way, self.h_way = np.zeros(n), np.zeros(m)

    def kernels(self) -> Kernels:
        chosen = dict(super().kernels())
        if not self.angles:
            chosen["unwrap_h"] = skip
        if not self.angle_states:
            chosen["unwrap_f"] = skip
        return chosen

    def linearise_h(self, x: Vector) -> None:
        for k in range(len(self.h_values)):
            self.place(k, 1.0)
            self.evaluate_h(self.probe, self.h_values[k])
        self.unwrap_h()
        self.regress(self.h_values, self.H_now, self.offset, self.R_extra)

    def linearise_f(self, x: Vector) -> None:
        for k in range(len(self.f_values)):
            self.place(k, 1.0)
            self.evaluate_f(self.probe, self.f_values[k])
        self.unwrap_f()
        self.regress(self.f_values, self.F_now, self.drift, self.Q_extra)

    def step_along(self, x: Vector) -> None:
        """All points take the same steps, so the solver's errors do not pass for curvature."""
        for k in range(len(self.f_values)):
            self.place(k, 1.0)
            copy_vector(self.flowing[k], self.probe)
        self.flow()
        self.regress(self.flowing[: len(self.f_values)], self.F_now, self.drift, self.Q_extra)

    def unwrap_h(self) -> None:
        for k in range(len(self.h_values) - 1):
            legs, near = self.legs_to(k), self.h_way
            copy_vector(near, self.h_values[-1])
            for leg in range(1, legs + 1):
                if legs > 1:
                    self.place(k, leg / legs)
                    self.evaluate_h(self.probe, self.h_values[k])
                _follow(self.h_values[k], near, self.channel_turns)

    def unwrap_f(self) -> None:
        for k in range(len(self.f_values) - 1):
            legs, near = self.legs_to(k), self.f_way
            copy_vector(near, self.f_values[-1])
            for leg in range(1, legs + 1):
                if legs > 1:
                    self.place(k, leg / legs)
                    self.evaluate_f(self.probe, self.f_values[k])
                _follow(self.f_values[k], near, self.state_turns)

    def legs_to(self, k: int) -> int:
        """An angle is followed out from the centre, in legs that turn no state by a quarter."""
        self.place(k, 1.0)
        most = 0.0
        for i in range(len(self.point)):
            if self.state_turns[i]:
                most = max(most, abs(self.probe[i] - self.point[i]) / self.state_turns[i])
        return 1 + int(min(4 * most, _MOST_LEGS))

    def place(self, k: int, share: float) -> None:
        """A share of the way to sigma point k: n on one side, n on the other, then the centre."""
        n = len(self.point)
        side = share if k < n else -share if k < 2 * n else 0.0
        reach = side * self.spread * math.sqrt(self.d[k % n])
        for i in range(n):
            self.probe[i] = self.point[i] + reach * self.lower[i, k % n]

    def regress(self, values: Matrix, slope: Matrix, intercept: Vector, scatter: Matrix) -> None:
        """The unscented transform as a line through the points, and their scatter about it.

        A linear filter on that line, with the scatter as extra noise, is the unscented filter.
        """
        n = len(self.point)
        for i in range(len(intercept)):
            centre, shift = values[2 * n, i], 0.0
            for j in range(n - 1, -1, -1):
                reach = self.spread * math.sqrt(self.d[j])
                rise = values[j, i] - values[n + j, i]
                slope[i, j] = rise / (2 * reach) if reach > 0 else 0.0
                for k in range(j + 1, n):
                    slope[i, j] -= slope[i, k] * self.lower[k, j]
                bend = ((values[j, i] - centre) + (values[n + j, i] - centre)) / (2 * self.spread)
                values[j, i] = bend
                shift += bend / self.spread
            intercept[i], values[2 * n, i] = centre + shift, shift
            for other in range(i + 1):
                total = self.centre_weight * shift * values[2 * n, other]
                for j in range(n):
                    total += values[j, i] * values[j, other]
                scatter[i, other] = scatter[other, i] = total
        add_product(intercept, slope, self.point, -1.0)


def _follow(values: Vector, near: Vector, turns: Vector) -> None:
    """Bring each angle within half a turn of `near`, which then takes its value."""
    for i in range(len(values)):
        near[i] = values[i] = values[i] - whole_turns(values[i] - near[i], turns[i])
