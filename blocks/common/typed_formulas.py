"""Prints formulas that hold complex numbers or integers as well as floats.

A formula with a bit operator works on its integers exactly, as Python would. Any other works on
floats, whatever its inputs are.
"""

from __future__ import annotations

import ast
import functools
from collections.abc import Iterable, Mapping

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.syntax import COMPLEX_FUNCTIONS, is_bit_operation, subscript

from . import words
from .formulas import Printer, literal, whole_exponent

_RING: dict[type, str] = {ast.Add: "sum", ast.Sub: "difference", ast.Mult: "product"}
_RING |= {ast.LShift: "left"}
_DIVIDING: dict[type, str] = {ast.FloorDiv: "quotient", ast.Mod: "remainder"}
_DIVIDING |= {ast.Pow: "exact_power", ast.RShift: "right"}
_KEEP_WHOLE = ("abs", "min", "max", "floor", "ceil", "round", "sign")
_GIVE_REAL = {"real": "{}.real", "imag": "{}.imag", "abs": "abs({})", "angle": "np.angle({})"}
_ANALYTIC = {name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sqrt")}
_ANALYTIC |= {name: name for name in ("exp", "log", "log10")}
_ANALYTIC |= {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "conj": "conjugate"}


def has_bit_operations(trees: Iterable[ast.expr]) -> bool:
    return any(is_bit_operation(node) for tree in trees for node in ast.walk(tree))


def _choice(node: ast.expr) -> tuple[ast.expr, ast.expr, ast.expr] | None:
    match node:
        case (
            ast.IfExp(test=test, body=yes, orelse=no)
            | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
        ):
            return test, yes, no
    return None


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.UnaryOp(op=ast.Not()) | ast.Call(func=ast.Name(id="isnan")):
            return True
    return isinstance(node, ast.Compare | ast.BoolOp)


class Types:
    """Tells whether each part of some formulas is an int, a float or complex."""

    def __init__(self, trees: Iterable[ast.expr], names: Mapping[str, type]) -> None:
        self.names, self.has_integers = dict(names), has_bit_operations(trees)
        self.of = functools.cache(self._of)

    def joint(self, nodes: Iterable[ast.expr]) -> type:
        return max(map(self.of, nodes), key=(int, float, complex).index)

    def _of(self, node: ast.expr) -> type:
        found = self._natural(node)
        return float if found is int and not self.has_integers else found

    def _natural(self, node: ast.expr) -> type:
        if is_bit_operation(node) or _is_condition(node):
            return int
        if choice := _choice(node):
            return self.joint(choice[1:])
        match node:
            case ast.Constant(value=complex()):
                return complex
            case ast.Constant(value=float() as value):  # as which a param arrives
                return int if value.is_integer() and abs(value) <= words.EXACT_IN_A_FLOAT else float
            case ast.Constant():
                return int
            case ast.Name() | ast.Subscript():
                name = node.id if isinstance(node, ast.Name) else subscript(node)[0]
                return int if (given := self.names.get(name, float)) is bool else given
            case ast.UnaryOp(operand=operand):
                return self.of(operand)
            case ast.BinOp(left=left, op=op, right=right):
                is_inverse = isinstance(op, ast.Pow) and (literal(right) or 0) < 0
                joint = self.joint([left, right])
                return float if joint is int and (is_inverse or isinstance(op, ast.Div)) else joint
            case ast.Call(func=ast.Name(id=name), args=arguments):
                if (joint := self.joint(arguments)) is complex:
                    return complex if name in _ANALYTIC else float
                return joint if name in _KEEP_WHOLE else float
        return float


class TypedPrinter(Printer):
    """A call prints a float or a complex number, and `integer` an int."""

    def __init__(
        self, places: Mapping[str, tuple[str, tuple[int, ...]]], param: str, types: Types
    ) -> None:
        super().__init__(places, param)
        self.types = types

    def _refuse(self, node: ast.expr, why: str, hint: str) -> ModelError:
        return ModelError(f"{brief(ast.unparse(node))} {why}", hint, param=self.param)

    def _needs_real(self, node: ast.expr) -> ModelError:
        hint = "Take a part first, with real(), imag(), abs() or angle()."
        return self._refuse(node, "is not defined for complex numbers", hint)

    def __call__(self, node: ast.expr) -> str:
        if self.types.of(node) is int and literal(node) is None:
            return f"np.float64({self.integer(node)})"
        match node:
            case ast.Constant(value=complex() as value):
                return f"np.complex128(complex(0.0, {self.number(value.imag)}))"
            case ast.BinOp(op=ast.Mod() | ast.FloorDiv()) if self.types.of(node) is complex:
                raise self._needs_real(node)
            case ast.BinOp(left=left, op=ast.Pow(), right=right) if not whole_exponent(right):
                if self.types.of(node) is complex:
                    return f"(np.complex128({self(left)}) ** np.complex128({self(right)}))"
            case ast.Call(func=ast.Name(id=name), args=given) if name not in ("where", "isnan"):
                if self.types.joint(given) is complex or name in COMPLEX_FUNCTIONS:
                    return self._complex_call(node, name, given[0])
        return super().__call__(node)

    def _complex_call(self, node: ast.expr, name: str, argument: ast.expr) -> str:
        if name in _GIVE_REAL:
            return _GIVE_REAL[name].format(f"np.complex128({self(argument)})")
        if name not in _ANALYTIC:
            raise self._needs_real(node)
        return f"np.{_ANALYTIC[name]}({self(argument)})"

    def condition(self, node: ast.expr) -> str:
        match node:
            case ast.Compare(left=left, ops=ops, comparators=rest):
                joint = self.types.joint([left, *rest])
                if joint is complex and not all(isinstance(op, ast.Eq | ast.NotEq) for op in ops):
                    raise self._needs_real(node)
                if joint is int:
                    return self.comparison(node, self.integer)
            case ast.Call(func=ast.Name(id="isnan"), args=[argument]):
                if self.types.of(argument) is complex:
                    return f"np.isnan({self(argument)})"
        return super().condition(node)

    def integer(self, node: ast.expr, may_wrap: bool = False) -> str:
        """`may_wrap` where a mask will drop all that lies beyond 63 bits."""
        if self.types.of(node) is complex:
            raise self._needs_real(node)
        if (value := literal(node)) is not None:
            return self._literal(node, value)
        if self.types.of(node) is float:
            return f"whole({self(node)})"
        if _is_condition(node):
            return f"np.int64({self.condition(node)})"
        own = functools.partial(self.integer, may_wrap=may_wrap)
        ring = "wrapping" if may_wrap else "exact"
        if choice := _choice(node):
            return f"({own(choice[1])} if {self.condition(choice[0])} else {own(choice[2])})"
        match node:
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return f"{ring}_difference(0, {own(operand)})"
            case ast.UnaryOp(op=op, operand=operand):
                return f"({'~' * isinstance(op, ast.Invert)}{own(operand)})"
            case ast.BinOp(left=left, op=ast.BitAnd(), right=right):
                a, b = (
                    self.integer(side, may_wrap or _is_mask(other))
                    for side, other in ((left, right), (right, left))
                )
                return f"({a} & {b})"
            case ast.BinOp(left=left, op=ast.BitOr(), right=right):
                return f"({own(left)} | {own(right)})"
            case ast.Call(func=ast.Name(id="xor"), args=[left, right]):
                return f"({own(left)} ^ {own(right)})"
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _RING:
                second = self.integer(right) if isinstance(op, ast.LShift) else own(right)
                return f"{ring}_{_RING[type(op)]}({own(left)}, {second})"
            case ast.BinOp(left=left, op=op, right=right):
                return f"{_DIVIDING[type(op)]}({self.integer(left)}, {self.integer(right)})"
            case ast.Call(func=ast.Name(id=name), args=arguments):
                function = {"abs": "exact_magnitude", "sign": "np.sign", "min": "min", "max": "max"}
                return f"{function.get(name, '')}({', '.join(map(self.integer, arguments))})"
        return f"np.int64({super().__call__(node)})"

    def _literal(self, node: ast.expr, value: float) -> str:
        if abs(value) <= words.EXACT_IN_A_FLOAT and value == int(value):
            return f"np.int64({self.number(value)})"
        if isinstance(value, int) and -(2**63) <= value < 2**63:
            return f"np.int64({value})"
        hint = "Integers have 64 bits with the sign. Write one beyond 2**53 out, not as a param."
        raise self._refuse(node, "is no integer that a bit operator can take", hint)


def _is_mask(node: ast.expr) -> bool:
    """Whether it is surely not negative: a number, or one like 2**n - 1 or (1 << n) - 1."""
    match node:
        case ast.BinOp(left=ast.BinOp(left=base, op=ast.Pow() | ast.LShift()), op=ast.Sub()):
            return (literal(base) or 0) >= 1 and literal(node.right) == 1
    return (value := literal(node)) is not None and value >= 0
