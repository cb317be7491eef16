"""Reads the numbers in a text file's cells, however they are spelled."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ironbird.graphs.basics.errors import brief

from .table import Floats, fault

_NO_VALUE = re.compile(
    r"[-+]?(nan|inf(inity)?|1\.#\w+|∞)|#?n/?a|#[A-Z/0]+[!?]|#{3,}|null|none|nil|missing|invalid"
    r"|err(or)?|ovld|ovf|ol|over(load|flow|range)?|under(flow|range)|-+|\?+|\*+|\.|[–—]",
    re.IGNORECASE,
)
_SWITCH = {"true": 1.0, "false": 0.0}
_SPELLED = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def marks_no_value(cell: str) -> bool:
    """Whether a cell is one of the words that programs write in place of a number."""
    return bool(_NO_VALUE.fullmatch(cell))


def _plain(cell: str) -> str:
    cell = cell.strip(" \t\0\x1a")
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip()
    if cell[:1] == "(" and cell[-1:] == ")":
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell[-1:] == "-" else cell


def spelled_number(cell: str, mark: str) -> float | None:
    """The value of a cell with the given decimal mark, which may group its thousands."""
    cell = _plain(cell)
    if not _SPELLED[mark].fullmatch(cell):
        return _SWITCH.get(cell.lower())
    digits = re.sub(rf"[^-+\deEdD{mark}]", "", cell)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def is_number(cell: str) -> bool:
    cell = _plain(cell)
    return any(spelled.fullmatch(cell) for spelled in _SPELLED.values()) or cell.lower() in _SWITCH


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells have: 1,5 tells, but 1,500 does not."""
    votes = 0
    for cell in cells:
        if "," in cell or "." in cell:
            cell = _plain(cell)
            votes += bool(_SPELLED["."].fullmatch(cell)) - bool(_SPELLED[","].fullmatch(cell))
    return "." if votes > 0 else "," if votes < 0 else None


class NumberReader:
    """Reads one column. What is no number is NaN; what may be either of two is refused."""

    def __init__(self, path: Path, mark: str | None, commas_are_likely: bool) -> None:
        self._path, self._mark, self._commas_are_likely = path, mark, commas_are_likely

    @property
    def mark(self) -> str | None:
        """The decimal mark, unless the cells have yet to show it."""
        return self._mark or (None if self._commas_are_likely else ".")

    def read(self, cells: list[str], lines: Sequence[int]) -> Floats:
        text = "\n".join(cells)
        if self._mark is None and ("," in text or "." in text):
            self._mark = shown_mark(cells)
            if self._mark is None and "," not in text and not self._commas_are_likely:
                self._mark = "."
        # Python's float rounds correctly, but also takes 1_000.
        if "_" in text or ("." in text and self._mark != "."):
            return np.array(list(map(self._careful, cells, lines)), float)
        plain = cells
        if self._mark == "," and text.count("\n") == len(cells) - 1:
            plain = text.replace(",", ".").split("\n")
        try:
            return np.fromiter(map(float, plain), float, len(cells))
        except ValueError:
            pass
        values = []
        for easy, cell, line in zip(plain, cells, lines, strict=True):
            try:
                values.append(float(easy) if easy else np.nan)
            except ValueError:
                values.append(self._careful(cell, line))
        return np.array(values, float)

    def _careful(self, cell: str, line: int) -> float:
        value = spelled_number(cell, self._mark or ".")
        if self._mark and value is not None:
            return value
        other = spelled_number(cell, "." if self._mark == "," else ",")
        if other is None or other == value:
            return np.nan if value is None else value
        shown = brief(cell.strip())
        if value is not None:
            cause = f"{shown} may be {value:.15g} or {other:.15g}"
            raise fault(self._path, line, cause, "Set 'decimal: point' or 'decimal: comma'.")
        name = "comma" if self._mark == "," else "point"
        cause = f"{shown} does not fit the decimal {name} that this column is read with"
        raise fault(self._path, line, cause, "Mend the cell, or set 'decimal' to point or comma.")
