"""The derivatives of formulas, where some of the values are unknown."""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.graphs.basics.syntax import CONSTANTS, subscript
from ironbird.graphs.contract.kernel_types import Floats

Dual = tuple[Any, dict[int, Any]]
"""A value, and its slope by each element that it depends on. NaN is unknown."""

# Each rule gives the value, then its slope by each argument.
_RULES: dict[Any, Callable[..., tuple[Any, ...]]] = {
    ast.Add: lambda a, b: (a + b, 1, 1),
    ast.Sub: lambda a, b: (a - b, 1, -1),
    ast.Mult: lambda a, b: (a * b, b, a),
    ast.Div: lambda a, b: (a / b, 1 / b, -a / b**2),
    ast.Pow: lambda a, b: (a**b, b * a ** (b - 1), a**b * np.log(a)),
    ast.USub: lambda a: (-a, -1),
    ast.UAdd: lambda a: (a, 1),
    "sin": lambda a: (np.sin(a), np.cos(a)),
    "cos": lambda a: (np.cos(a), -np.sin(a)),
    "tan": lambda a: (np.tan(a), np.cos(a) ** -2),
    "asin": lambda a: (np.arcsin(a), (1 - a * a) ** -0.5),
    "acos": lambda a: (np.arccos(a), -((1 - a * a) ** -0.5)),
    "atan": lambda a: (np.arctan(a), 1 / (1 + a * a)),
    "sinh": lambda a: (np.sinh(a), np.cosh(a)),
    "cosh": lambda a: (np.cosh(a), np.sinh(a)),
    "tanh": lambda a: (np.tanh(a), np.cosh(a) ** -2),
    "exp": lambda a: (np.exp(a), np.exp(a)),
    "expm1": lambda a: (np.expm1(a), np.exp(a)),
    "log": lambda a: (np.log(a), 1 / a),
    "log1p": lambda a: (np.log1p(a), 1 / (1 + a)),
    "log10": lambda a: (np.log10(a), 1 / (a * math.log(10))),
    "sqrt": lambda a: (np.sqrt(a), 0.5 / np.sqrt(a)),
    "abs": lambda a: (abs(a), a / abs(a)),
    "atan2": lambda a, b: (np.arctan2(a, b), b / (a * a + b * b), -a / (a * a + b * b)),
    "hypot": lambda a, b: (np.hypot(a, b), a / np.hypot(a, b), b / np.hypot(a, b)),
}
# These jump or kink, so they have a value but state no slope.
_ROUGH: dict[Any, Callable[..., Any]] = {
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.Not: np.logical_not,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.And: lambda *a: all(a),
    ast.Or: lambda *a: any(a),
    "min": min,
    "max": max,
    **{name: getattr(np, name) for name in ("sign", "floor", "ceil", "round", "isnan")},
}


def jacobian(trees: Sequence[ast.expr], values: Mapping[str, Any], dt: float) -> Floats:
    """A row for each formula, and a column for each element of `values`.

    A slope is NaN if it depends on a value that is NaN, or on the time.
    """
    known = {"t": math.nan, "dt": dt, **CONSTANTS}
    columns, count = {}, 0
    for name, value in values.items():
        columns[name] = count + np.arange(np.size(value)).reshape(np.shape(value))
        count += np.size(value)

    def element(name: str, index: tuple[int, ...]) -> Dual:
        if name not in values:
            return np.float64(known[name]), {}
        return np.asarray(values[name], float)[index].flat[0], {columns[name][index].item(): 1}

    def walk(node: ast.expr) -> Dual:
        match node:
            case ast.Constant(value=int() | float() as value):
                return np.float64(value), {}
            case ast.Name(id=name):
                return element(name, ())
            case ast.Subscript():
                return element(*subscript(node))
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                choice = walk(test)
                if np.isnan(choice[0]):
                    return _unknown(np.nan, [choice, walk(yes), walk(no)])
                value, slopes = walk(yes if choice[0] else no)
                return value, slopes | _unknown(value, [choice])[1]
            case ast.BinOp(left=left, op=op, right=right):
                return _apply(type(op), walk(left), walk(right))
            case ast.UnaryOp(op=sign, operand=operand):
                return _apply(type(sign), walk(operand))
            case ast.BoolOp(op=gate, values=operands):
                return _apply(type(gate), *map(walk, operands))
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return _apply(name, *map(walk, arguments))
        assert isinstance(node, ast.Compare)
        sides = [walk(side) for side in (node.left, *node.comparators)]
        tests = (_apply(type(op), *sides[i : i + 2]) for i, op in enumerate(node.ops))
        return functools.reduce(functools.partial(_apply, ast.And), tests)

    matrix = np.zeros((len(trees), count))
    with np.errstate(all="ignore"):
        for row, tree in zip(matrix, trees, strict=True):
            slopes = walk(tree)[1]
            row[list(slopes)] = list(slopes.values())
    return matrix


def _unknown(value: Any, operands: Sequence[Dual]) -> Dual:
    return np.float64(value), {column: np.nan for _, slopes in operands for column in slopes}


def _apply(operation: Any, *operands: Dual) -> Dual:
    numbers = [value for value, _ in operands]
    if operation in _ROUGH:
        value = np.nan if np.isnan(numbers).any() else _ROUGH[operation](*numbers)
        return _unknown(value, operands)
    value, *factors = _RULES[operation](*numbers)
    total: dict[int, Any] = {}
    for factor, (_, slopes) in zip(factors, operands, strict=True):
        for column, slope in slopes.items():
            # A term that is switched off is linear, whatever it holds.
            total[column] = total.get(column, 0) + (factor * slope if factor and slope else 0)
    return np.float64(0) if operation is ast.Mult and 0 in numbers else value, total
