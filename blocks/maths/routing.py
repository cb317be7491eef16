"""Blocks that choose among signals."""

from __future__ import annotations

import math

from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.ports import Input, Output


class Switch(Block):
    """Picks one of two signals: y = a where control is not zero, and else b.

    Example:
        {type: switch}
    """

    a = Input("Passed while control is on.", dtype=float | complex)
    b = Input("Passed while control is off or missing.", like="a", dtype=float | complex)
    control = Input(dtype=bool)
    out = Output(like="b", dtype=float | complex)

    def step(self) -> None:
        self.out = self.a if self.control else self.b

    def small_signal_model(self) -> SmallSignal:
        if math.isnan(self.control):
            return None
        return {"inputs": ["a", "b"], "gain": [1, 0] if self.control else [0, 1]}
