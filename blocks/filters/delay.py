"""A delay by whole samples."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Integer, Real, Time, param
from ironbird.graphs.contract.ports import Input, Output, Port, State

from .transfer import with_feedthrough


def whole_periods(time: Fraction, period: Fraction) -> int:
    """The parameter `time` as a count of samples."""
    count, rest = divmod(time, period)
    if rest:
        below, above = (show_seconds(n * period) for n in (count, count + 1))
        raise ModelError(
            f"{show_seconds(time)} is not a whole number of periods of {show_seconds(period)}",
            f"Use {below} or {above}, or a shorter period.",
            param="time",
        )
    return count


class Delay(Block):
    """Delays by n samples: y[k] = u[k - n], and `initial` before that. It can close a loop.

    With a `time` it can be continuous, and the time need then be no whole number of periods.

    Example:
        {type: delay, time: 3 s}
    """

    samples: Integer = param(
        "The delay in samples; 1 unless time is given.", default=None, minimum=0
    )
    time: Time = param("The delay; whole periods, if it is sampled.", default=None, minimum=0)
    initial: Real = param("The output until input arrives.", default=0, level="out")
    in_ = Input(feedthrough=False, dtype=float | complex)
    out = Output(like="in", missing=True, dtype=float | complex)
    line = State(dtype=float | complex, variable=True)
    position = State(dtype=int)

    def ports(self) -> dict[str, Port]:
        if self.samples is not None and self.time is not None:
            raise ModelError("has both samples and time", "Give one of them.")
        self._is_wire: bool = 0 in (self.samples, self.time)
        return with_feedthrough(super().ports(), self._is_wire)

    def setup(self) -> None:
        count = 1 if self.samples is None else self.samples
        if self.time is not None:
            count = whole_periods(self.time, self.exact_dt)
        check_state_size(8 * count)
        self.line = np.broadcast_to(float(self.initial), max(count, 1))  # no memory until the run
        self.out = self.initial

    def kernels(self) -> Kernels:
        return {"step": Delay.pass_on} if self._is_wire else {}

    def step(self) -> None:
        self.out = self.line[self.position]

    def pass_on(self) -> None:
        self.out = self.in_

    def update(self) -> None:
        self.line[self.position] = self.in_
        self.position = self.position + 1 if self.position + 1 < len(self.line) else 0

    def small_signal_model(self) -> SmallSignal:
        return {"delay": 0 if self._is_wire else len(self.line)}
