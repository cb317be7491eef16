"""Limits on a signal's size and slope. A missing sample stays missing."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, State


class _Interval(Block):
    limit: Real = param(
        "Short for lower = -limit and upper = limit.", default=None, level="out", minimum=0
    )
    lower: Real = param("The lower end; by default, none.", default=None, level="out", finite=False)
    upper: Real = param("The upper end; by default, none.", default=None, level="out", finite=False)
    in_ = Input()
    out = Output(like="in")
    low = Data(-math.inf)
    high = Data(math.inf)

    def setup(self) -> None:
        if (self.limit is None) == (self.lower is None and self.upper is None):
            cause = "has no limits" if self.limit is None else "has its limits twice"
            raise ModelError(cause, "Give limit, or else lower, upper or both.")
        if self.limit is not None:
            self.low, self.high = -self.limit, self.limit
        if self.lower is not None:
            self.low = self.lower
        if self.upper is not None:
            self.high = self.upper
        if not self.low <= self.high or self.low == math.inf or self.high == -math.inf:
            cause = f"no value lies from {self.low:g} up to {self.high:g}"
            raise ModelError(cause, "Give a lower end that is below the upper.", param="lower")

    def nearest(self) -> float:
        return self.low if self.in_ < self.low else self.high if self.in_ > self.high else self.in_


class Saturation(_Interval):
    """Clips a signal: y = min(max(u, lower), upper).

    Example:
        {type: saturation, lower: -0.5 V, upper: 800 mV}
    """

    clipped = Output("Whether the input lies beyond a limit.", dtype=bool)

    def step(self) -> None:
        self.out = self.nearest()
        self.clipped = self.in_ < self.low or self.in_ > self.high

    def small_signal_model(self) -> SmallSignal:
        return {"gain": 1}


class DeadZone(_Interval):
    """Zero within a zone: y = u - upper above it, and u - lower below it.

    Example:
        {type: dead_zone, limit: 0.2}
    """

    def step(self) -> None:
        self.out = self.in_ - self.nearest()


class RateLimit(Block):
    """Limits the slope: y[k] = u[k], clipped to [y[k-1] - fall dt, y[k-1] + rate dt].

    Example:
        {type: rate_limit, rate: 20 V/s}
    """

    rate: Real = param("The fastest rise.", level="out", unit="1/s", minimum=0)
    fall: Real = param(
        "The fastest fall; by default, `rate`.", default=None, level="out", unit="1/s", minimum=0
    )
    initial: Real = param("y[-1]; by default, the first input.", default=None, level="out")
    in_ = Input()
    out = Output(like="in", missing=True)
    limited = Output("Whether the output lags the input.", dtype=bool)
    up = Data()
    down = Data()
    last = State(math.nan)

    def setup(self) -> None:
        self.up = self.rate * self.dt
        self.down = self.up if self.fall is None else self.fall * self.dt
        if self.initial is not None:
            self.last = self.initial

    def step(self) -> None:
        low, high = self.last - self.down, self.last + self.up
        self.out = low if self.in_ < low else high if self.in_ > high else self.in_
        self.limited = self.in_ < low or self.in_ > high
        if not math.isnan(self.in_):
            self.last = self.out

    def small_signal_model(self) -> SmallSignal:
        return {"gain": 1}
