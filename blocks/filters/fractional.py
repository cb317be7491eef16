"""A delay that need not be whole samples, and may vary."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels, Vector
from ironbird.graphs.contract.params import Flag, Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, State

from .transfer import with_feedthrough

_ROUNDING = 1e-9  # of a sample, by which a time over a period may miss a limit


def lagrange(weights: Vector, delay: float, least: int) -> int:
    """Fill in the weights of adjacent samples, and give the age of the first: `least` or more."""
    order = len(weights) - 1
    first = max(math.floor(delay - (order - 1) / 2), least)
    place = delay - first
    weights[0] = 1.0
    for i in range(1, order + 1):
        weights[i] = weights[i - 1] * (place - (i - 1)) / i
    later = 1.0
    for i in range(order - 1, -1, -1):
        later *= (i + 1 - place) / (order - i)
        weights[i] *= later
    return first


class FractionalDelay(Block):
    """Delays by any time: y[k] = p(k - d), where the polynomial p meets order + 1 samples of u.

    These are the nearest to k - d, as far as they have arrived, and the input was zero before the
    start. Where `delay` is wired it gives d, and `time` or `samples` is the longest that d may be.

    Example:
        {type: fractional_delay, samples: 2.4, order: 5}
    """

    time: Real = param("The delay.", default=None, unit="s", minimum=0)
    samples: Real = param("The delay in periods.", default=None, minimum=0)
    order: Integer = param("Of Lagrange's polynomial.", default=3, minimum=1, maximum=127)
    feedthrough: Flag = param(
        "Without it, the block can close a loop, and d is one period or more.", default=True
    )
    in_ = Input(dtype=float | complex)
    delay = Input("A delay that varies.", unit="s", optional=True)
    out = Output(like="in", dtype=float | complex)
    weights = Data(variable=True)
    first = Data(dtype=int)
    least = Data(dtype=int)
    longest = Data()
    rate = Data()  # 0 while the delay is fixed
    line = State(dtype=float | complex, variable=True)  # newest first, and held twice
    newest = State(dtype=int)

    def ports(self) -> dict[str, Port]:
        if (self.samples is None) == (self.time is None):
            raise ModelError("needs either samples or time", "Give one of them.", param="samples")
        return with_feedthrough(super().ports(), self.feedthrough)

    def setup(self) -> None:
        name = "samples" if self.time is None else "time"
        self.longest = self.samples if self.time is None else self.time / self.dt
        self.least = int(not self.feedthrough)
        if self.longest < self.least - _ROUNDING:
            cause = "is below one period, which needs feedthrough"
            raise ModelError(cause, "Lengthen it, or shorten the period.", param=name)
        check_state_size(int(min(32 * self.longest, 2.0**62)), name)
        self.weights = np.zeros(self.order + 1)
        self.first = lagrange(self.weights, self.longest, self.least)
        self.line = np.zeros(2 * (self.first + self.order + 2))
        if self.is_wired("delay"):
            self.rate = 1 / self.dt
        elif (gain := np.abs(np.fft.rfft(self.weights, 1024)).max()) > 1.1:
            self.notice(
                f"order {self.order} is high for so short a delay, and amplifies high "
                f"frequencies by up to {gain:.3g}"
            )

    def kernels(self) -> Kernels:
        return (
            {}
            if self.feedthrough
            else {"step": FractionalDelay.emit, "update": FractionalDelay.push}
        )

    def step(self) -> None:
        self.push()
        self.emit()

    def push(self) -> None:
        length = len(self.line) // 2
        self.newest = (self.newest if self.newest else length) - 1
        self.line[self.newest] = self.line[self.newest + length] = self.in_

    def emit(self) -> None:
        if self.rate:
            delay = self.delay * self.rate
            if not self.least - _ROUNDING <= delay <= self.longest + _ROUNDING:
                raise ValueError("the delay is longer than was set, or shorter than is possible")
            self.first = lagrange(self.weights, delay, self.least)
        start, total = self.newest + self.first - self.least, 0.0
        for i in range(len(self.weights)):
            total += self.weights[i] * self.line[start + i]
        self.out = total

    def small_signal_model(self) -> SmallSignal:
        return None if self.rate else {"num": self.weights, "delay": int(self.first)}
