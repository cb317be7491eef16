"""Follows units through users' formulas, and names the terms that clash.

A formula works on plain numbers: an input is in its port's unit, and a param is in SI. A bare
number may stand for any quantity (`9.8 * sin(a)`) or be a conversion (`180 / pi * a`), so it is
given the benefit of the doubt. What has no unit is not checked.
"""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import Fault, ModelError, brief
from ironbird.graphs.basics.formula_text import FormulaText
from ironbird.graphs.basics.syntax import (
    CONSTANTS,
    free_names,
    is_bit_operation,
    parse_expression,
    subscript,
)
from ironbird.graphs.basics.unit_names import atom
from ironbird.graphs.basics.units import ONE, Unit, parse_unit, scale_hint

from .formulas import CLOCK_NAMES, literal, parse_all
from .terms import in_order

_RADIAN, _SECOND = parse_unit("rad"), parse_unit("s")


@dataclass(frozen=True)
class _Term:
    unit: Unit
    number: float = 1.0  # the product of its bare factors
    has_number: bool = False  # which may hide a dimension
    is_plain: bool = False  # made of numbers, functions and the clock: it fits any dimension
    is_constant: bool = False

    @property
    def is_firm(self) -> bool:
        return not (self.has_number or self.is_plain)

    @property
    def is_bare(self) -> bool:
        return self.is_plain and not self.unit.powers


_PURE = _Term(ONE, is_plain=True)


def formula_clashes(
    param: str,
    formulas: Any,
    names: Mapping[str, Unit | None],
    wanted: Unit | Sequence[Unit | None] | None,
    role: str,
    let: Mapping[str, Any] | None = None,
) -> Iterator[Fault]:
    """The clashes in a Formula parameter.

    `names` has the unit of each input and state. `wanted` is the unit in which the result is
    taken, for all the formulas or for each, and `role` says why: "its unit is". Units are followed
    through the terms of `let`, whose own clashes `term_clashes` gives.
    """
    terms, _ = _follow_terms(let or {}, names)
    if isinstance(whole := terms.get(name := _sole_name(formulas)), np.ndarray):
        formulas = [f"{name}{list(index)}" for index in np.ndindex(whole.shape)]
    texts = flattened(formulas)
    targets = wanted if isinstance(wanted, Sequence) else [wanted] * len(texts)
    for text, target in zip(texts, targets, strict=True):
        follower = _Follower(text, names, terms)
        if target or terms or follower.params or any(names.values()):
            follower.check(target, role)
        yield from (Fault(cause, hint, param=param) for cause, hint in follower.found)


def term_clashes(
    let: Mapping[str, Any] | None, names: Mapping[str, Unit | None]
) -> Iterator[Fault]:
    """The clashes within a block's named terms."""
    return (Fault(cause, hint, param="let") for cause, hint in _follow_terms(let or {}, names)[1])


def _follow_terms(
    let: Mapping[str, Any], names: Mapping[str, Unit | None]
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """What is known of each named term, in an array if it is a list; and the clashes in them."""
    terms: dict[str, Any] = {}
    found = []
    written = {name: parse_all(formula, "let", extended=True) for name, formula in let.items()}
    for name in in_order(written):
        if _sole_name(let[name]) in terms:
            terms[name] = terms[_sole_name(let[name])]
            continue
        elements: list[Any] = []
        for text in flattened(let[name]):
            follower = _Follower(text, names, terms)
            try:
                elements.append(follower.term(parse_expression(follower.text, extended=True)))
            except ModelError:  # the marks have made it too long
                elements.append(None)
            found += follower.found
        shape = written[name][0]
        terms[name] = np.array(elements, object).reshape(shape) if shape else elements[0]
    return terms, found


def _sole_name(formula: Any) -> str:
    """The name, if the formula is no more than one."""
    return "".join(formula.split()).strip("()") if isinstance(formula, str) else ""


def flattened(formulas: Any) -> list[str]:
    if isinstance(formulas, list):
        return [text for row in formulas for text in flattened(row)]
    return [] if formulas is None else [formulas]


def _constant(value: float) -> _Term:
    return _Term(ONE, value, has_number=True, is_plain=True, is_constant=True)


def _is_mixed(unit: Unit) -> bool:
    """Whether it holds two sizes of one quantity, as mV/V does."""
    sizes = {(atom(name).roots, atom(name).factor) for name, _ in unit.powers if atom(name).roots}
    return len(dict(sizes)) < len(sizes)


def _mismatch(term: _Term, other: _Term) -> float | None:
    """The factor that `term` lacks to agree with `other`; NaN if none would do."""
    is_firm = term.is_firm and other.is_firm
    try:
        factor = term.unit.to(other.unit)
    except ModelError:
        return math.nan if is_firm else None
    if math.isclose(factor, 1, rel_tol=1e-9):
        return None
    # Bare factors that lie nearer to the conversion than to 1 are taken to include it.
    written = abs(term.number / other.number) if other.number else 0
    if not 0 < written < math.inf or abs(math.log(written / factor)) < abs(math.log(written)):
        return None
    return factor


class _Follower:
    """Walks one formula. A term is None where its unit is not known."""

    def __init__(
        self, text: str, names: Mapping[str, Unit | None], terms: Mapping[str, Any]
    ) -> None:
        self.terms = terms
        self.text = text.marked if isinstance(text, FormulaText) else text
        self.params = text.params if isinstance(text, FormulaText) else {}
        self.names = names
        self.found: list[tuple[str, str]] = []

    def check(self, target: Unit | None, role: str) -> None:
        try:
            tree = parse_expression(self.text, extended=True)
        except ModelError:  # the marks have made it too long
            return
        term = self.term(tree)
        if not term or self.found:
            return
        if target:
            self.expect(tree, term, target, f"{role} {target}")
        elif _is_mixed(term.unit) and _mismatch(term, _Term(term.unit.in_si)):
            self.expect(tree, term, term.unit.in_si, "the result has no unit to say so")

    def show(self, node: ast.expr) -> str:
        def written(match: re.Match[str]) -> str:
            return self.params[match[0]][0] if match[0] in self.params else match[0]

        return brief(re.sub(r"\w+", written, ast.unparse(node)))

    def describe(self, node: ast.expr, term: _Term) -> str:
        unit = f"in {term.unit}" if term.unit.powers else "a pure number"
        is_converted = (
            isinstance(node, ast.Name)
            and node.id in self.params
            and self.params[node.id][1].unit != term.unit
        )
        return f"{self.show(node)} is {unit}" + " (a param stands in SI)" * is_converted

    def mend(self, node: ast.expr, term: _Term, target: Unit, factor: float) -> str:
        if math.isnan(factor):
            return scale_hint(term.unit, target) or (
                f"Check the term, or multiply {self.show(node)} by a param in {target / term.unit}."
            )
        size = "2 * pi" if math.isclose(factor, math.tau) else f"{factor:.12g}"
        hint = f"Multiply {self.show(node)} by {size}"
        units = {name: unit for name in free_names(node) if (unit := self.names.get(name))}
        if isinstance(node, ast.Name | ast.Subscript) and units:
            return f"{hint}, or declare it as {{{min(units)}: {target}}}."
        in_si = ", ".join(f"{name}: {u.in_si}" for name, u in units.items() if u.factor != 1)
        is_enough = in_si and math.isclose(factor, term.unit.factor)
        return f"{hint}, or declare {{{in_si}}}." if is_enough else f"{hint}."

    def expect(self, node: ast.expr, term: _Term | None, target: Unit, why: str) -> None:
        if term and not term.is_bare and (factor := _mismatch(term, _Term(target))):
            cause = f"{self.describe(node, term)}, but {why}"
            self.found.append((cause, self.mend(node, term, target, factor)))

    def expect_cancelled(self, node: ast.expr, term: _Term | None, why: str) -> None:
        if term and _is_mixed(term.unit) and term.unit.converts_to(ONE):
            self.expect(node, term, ONE, why)

    def term(self, node: ast.expr) -> _Term | None:
        if is_bit_operation(node):
            return None
        if (value := literal(node)) is not None:
            return _constant(value)
        match node:
            case ast.Name(id=name):
                return self.name(name)
            case ast.Subscript() if subscript(node)[0] in self.terms:
                name, index = subscript(node)
                return self.terms[name][index]
            case ast.Subscript():
                # A port has one unit, so a vector whose elements differ in theirs is declared as 1.
                term = self.name(subscript(node)[0])
                return term if term and term.unit.powers else None
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
                term = self.term(operand)
                sign = -1 if isinstance(op, ast.USub) else 1
                return term and replace(term, number=sign * term.number)
            case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
                first, second = self.term(left), self.term(right)
                for side, term in ((left, first), (right, second)):
                    self.refuse_decibels(side, term, second if side is left else first)
                return _product(first, _raised(second, -1) if isinstance(op, ast.Div) else second)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return self.power(left, right)
            case ast.BinOp(left=left, op=op, right=right):
                term = self.alike([left, right], type(op))
                return None if isinstance(op, ast.FloorDiv) else term
            case (
                ast.IfExp(test=test, body=yes, orelse=no)
                | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
            ):
                self.term(test)
                return self.alike([yes, no])
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self.call(name, arguments)
            case ast.Compare(left=left, comparators=rest):
                self.alike([left, *rest])
            case _:
                for child in ast.iter_child_nodes(node):
                    if isinstance(child, ast.expr):
                        self.term(child)
        return _PURE

    def name(self, name: str) -> _Term | None:
        if name in self.params:
            value = self.params[name][1]
            return _Term(value.unit.in_si) if value.unit else _constant(float(value.magnitude))
        if name in self.terms:
            return self.terms[name]
        if name in self.names:
            return _Term(unit) if (unit := self.names[name]) else None
        if name in CLOCK_NAMES:
            return _Term(_SECOND, is_plain=True)
        return _constant(CONSTANTS[name]) if name in CONSTANTS else None

    def refuse_decibels(self, node: ast.expr, term: _Term | None, other: _Term | None) -> None:
        """A param in dB that scales a signal is meant as its ratio."""
        is_param = isinstance(node, ast.Name) and node.id in self.params
        if is_param and term and term.unit == parse_unit("dB"):
            is_signal = not other or not (other.is_plain or other.unit.is_logarithmic)
            if is_signal:
                cause = f"{self.show(node)} is in dB, but scales a signal as a plain number"
                self.found.append((cause, f"Write 10**({self.show(node)[1:-1]} / 20)."))

    def power(self, left: ast.expr, right: ast.expr) -> _Term | None:
        base, exponent = self.term(left), self.term(right)
        if exponent and exponent.is_constant:
            return _raised(base, exponent.number)
        self.expect_cancelled(right, exponent, "an exponent is a pure number")
        return None

    def call(self, name: str, arguments: list[ast.expr]) -> _Term | None:
        if name in ("real", "imag", "conj", "angle"):
            term = self.term(arguments[0])
            return _Term(_RADIAN) if name == "angle" else term and replace(term, is_constant=False)
        if len(arguments) > 1:
            term = self.alike(arguments)
            return _Term(_RADIAN) if name == "atan2" else term
        term = self.term(node := arguments[0])
        if name in ("sqrt", "abs"):
            term = term and replace(term, number=abs(term.number))
            return _raised(term, 0.5 if name == "sqrt" else 1)
        if name in ("sign", "isnan"):
            return _PURE
        why = f"{name}() takes a pure number"
        if name in ("floor", "ceil", "round", "log", "log10"):
            self.expect_cancelled(node, term, why)
            return None if "log" in name else term and replace(term, is_constant=False)
        if name in ("sin", "cos", "tan"):
            self.expect(node, term, _RADIAN, f"{name}() takes rad")
        elif not (term and term.unit.is_logarithmic):
            self.expect(node, term, ONE, why)
        return _Term(_RADIAN) if name in ("asin", "acos", "atan") else _PURE

    def alike(self, nodes: list[ast.expr], operation: type | None = None) -> _Term | None:
        """Terms that are added, compared or chosen from must be in one unit."""
        terms = [(node, self.term(node)) for node in nodes]
        known = [(node, term) for node, term in terms if term and not term.is_bare]
        is_whole = all(term for _, term in terms)
        if not known:
            return replace(_PURE, has_number=True) if is_whole else None
        # The firmest sets the unit, and of those the one in SI, which a param cannot leave.
        known.sort(key=lambda pair: (not pair[1].is_firm, pair[1].unit.factor != 1))
        (first, chosen), *others = known
        units = [term.unit for _, term in known]
        if operation in (ast.Add, ast.Sub) and any(u.has_offset or u.is_logarithmic for u in units):
            self.on_a_scale(known, operation)
            return None
        if is_whole and not others:
            self.expect_cancelled(first, chosen, "it meets a pure number")
        for node, term in others:
            if factor := _mismatch(term, chosen):
                cause = f"{self.describe(node, term)}, but {self.describe(first, chosen)}"
                self.found.append((cause, self.mend(node, term, chosen.unit, factor)))
                return None
        agree = all(unit.converts_to(chosen.unit) for unit in units)
        if chosen.is_firm or (agree and is_whole and len(known) == len(terms)):
            return replace(chosen, is_constant=False)
        return None

    def on_a_scale(self, known: list[tuple[ast.expr, _Term]], operation: type) -> None:
        """A sum in degC or dBm. A step may be added to a level, but no other level."""
        if len(known) < 2 or not all(term.is_firm for _, term in known):
            return
        (first, one), (second, other) = known
        scale, rest = sorted((one.unit, other.unit), key=lambda u: not (u.has_offset or u.is_level))
        if scale == rest:
            fits = operation is ast.Sub or not scale.is_level
        elif scale.has_offset:
            fits = operation is ast.Add and rest.converts_to(parse_unit("K"))
        else:
            fits = rest == parse_unit("dB") and scale.is_level
        if not fits:
            cause = f"{self.describe(first, one)}, and {self.describe(second, other)}"
            self.found.append((f"{cause}: they do not add", scale_hint(scale, rest)))


def _product(first: _Term | None, second: _Term | None) -> _Term | None:
    if not first or not second:
        return None
    return _Term(
        first.unit * second.unit,
        first.number * second.number,
        first.has_number or second.has_number,
        first.is_plain and second.is_plain,
        first.is_constant and second.is_constant,
    )


def _raised(term: _Term | None, power: float) -> _Term | None:
    if not term or not abs(power) <= 16:
        return None
    try:
        number = math.pow(term.number if term.is_constant else abs(term.number), power)
    except (ValueError, OverflowError):
        return None
    return replace(term, unit=term.unit**power, number=number)
