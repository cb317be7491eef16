"""The kinds of an estimator's parameters: arrays whose entries differ in unit, and lists of names.

Whatever a plain `Array` or `Names` can read keeps that form, since checkpoints hold its hash.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.formula_text import FormulaText
from ironbird.graphs.basics.syntax import parse_expression
from ironbird.graphs.basics.units import Quantity, Unit, parse_quantity
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.params import Array, Kind, Names, Param, UnitName

Cell = Quantity | str  # a number, or a formula


@dataclass(frozen=True)
class Table:
    """Entries as they were written, in row order."""

    shape: tuple[int, ...]
    cells: tuple[Cell, ...]

    @property
    def formulas(self) -> dict[tuple[int, ...], str]:
        cells = zip(np.ndindex(self.shape), self.cells, strict=True)
        return {place: cell for place, cell in cells if isinstance(cell, str)}


class _InOneUnit(np.ndarray):
    """The numbers of a table that has one dimension throughout."""

    table: Table


def table_of(value: Any) -> Table | None:
    """None for bare numbers."""
    if isinstance(value, _InOneUnit):
        return value.table
    return value if isinstance(value, Table) else None


def shape_of(value: Any) -> tuple[int, ...]:
    return () if value is None else tuple(value.shape)


class Entries(Kind[ArrayLike | Sequence[Any], Any]):
    """An array in which each entry may have a unit of its own."""

    description = "array"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        if not _has_text(value):
            return Array.read(value, declared)
        table = cls._table(value, declared)
        numbers = [cell for cell in table.cells if isinstance(cell, Quantity)]
        if len(numbers) < len(table.cells):
            return table
        try:
            whole = Array.read(np.reshape(np.array(numbers), table.shape).tolist(), declared)
        except ModelError:
            return table
        if not any(number.unit for number in numbers):
            return whole
        array = (whole.magnitude if isinstance(whole, Quantity) else whole).view(_InOneUnit)
        array.table = table
        return Quantity(array, whole.unit) if isinstance(whole, Quantity) else array

    @classmethod
    def _table(cls, value: Any, declared: Param) -> Table:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, Quantity) and np.ndim(value.magnitude):
            value = [Quantity(row, value.unit) for row in value.magnitude]
        if not isinstance(value, list):
            cell = cls._cell(value)
            if isinstance(cell, Quantity) and declared.finite and not np.isfinite(cell.magnitude):
                raise ModelError(
                    f"must be finite, but is {brief(value)}", "Give an ordinary number."
                )
            return Table((), (cell,))
        rows = [cls._table(item, declared) for item in value]
        if len({row.shape for row in rows}) != 1:
            cause = "the rows of the list differ in length" if rows else "the list is empty"
            raise ModelError(cause, "Give every row the same length.")
        return Table((len(rows), *rows[0].shape), tuple(c for row in rows for c in row.cells))

    @classmethod
    def _cell(cls, value: Any) -> Cell:
        return to_quantity(value)


class NoiseEntries(Entries):
    """The same, and an entry may be a formula."""

    description = "array, or expressions"
    is_formula = True

    @classmethod
    def _cell(cls, value: Any) -> Cell:
        if not isinstance(value, str):
            return to_quantity(value)
        text = _as_typed(value)
        with contextlib.suppress(ModelError):
            if not (number := parse_quantity(text)).unit:
                return number
        try:
            parse_expression(value)
        except ModelError:
            if re.match(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*([^\s*+\-/]|$)", text):
                return parse_quantity(text)
            raise
        return value if isinstance(value, FormulaText) else str(value)


def _as_typed(text: str) -> str:
    """With its params filled in as they are outside a formula, as in "${q} m**2" or "1e-${k}"."""
    if not isinstance(text, FormulaText):
        return text
    typed = text.marked
    for name, (_, value) in text.params.items():
        typed = typed.replace(f"({name})", str(value).removesuffix(".0"))
    return typed


def _has_text(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_has_text, value))
    return isinstance(value, str | Quantity)


class StateNames(Kind[Sequence[str] | Mapping[str, str | None], Any]):
    """A list of names, or a mapping from each name to its unit."""

    description = "names, or name: unit"

    @classmethod
    def read(cls, value: Any, declared: Param) -> tuple[str, ...] | dict[str, Unit | None]:
        if not isinstance(value, dict):
            return Names.read(value, declared)
        return {str(k): None if u is None else UnitName.read(u, declared) for k, u in value.items()}
