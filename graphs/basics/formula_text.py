"""A formula with its params filled in, which remembers their units."""

from __future__ import annotations

from collections.abc import Mapping

from .units import Quantity


class FormulaText(str):
    """`marked` is the same formula with a name for each number that a param gave.

    `params` holds, for each such name, what the user wrote and its value.
    """

    marked: str
    params: Mapping[str, tuple[str, Quantity]]


def formula_text(text: str, marked: str, params: Mapping[str, tuple[str, Quantity]]) -> FormulaText:
    result = FormulaText(text)
    result.marked, result.params = marked, params
    return result


def mark(number: int) -> str:
    return f"_param{number}_"
