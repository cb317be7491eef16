"""`let`: named terms for any block that takes formulas.

A term is written out wherever it is used, so whatever reads a syntax tree (the printer, slopes,
switches) needs to know nothing of it. Its uses share their nodes, and so their numbers, which
lets the optimiser compute it once.

A block declares `let: NamedTerms = param(LET_DOC, default=None)`, parses its formulas with
`Terms(self.let, its_own_names).parse`, and gives `let` to `formula_clashes` and `term_clashes`.
"""

from __future__ import annotations

import ast
import copy
import graphlib
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.syntax import CONSTANTS, OPERATOR_WORDS, free_names, subscript
from ironbird.graphs.contract.params import Formula, Kind, Param
from ironbird.graphs.contract.ports import show_shape

from .formulas import CLOCK_NAMES, parse_all

LET_DOC = "Named terms, for its formulas and for each other."
Parsed = tuple[tuple[int, ...], list[ast.expr]]


class NamedTerms(Kind[Mapping[str, Any], dict[str, Any]]):
    """A mapping from each name to a formula, or to lists of them."""

    description = "name: expression"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> dict[str, Any]:
        hint = 'Write it like {r: "hypot(x, y)", pull: mu / r**2}.'
        if not isinstance(value, dict):
            raise ModelError(f"expected a mapping, but got {brief(value)}", hint)
        for name, formula in value.items():
            if formula is None or isinstance(formula, dict):
                hint += " Quote a formula that holds a comma."
                raise ModelError(f"the term {brief(name)} has no formula", hint)
            if not re.fullmatch(r"[^\W\d]\w*", str(name)) or name in OPERATOR_WORDS:
                raise ModelError(f"{brief(name)} cannot name a term", "Choose another name.")
        return {name: Formula.read(formula, declared) for name, formula in value.items()}


class Terms:
    """The terms of one block. `taken` has the names of its states and declared inputs."""

    def __init__(
        self, let: Mapping[str, Any] | None, taken: Iterable[str] = (), extended: bool = False
    ) -> None:
        self._extended = extended
        written = {
            name: parse_all(formula, "let", extended) for name, formula in (let or {}).items()
        }
        meanings = dict.fromkeys([*CLOCK_NAMES, *CONSTANTS], "a built-in name")
        meanings |= dict.fromkeys(taken, "one of the block's inputs or states")
        for name in written:
            if name in meanings:
                cause = f"the term '{name}' is also {meanings[name]}"
                raise ModelError(cause, "Give the term another name.", param="let")
        self._terms: dict[str, Parsed] = {}
        self._extents: dict[ast.AST, tuple[int, int]] = {}
        for name in in_order(written):
            self._terms[name] = self._written_out(written[name], "let")

    def parse(self, formula: Any, param: str) -> Parsed:
        """As `parse_all`, with the terms written out."""
        parsed = parse_all(formula, param, self._extended)
        return self._written_out(parsed, param) if self._terms else parsed

    def _written_out(self, parsed: Parsed, param: str) -> Parsed:
        shape, trees = parsed
        if not shape and isinstance(trees[0], ast.Name) and trees[0].id in self._terms:
            return self._terms[trees[0].id]
        trees = [self._replaced(tree, param) for tree in trees]
        for size, depth in map(self._extent, trees):
            if size > limits.EXPRESSION_NODES or depth > limits.EXPRESSION_DEPTH:
                cause = "with its terms written out, a formula is too large"
                raise ModelError(cause, "Split it over several blocks.", param=param)
        return shape, trees

    def _replaced(self, node: Any, param: str) -> Any:
        if isinstance(node, list):
            return [self._replaced(item, param) for item in node]
        if isinstance(node, ast.Name | ast.Subscript):
            name, index = (node.id, ()) if isinstance(node, ast.Name) else subscript(node)
            return self._element(name, index, param) if name in self._terms else node
        if isinstance(node, ast.expr):
            node = copy.copy(node)
            for field, child in ast.iter_fields(node):
                if field != "func":
                    setattr(node, field, self._replaced(child, param))
        return node

    def _element(self, name: str, index: tuple[int, ...], param: str) -> ast.expr:
        shape, trees = self._terms[name]
        if len(index) == len(shape) and all(i < n for i, n in zip(index, shape, strict=True)):
            return trees[int(np.ravel_multi_index(index, shape)) if shape else 0]
        written = f"{name}{list(index) if index else ''}"
        hint = f"Write it like {name}{[0] * len(shape) if shape else ''}; indices start at 0."
        cause = f"'{written}' is not an element: the term '{name}' is {show_shape(shape)}"
        raise ModelError(cause, hint, param=param)

    def _extent(self, node: ast.AST) -> tuple[int, int]:
        """How many nodes it has when written out, and how deep they lie."""
        if node not in self._extents:
            parts = [self._extent(c) for c in ast.iter_child_nodes(node) if isinstance(c, ast.expr)]
            depth = max((depth + 1 for _, depth in parts), default=0)
            self._extents[node] = 1 + sum(size for size, _ in parts), depth
        return self._extents[node]


def in_order(written: Mapping[str, Parsed]) -> list[str]:
    """The names of the terms, each after those that it uses."""
    uses = {
        name: [used for tree in trees for used in free_names(tree) if used in written]
        for name, (_, trees) in written.items()
    }
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        cause = f"a term uses itself: {' uses '.join(reversed(error.args[1]))}"
        hint = "Break the circle; a term cannot have the name of an input that it reads."
        raise ModelError(cause, hint, param="let") from None
