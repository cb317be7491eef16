"""Blocks that play an array into a graph: for a test, or for a step after a run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Elements, Kernels
from ironbird.graphs.contract.params import Array, Kind, Param, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Event, Output, Signal, State

DTYPES = {"b": bool, "i": int, "u": int, "f": float, "c": complex}  # by numpy's kind


class _Samples(Kind[ArrayLike, Elements]):
    """An array as it is: a float would round a long integer, and lose an imaginary part."""

    description = "array"

    @classmethod
    def plain(cls, value: Any) -> Any:
        return np.array(value)

    @classmethod
    def read(cls, value: Any, declared: Param) -> Elements:
        array = np.asarray(value)
        if not array.size:
            raise ModelError("the list is empty", "Give at least one number.")
        if array.dtype.kind == "u" and array.max() >= 2**63:
            raise ModelError(f"{array.max()} is too large", "Integers have 64 bits with the sign.")
        return array


class Playback(Block, abstract=True):
    """One row on each tick."""

    values: _Samples = param()
    kind: Text = param(default="f")
    unit: UnitName = param(default=None)
    out = Output(shape=None, missing=True)
    table = Data(dtype=None, variable=True)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self.values.shape[1:], self.unit, DTYPES[self.kind])}

    def setup(self) -> None:
        signal = self.signal_of("out")
        self.table = self.values.reshape(len(self.values), signal.size).astype(signal.dtype)

    def kernels(self) -> Kernels:
        return {"show": Playback.show_array} if self.values.ndim > 1 else {}

    def sample_count(self) -> int | None:
        return len(self.values)

    def step(self) -> None:
        self.show(self.tick)

    def show(self, row: int) -> None:
        self.out = self.table[row, 0]

    def show_array(self, row: int) -> None:
        for i in range(self.out.size):
            self.out.flat[i] = self.table[row, i]


class EventPlayback(Playback, abstract=True):
    """One row as an event on each of the given ticks, which rise."""

    ticks: Array = param()
    out = Output(shape=None, missing=True, when="is_due")
    is_due = Event()
    due = Data(dtype=int, variable=True)
    row = State(dtype=int)

    def setup(self) -> None:
        super().setup()
        self.due = [*self.ticks, -1]

    def sample_count(self) -> int | None:
        return None

    def step(self) -> None:
        if self.tick == self.due[self.row]:
            self.show(self.row)
            self.is_due = True
            self.row += 1
