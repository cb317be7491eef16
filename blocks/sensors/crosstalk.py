"""Leakage between the channels of an array."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.params import Array, param
from ironbird.graphs.contract.ports import Input, Output, Signal, show_shape


class Crosstalk(Block):
    """Channels in a row leak into their neighbours: y[i] = u[i] + sum c[d] (u[i-d] + u[i+d]).

    c[1] is the first of `neighbours`. The ends do not wrap. For any other pattern, use a
    `matrix_product`.

    Example:
        {type: crosstalk, neighbours: [0.01, 0.002]}
    """

    neighbours: Array = param("The part that reaches the next channel, and so on.", ndim=1)
    in_ = Input(shape=None)
    out = Output(shape=None, like="in")

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        wire = given.get("in", Signal())
        if len(wire.shape) > 1:
            raise ModelError(f"takes a vector, not {show_shape(wire.shape)}", "Pick one row.")
        return {"in": Signal(wire.shape or (1,), wire.unit)}

    def step(self) -> None:
        count = len(self.in_)
        for i in range(count):
            self.out[i] = self.in_[i]
        for apart in range(1, len(self.neighbours) + 1):
            for i in range(count - apart):
                self.out[i] += self.neighbours[apart - 1] * self.in_[i + apart]
            for i in range(count - apart):
                self.out[i + apart] += self.neighbours[apart - 1] * self.in_[i]

    def small_signal_model(self) -> SmallSignal:
        from scipy.sparse import diags_array

        count = len(self.in_)
        parts = self.neighbours[: count - 1]
        offsets = range(-len(parts), len(parts) + 1)
        bands = np.concatenate([parts[::-1], [1.0], parts])
        return {"gain": diags_array(bands, offsets=offsets, shape=(count, count), format="csr")}
