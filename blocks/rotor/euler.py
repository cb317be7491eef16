"""Euler's equations with internal dissipation, integrated step by step."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import Data, State

from .elliptic import quarter_period
from .rotor import LossyRotor

_STEP = 0.01  # rad of polhode motion; the phase error is then below 1e-10 of the phase
_MOST_STEPS = 10**9


class DissipativeRotor(LossyRotor):
    """A rotor that loses energy at a fixed angular momentum: du/dt = nu u x Du - kappa (Du - x u).

    This is dL/dt + omega x L = -mu (L x omega) x L with kappa = mu L nu, in the terms of
    `free_rotor`. The spin phase grows at L / I3 + nu x + u3 d(polhode_phase)/dt. Runge-Kutta steps
    of at most 0.01 / (nu + kappa) lie between the ticks, and dissipation_time may be inf.

    Example:
        {type: dissipative_rotor, preset: gpb1, side: 1}
    """

    kappa = Data()
    substeps = Data(dtype=int)
    trial = Data()
    slope = Data()
    total = Data()
    u = State()
    unwrapped = State()
    excess = State()

    def setup(self) -> None:
        start = self._start()
        self.kappa = start.kappa
        substeps = math.ceil(self.dt * (start.nu + start.kappa) / _STEP)
        if substeps > _MOST_STEPS:
            cause = f"would take {substeps:.1e} steps for each tick"
            raise ModelError(cause, "Check the units, or use an averaged_rotor.")
        self.substeps = substeps
        self.u = u = self._first_axis(start)
        middle = self.initial_phase if start.side == 3 else math.pi * (self.sense < 0)
        self.unwrapped = middle + math.remainder(math.atan2(u[1], u[0]) - middle, math.tau)
        self.trial, self.slope, self.total = np.zeros(3), np.zeros(4), np.zeros(4)

    def step(self) -> None:
        u1, u2, u3, q = self.u[0], self.u[1], self.u[2], self.q
        self.axis[0], self.axis[1], self.axis[2] = u1, u2, u3
        self.energy = x = u1 * u1 + (1 - q) * u2 * u2
        self.polhode_phase = self.unwrapped
        margin = (1 - q) * u3 * u3 - q * u1 * u1  # p - x
        rate2 = max((1 - q) * (u3 * u3 + q * u2 * u2) if margin > 0 else q * x, 1e-100)
        quarter = quarter_period(min(max(abs(margin) / rate2, 1e-100), 1.0))
        self.write_spin(self.excess, 4 * quarter / (self.nu * math.sqrt(rate2)))

    def update(self) -> None:
        span = self.slowed_time(self.count + 1) - self.slowed_time(self.count)
        for _ in range(self.substeps):
            self.advance(span / self.substeps)
        self.count_tick()

    def advance(self, h: float) -> None:
        # The spin phase less pole x polhode phase is regular at the nearer end of axis 3.
        u1, u2, pole = self.u[0], self.u[1], math.copysign(1.0, self.u[2])
        for i in range(4):
            self.slope[i] = self.total[i] = 0.0
        for stage in range(4):
            for i in range(3):
                self.trial[i] = self.u[i] + (h if stage == 3 else h / 2) * self.slope[i]
            self.find_slope(pole)
            for i in range(4):
                self.total[i] += (h / 3 if 0 < stage < 3 else h / 6) * self.slope[i]
        v1, v2, v3 = u1 + self.total[0], u2 + self.total[1], self.u[2] + self.total[2]
        length = math.sqrt(v1 * v1 + v2 * v2 + v3 * v3)
        self.u[0], self.u[1], self.u[2] = v1 / length, v2 / length, v3 / length
        turned = math.atan2(u1 * v2 - u2 * v1, u1 * v1 + u2 * v2)
        self.unwrapped += turned
        self.excess += self.total[3] + pole * turned

    def find_slope(self, pole: float) -> None:
        u1, u2, u3, p = self.trial[0], self.trial[1], self.trial[2], 1 - self.q
        x = (u1 * u1 + p * u2 * u2) / (u1 * u1 + u2 * u2 + u3 * u3)
        self.slope[0] = -self.nu * p * u2 * u3 - self.kappa * (1 - x) * u1
        self.slope[1] = self.nu * u1 * u3 - self.kappa * (p - x) * u2
        self.slope[2] = -self.nu * self.q * u1 * u2 + self.kappa * x * u3
        self.slope[3] = self.nu * x - (u1 * self.slope[1] - u2 * self.slope[0]) / (pole + u3)
