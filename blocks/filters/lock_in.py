"""Synchronous detection."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, State

from .design import cycles_per_sample

_TURN = 2**31  # small enough for a product of two counts to fit an integer


class LockIn(Block):
    """Finds one tone's peak amplitude and phase: x + i y = lowpass(2 u (sin a + i cos a)).

    The angle a is harmonic x (2 pi frequency t, or the input `reference`) + phase, so that
    u = A sin(a + p) gives r = A and theta = p. The filter is `order` equal first-order lags.
    `enable` and `reset` act on the filter; the reference keeps to the clock.

    Example:
        {type: lock_in, frequency: 10 Hz, time_constant: 0.5 s, order: 2}
    """

    frequency: Real = param("Of the reference, unless wired.", default=None, unit="Hz", above=0)
    time_constant: Real = param("Of each lag.", unit="s", above=0)
    order: Integer = param("The number of lags.", default=2, minimum=1, maximum=16)
    phase: Real = param("Added to the angle.", default=0, unit="rad")
    harmonic: Integer = param("The multiple of the reference to detect.", default=1, minimum=1)
    in_ = Input()
    reference = Input("The reference's phase angle, not its wave.", unit="rad", optional=True)
    x = Output("The part in phase.", like="in")
    y = Output("The part in quadrature.", like="in")
    r = Output("The peak amplitude.", like="in")
    theta = Output("The phase lead on the reference.", unit="rad")
    stride = Data(dtype=int)  # whole steps of _TURN per sample,
    creep = Data()  # and the rest, in cycles
    share = Data()
    gives_r = Data(dtype=bool)
    gives_theta = Data(dtype=bool)
    lags = State(variable=True)

    def setup(self) -> None:
        if self.is_wired("reference") == (self.frequency is not None):
            cause = "needs either a frequency or a wire to reference"
            raise ModelError(cause, "Give one of them.", param="frequency")
        if self.frequency is not None:
            cycles_per_sample(self.harmonic * self.frequency, self.dt, "frequency")
            steps = self.harmonic * exact(self.frequency) * self.exact_dt * _TURN
            self.stride, self.creep = int(steps), float(steps % 1 / _TURN)
        self.share = -math.expm1(-self.dt / self.time_constant)
        self.gives_r, self.gives_theta = self.is_used("r"), self.is_used("theta")
        self.lags = np.zeros((self.order, 2))

    def step(self) -> None:
        cycles = self.tick % _TURN * self.stride % _TURN / _TURN + self.tick * self.creep
        angle = math.tau * cycles + self.harmonic * self.reference + self.phase
        x, y = 2 * self.in_ * math.sin(angle), 2 * self.in_ * math.cos(angle)
        lags = self.lags
        for i in range(len(lags)):
            x = lags[i, 0] = lags[i, 0] + self.share * (x - lags[i, 0])
            y = lags[i, 1] = lags[i, 1] + self.share * (y - lags[i, 1])
        self.x, self.y = x, y
        if self.gives_r:
            self.r = math.hypot(x, y)
        if self.gives_theta:
            self.theta = math.atan2(y, x)
