"""Turns users' expressions into kernels, for the blocks that take them.

The source is printed from the checked syntax tree. Names become generated ones, and numbers
become elements of `self.numbers`, so that another value compiles nothing.
"""

from __future__ import annotations

import ast
import inspect
import linecache
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.syntax import CONSTANTS, free_names, parse_expression, subscript
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.contract.kernel_types import Kernel
from ironbird.graphs.contract.params import Kind, Names, Param, UnitName
from ironbird.graphs.contract.ports import CONTROLS, show_shape

from . import switched, words
from .trigonometry import sine_and_cosine

CLOCK_NAMES = {"t": "self.t", "dt": "self.dt"}

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Mod: "%",
    ast.FloorDiv: "//",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
}
# These keep a float a float and pass NaN on, as their namesakes in math and builtins do not.
_FROM_NUMPY = {"floor": "floor", "ceil": "ceil", "round": "rint", "sign": "sign", "abs": "abs"}
_FROM_NUMPY |= {"min": "minimum", "max": "maximum"}
_WORD_HELPERS = dict(inspect.getmembers(words, inspect.isfunction))


class InputNames(Kind[Sequence[str] | Mapping[str, str | None], dict[str, Unit | None]]):
    """Input ports: a list of names, or a mapping from each name to the unit it is converted to."""

    description = "names, or name: unit"

    @classmethod
    def read(cls, value: Any, declared: Param) -> dict[str, Unit | None]:
        units = value if isinstance(value, dict) else dict.fromkeys(Names.read(value, declared))
        for name in units:
            if not re.fullmatch(r"[^\W\d]\w*", name) or name in (*CONTROLS, "out"):
                raise ModelError(f"{brief(name)} cannot name an input", "Choose another name.")
        return {k: None if u is None else UnitName.read(u, declared) for k, u in units.items()}


def parse_all(
    formula: Any, param: str, extended: bool = False
) -> tuple[tuple[int, ...], list[ast.expr]]:
    """The shape of a Formula parameter, and its expressions in row order."""
    if not isinstance(formula, list):
        try:
            return (), [parse_expression(formula, extended)]
        except ModelError as error:
            raise ModelError(error.faults[0].cause, error.faults[0].hint, param=param) from None
    rows = [parse_all(item, param, extended) for item in formula]
    if len({shape for shape, _ in rows}) != 1:
        cause = "its rows differ in length" if rows else "the list is empty"
        raise ModelError(cause, "Give every row the same number of expressions.", param=param)
    return (len(rows), *rows[0][0]), [tree for _, trees in rows for tree in trees]


def input_names(
    trees: Iterable[ast.expr],
    declared: Mapping[str, Unit | None] | None,
    param: str,
    own: Iterable[str] = (),
) -> dict[str, Unit | None]:
    """The declared inputs, or else every name that is not a state, a constant, t or dt."""
    known = [*own, *CLOCK_NAMES, *CONSTANTS]
    free = dict.fromkeys(n for tree in trees for n in free_names(tree) if n not in known)
    for name in free:
        if declared is not None and name not in declared:
            hint = suggest(name, [*declared, *known], "names")
            hint += f" A param is written ${{{name}}}."
            raise ModelError(f"unknown name '{name}'", hint, param=param)
    return dict(declared) if declared is not None else InputNames.read(free, Param())


def literal(node: ast.expr) -> float | None:
    """The value of a number, with or without a sign."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
        inner = literal(node.operand)
        return inner if inner is None or isinstance(node.op, ast.UAdd) else -inner
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return node.value
    return None


def whole_exponent(node: ast.expr) -> int | None:
    """A small whole exponent as written. It stays in the source, where it becomes products."""
    value = literal(node)
    return value if type(value) is int and abs(value) <= 16 else None


class Printer:
    """Prints expressions as Python on floats. `numbers` gathers their literals."""

    def __init__(self, places: Mapping[str, tuple[str, tuple[int, ...]]], param: str) -> None:
        """`places` gives the source text and the shape of each name."""
        self.places = {name: (text, ()) for name, text in CLOCK_NAMES.items()} | dict(places)
        self.param = param
        self.numbers: list[float] = []
        self._printed: dict[ast.expr | str, str] = {}  # so that each use of a term reads alike

    def number(self, value: float) -> str:
        self.numbers.append(float(value))
        return f"self.numbers[{len(self.numbers) - 1}]"

    def _number_once(self, source: ast.expr | str, value: float) -> str:
        if not self.numbers:  # they may have been cleared, after a trial
            self._printed.clear()
        if source not in self._printed:
            self._printed[source] = self.number(value)
        return self._printed[source]

    def variable(self, name: str, index: tuple[int, ...]) -> str:
        if name not in self.places and not index:
            return self._number_once(name, CONSTANTS[name])
        text, shape = self.places.get(name, ("", ()))
        index = index or ((0,) * len(shape) if math.prod(shape) == 1 else ())
        if len(index) != len(shape) or any(i >= n for i, n in zip(index, shape, strict=True)):
            written = f"{name}{list(index) if index else ''}"
            hint = f"Write it like {name}{[0] * len(shape) if shape else ''}; indices start at 0."
            cause = f"'{written}' is not an element: '{name}' is {show_shape(shape)}"
            raise ModelError(cause, hint, param=self.param)
        return f"{text}{list(index)}" if index else text

    def __call__(self, node: ast.expr) -> str:
        if (value := literal(node)) is not None:
            return self._number_once(node, value)
        match node:
            case ast.Name(id=name):
                return self.variable(name, ())
            case ast.Subscript():
                return self.variable(*subscript(node))
            case ast.BinOp(left=left, op=ast.Pow(), right=right) if whole_exponent(right):
                return f"whole_power({self(left)}, {whole_exponent(right)})"
            case ast.BinOp(left=left, op=op, right=right):
                return f"({self(left)} {_OPERATORS[type(op)]} {self(right)})"
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                return f"({'-' if isinstance(op, ast.USub) else ''}{self(operand)})"
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                return f"({self(yes)} if {self.condition(test)} else {self(no)})"
            case ast.Call(func=ast.Name(id=name), args=arguments) if name != "isnan":
                function = f"np.{_FROM_NUMPY[name]}" if name in _FROM_NUMPY else f"math.{name}"
                texts = [self(argument) for argument in arguments]
                while len(texts) > 2:
                    texts[:2] = [f"{function}({texts[0]}, {texts[1]})"]
                return f"{function}({', '.join(texts)})"
        return f"np.float64({self.condition(node)})"

    def comparison(self, node: ast.Compare, show: Callable[[ast.expr], str]) -> str:
        pairs = zip(node.ops, node.comparators, strict=True)
        chain = "".join(f" {_OPERATORS[type(op)]} {show(side)}" for op, side in pairs)
        return f"({show(node.left)}{chain})"

    def condition(self, node: ast.expr) -> str:
        match node:
            case ast.Compare():
                return self.comparison(node, self)
            case ast.BoolOp(op=op, values=values):
                return f"({f' {_OPERATORS[type(op)]} '.join(map(self.condition, values))})"
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return f"(not {self.condition(operand)})"
            case ast.Call(func=ast.Name(id="isnan"), args=[argument]):
                return f"math.isnan({self(argument)})"
        return f"(abs({self(node)}) > 0)"


def whole_power(base: float, exponent: int) -> float:
    """By products, which give the same bits compiled or not."""
    result = base
    for _ in range(abs(exponent) - 1):
        result *= base
    return result if exponent > 0 else 1.0 / result


def define(name: str, lines: Sequence[str], arguments: str = "self") -> Kernel:
    """A kernel from generated lines. A debugger can show its source."""
    source = "\n    ".join([f"def {name}({arguments}):", *(lines or ["pass"])]) + "\n"
    filename = f"<ironbird formula {hash(source):x}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(True), filename)
    scope: dict[str, Any] = {"__name__": __name__, "math": math, "np": np}
    scope |= {"whole_power": whole_power, "sine_and_cosine": sine_and_cosine}
    scope |= _WORD_HELPERS
    scope |= {name: getattr(switched, name) for name in switched.__all__}
    exec(compile(source, filename, "exec"), scope)
    return scope[name]
