"""Evaluates `${...}`: arithmetic on a model's params, with their units."""

from __future__ import annotations

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from . import limits
from .errors import ModelError, brief, suggest
from .formula_text import FormulaText, formula_text, mark
from .syntax import CONSTANTS, parse_expression, subscript
from .units import ONE, Quantity, Unit, common_unit, parse_unit
from .values import SWITCH_WORDS, PlacedText, Setting, placed, to_quantity

REFERENCE = re.compile(r"\$\{([^{}]*)\}")

_SAME_UNIT: dict[Any, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mod: operator.mod,
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    **{name: getattr(np, name) for name in ("abs", "floor", "ceil", "round", "hypot")},
}
_UNIT_CANCELS: dict[Any, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.FloorDiv: operator.floordiv,
    **{name: getattr(np, name) for name in ("atan2", "sign", "isnan")},
}


class Unset(ModelError):
    """A param that has no default and was given no value."""


@dataclass(frozen=True)
class OuterSetting(Setting):
    """One that was given by its path. Its `${...}` means the params of the model that gave it."""

    params: Params


class Params:
    """The params of one model or one use of a subgraph, evaluated when first needed."""

    def __init__(self, settings: Mapping[str, Setting]) -> None:
        self._settings = settings
        self._values: dict[str, Any] = {}
        self._open: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._settings

    def get(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if name not in self._settings:
            raise ModelError(f"unknown param '{name}'", suggest(name, self._settings, "params"))
        setting = self._settings[name]
        if name in self._open or len(self._open) > limits.NESTING:
            chain = " -> ".join([*self._open, name])
            cause = "depend on each other" if name in self._open else "are nested too deeply"
            raise ModelError(f"params {cause}: {chain}", "Give one of them a plain value.")
        self._open.append(name)
        try:
            self._values[name] = value = self.fill(setting)
        except ModelError as error:
            raise type(error)(
                replace(f, place=f.place or setting.place, subject=f.subject or f"param '{name}'")
                for f in error.faults
            ) from None
        finally:
            self._open.pop()
        return value

    def fill(self, setting: Setting, *, as_formula: bool = False) -> Any:
        """The setting's value with every `${...}` replaced.

        In a formula, a quantity is written in SI and in brackets, so that it stays one number.
        """
        params = setting.params if isinstance(setting, OuterSetting) else self
        return params._fill(setting.value, setting.place.directory, as_formula)

    def _fill(self, value: Any, directory: Path, as_formula: bool) -> Any:
        if isinstance(value, list):
            filled = [self._fill(item, directory, as_formula) for item in value]
            if _count(filled) > limits.YAML_VALUES:
                raise ModelError("the list is too long", "Read long data with a file_source.")
            return filled
        if isinstance(value, dict):
            return {key: self._fill(item, directory, as_formula) for key, item in value.items()}
        if not isinstance(value, str) or isinstance(value, PlacedText):
            return value
        if whole := REFERENCE.fullmatch(value.strip()):
            found = self._evaluate(whole[1])
            return _as_term(found) if as_formula else found
        if "${" in REFERENCE.sub("", value):
            raise ModelError(f"{brief(value)} has an unclosed '${{'", 'Write it like "${name}".')
        if first := REFERENCE.match(value):
            directory = getattr(self._evaluate(first[1]), "directory", directory)
        spell = _formula_text if as_formula else _text
        text = REFERENCE.sub(lambda match: spell(self._evaluate(match[1])), value)
        if len(text) > max(len(value), limits.EXPRESSION_CHARACTERS):
            raise ModelError("the text grows too long", "Check the params that it repeats.")
        if as_formula and "${" in value:
            return self._with_marks(value, text)
        return placed(text, directory)

    def _with_marks(self, written: str, text: str) -> FormulaText:
        params: dict[str, tuple[str, Quantity]] = {}

        def marked(match: re.Match[str]) -> str:
            value = self._evaluate(match[1])
            if (quantity := _as_number(value)) is None:
                return _formula_text(value)
            params[name := mark(len(params))] = match[0], quantity
            return f"({name})"

        return formula_text(text, REFERENCE.sub(marked, written), params)

    def _evaluate(self, text: str) -> Any:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            try:
                value = self._value(parse_expression(text))
            except (ArithmeticError, ValueError) as error:
                raise ModelError(
                    f"cannot evaluate ${{{text}}}: {error}", "Check the values of its params."
                ) from None
        if isinstance(value, Quantity) and not value.unit:
            return np.asarray(value.magnitude).tolist()
        return value

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name):
                known = name in self._settings or name not in CONSTANTS
                return self.get(name) if known else CONSTANTS[name]
            case ast.Constant(value=value):
                return value
            case ast.Subscript():
                return self._element(*subscript(node))
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                return self._value(yes if self._is_true(test) else no)
            case ast.BoolOp(op=op, values=values):
                return (all if isinstance(op, ast.And) else any)(map(self._is_true, values))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return not self._is_true(operand)
            case ast.UnaryOp(op=op, operand=operand):
                sign = Quantity(-1.0 if isinstance(op, ast.USub) else 1.0)
                return _apply(ast.Mult, sign, self._number(operand))
            case ast.Compare(left=left, ops=ops, comparators=rest):
                sides = [self._number(side) for side in (left, *rest)]
                pairs = zip(ops, sides, sides[1:], strict=False)
                return all(_apply(type(op), a, b).magnitude for op, a, b in pairs)
            case ast.BinOp(left=left, op=op, right=right):
                result = _apply(type(op), self._number(left), self._number(right))
                return _after_pi(result, _power_of_pi(node))
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        return _apply(node.func.id, *map(self._number, node.args))

    def _element(self, name: str, indices: tuple[int, ...]) -> Any:
        value = self.get(name)
        for index in indices:
            items = value.magnitude if isinstance(value, Quantity) else value
            if not isinstance(items, list | np.ndarray) or index >= len(items):
                raise ModelError(f"param '{name}' has no element {index}", "Indices start at 0.")
            item = items[index]
            value = Quantity(item, value.unit) if isinstance(value, Quantity) else item
        return value

    def _number(self, node: ast.expr) -> Quantity:
        value = self._value(node)
        if value is None:
            raise Unset(f"param '{ast.unparse(node)}' has no value", "Give it one.")
        if isinstance(value, str):
            value = SWITCH_WORDS.get(value.lower(), value)
        quantity = to_quantity(value)
        return Quantity(np.asarray(quantity.magnitude, float)[()], quantity.unit)

    def _is_true(self, node: ast.expr) -> bool:
        return bool(self._number(node).magnitude)


def _count(value: Any) -> int:
    return sum(map(_count, value)) + 1 if isinstance(value, list) else 1


def _apply(operation: Any, *operands: Quantity) -> Quantity:
    first = operands[0]
    _refuse_sums_of_levels(operation, operands)
    if operation in _SAME_UNIT or operation in _UNIT_CANCELS:
        unit = common_unit(operand.unit for operand in operands)
        # A bare number beside a quantity is in SI.
        values = [q.to(unit) if q.unit or not unit else q.magnitude / unit.factor for q in operands]
        if operation in _SAME_UNIT:
            return Quantity(_SAME_UNIT[operation](*values), unit)
        return Quantity(_UNIT_CANCELS[operation](*values))
    if operation in (ast.Mult, ast.Div):
        mine = first.unit or ONE
        theirs = (operands[1].unit or ONE).in_terms_of(mine)
        combine = operator.mul if operation is ast.Mult else operator.truediv
        return _tidy(combine(first.magnitude, operands[1].to(theirs)), combine(mine, theirs))
    if operation in (ast.Pow, "sqrt"):
        exponent = 0.5 if operation == "sqrt" else operands[1].to(ONE)
        return _tidy(
            first.magnitude**exponent, first.unit ** float(exponent) if first.unit else ONE
        )
    is_angle = first.unit and first.unit.has_angle and first.unit.converts_to(ONE)
    return Quantity(getattr(np, operation)(first.to(parse_unit("rad") if is_angle else ONE)))


def _refuse_sums_of_levels(operation: Any, operands: tuple[Quantity, ...]) -> None:
    levels = [q for q in operands if q.unit and q.unit.is_level]
    is_scaled = operation in (ast.Mult, ast.Div) and any(
        not q.unit and not np.isin(q.magnitude, (-1, 0, 1)).all() for q in operands
    )
    if levels and (is_scaled or (operation is ast.Add and len(levels) > 1)):
        cause = f"{levels[0]} is a logarithm, so its sum or multiple is not that of the signal"
        raise ModelError(cause, "Give it in a linear unit, such as mW or V.")


def _power_of_pi(node: ast.expr) -> int:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        sign = 1 if isinstance(node.op, ast.Mult) else -1
        return _power_of_pi(node.left) + sign * _power_of_pi(node.right)
    return int(isinstance(node, ast.Name) and node.id == "pi")


def _after_pi(value: Quantity, pis: int) -> Quantity:
    """`2 * pi * f` and `w / (2 * pi)` have had their 2 pi. In 1/s, they get no second one."""
    if not (unit := value.unit) or not pis:
        return value
    hertz = unit.power_of("hertz")
    if hertz == pis and not unit.has_angle:
        rest = [Unit((pair,), "") for pair in unit.powers if pair[0].endswith("hertz")]
        plain = functools.reduce(operator.truediv, rest, unit * parse_unit("s") ** -hertz)
        return Quantity(value.to(plain), plain)
    if pis == -1 and unit.has_angle and unit.in_si == parse_unit("rad/s"):
        return Quantity(value.si, parse_unit("1/s"))
    return value


def _tidy(magnitude: Any, unit: Unit) -> Quantity:
    if not unit.powers:
        return Quantity(magnitude)
    cancels = any(name.endswith("hertz") for name, _ in unit.powers) and unit.converts_to(ONE)
    # rad/s/Hz is an angle or a ratio of frequencies, and its use decides which.
    if cancels and math.isclose(unit.to(ONE), unit.factor):
        return Quantity(magnitude * unit.factor)
    return Quantity(magnitude, unit)


def _text(value: Any) -> str:
    if value is None:
        raise Unset("a param in the text has no value", "Give it one.")
    is_whole = isinstance(value, bool) or (isinstance(value, float) and value.is_integer())
    return str(int(value) if is_whole else value)


def _as_number(value: Any) -> Quantity | None:
    """None for a piece of formula."""
    if isinstance(value, str):
        value = SWITCH_WORDS.get(value.lower(), value)
    try:
        return to_quantity(value)
    except ModelError:
        return None


def _as_term(value: Any) -> Any:
    """A param that is a whole formula: `5 mV` is a quantity, as it cannot be arithmetic."""
    if isinstance(value, str):
        try:
            parse_expression(value)
        except ModelError:
            return _as_number(value) or value
    return value


def _formula_text(value: Any) -> str:
    if (quantity := _as_number(value)) is None:
        return f"({_text(value)})"
    if np.ndim(quantity.si):
        raise ModelError("a list cannot stand in a formula", 'Pick an element: "${name[0]}".')
    return f"({float(quantity.si)!r})"
