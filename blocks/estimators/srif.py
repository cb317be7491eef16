"""The square-root information filter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ironbird.graphs.errors import ModelError
from ironbird.graphs.instances import check_state_size
from ironbird.graphs.params import Array, Flag, Integer, param
from ironbird.graphs.ports import Data, Event, Input, Output, Port, State

from . import _matrices
from ._declaration import WithFormulas
from ._estimator import Estimator, skip
from ._factors import copy_matrix, copy_vector, factor, fill
from ._information import (
    covariance,
    diffuse,
    extend_link,
    has_full_rank,
    read_link,
    rotate_in,
    shift,
    solve,
    transform,
)


class SRIF(WithFormulas, Estimator):
    """A square-root information filter: z = h(x) + v, then x' = f(x) + w.

    It takes the model of a `kalman_filter` or an `ekf`, and holds U with U'U = inverse(P). It
    needs no prior: x and P are NaN until the data determine every state. Q may be singular, and
    so may F where Q makes up for it. R and P0 may not.

    With `window`, it collects samples while `gate` is on. When the window is full, or the gate
    is off again, x, P and sigma at its last sample are emitted as events. Each further pass
    replays the window from the same prior, linearised about the solution of the pass before.

    Example:
        {type: srif, states: [a, b], h: ["a * exp(b * t)"], R: 0.01, x0: [1, 0], P0: [1, 1]}
    """

    P0: Array = param("Prior covariance; .inf is no prior.", default=math.inf, finite=False)
    window: Integer = param("The most samples in a window.", default=None, minimum=1)
    passes: Integer = param("Passes over each window.", default=1, minimum=1)
    restart: Flag = param("Whether each window starts from the prior.", default=True)
    gate = Input("A window collects while this is on.", dtype=bool, optional=True)

    closed = Event()
    info, is_determined = State(), State(dtype=bool)
    prior, prior_mean, has_prior = Data(), Data(), Data(dtype=bool)
    row, direction, work, inverse, spare = Data(), Data(), Data(), Data(), Data()
    is_static, is_walk = Data(dtype=bool), Data(dtype=bool)
    wants_point, wants_loglik = Data(dtype=bool), Data(dtype=bool)
    count, holds_guess = State(dtype=int), State(dtype=bool)
    opening = Data()  # the information before the window's first sample
    samples, links, path = Data(variable=True), Data(variable=True), Data(variable=True)

    def ports(self) -> dict[str, Port]:
        ports = super().ports()
        is_open = bool(np.isinf(self.P0).any())
        for name in "x", "P", "sigma":
            output = ports[name]
            assert isinstance(output, Output)
            ports[name] = replace(output, missing=is_open, when="closed" if self.window else None)
        if self.window:
            del ports["backward"]
        elif np.any(self.passes != 1) or not self.restart:
            name = "passes" if self.restart else "restart"
            raise ModelError("acts on windows only", "Add 'window: ...'.", param=name)
        return ports

    def setup(self) -> None:
        super().setup()
        n = len(self.point)
        if self.is_wired("gate") and not self.window:
            raise ModelError(
                "needs a value, as gate is wired", "Give the most samples in one.", param="window"
            )
        self._set_prior(n)
        self._check_rank()
        self.row, self.work = np.zeros(n + 1), np.zeros((6 * n, 2 * n + 1))
        self.inverse, self.direction = np.zeros((n, n)), np.zeros(n)
        self.spare = self.opening = self.prior
        self.is_walk = np.array_equal(self.F_given, np.eye(n)) and not len(self.cross)
        self.is_static = self.is_walk and self.B is None and not self.Q_given.any()
        if self.is_static:
            self.link = np.eye(n, 2 * n + 1)
        is_read = not self.window and (self.is_used("x") or self.wants_link)
        self.wants_point = is_read or self.wants_innovation or bool(self.f or self.h)
        self.wants_loglik = self.is_used("loglik")
        kept = self.window if self.passes > 1 else 0
        linked = 0 if self.is_static else kept
        self.wants_link |= linked > 0
        check_state_size(8 * (kept * len(self.sample) + linked * n * (n + 2)), "window")
        self.samples = np.zeros((kept, len(self.sample)))
        self.links, self.path = np.zeros((linked, n, n + 1)), np.zeros((linked, n))
        self.gate = True

    def _set_prior(self, n: int) -> None:
        prior = _matrices.covariance(self.P0, n, "P0")
        known = np.isfinite(np.diag(prior))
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
        if not self.f and np.linalg.matrix_rank(reach) < len(reach):
            hint = "An srif cannot know a state exactly: add to Q, or use a kalman_filter."
            raise ModelError("is singular where Q gives no noise", hint, param="F")

    def kernels(self) -> Mapping[str, Callable[..., Any]]:
        chosen = dict(super().kernels())
        if self.window:
            chosen["step"] = SRIF.step_in_window
        if self.F is None and self.f is None and self.cross_covariance is None:
            chosen["transform"] = skip
            if self.Q is None and self.B is None:
                chosen |= {"predict": skip, "advance": skip, "smooth": skip}
        elif self.f:
            chosen["walk"] = skip
        return chosen

    def step(self) -> None:
        if self.started:
            self.predict()
        self.gather()
        self.correct()
        self.write_estimate()
        if self.wants_link:
            self.write_backward()
        self.started = True

    def correct(self) -> None:
        self.take_sample()
        nis, log_volume = self.absorb(self.info, self.wants_loglik)
        self.nis = nis if self.row_count else math.nan
        self.loglik = 0.0 - 0.5 * (nis + log_volume)
        if not self.is_determined:
            self.blank()
            self.is_determined = not self.holds_guess and has_full_rank(self.info)
        if self.is_determined and self.wants_point:
            solve(self.info, self.point)

    def absorb(self, info: Any, with_volume: bool) -> tuple[float, float]:
        n = len(self.point)
        nis = log_volume = 0.0
        for i in range(self.row_count):
            if self.variances[i] == 0:
                raise ValueError("R is singular, which an srif cannot take")
            weight = 1 / math.sqrt(self.variances[i])
            for j in range(n + 1):
                self.row[j] = self.rows[i, j] * weight
            shrink = rotate_in(info, self.row)
            nis += self.row[n] * self.row[n]
            if with_volume and shrink != 0:
                log_volume += math.log(2 * math.pi) - 2 * math.log(abs(shrink * weight))
        return nis, log_volume

    def try_rows(self) -> float:
        copy_matrix(self.spare, self.info)
        return self.absorb(self.spare, False)[0] if self.is_determined else 0.0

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
                    extend_link(self.link, self.direction, pivot, self.row, self.moved)
                for i in range(n if self.wants_link and not len(self.links) else 0):
                    for j in range(n):
                        self.link[i, n + 1 + j] += self.moved[i] * self.moved[j]

    def transform(self) -> None:
        transform(self.info, self.F_now, self.drift, self.noise, self.noise_d, self.work)
        if self.wants_link:
            read_link(self.work, self.link)

    def write_estimate(self) -> None:
        if not self.is_determined:
            for i in range(len(self.x)):
                self.x[i] = self.sigma[i] = math.nan
                fill(self.P[i], math.nan)
            return
        copy_vector(self.x, self.point)
        if self.wants_P:
            covariance(self.info, self.inverse, self.P)
            self.write_sigma()

    # Windows.

    def step_in_window(self) -> None:
        if self.gate or not self.restart:
            if not self.count and self.restart:
                copy_matrix(self.info, self.prior)
                copy_vector(self.point, self.prior_mean)
                self.is_determined = self.has_prior
            elif self.started and (self.gate or not self.count):
                self.keep_sample()
                self.predict()
                self.keep_link(self.count)
        if self.gate:
            self.collect()
        if self.count == self.window or (self.count and not self.gate):
            self.keep_sample()
            for done in range(self.passes):
                if done and self.is_determined:
                    self.replay()
                self.finish_pass()
            self.write_estimate()
            self.count, self.holds_guess, self.closed = 0, False, True
            if not (self.gate or self.restart):
                self.predict()
        if not self.gate:
            self.idle()
        self.started = True

    def collect(self) -> None:
        if not self.count:
            copy_matrix(self.opening, self.info)
            # The first estimates without a prior are wild, so x0 is the better first guess.
            self.holds_guess = self.passes > 1 and not self.is_determined
        self.gather()
        self.correct()
        self.count += 1

    def idle(self) -> None:
        self.gather()
        self.blank()
        self.row_count = 0
        for sensor in range(len(self.sensor_starts) - 1):
            self.mark(sensor, False)

    def keep_sample(self) -> None:
        if self.count and len(self.samples):
            for i in range(len(self.sample)):
                self.samples[self.count - 1, i] = self.sample[i]

    def keep_link(self, k: int) -> None:
        for i in range(len(self.point) if len(self.links) else 0):
            for j in range(len(self.point) + 1):
                self.links[k, i, j] = self.link[i, j]

    def finish_pass(self) -> None:
        self.is_determined = self.is_determined or has_full_rank(self.info)
        if self.is_determined:
            solve(self.info, self.point)

    def smooth(self) -> None:
        n = len(self.point)
        copy_vector(self.path[self.count - 1], self.point)
        for k in range(self.count - 1, 0, -1):
            for i in range(n):
                total = self.links[k, i, n]
                for j in range(n):
                    total += self.links[k, i, j] * self.path[k, j]
                self.path[k - 1, i] = total

    def replay(self) -> None:
        """One Gauss-Newton step, about the smoothed path of the last pass."""
        if not self.is_static:
            self.smooth()
        copy_matrix(self.info, self.opening)
        for k in range(self.count):
            if not self.is_static:
                if k:
                    self.advance()
                    self.keep_link(k)
                for i in range(len(self.point)):
                    self.point[i] = self.path[k, i]
            for i in range(len(self.sample)):
                self.sample[i] = self.samples[k, i]
            self.unpack()
            self.linearise_h(self.point)
            self.select(0, len(self.offset))
            self.absorb(self.info, False)
