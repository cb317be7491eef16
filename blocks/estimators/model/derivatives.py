"""Prints formulas and their Jacobian as source, from the checked syntax tree.

Whatever has no slope with respect to the states is printed by the ordinary printer, and sympy
sees only a symbol for it. So no name or number of the user's reaches sympy.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.codegen import cfunctions
from sympy.printing.pycode import PythonCodePrinter

from ironbird.blocks.common.formulas import Printer, whole_exponent
from ironbird.graphs.basics.syntax import free_names

_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: lambda base, exponent: _Power(base, exponent),
}
_ANGULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh")
_SMOOTH = {name: getattr(sympy, name) for name in (*_ANGULAR, "exp", "log", "sqrt")}
_SMOOTH |= {name: getattr(cfunctions, name) for name in ("expm1", "log1p", "log10", "hypot")}


class _Choose(sympy.Function):
    """(test, yes, no). Unlike a Piecewise, it is never rearranged."""

    def _eval_derivative(self, state: Any) -> Any:
        test, yes, no = self.args
        slopes = yes.diff(state), no.diff(state)
        return slopes[0] if slopes[0] == slopes[1] else _Choose(test, *slopes)


class _Power(sympy.Function):
    """sympy writes the slope of x**a as a x**a / x, which is NaN at zero."""

    def fdiff(self, argindex: int = 1) -> Any:
        base, exponent = self.args
        return exponent * _Power(base, exponent - 1) if argindex == 1 else self * sympy.log(base)


class _Source(PythonCodePrinter):
    """numpy's functions give NaN where those of math raise, as in a branch that is not chosen."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._angles: dict[Any, int] = {}

    def assign(self, target: Any, formula: Any) -> None:
        text = self.doprint(formula)  # which may add lines of its own
        self.lines.append(f"{target} = {text}")

    def _angle(self, angle: Any) -> int:
        """A slope needs the cosine wherever a formula has the sine, so they are found together."""
        if angle not in self._angles:
            text = self._print(angle)
            self._angles[angle] = number = len(self._angles)
            self.lines.append(f"sin{number}, cos{number} = sine_and_cosine({text})")
        return self._angles[angle]

    def _print(self, expr: Any, **settings: Any) -> str:
        if isinstance(expr, sympy.sin | sympy.cos):
            return f"{type(expr).__name__}{self._angle(expr.args[0])}"
        if isinstance(expr, _Choose):
            return "({1} if {0} else {2})".format(*map(self._print, expr.args))
        if isinstance(expr, sympy.Function):
            name = type(expr).__name__.lstrip("_").lower()
            name = "arc" + name[1:] if name in ("asin", "acos", "atan", "atan2") else name
            return f"np.{name}({', '.join(map(self._print, expr.args))})"
        if isinstance(expr, sympy.Rational):
            return repr(float(expr))
        if isinstance(expr, sympy.Pow) and expr.exp.is_Rational and expr.exp.q <= 2:
            base = self._print(expr.base)
            return f"whole_power({base if expr.exp.q == 1 else f'np.sqrt({base})'}, {expr.exp.p})"
        return super()._print(expr, **settings)


class _Translator:
    def __init__(self, printer: Printer, states: Sequence[str]) -> None:
        self.printer, self.states = printer, set(states)
        self.symbols: dict[str, Any] = {}

    def symbol(self, text: str) -> Any:
        return self.symbols.setdefault(text, sympy.Symbol(f"a{len(self.symbols)}"))

    def choose(self, test: ast.expr, yes: ast.expr, no: ast.expr) -> Any:
        return _Choose(self.symbol(self.printer.condition(test)), self(yes), self(no))

    def __call__(self, node: ast.expr) -> Any:
        if self.states.isdisjoint(free_names(node)):
            return self.symbol(self.printer(node))
        match node:
            case ast.BinOp(left=left, op=ast.Pow(), right=right) if whole_exponent(right):
                return self(left) ** whole_exponent(right)
            case ast.BinOp(left=left, op=ast.Mod(), right=right):
                turns = self.symbol(self.printer(ast.BinOp(left, ast.FloorDiv(), right)))
                return self(left) - turns * self(right)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self(left), self(right))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                return -self(operand) if isinstance(op, ast.USub) else self(operand)
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                return self.choose(test, yes, no)
            case ast.Call(func=ast.Name(id="abs"), args=[argument]):
                return self.symbol(f"np.sign({self.printer(argument)})") * self(argument)
            case ast.Call(func=ast.Name(id="min" | "max" as name) as func, args=[first, *rest]):
                other = ast.Call(func, rest, []) if len(rest) > 1 else rest[0]
                wins = ast.Compare(first, [ast.LtE() if name == "min" else ast.GtE()], [other])
                return self.choose(wins, first, other)
            case ast.Call(func=ast.Name(id=name), args=arguments) if name in _SMOOTH:
                return _SMOOTH[name](*map(self, arguments))
        return self.symbol(self.printer(node))  # a state, or a step function of states


def linearisation(
    trees: Sequence[ast.expr], printer: Printer, states: Sequence[str], value: str, jacobian: str
) -> list[str]:
    """Lines that write the formulas to `value`, and their nonzero slopes to `jacobian`."""
    translate = _Translator(printer, states)
    unknowns = [translate.symbol(printer.variable(name, ())) for name in states]
    results = {f"{value}[{i}]": translate(tree) for i, tree in enumerate(trees)}
    for i, formula in enumerate(list(results.values())):
        slopes = {f"{jacobian}[{i}, {j}]": formula.diff(x) for j, x in enumerate(unknowns)}
        results |= {target: slope for target, slope in slopes.items() if slope != 0}
    common, reduced = sympy.cse(list(results.values()), sympy.numbered_symbols("c"))
    source = _Source()
    for target, formula in [*common, *zip(results, reduced, strict=True)]:
        source.assign(target, formula)
    return [f"{symbol} = {text}" for text, symbol in translate.symbols.items()] + source.lines
