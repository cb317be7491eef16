"""Blocks that mark the spans of a signal, for a gate or a reset."""

from __future__ import annotations

import math

from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Integer, Time, param
from ironbird.graphs.contract.ports import Data, Input, Output, State


class JoinSpans(Block):
    """Joins each `count` spans of a gate: y is on from the first one's start to the last's end.

    Example:
        {type: join_spans, count: 15}
    """

    count: Integer = param("Spans in a group.", minimum=1, maximum=1e9)
    gate = Input(dtype=bool)
    out = Output(dtype=bool)
    was_on = State(dtype=bool)
    ended = State(dtype=int)

    def step(self) -> None:
        if self.was_on and not self.gate:
            self.ended = (self.ended + 1) % self.count
        self.out = self.gate or self.ended > 0
        self.was_on = self.gate


class AfterGap(Block):
    """Marks the end of a gap: y is on at a sample that follows `time` or more of missing ones.

    Example:
        {type: after_gap, time: 10 min}
    """

    time: Time = param("The shortest gap that counts.", above=0)
    in_ = Input()
    out = Output(dtype=bool)
    needed = Data()
    missed = State(dtype=int)

    def setup(self) -> None:
        self.needed = math.ceil(self.time / self.exact_dt)

    def step(self) -> None:
        is_missing = math.isnan(self.in_)
        self.out = not is_missing and self.missed >= self.needed
        self.missed = self.missed + 1 if is_missing else 0
