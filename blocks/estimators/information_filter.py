"""The recursion of the square-root information filter, one sample at a time."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Kernels, Matrix, Vector
from ironbird.graphs.contract.ports import Data, Member, State

from . import matrices
from .estimator import Estimator
from .factors import copy_matrix, factor, fill
from .information import (
    carry,
    covariance,
    diffuse,
    extend_link,
    fold,
    has_full_rank,
    read_link,
    rotate_in,
    shift,
    solve,
    transform,
    weigh_in,
)
from .model.declaration import WithFormulas
from .parts.process import skip
from .unrolling import Argument

_FAINT = 1e-8  # of a column of U; its square is lost in rounding


class InformationFilter(WithFormulas, Estimator, abstract=True):
    info, is_determined = State(), State(dtype=bool)
    prior, prior_mean, has_prior = Data(), Data(), Data(dtype=bool)
    row, direction, work, inverse, spare = Data(), Data(), Data(), Data(), Data()
    is_static, is_walk = Data(dtype=bool), Data(dtype=bool)
    stages, factors, weighted = Data(), Data(), Data()
    noise_reversed, noise_d_reversed = Data(), Data()
    update_memo, prediction_memo = Data(), Data()
    holds_guess = State(dtype=bool)  # whether to stay linearised about x0
    links = Data(variable=True)  # those of a window
    wants_point = Data(dtype=bool)
    if TYPE_CHECKING:  # unrolled
        fold, carry = Member(), Member()

    def setup(self) -> None:
        super().setup()
        n = len(self.point)
        self._set_prior(n)
        self._check_rank()
        self.row, self.work = np.zeros(n + 1), np.zeros((6 * n, 2 * n + 1))
        self.inverse, self.direction = np.zeros((n, n)), np.zeros(n)
        self._unroll_kernels(n)
        self.spare = self.prior
        self.is_walk = np.array_equal(self.F_given, np.eye(n)) and not len(self.cross)
        is_still = self.B is None and not self.Q_given.any() and not self._noise_varies
        self.is_static = self.is_walk and is_still
        if self.is_static:
            self.link = np.eye(n, 2 * n + 1)

    def _unroll_kernels(self, n: int) -> None:
        # Only a constant model settles, and several channels would take turns in one memo.
        settles = self.Q is not None and self.H is not None and self.R is not None
        settles &= not (self._f_varies or self._noise_varies or bool(self.consider))
        update_memo = "update_memo" if settles and len(self.offset) == 1 else ""
        self.stages = np.zeros((n + 1, n + 1))
        info, row = Argument((n, n + 1), "augmented"), Argument((n + 1,), "augmented")
        stages = Argument(self.stages.shape, "scratch")
        self._unroll(fold, info, row, Argument(()), stages, memo=update_memo)
        if (self.F is None and not self._f_varies) or self.cross_covariance is not None:
            return
        self.factors, self.weighted = np.zeros((3 * n + 4, n)), np.zeros((2 * n + 2, 2 * n))
        self.noise_reversed, self.noise_d_reversed = np.zeros((n, n)), np.zeros(n)
        factor(self.Q_given[::-1, ::-1], n, self.noise_reversed, self.noise_d_reversed)
        model = Argument((n, n)), Argument((n,), "moving")
        noise = Argument((n, n), "unit lower"), Argument((n,))
        scratch = (Argument(array.shape, "scratch") for array in (self.factors, self.weighted))
        self._unroll(carry, info, *model, *noise, *scratch, memo="prediction_memo" * settles)

    def _set_prior(self, n: int) -> None:
        prior = matrices.covariance(self._in_state_units("P0"), n, "P0")
        known = np.isfinite(np.diag(prior))
        if self.consider and not known[self.considered].all():
            hint = "Give each consider state a finite variance."
            raise ModelError("leaves a consider state without a prior", hint, param="P0")
        count = int(known.sum())
        lower, d = np.zeros((count, count)), np.zeros(count)
        factor(prior[np.ix_(known, known)], count, lower, d)
        if not d.all():
            hint = "An srif cannot know a state exactly: give a small variance, or use an ekf."
            raise ModelError("is singular", hint, param="P0")
        rows = np.linalg.solve(lower, np.eye(n)[known]) / np.sqrt(d)[:, None]
        self.info = self.prior = np.zeros((n, n + 1))
        for row in np.column_stack([rows, rows @ self.point]):
            rotate_in(self.prior, row)
        self.prior_mean = self.point
        self.is_determined = self.has_prior = count == n
        self.P = prior if count == n else np.full((n, n), np.nan)
        self.x = self.point if count == n else np.nan
        self.sigma = np.sqrt(np.diag(self.P))

    def _check_rank(self) -> None:
        if self.R is not None:
            factor(self.R_now, len(self.R_now), self.R_lower, self.variances)
            if not self.variances.all():
                hint = "An srif cannot take an exact measurement: use a kalman_filter or an ekf."
                raise ModelError("is singular", hint, param="R")
        reach = np.hstack([self.F_given, self.noise * (self.noise_d > 0)])
        for axis in 0, 1:
            reach /= np.maximum(abs(reach).max(axis, keepdims=True), 1e-300)
        is_fixed = not (self._f_varies or self._noise_varies)
        if is_fixed and np.linalg.matrix_rank(reach) < len(reach):
            hint = "An srif cannot know a state exactly: add to Q, or use a kalman_filter."
            raise ModelError("is singular where Q gives no noise", hint, param="F")

    def kernels(self) -> Kernels:
        chosen = dict(super().kernels())
        if not self._noise_varies:
            chosen["reverse_noise"] = skip
        if not self.angle_states:
            chosen["wrap_estimate"] = skip
        if self._f_varies or self.cross_covariance is not None:
            chosen["walk"] = skip
        if self.cross_covariance is not None:
            chosen["transform"] = InformationFilter.transform_in_place
        elif self.F is None and not self._f_varies:
            chosen["transform"] = skip
            if not self._has_noise and self.B is None:
                chosen |= {"predict": skip, "advance": skip, "smooth": skip}
        return chosen

    def step(self) -> None:
        self.lapse()
        if self.started:
            self.predict()
        self.gather()
        self.correct(True)
        self.wrap_estimate()
        self.write_estimate()
        self.write_backward()
        self.started = True

    def correct(self, is_final: bool) -> None:
        self.take_sample()
        self.before_update()
        nis, log_volume = self.absorb(self.info)
        self.after_update()
        if is_final and self.is_determined:
            self.watch(nis)
        self.nis = nis if self.row_count else math.nan
        self.loglik = 0.0 - 0.5 * (nis + log_volume)
        if not self.is_determined:
            self.blank()
            self.is_determined = not self.holds_guess and has_full_rank(self.info)
        if self.is_determined and self.wants_point:
            solve(self.info, self.point)

    def absorb(self, info: Matrix) -> tuple[float, float]:
        nis = log_volume = 0.0
        for i in range(self.row_count):
            if self.variances[i] == 0:
                raise ValueError("R is singular, which an srif cannot take")
            innovation, total = self.fold(info, self.rows[i], self.variances[i], self.stages)
            if math.isnan(total):
                residual, log_variance = weigh_in(info, self.rows[i], self.variances[i], self.row)
                nis += residual * residual
            else:
                nis += innovation * innovation / total
                log_variance = math.log(total) if self.wants_loglik else 0.0
            log_volume += math.log(2 * math.pi) + log_variance
        return nis, log_volume

    def wrap_estimate(self) -> None:
        fill(self.turned, 0.0)
        if self.is_determined:
            self.wrap_states()
            self.shift_by(self.turned)

    def moments(self, mean: Vector, matrix: Matrix) -> bool:
        """A faint prior stands in for what is not determined, and leaves the rest as it is."""
        n, is_determined = len(mean), has_full_rank(self.info)
        copy_matrix(self.spare, self.info)
        for j in range(0 if is_determined else n):
            fill(self.row, 0.0)
            for i in range(j + 1):
                self.row[j] = max(self.row[j], _FAINT * abs(self.info[i, j]))
            self.row[j] = self.row[j] or 1.0
            self.row[n] = self.row[j] * self.point[j]
            rotate_in(self.spare, self.row)
        solve(self.spare, mean)
        covariance(self.spare, self.inverse, matrix)
        return is_determined

    def shift_by(self, shift: Vector) -> None:
        n = len(shift)
        for i in range(n):
            for j in range(i, n):
                self.info[i, n] += self.info[i, j] * shift[j]

    def widen(self, direction: Vector) -> None:
        diffuse(self.info, direction, self.row)

    def try_rows(self) -> float:
        copy_matrix(self.spare, self.info)
        return self.absorb(self.spare)[0] if self.is_determined else 0.0

    def blank(self) -> None:
        fill(self.innovation, math.nan)
        self.nis = self.loglik = math.nan

    def predict(self) -> None:
        if not self.is_static:
            self.advance()
            self.move_point()
            if not (self.is_determined or self.holds_guess) and has_full_rank(self.info):
                self.is_determined = True
                solve(self.info, self.point)

    def advance(self) -> None:
        self.prepare_prediction(self.point)
        if self.is_walk:
            self.walk()
        else:
            self.transform()

    def walk(self) -> None:
        """With F = I, each independent noise costs only n rotations."""
        n = len(self.point)
        shift(self.info, self.drift, self.link)
        for column in range(n):
            if self.noise_d[column] > 0:
                for i in range(n):
                    self.direction[i] = self.noise[i, column] * math.sqrt(self.noise_d[column])
                pivot = diffuse(self.info, self.direction, self.row)
                if self.wants_link:
                    self.link_noise(pivot)

    def link_noise(self, pivot: float) -> None:
        n = len(self.point)
        extend_link(self.link, self.direction, pivot, self.row, self.moved)
        for i in range(0 if len(self.links) else n):
            for j in range(n):
                self.link[i, n + 1 + j] += self.moved[i] * self.moved[j]

    def transform(self) -> None:
        """The link is found on a copy, so that no estimate depends on whether it is wanted."""
        if self.wants_link:
            self.link_transform()
        self.reverse_noise()
        noise, noise_d = self.noise_reversed, self.noise_d_reversed
        if not self.is_determined or math.isnan(
            self.carry(
                self.info, self.F_now, self.drift, noise, noise_d, self.factors, self.weighted
            )
        ):
            transform(self.info, self.F_now, self.drift, self.noise, self.noise_d, self.work)

    def reverse_noise(self) -> None:
        n = len(self.point)
        for i in range(n):
            for j in range(n):
                self.inverse[i, j] = self.Q_now[n - 1 - i, n - 1 - j]
        factor(self.inverse, n, self.noise_reversed, self.noise_d_reversed)

    def link_transform(self) -> None:
        copy_matrix(self.spare, self.info)
        transform(self.spare, self.F_now, self.drift, self.noise, self.noise_d, self.work)
        read_link(self.work, self.link)

    def transform_in_place(self) -> None:
        transform(self.info, self.F_now, self.drift, self.noise, self.noise_d, self.work)
        if self.wants_link:
            read_link(self.work, self.link)

    def write_estimate(self) -> None:
        for i in range(len(self.x)):
            self.x[i] = self.point[i] if self.is_determined else math.nan
        self.write_covariance()

    def write_covariance(self) -> None:
        if self.is_determined:
            covariance(self.info, self.inverse, self.P)
        else:
            for i in range(len(self.x)):
                fill(self.P[i], math.nan)
        self.write_sigma()
