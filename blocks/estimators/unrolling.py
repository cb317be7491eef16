"""Writes a small matrix kernel out as straight-line code, for the sizes of one block.

LLVM does not unroll triangular loops, and at these sizes their counting and their trips to
memory cost more than their arithmetic. The result does the same arithmetic in the same order.

With a memo, the part that no measurement reaches is done only when its inputs differ from those
of the last call. So a covariance that has settled to the last bit costs only a comparison.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from ironbird.blocks.common.formulas import define
from ironbird.graphs.contract.kernel_types import Kernel

from .symbols import Symbol, TooLongError, Trace, choose


class Argument(NamedTuple):
    """The shape of an argument, and what is known of its elements.

    A unit lower one has ones on its diagonal and zeros above. Scratch means nothing before the
    call or after it. Measurements reach a moving one, and the last column of an augmented one.
    """

    shape: tuple[int, ...]
    kind: Literal["plain", "unit lower", "scratch", "moving", "augmented"] = "plain"


class Unrolled(NamedTuple):
    method: Kernel
    memo_size: int


def _symbols(trace: Trace, name: str, argument: Argument) -> Any:
    shape, kind = argument
    if not shape:
        return trace.note(name)
    array = np.full(shape, math.nan, object)
    for place in np.ndindex(shape) if kind != "scratch" else ():
        if kind == "unit lower" and place[0] <= place[1]:
            array[place] = float(place[0] == place[1])
        else:
            moves = kind == "moving" or (kind == "augmented" and place[-1] == shape[-1] - 1)
            array[place] = trace.note(f"{name}{list(place)}", moves=moves)
    return array


def _sources(trace: Trace, values: Iterable[Any]) -> list[Symbol]:
    """These values and all that they are made of, in the order of the trace."""
    needed = set(values)
    for step in reversed(trace.steps.values()):
        if step in needed:
            needed.update(step.operands)
    return [step for step in trace.steps.values() if step in needed]


class _Writer:
    """Gives each value a local name, when it is first needed."""

    def __init__(self, prefix: str, refusal: str) -> None:
        self.prefix, self.refusal = prefix, refusal
        self.names: dict[Symbol, str] = {}
        self.forms: dict[Symbol, str] = {}  # in place of a symbol's own
        self.lines: list[str] = []

    def name(self, value: Any) -> str:
        if not isinstance(value, Symbol):
            return str(value)
        if value not in self.names:
            text = self.forms.get(value) or value.form.format(*map(self.name, value.operands))
            self.names[value] = f"{self.prefix}{len(self.names)}"
            self.lines.append(f"{self.names[value]} = {text}")
        return self.names[value]

    def compute(self, steps: Iterable[Symbol]) -> None:
        for step in steps:
            if step.operands:
                self.name(step)
            if step is step.trace.guard:
                self.lines += [f"if not {self.name(step)}:", f"    return {self.refusal}"]

    def store(self, stores: dict[str, Any]) -> None:
        # Every load comes before the first store, which might overwrite it.
        stored = [f"{target} = {self.name(value)}" for target, value in stores.items()]
        self.lines += stored


def _recall(writer: _Writer, steps: list[Symbol], outputs: list[Any], field: str) -> int:
    """Write the part that does not move, to be run if its inputs are new. Gives the memo's size."""
    still = [step for step in steps if not step.moves]
    read = {*outputs, *(operand for step in steps if step.moves for operand in step.operands)}
    inputs = [step for step in still if not step.operands]
    kept = [step for step in still if step.operands and step in read]
    places = {step: f"memo[{i}]" for i, step in enumerate(inputs + kept)}
    renewal = _Writer("s", writer.refusal)
    same = " & ".join(f"({writer.name(step)} == {places[step]})" for step in inputs)
    renewal.names, writer.forms = dict(writer.names), {step: places[step] for step in kept}
    renewal.compute(still)
    renewal.store({place: step for step, place in places.items()})
    writer.lines += [f"memo = self.{field}", f"if not ({same}):"]
    writer.lines += [f"    {line}" for line in renewal.lines]
    return len(places)


def _straight_lines(kernel: Kernel, given: dict[str, Argument], memo: str) -> tuple[list[str], int]:
    trace = Trace()
    arrays = {name: _symbols(trace, name, argument) for name, argument in given.items()}
    before = {name: arrays[name].copy() for name, argument in given.items() if argument.shape}
    result = trace.twin(kernel)(**arrays)
    results = result if isinstance(result, tuple) else (result,)
    stores = {
        f"{name}{list(place)}": value
        for name, old in before.items()
        for place, value in np.ndenumerate(arrays[name])
        if given[name].kind != "scratch" and value != old[place]
    }
    outputs = [*results, *stores.values()]
    steps = _sources(trace, [trace.guard, *outputs])
    writer = _Writer("v", ", ".join(["math.nan"] * len(results)))
    size = _recall(writer, steps, outputs, memo) if memo else 0
    writer.compute(step for step in steps if step.moves or not memo)
    returned = ", ".join(map(writer.name, results))
    writer.store(stores)
    return [*writer.lines, f"return {returned}"], size


def _method(kernel: Kernel, lines: list[str]) -> Kernel:
    method = define(kernel.__name__, lines, ", ".join(["self", *_parameters(kernel)]))
    method.__globals__.update(choose=choose, kernel=kernel)
    return method


def _parameters(kernel: Kernel) -> list[str]:
    return list(inspect.signature(kernel).parameters)


@functools.cache
def looped(kernel: Kernel) -> Unrolled:
    """The kernel as a method, just as it is written."""
    return Unrolled(_method(kernel, [f"return kernel({', '.join(_parameters(kernel))})"]), 0)


@functools.lru_cache(maxsize=256)
def unrolled(kernel: Kernel, *arguments: Argument, memo: str = "") -> Unrolled:
    """The kernel as a method, for such arguments. A large one keeps its loops.

    `memo` names Data of the block's, which must start as `memo_size` NaNs.
    """
    given = dict(zip(_parameters(kernel), arguments, strict=True))
    try:
        lines, size = _straight_lines(kernel, given, memo)
    except TooLongError:
        return looped(kernel)
    return Unrolled(_method(kernel, lines), size)
