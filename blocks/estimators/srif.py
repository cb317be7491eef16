"""The square-root information filter, and its windows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Flag, Integer, param
from ironbird.graphs.contract.ports import Data, Event, Input, Output, Port, State

from .factors import copy_matrix, copy_vector, fill
from .information import has_full_rank, is_well_conditioned, solve
from .information_filter import InformationFilter
from .model.entries import Entries, table_of
from .parts.process import skip, skip_at


class SRIF(InformationFilter):
    """A square-root information filter: z = h(x) + v, then x' = f(x) + w.

    It takes the model of a `kalman_filter` or an `ekf`, and holds U with U'U = inverse(P). It
    needs no prior: x and P are NaN until the data determine every state. Q may be singular, and
    so may F where Q makes up for it. R and P0 may not.

    With `window`, it collects samples while `gate` is on. When the window is full, or the gate
    is off again, x, P and sigma at its last sample are emitted as events. Each further pass
    replays the window from the same prior, linearised about the solution of the pass before.
    Where a later filter combines the windows, `count_prior: false` keeps it from counting their
    prior once for each.

    Example:
        {type: srif, states: [a, b], h: ["a * exp(b * t)"], R: 0.01, x0: [1, 0], P0: [1, 1]}
    """

    P0: Entries = param("Prior covariance; .inf is no prior.", default=math.inf, finite=False)
    window: Integer = param("The most samples in a window.", default=None, minimum=1)
    passes: Integer = param("Passes over each window.", default=1, minimum=1)
    restart: Flag = param("Whether each window starts from the prior.", default=True)
    count_prior: Flag = param(
        "If false, the prior only steers the linearisation: a window's last pass leaves it out.",
        default=True,
    )
    gate = Input("A window collects while this is on.", dtype=bool, optional=True)

    closed = Event()
    count = State(dtype=int)
    pass_count = Data(dtype=int)
    opening = Data()  # the information before the window's first sample
    samples, path = Data(variable=True), Data(variable=True)

    def ports(self) -> dict[str, Port]:
        ports = super().ports()
        table = table_of(self.P0)
        prior = [c.magnitude for c in table.cells if not isinstance(c, str)] if table else self.P0
        is_open = bool(np.isinf(prior).any()) or not self.count_prior
        for name in "x", "P", "sigma":
            output = ports[name]
            assert isinstance(output, Output)
            ports[name] = replace(output, missing=is_open, when="closed" if self.window else None)
        if self.window:
            del ports["backward"]
        elif np.any(self.passes != 1) or not self.restart:
            name = "passes" if self.restart else "restart"
            raise ModelError("acts on windows only", "Add 'window: ...'.", param=name)
        if not (self.count_prior or (self.window and self.restart)):
            hint = "Add 'window: ...', and leave restart on."
            raise ModelError("acts only on windows that restart", hint, param="count_prior")
        if self.consider and not self.count_prior:
            hint = "A consider state is known by its prior alone; leave count_prior on."
            raise ModelError("has both consider and count_prior: false", hint, param="consider")
        return ports

    def setup(self) -> None:
        super().setup()
        n = len(self.point)
        if self.is_wired("gate") and not self.window:
            raise ModelError(
                "needs a value, as gate is wired", "Give the most samples in one.", param="window"
            )
        self.opening = self.prior
        is_read = not self.window and (self.is_used("x") or self.wants_link)
        is_needed = self.f or self.h or self.angles or self.angle_states
        is_needed = is_needed or self._is_continuous or self._noise_varies
        self.wants_point = is_read or self.wants_innovation or bool(is_needed)
        self.pass_count = passes = max(self.passes, 1 if self.count_prior else 2)
        kept = self.window if passes > 1 else 0
        linked = 0 if self.is_static else kept
        self.wants_link |= linked > 0
        check_state_size(8 * (kept * len(self.sample) + linked * n * (n + 2)), "window")
        self.samples = np.zeros((kept, len(self.sample)))
        self.links, self.path = np.zeros((linked, n, n + 1)), np.zeros((linked, n))
        self.gate = True

    def kernels(self) -> Kernels:
        chosen = dict(super().kernels())
        if self.window:
            chosen["step"] = SRIF.step_in_window
        elif not self.wants_link:
            chosen |= {"link_noise": skip_at, "link_transform": skip}
        return chosen

    def step_in_window(self) -> None:
        self.lapse()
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
            for done in range(self.pass_count):
                is_bare = done == self.pass_count - 1 and not self.count_prior
                if done and self.is_determined:
                    self.replay(is_bare, done == self.pass_count - 1)
                self.finish_pass(is_bare)
            self.wrap_estimate()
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
            self.holds_guess = self.pass_count > 1 and not self.is_determined
        self.gather()
        self.correct(self.pass_count == 1)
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

    def finish_pass(self, is_bare: bool) -> None:
        self.is_determined = self.is_determined or has_full_rank(self.info)
        if is_bare and self.is_determined:
            self.is_determined = is_well_conditioned(self.info, self.inverse, self.P)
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

    def replay(self, is_bare: bool, is_final: bool) -> None:
        """One Gauss-Newton step, about the last pass's smoothed path. A bare one has no prior."""
        if not self.is_static:
            self.smooth()
        copy_matrix(self.info, self.opening)
        if is_bare:
            self.is_determined = False
            for i in range(len(self.point)):
                fill(self.info[i], 0.0)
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
            self.wrap_sample()
            self.select(0, len(self.offset))
            self.before_update()
            nis = self.absorb(self.info)[0]
            self.after_update()
            if is_final:
                self.watch(nis)
