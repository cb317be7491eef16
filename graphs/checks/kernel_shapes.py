"""Follows shapes through the plain statements of a kernel, to refuse a value that cannot fit.

What depends on a branch or on a helper is unknown here, and is checked as the kernel runs.
"""

from __future__ import annotations

import ast
import functools
import inspect
import math
import textwrap
from collections.abc import Mapping
from types import CodeType, FunctionType

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_code import outside_uses, place_in
from ironbird.graphs.contract.ports import show_shape
from ironbird.graphs.plan import Field

Shape = tuple[int, ...] | None  # None where it is unknown


@functools.lru_cache(maxsize=256)
def _statements(code: CodeType, file: str) -> list[ast.stmt]:
    try:
        (tree,) = ast.parse(textwrap.dedent(inspect.getsource(code))).body
    except (OSError, SyntaxError, ValueError):
        return []
    attributes = {part.attr for part in ast.walk(tree) if isinstance(part, ast.Attribute)}
    # The file may have been edited since it was imported.
    if isinstance(tree, ast.FunctionDef) and tree.name == code.co_name:
        return tree.body if attributes <= set(code.co_names) else []
    return []


def check_shapes_fit(kernel: FunctionType, fields: Mapping[str, Field]) -> None:
    code = kernel.__code__
    if not code.co_argcount:
        return
    shapes = _Shapes(kernel, fields)
    for statement in _statements(code, code.co_filename):
        if any(isinstance(part, ast.Return | ast.Raise) for part in ast.walk(statement)):
            return
        targets: list[ast.expr] = []
        given = None
        if isinstance(statement, ast.Assign):
            targets, given = statement.targets, shapes.of(statement.value)
        elif isinstance(statement, ast.AugAssign) and not isinstance(statement.op, ast.MatMult):
            targets = [statement.target]
            given = _broadcast([shapes.of(statement.target), shapes.of(statement.value)])
        for part in ast.walk(statement):
            if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                shapes.named[part.id] = given if part in targets else None
        for target in targets:
            wanted = None if isinstance(target, ast.Name) else shapes.of(target)
            if given is not None and wanted is not None and not _fits(given, wanted):
                place = place_in(code.co_filename, code.co_firstlineno + statement.lineno - 1)
                raise ModelError(
                    f"{kernel.__qualname__} at {place} gives {show_shape(given)} to "
                    f"{ast.unparse(target)}, which is {show_shape(wanted)}",
                    "Declare a port's shape with shape=; State and Data take theirs from setup.",
                )


def _fits(given: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
    both = _broadcast([given, wanted])
    return both is not None and math.prod(both) == math.prod(wanted) or not math.prod(wanted)


def _broadcast(shapes: list[Shape]) -> Shape:
    known = [shape for shape in shapes if shape is not None]
    try:
        return np.broadcast_shapes(*known) if len(known) == len(shapes) else None
    except ValueError:
        return None


class _Shapes:
    def __init__(self, kernel: FunctionType, fields: Mapping[str, Field]) -> None:
        this = kernel.__code__.co_varnames[0]
        self.outside = {".".join(use.path): use.value for use in outside_uses(kernel)}
        self.named: dict[str, Shape] = {f"{this}.{k}": f.value.shape for k, f in fields.items()}
        for name, value in self.outside.items():
            if isinstance(value, np.ndarray | int | float):
                self.named[name] = np.shape(value)

    def of(self, tree: ast.expr) -> Shape:
        match tree:
            case ast.Constant(value=int() | float()):
                return ()
            case ast.Name() | ast.Attribute():
                return self.named.get(ast.unparse(tree))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
                return self.of(operand)
            case ast.BinOp(left=left, op=ast.MatMult(), right=right):
                a, b = self.of(left), self.of(right)
                return (*a[:-1], *b[1:]) if a and b and max(len(a), len(b)) < 3 else None
            case ast.BinOp(left=left, right=right):
                return _broadcast([self.of(left), self.of(right)])
            case ast.Compare(left=left, ops=[ast.Lt() | ast.Gt()], comparators=[right]):
                return _broadcast([self.of(left), self.of(right)])
            case ast.Subscript(value=array, slice=ast.Slice(lower=None, upper=None, step=None)):
                return self.of(array)
            case ast.Subscript(value=array, slice=ast.Constant(value=int())):
                return whole[1:] if (whole := self.of(array)) else None
            case ast.Call(func=function, args=[_, *_] as arguments, keywords=[]):
                return self._of_call(self.outside.get(ast.unparse(function)), arguments)
        return None

    def _of_call(self, function: object, arguments: list[ast.expr]) -> Shape:
        if isinstance(function, np.ufunc) and not function.signature and function.nout == 1:
            return _broadcast([self.of(argument) for argument in arguments])
        match arguments[0]:
            case ast.List(elts=items) | ast.Tuple(elts=items) if function is np.array:
                return (len(items),) if all(self.of(item) == () for item in items) else None
            case ast.Constant(value=int(length)) if function is np.zeros or function is np.ones:
                return (length,)
        return None
