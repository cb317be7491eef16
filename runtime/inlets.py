"""Closes a model that has inputs and outputs, so that it can be stepped from outside."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.units import Quantity, parse_unit
from ironbird.graphs.basics.values import Setting, plain, to_quantity
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.continuous import running_time
from ironbird.graphs.contract.description import Description, Entry
from ironbird.graphs.contract.params import Shape, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Output, Signal, State
from ironbird.graphs.plan import Node, Plan

from .compiler.memory import RunMemory

_DTYPES = {"float": float, "int": int, "bool": bool, "complex": complex}
_TABLE_ELEMENTS = 2**15
_AN_INSTANT = Fraction(1, 10**30)


class _Inlet(Block, name="inlet"):
    """Plays `count` rows of its table, and then holds the last."""

    size: Shape = param(default=None)
    unit: UnitName = param(default=None)
    kind: Text = param(choices=tuple(_DTYPES))
    out = Output(shape=None, missing=True, dtype=float | complex)
    held = State(dtype=float | complex, variable=True)
    table = Data(dtype=float | complex, variable=True)
    row = Data(dtype=int)
    count = Data(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self.size or (), self.unit, _DTYPES[self.kind])}

    def setup(self) -> None:
        size = self.signal_of("out").size
        self.held, self.table = np.zeros(size), np.zeros((max(1, _TABLE_ELEMENTS // size), size))

    def kernels(self) -> Mapping[str, Callable[..., Any]]:
        return {"step": _Inlet.step_array} if self.size else {}

    def take_row(self) -> None:
        if self.row < self.count:
            for i in range(len(self.held)):
                self.held[i] = self.table[self.row, i]
            self.row += 1

    def step(self) -> None:
        self.take_row()
        self.out = self.held[0]

    def step_array(self) -> None:
        self.take_row()
        for i in range(len(self.held)):
            self.out.flat[i] = self.held[i]


def open_ended_plan(model: Description, inputs: Mapping[str, Signal]) -> Plan:
    """Each input becomes a block of its name, so no other block's path or random stream changes.

    The outputs are recorded. The plan lasts as long as its input files do, or has no duration.
    """
    closed = replace(model.copy(), inputs={}, analysis={}, studies={})
    closed.estimates = model.estimates_of_the_run()
    for name, place in model.inputs.items():
        if name in model.blocks or name in model.outputs:
            check(model, to_run=False)  # which reports the clash
        signal = inputs[name]
        values = {
            "size": list(signal.shape) or None,
            "unit": signal.unit and str(signal.unit),
            "kind": signal.dtype.__name__,
        }
        closed.blocks[name] = Entry(
            _Inlet, {k: Setting(v, place) for k, v in values.items()}, place
        )
    aliases = {name: _record_output(closed, name) for name in model.outputs}
    plan = check(closed, duration=_AN_INSTANT)
    outputs = {name: plan.records.pop(alias) for name, alias in aliases.items()}
    for name in outputs.keys() & plan.records.keys():
        if str(outputs[name].tap) != str(plan.records[name].tap):
            cause = f"'{name}' names both an output and a record of another signal"
            raise ModelError(cause, "Rename one.", place=model.record[name].place)
    plan.records = outputs | plan.records
    lengths = ((node.channels[0].block.sample_count(), node.timing) for node in plan.nodes)
    ends = [n * period for n, period in lengths if n is not None and isinstance(period, Fraction)]
    ends += filter(None, (running_time(node.channels[0].block) for node in plan.nodes))
    plan.duration = min(ends, default=None)
    return plan


def _record_output(model: Description, name: str) -> str:
    """Record an output under a name that nothing else has, and give that name."""
    place, alias, end = model.outputs[name], name, name
    while alias in (*model.record, *model.blocks, *model.outputs, "time"):
        alias += "_"
    if name in model.blocks:  # a record of this name would mean the block
        model.outputs[end := alias] = model.outputs.pop(name)
        model.wires = [
            replace(wire, ends=(*wire.ends[:-1], alias)) if wire.ends[-1] == name else wire
            for wire in model.wires
        ]
    model.record[alias] = Setting(end, place)
    return alias


class Inlet:
    """Where the samples of one input go in."""

    def __init__(self, memory: RunMemory, node: Node) -> None:
        self.name, self.signal = node.path, node.signals["out"]
        self._frame = frame = memory.block(node)
        self.room = len(frame.table)
        self.held = frame.held.reshape(self.signal.shape)
        self._takes_any_float = not self.signal.shape and self.signal.dtype is float

    def one(self, value: Any) -> Any:
        """A value for one sample, checked and in the input's unit."""
        if isinstance(value, float) and self._takes_any_float and not math.isinf(value):
            return value
        array = self._numbers(value)
        if array.shape != self.signal.shape:
            raise self._wrong_shape(array, f"{self.signal.shape}")
        return array

    def one_or_many(self, value: Any) -> NDArray[np.float64]:
        array, shape = self._numbers(value), self.signal.shape
        if shape not in (array.shape, array.shape[1:]):
            raise self._wrong_shape(array, f"{shape}, or rows of that with time first")
        return array

    def _wrong_shape(self, array: NDArray[Any], wanted: str) -> ModelError:
        return ModelError(
            f"input '{self.name}' got the shape {array.shape}, but takes {wanted}",
            f"Give arrays over time to advance(). Declare a vector input with "
            f"inputs={{'{self.name}': Signal([3])}}.",
        )

    def _numbers(self, value: Any) -> NDArray[np.float64]:
        if self.signal.dtype is complex and np.iscomplexobj(value):
            array = self._numbers(value.real if hasattr(value, "real") else np.real(value))
            array = array.astype(complex)
            array.imag = self._numbers(value.imag if hasattr(value, "imag") else np.imag(value))
            return array
        try:
            array = np.asarray(self._in_own_unit(value), float)
        except ModelError as error:
            fault = error.faults[0]
            raise ModelError(f"input '{self.name}': {fault.cause}", fault.hint) from None
        dtype = self.signal.dtype
        if dtype in (float, complex):
            is_bad, wanted = np.isinf(array), "finite numbers, or NaN for a missing one"
        elif dtype is int:
            is_bad, wanted = (array != np.rint(array)) | (abs(array) > 2**53), "whole numbers"
        else:
            is_bad, wanted = (array != 0) & (array != 1), "True or False"
        if np.count_nonzero(is_bad):
            raise ModelError(f"input '{self.name}' got {array[is_bad][0]}", f"Give {wanted}.")
        return array

    def _in_own_unit(self, value: Any) -> Any:
        if isinstance(value, int | float) or (
            type(value) is np.ndarray and value.dtype.kind in "biuf"
        ):
            return value
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        if hasattr(value, "magnitude") and hasattr(value, "units"):  # of pint
            numbers, unit = value.magnitude, f"{value.units:C}"
        else:
            numbers, unit = value, getattr(value, "attrs", {}).get("units", "")  # of xarray
        quantity = to_quantity(plain(numbers), self.signal.unit)
        if unit and unit != "dimensionless":
            quantity = Quantity(quantity.magnitude, parse_unit(unit))
        if quantity.unit and not self.signal.unit:
            hint = f"Declare it, with inputs={{'{self.name}': {brief(str(quantity.unit))}}}."
            raise ModelError(f"has no unit, but got a value in {quantity.unit}", hint)
        return quantity.to(self.signal.unit)

    def load(self, rows: NDArray[np.float64]) -> None:
        """Up to `room` rows, for the next samples."""
        self._frame.table[: len(rows)] = rows.reshape(len(rows), self.held.size)
        self._frame.row, self._frame.count = 0, len(rows)

    def clear(self) -> None:
        """Back to its first values, which a checkpoint does not store."""
        self._frame.table[: self._frame.count] = 0
        self._frame.row = self._frame.count = 0
