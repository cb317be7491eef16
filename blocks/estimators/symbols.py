"""Runs a kernel on symbols, which note each operation that is not on a structural zero or one.

Such a kernel branches on data only through `choose`. The exception is one test of the form
`if not condition: return NaN`, before it has written to anything but scratch.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

_MOST_STEPS = 1500  # beyond this, compiling takes seconds, and the loops are long enough


def choose(condition: bool, yes: float, no: float) -> float:
    return yes if condition else no


def root(value: float) -> float:
    return math.sqrt(value)


class TooLongError(Exception):
    pass


class Trace:
    """The operations so far. Each distinct one is noted once."""

    def __init__(self) -> None:
        self.steps: dict[tuple[Any, ...], Symbol] = {}
        self.guard: Symbol | None = None

    def note(self, form: str, *operands: Any, moves: bool = False) -> Symbol:
        key = (form, *operands)
        if key not in self.steps:
            if len(self.steps) == _MOST_STEPS:
                raise TooLongError
            moves |= any(isinstance(operand, Symbol) and operand.moves for operand in operands)
            self.steps[key] = Symbol(self, form, operands, moves)
        return self.steps[key]

    def twin(self, function: Any) -> Any:
        """A copy of a kernel, and of the kernels that it calls, that takes symbols."""
        if function is choose:
            return functools.partial(self.note, "choose({}, {}, {})")
        if function is root:
            return functools.partial(self.note, "math.sqrt({})")
        scope = dict(function.__globals__)
        for name in function.__code__.co_names:
            if inspect.isfunction(scope.get(name)):
                scope[name] = self.twin(scope[name])
        return type(function)(function.__code__, scope)


def _operator(form: str) -> Callable[..., Any]:
    return lambda self, *other: self.trace.note(form, self, *other)


@dataclass(eq=False, repr=False)
class Symbol:
    trace: Trace
    form: str  # source, with a place for each operand; an argument's element has none
    operands: tuple[Any, ...]
    moves: bool  # whether it depends on a measurement or on the estimate

    def __bool__(self) -> bool:
        assert self.trace.guard is None, "a traced kernel has one test at most"
        self.trace.guard = self
        return True

    def __add__(self, other: Any) -> Any:
        return self if other == 0 else self.trace.note("{} + {}", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if other == 0 else self.trace.note("{} - {}", self, other)

    def __mul__(self, other: Any) -> Any:
        if other in (0, 1):
            return self if other else 0.0
        return self.trace.note("{} * {}", self, other)

    __radd__, __rmul__ = __add__, __mul__
    __rsub__, __neg__, __abs__ = _operator("{1} - {0}"), _operator("-{}"), _operator("abs({})")
    __truediv__, __rtruediv__ = _operator("{} / {}"), _operator("{1} / {0}")
    __gt__, __lt__ = _operator("{} > {}"), _operator("{} < {}")
    __and__ = __rand__ = _operator("{} & {}")
