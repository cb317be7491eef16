"""Given values, and the time itself."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.blocks.common.between import BETWEEN, BETWEEN_DOC
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Floats, Kernels
from ironbird.graphs.contract.params import Array, Flag, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Output, Signal, State


class Constant(Block):
    """A fixed scalar, vector or matrix: y[k] = value.

    Example:
        {type: constant, value: [0, 0, 9.81], unit: m/s**2}
    """

    value: Array = param("The value; NaN is a missing one.", level="out", finite=False)
    unit: UnitName = param("Unit of the output.", default=None)
    out = Output(shape=None, missing=True)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self.value.shape, self.unit)}

    def setup(self) -> None:
        _refuse_infinity(self.value, "value")
        self.out = self.value


class Sequence(Block):
    """One value for each tick: y[k] = values[k], and then the last is held.

    If it is continuous, the values lie the model's period apart.

    Example:
        {type: sequence, values: [0, 1, .nan, 3], unit: V}
    """

    values: Array = param(
        "Scalars, vectors or matrices; NaN is missing.", level="out", finite=False
    )
    repeat: Flag = param("Start again after the last value.", default=False)
    unit: UnitName = param("Unit of the output.", default=None)
    between: Text = param(BETWEEN_DOC, default=None, choices=BETWEEN)
    out = Output(shape=None, missing=True)
    table = Data(variable=True)
    row = State(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self.values.shape[1:], self.unit)}

    def setup(self) -> None:
        _refuse_infinity(self.values, "values")
        self.table = np.reshape(self.values, (-1, self.signal_of("out").size))

    def kernels(self) -> Kernels:
        return {"step": Sequence.step_array} if self.signal_of("out").shape else {}

    def step(self) -> None:
        self.out = self.table[self.row, 0]

    def step_array(self) -> None:
        for i in range(self.out.size):
            self.out.flat[i] = self.table[self.row, i]

    def update(self) -> None:
        if self.row + 1 < len(self.table):
            self.row += 1
        elif self.repeat:
            self.row = 0


class ClockTime(Block):
    """The time of the sample: y[k] = k x period.

    Example:
        {type: clock_time}
    """

    out = Output(unit="s")

    def step(self) -> None:
        self.out = self.t


def _refuse_infinity(values: Floats, name: str) -> None:
    if np.isinf(values).any():
        raise ModelError("a signal cannot be infinite", "Give a finite number.", param=name)
