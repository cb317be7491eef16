"""The arithmetic that users may write, as a checked syntax tree. Nothing here is evaluated."""

from __future__ import annotations

import ast
import keyword
import math
import re
import warnings
from collections.abc import Mapping

from . import limits
from .errors import ModelError, brief, suggest

CONSTANTS = {"pi": math.pi, "inf": math.inf, "nan": math.nan}

# Function name: the number of arguments, or None for two or more.
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"], 1),
    **dict.fromkeys(["exp", "expm1", "log", "log1p", "log10", "sqrt"], 1),
    **dict.fromkeys(["abs", "sign", "floor", "ceil", "round", "isnan"], 1),
    "atan2": 2,
    "hypot": 2,
    "min": None,
    "max": None,
    "where": 3,
}

# What only an extended expression may hold, besides imaginary numbers.
COMPLEX_FUNCTIONS = dict.fromkeys(["real", "imag", "conj", "angle"], 1)
_EXTENDED_FUNCTIONS = FUNCTIONS | COMPLEX_FUNCTIONS | {"xor": 2}
_BIT_OPERATORS = (ast.BitAnd, ast.BitOr, ast.LShift, ast.RShift, ast.Invert)

_ALLOWED = (
    *(ast.BinOp, ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv),
    *(ast.UnaryOp, ast.UAdd, ast.USub, ast.Not, ast.BoolOp, ast.And, ast.Or, ast.IfExp),
    *(ast.Compare, ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq, ast.Name, ast.Load),
)
OPERATOR_WORDS = {"and", "or", "not", "if", "else"}
_MARK = "_name_"
_HINT = "Use numbers, names, + - * / ** %, comparisons and functions such as sin(x)."


def parse_expression(text: str, extended: bool = False) -> ast.expr:
    """Parse and check one expression. `^` is a power, and `in` or `lambda` are plain names.

    An `extended` one may hold complex numbers and bit operators.
    """
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise ModelError(
            f"an expression may have {limits.EXPRESSION_CHARACTERS} characters at most",
            "Split it over several blocks.",
        )
    source = " ".join(text.split()).replace("^", "**").replace("\N{MINUS SIGN}", "-")
    source = re.sub(r"(?<![\w.])[^\W\d]\w*", _mark_name, source)
    names = re.findall(r"(?<![\w.])[^\W\d]\w*", text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source.replace("#", "?"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"cannot read the expression {brief(text)}", _HINT) from None
    if re.search(r"(?<![\w.])[\d.][\d._eE]*J", text):  # Python reads 5J as imaginary, not joules
        raise ModelError(f"cannot read the expression {brief(text)}", _HINT)
    spelling = {_marked(name): name for name in names}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = spelling.get(node.id, node.id)
    if not extended and is_extended(tree):
        cause = f"{brief(text)} is not plain arithmetic"
        hint = "Complex numbers and bit operators work only in an expression block."
        raise ModelError(cause, f"{hint} For logic, write and, or and not.")
    _check(tree, text, 0, _EXTENDED_FUNCTIONS if extended else FUNCTIONS)
    return tree


def _called(node: ast.AST) -> str:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def is_bit_operation(node: ast.AST) -> bool:
    return isinstance(getattr(node, "op", None), _BIT_OPERATORS) or _called(node) == "xor"


def _is_extension(node: ast.AST) -> bool:
    is_imaginary = isinstance(node, ast.Constant) and isinstance(node.value, complex)
    return is_imaginary or is_bit_operation(node) or _called(node) in COMPLEX_FUNCTIONS


def is_extended(tree: ast.expr) -> bool:
    return any(map(_is_extension, ast.walk(tree)))


def _marked(name: str) -> str:
    return _MARK + name.encode().hex()


def _mark_name(match: re.Match[str]) -> str:
    # Python would refuse its keywords, and would respell a name such as µ.
    name = match[0]
    plain = name in OPERATOR_WORDS or (name.isascii() and not keyword.iskeyword(name))
    return name if plain else _marked(name)


def _check(node: ast.AST, text: str, depth: int, functions: Mapping[str, int | None]) -> None:
    children = list(ast.iter_child_nodes(node))
    if depth > limits.EXPRESSION_DEPTH:
        raise ModelError(f"{brief(text)} is nested too deeply", "Split it over several blocks.")
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        _check_call(node.func.id, len(node.args), functions)
        children = list(node.args)
    elif isinstance(node, ast.Subscript):
        subscript(node)
        children = []
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float | complex):
        if abs(node.value) > 1.7e308:
            raise ModelError(f"{brief(text)} holds a number too large for a float", "Write inf.")
    elif not isinstance(node, _ALLOWED + _BIT_OPERATORS):
        raise ModelError(f"{brief(text)} is not plain arithmetic", _HINT)
    for child in children:
        _check(child, text, depth + 1, functions)


def _check_call(name: str, count: int, functions: Mapping[str, int | None]) -> None:
    if name not in functions:
        raise ModelError(f"unknown function '{name}'", suggest(name, functions, "functions"))
    wanted = functions[name]
    if count != wanted and (wanted or count < 2):
        raise ModelError(f"{name}() got {count} arguments", f"It takes {wanted or 'two or more'}.")


def subscript(node: ast.Subscript) -> tuple[str, tuple[int, ...]]:
    """The name and the indices of `x[1]`, `P[0, 1]` or `P[0][1]`."""
    parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
    indices = tuple(
        part.value for part in parts if isinstance(part, ast.Constant) and type(part.value) is int
    )
    if parts and len(indices) == len(parts):
        if isinstance(node.value, ast.Name):
            return node.value.id, indices
        if isinstance(node.value, ast.Subscript):
            name, outer = subscript(node.value)
            return name, outer + indices
    raise ModelError("an index must be a whole number after a name", "Write it like x[0].")


def free_names(tree: ast.expr) -> list[str]:
    """The names that an expression reads, in the order they are written."""
    match tree:
        case ast.Name(id=name):
            return [name]
        case ast.Call(args=parts):
            pass
        case ast.IfExp():
            parts = [tree.body, tree.test, tree.orelse]
        case _:
            parts = [part for part in ast.iter_child_nodes(tree) if isinstance(part, ast.expr)]
    return list(dict.fromkeys(name for part in parts for name in free_names(part)))
