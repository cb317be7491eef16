"""Finds where formulas jump or bend, and prints the kernel that bounds each such switch.

A switch has a mode: a whole number, such as the truth of a comparison, that changes just there.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations, pairwise

from ironbird.blocks.common.formulas import Printer, define, whole_exponent
from ironbird.graphs.contract.kernel_types import Kernel

from . import bounds

_OPERATORS = {ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide"}
_OPERATORS |= {ast.Pow: "power"}
_RENAMED = {"abs": "absolute", "min": "minimum", "max": "maximum"}
_RENAMED |= {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "round": "rint"}
_DOMAINS = {"sqrt": (0.0, 1e308), "log1p": (-1.0, 1e308), "log": (0.0, 1e308)}
_DOMAINS |= {"log10": (0.0, 1e308), "arcsin": (-1.0, 1.0), "arccos": (-1.0, 1.0)}
_ZERO = ast.Constant(0)


def _above(left: ast.expr, right: ast.expr = _ZERO) -> ast.expr:
    return ast.Compare(left, [ast.Gt()], [right])


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name), list(arguments), [])


def _quotient(left: ast.expr, right: ast.expr) -> ast.expr:
    return _call("floor", ast.BinOp(left, ast.Div(), right))


def _tested(nodes: Iterable[ast.expr]) -> Iterator[ast.expr]:
    """A number that stands for a truth switches where it leaves zero."""
    return (_call("sign", node) for node in nodes if not isinstance(node, ast.Compare | ast.BoolOp))


def _modes(node: ast.AST) -> Iterator[ast.expr]:
    match node:
        case ast.Compare(left=left, ops=ops, comparators=rest):
            for op, (a, b) in zip(ops, pairwise([left, *rest]), strict=True):
                if not isinstance(op, ast.Lt | ast.GtE):
                    yield _above(a, b)
                if not isinstance(op, ast.Gt | ast.LtE):
                    yield _above(b, a)
        case ast.BinOp(left=left, op=ast.Mod() | ast.FloorDiv(), right=right):
            yield _quotient(left, right)
        case ast.Call(func=ast.Name(id="floor" | "ceil" | "round" | "sign")):
            yield node
        case ast.Call(func=ast.Name(id="abs" | "atan2"), args=[first, *_]):
            yield _above(first)
        case ast.Call(func=ast.Name(id="min" | "max"), args=arguments):
            yield from (_above(a, b) for a, b in combinations(arguments, 2))
        case (
            ast.IfExp(test=test)
            | ast.Call(func=ast.Name(id="where"), args=[test, _, _])
            | ast.UnaryOp(op=ast.Not(), operand=test)
        ):
            yield from _tested([test])
        case ast.BoolOp(values=values):
            yield from _tested(values)


class Switches:
    """Those of some formulas that can change within a sample: they read t or a state."""

    def __init__(self, trees: Sequence[ast.expr], states: Sequence[str], printer: Printer) -> None:
        self._printer = printer
        self._moving = {name: f"self.state_bound({i}, p, q, h)" for i, name in enumerate(states)}
        self._moving["t"] = "(start + h * (p + q) / 2, h * (q - p) / 2, 0.0)"
        found = {ast.dump(m): m for tree in trees for node in ast.walk(tree) for m in _modes(node)}
        self._modes = [mode for mode in found.values() if self._reads(mode) & self._moving.keys()]
        self.read_states = [bool(self._reads(mode) & set(states)) for mode in self._modes]
        self._lines: list[str] = []

    @staticmethod
    def _reads(tree: ast.expr) -> set[str]:
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        return {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and n not in called}

    def kernel(self) -> Kernel:
        """`Dynamics.mode_bound` for these switches."""
        lines = []
        for number, mode in enumerate(self._modes):
            self._lines = []
            self._lines.append(f"return {self._bound(mode)}")
            lines += [f"if switch == {number}:", *(f"    {line}" for line in self._lines)]
        lines.append("return (0.0, 0.0, 0.0)")
        kernel = define("mode_bound", lines, "self, switch, start, h, p, q")
        kernel.__globals__.update({k: v for k, v in vars(bounds).items() if callable(v)})
        return kernel

    def _bound(self, node: ast.expr) -> str:
        """The name of a variable that holds it."""
        text = self._text(node)
        self._lines.append(f"b{len(self._lines)} = {text}")
        return f"b{len(self._lines) - 1}"

    def _truth(self, node: ast.expr) -> str:
        return f"is_positive(absolute({self._bound(node)}))"

    def _text(self, node: ast.expr) -> str:
        bound = self._bound
        match node:
            case ast.Name(id=name) if name in self._moving:
                return self._moving[name]
            case ast.Constant() | ast.Name() | ast.Subscript():
                return f"(np.float64({self._printer(node)}), 0.0, 0.0)"
            case ast.BinOp(left=left, op=ast.Pow(), right=right) if whole_exponent(right):
                return f"whole_power({bound(left)}, {whole_exponent(right)})"
            case ast.BinOp(left=left, op=ast.FloorDiv(), right=right):
                return bound(_quotient(left, right))
            case ast.BinOp(left=left, op=ast.Mod(), right=right):
                whole = f"multiply({bound(_quotient(left, right))}, {bound(right)})"
                return f"subtract({bound(left)}, {whole})"
            case ast.BinOp(left=left, op=op, right=right):
                return f"{_OPERATORS[type(op)]}({bound(left)}, {bound(right)})"
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _opposite(self._truth(operand))
            case ast.UnaryOp(op=sign, operand=operand):
                return f"{'negative' if isinstance(sign, ast.USub) else ''}({bound(operand)})"
            case ast.Compare(left=left, ops=ops, comparators=rest):
                sides = pairwise(map(bound, [left, *rest]))
                return _folded("minimum", map(_compared, ops, sides))
            case ast.BoolOp(op=joint, values=values):
                name = "minimum" if isinstance(joint, ast.And) else "maximum"
                return _folded(name, map(self._truth, values))
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                return f"choose({self._truth(test)}, {bound(yes)}, {bound(no)})"
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        return _function(_RENAMED.get(node.func.id, node.func.id), [*map(bound, node.args)])


def _opposite(truth: str) -> str:
    return f"subtract((1.0, 0.0, 0.0), {truth})"


def _folded(name: str, terms: Iterable[str]) -> str:
    return reduce(lambda a, b: f"{name}({a}, {b})", terms)


def _compared(op: ast.cmpop, sides: tuple[str, str]) -> str:
    a, b = reversed(sides) if isinstance(op, ast.Lt | ast.GtE) else sides
    size = "absolute" if isinstance(op, ast.Eq | ast.NotEq) else ""
    truth = f"is_positive({size}(subtract({a}, {b})))"
    return _opposite(truth) if isinstance(op, ast.LtE | ast.GtE | ast.Eq) else truth


def _function(name: str, arguments: list[str]) -> str:
    if len(arguments) > 1:
        return _folded(name, arguments)
    if hasattr(bounds, name):
        return f"{name}({arguments[0]})"
    ends = [f"{end}({arguments[0]})" for end in ("low", "high")]  # the rest are monotonic
    if name in _DOMAINS:
        ends = [f"min(max({end}, {_DOMAINS[name][0]}), {_DOMAINS[name][1]})" for end in ends]
    return f"between({', '.join(f'np.float64(np.{name}({end}))' for end in ends)})"
