"""Blocks that join, pick and measure the elements of vectors and matrices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.blocks.common.formulas import InputNames, define
from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import common_unit
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Elements, Kernels
from ironbird.graphs.contract.params import (
    Array,
    Flag,
    Integer,
    Kind,
    Names,
    Param,
    UnitName,
    param,
)
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, show_shape


class PortList(Kind[int | Sequence[str], tuple[str, ...]]):
    """Names of inputs, or a count n that stands for in0 to in(n-1)."""

    description = "count, or list of names"

    @classmethod
    def read(cls, value: Any, declared: Param) -> tuple[str, ...]:
        if isinstance(value, int | float):
            count = Integer.read(value, Param(minimum=1, maximum=limits.BLOCKS))
            return tuple(f"in{number}" for number in range(count))
        if not (names := Names.read(value, declared)):
            raise ModelError("the list is empty", "Name at least one input.")
        return tuple(InputNames.read(list(names), declared))


class Mux(Block):
    """Joins scalars and vectors end to end: y = [in0, in1, ...]. A matrix goes in row by row.

    The result is in `unit`, or else in that unit of the inputs which is nearest to SI. A signal
    has one unit, so inputs of different dimensions need `unitless`.

    Example:
        {type: mux, inputs: [x, y, z]}
    """

    inputs: PortList = param("The inputs in order; a count gives in0, in1, ...", default=2)
    stack: Flag = param("Make inputs of one shape the rows of the result.", default=False)
    unit: UnitName = param("Unit to which every input is converted.", default=None)
    unitless: Flag = param("Take each number as it arrives, and drop the units.", default=False)
    out = Output(shape=None, dtype=float | complex)

    def ports(self) -> dict[str, Port]:
        if self.unit and self.unitless:
            raise ModelError("has both unit and unitless", "Give one of them.", param="unitless")
        inputs = {
            name: Input(shape=None, attr=f"u{i}", dtype=float | complex)
            for i, name in enumerate(self.inputs)
        }
        return inputs | super().ports()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        arriving = [given.get(name, Signal()) for name in self.inputs]
        unit = None if self.unitless else self.unit or common_unit(s.unit for s in arriving)
        shapes = [signal.shape for signal in arriving]
        joined: tuple[int, ...] = (sum(signal.size for signal in arriving),)
        if self.stack:
            shapes = [max(shapes, key=math.prod)] * len(shapes)
            joined = (len(shapes), *shapes[0])
        inputs = {name: Signal(s, unit) for name, s in zip(self.inputs, shapes, strict=True)}
        return inputs | {"out": Signal(joined, unit)}

    def kernels(self) -> Kernels:
        lines, start = [], 0
        for number, name in enumerate(self.inputs):
            signal = self.signal_of(name)
            if signal.shape:
                lines.append(f"for i in range({signal.size}):")
                lines.append(f"    self.out.flat[{start} + i] = self.u{number}.flat[i]")
            else:
                lines.append(f"self.out.flat[{start}] = self.u{number}")
            start += signal.size
        return {"step": define("step", lines)}

    def small_signal_model(self) -> SmallSignal:
        return {"inputs": self.inputs, "gain": 1}


class _Rearrange(Block):
    """Each element of the output is one of the input."""

    in_ = Input(shape=None)
    out = Output(shape=None)
    sources = Data(dtype=int)

    def _taken(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """The shape that the input must have, where `shape` arrives."""
        return shape or (1,)

    def _arrange(self, elements: Elements) -> Elements:
        return elements

    def _sources(self, shape: tuple[int, ...]) -> Elements:
        return self._arrange(np.arange(math.prod(shape)).reshape(shape))

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        wire = given.get("in", Signal())
        shape = self._taken(wire.shape)
        return {
            "in": Signal(shape, wire.unit, wire.dtype),
            "out": Signal(np.shape(self._sources(shape)), wire.unit, wire.dtype),
        }

    def setup(self) -> None:
        self.sources = np.ravel(self._sources(self.signal_of("in").shape))

    def kernels(self) -> Kernels:
        return {} if self.signal_of("out").shape else {"step": _Rearrange.step_scalar}

    def step(self) -> None:
        for i in range(len(self.sources)):
            self.out.flat[i] = self.in_.flat[self.sources[i]]

    def step_scalar(self) -> None:
        self.out = self.in_.flat[self.sources[0]]

    def small_signal_model(self) -> SmallSignal:
        from scipy.sparse import eye_array

        return {"gain": eye_array(self.in_.size, format="csr")[self.sources]}


class Select(_Rearrange):
    """Picks elements, rows or columns in any order: y[i] = u[indices[i]], along `axis`.

    One index gives an element, and lists of lists make a matrix from a vector.

    Example:
        {type: select, indices: [2, 0]}
    """

    indices: Array = param("They start at 0; -1 is the last.")
    axis: Integer = param("0 picks rows, and 1 columns.", default=0, minimum=0, maximum=8)

    def _taken(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        if np.any(self.indices % 1) or np.abs(self.indices).max() >= limits.PORT_ELEMENTS:
            raise ModelError("are not all indices", "Give whole numbers.", param="indices")
        needed = int(max(self.indices.max() + 1, -self.indices.min()))
        if not shape:  # inside a loop the true shape may not be known yet
            return (1,) * self.axis + (needed,)
        if self.axis >= len(shape):
            cause = f"the input is {show_shape(shape)}, which has no axis {self.axis}"
            raise ModelError(cause, "Axes start at 0.", param="axis")
        if needed > shape[self.axis]:
            cause = f"an index is out of range: the input is {show_shape(shape)}"
            raise ModelError(cause, "Indices start at 0.", param="indices")
        return shape

    def _arrange(self, elements: Elements) -> Elements:
        return np.take(elements, self.indices.astype(int), self.axis)


class Transpose(_Rearrange):
    """Swaps rows and columns: y[i, j] = u[j, i]. A vector counts as a column, and gives a row.

    Example:
        {type: transpose}
    """

    def _arrange(self, elements: Elements) -> Elements:
        return elements.T if elements.ndim > 1 else elements[None]


class Norm(Block):
    """The length of a vector, or the Frobenius norm of a matrix: y = sqrt(sum of |u[i]|^2).

    Example:
        {type: norm}
    """

    in_ = Input(shape=None, dtype=float | complex)
    out = Output(like="in")
    direction = Output(
        "The input over its length; zero where that is zero.", shape=None, dtype=float | complex
    )

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        wire = given.get("in", Signal())
        shape = wire.shape or (1,)
        return {"in": Signal(shape, wire.unit), "direction": Signal(shape, wire.unit and "1")}

    def step(self) -> None:
        total = 0.0
        for i in range(self.in_.size):
            total += (self.in_.flat[i] * self.in_.flat[i].conjugate()).real
        self.out = math.sqrt(total)
        for i in range(self.in_.size):
            self.direction.flat[i] = 0.0 if total == 0 else self.in_.flat[i] / self.out
