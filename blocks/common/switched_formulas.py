"""Formulas in continuous time, where each jump or kink is a switch that the solver locates."""

from __future__ import annotations

import ast
from collections.abc import Collection, Mapping
from itertools import pairwise

from ironbird.graphs.basics.syntax import free_names

from .formulas import Printer, literal

SWITCHES = "self.formula_switches"


class SwitchingPrinter(Printer):
    """`count` is the number of switches that it has printed."""

    def __init__(self, places: Mapping[str, tuple[str, tuple[int, ...]]], param: str) -> None:
        super().__init__(places, param)
        self.count = 0
        self._texts: dict[ast.expr, str] = {}  # the uses of a term share its switches

    def _switch(self, function: str, value: str) -> str:
        self.count += 1
        return f"{function}({SWITCHES}, {self.count - 1}, {value})"

    def _above(self, left: str, right: str = "0.0") -> str:
        return self._switch("is_above", f"{left} - {right}")

    def _floor(self, value: str) -> str:
        return self._switch("floor_of", value)

    def __call__(self, node: ast.expr) -> str:
        if node not in self._texts:
            self._texts[node] = self._text(node)
        return self._texts[node]

    def _text(self, node: ast.expr) -> str:
        match node:
            case ast.BinOp(left=left, op=ast.FloorDiv(), right=right):
                return self._floor(f"{self(left)} / {self(right)}")
            case ast.BinOp(left=left, op=ast.Mod(), right=right):
                self.count += 1
                return (
                    f"switched_remainder({SWITCHES}, {self.count - 1}, {self(left)}, {self(right)})"
                )
            case ast.Call(func=ast.Name(id="floor"), args=[value]):
                return self._floor(self(value))
            case ast.Call(func=ast.Name(id="ceil"), args=[value]):
                return f"(-{self._floor(f'-{self(value)}')})"
            case ast.Call(func=ast.Name(id="round" | "abs" | "sign" as name), args=[value]):
                first, self.count = self.count, self.count + (1 if name == "abs" else 2)
                return f"switched_{name}({SWITCHES}, {first}, {self(value)})"
            case ast.Call(func=ast.Name(id="min" | "max" as name), args=[first_one, *others]):
                text = self(first_one)
                for other in map(self, others):
                    text = self._switch(f"switched_{name}", f"{text}, {other}")
                return text
        return super().__call__(node)

    def condition(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Compare):
            return super().condition(node)
        sides = pairwise([node.left, *node.comparators])
        tests = (self._compared(op, *pair) for op, pair in zip(node.ops, sides, strict=True))
        return f"({' and '.join(tests)})"

    def _compared(self, op: ast.cmpop, left: ast.expr, right: ast.expr) -> str:
        if isinstance(op, ast.Eq | ast.NotEq):  # of modes and flags; a moving value only passes by
            return super().condition(ast.Compare(left, [op], [right]))
        a, b = (right, left) if isinstance(op, ast.Lt | ast.GtE) else (left, right)
        if isinstance(op, ast.Lt | ast.Gt):
            return self._above(self(a), self(b))
        return self._switch("is_at_most", f"{self(a)} - {self(b)}")


def is_linear_formula(node: ast.expr, moving: Collection[str], held: Collection[str]) -> bool:
    """Whether it is a sum of the moving names times numbers, and of terms in the held ones."""

    def is_number(part: ast.expr) -> bool:
        return not {"t", *moving, *held} & set(free_names(part))

    def is_linear(part: ast.expr) -> bool:
        if literal(part) is not None or not {"t", *moving} & set(free_names(part)):
            return True
        match part:
            case ast.Name() | ast.Subscript():
                return "t" not in free_names(part)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return is_linear(operand)
            case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
                return is_linear(left) and is_linear(right)
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right) if is_number(right):
                return is_linear(left)
            case ast.BinOp(left=left, op=ast.Mult(), right=right) if is_number(left):
                return is_linear(right)
        return False

    return is_linear(node)
