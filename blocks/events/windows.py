"""Blocks that turn a signal on a clock into events."""

from __future__ import annotations

import math

from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.ports import Event, Input, Output, State


class EmitWhen(Block):
    """Emits its input as an event on each tick where trigger is on: y = u at those ticks.

    Example:
        {type: emit_when}
    """

    in_ = Input(dtype=float | complex)
    trigger = Input(dtype=bool)
    out = Output(like="in", when="fired", dtype=float | complex)
    fired = Event()

    def step(self) -> None:
        if self.trigger:
            self.out = self.in_
            self.fired = True


class WindowMean(Block):
    """The mean over each span in which gate is on: y = sum(u) / n.

    It is emitted on the first tick after the span. Missing samples are left out.

    Example:
        {type: window_mean}
    """

    in_ = Input()
    gate = Input(dtype=bool)
    out = Output(like="in", when="closed", missing=True)
    closed = Event()
    is_open = State(dtype=bool)
    count = State(dtype=int)
    first = State()
    excess = State()  # over the first sample, so that a large mean does not swamp the sum

    def step(self) -> None:
        if self.gate and not math.isnan(self.in_):
            if self.count == 0:
                self.first = self.in_
            self.excess += self.in_ - self.first
            self.count += 1
        elif self.is_open and not self.gate:
            self.out = self.first + self.excess / self.count if self.count else math.nan
            self.closed = True
            self.count, self.excess = 0, 0.0
        self.is_open = self.gate
