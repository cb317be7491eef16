"""Cuts the body of a text file into cells, and sets aside the lines that are not data."""

from __future__ import annotations

import csv
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from ironbird.graphs.basics.errors import brief
from ironbird.recordings.table import counted, fault

from .columns import Heading
from .layout import Layout, is_value, is_word
from .lines import SPACES, TextFile, records, split_line, uncommented

_STARTS_OTHERWISE = re.compile(r"\n[ \t\"]*[^-+.,;|\d \t\"]")
_SUMMARY = re.compile(r"(?i)(totals?|sum|mean|average|avg|count)\W*")


@dataclass
class Batch:
    lines: Sequence[int]
    split: Callable[[], list[str]]  # gives the cells, row after row
    width: int
    sure: int  # the rows after this many are a footer, unless more data follow
    bare: list[str] | None = None  # the lines, if each is just its cells and separators

    @functools.cached_property
    def cells(self) -> list[str]:
        return self.split()

    def column(self, number: int) -> list[str]:
        return self.cells[number :: self.width] if number < self.width else [""] * len(self.lines)


class Body:
    def __init__(self, file: TextFile, layout: Layout, heading: Heading) -> None:
        self._file, self._layout, self._heading = file, layout, heading
        self._width = sum(column.number is not None for column in heading.columns)
        # Only in a single column can an empty line be an empty cell; not if it is double-spaced.
        head = "\n".join(layout.lines[layout.first :]).rstrip().split("\n")
        self._keeps_empty_lines = self._width == 1 and not (head[4:] and not any(head[1::2]))
        self._skipped = self._first_skipped = 0
        self._cut_line: int | None = None
        self._other_names: int | None = None  # the line of a second table's names
        self.footer_line: int | None = None

    def batches(self) -> Iterator[Batch]:
        for number, text in self._file.pieces():
            if (above := self._layout.first + 1 - number) > 0:
                number, text = number + above, "".join(text.split("\n", above)[above:])
            if text:
                batch = self._regular(number, text) or self._irregular(number, text)
                if batch.lines:
                    yield batch

    def notices(self) -> Iterator[str]:
        if self._skipped and not (self.footer_line and self._first_skipped >= self.footer_line):
            yield (
                f"{counted(self._skipped, 'line')} of text among the data skipped, "
                f"the first at line {self._first_skipped}"
            )
        if self.footer_line:
            yield f"the text from line {self.footer_line} on is taken as a footer"
        if self._cut_line:
            yield f"line {self._cut_line}, the last, is cut short and left out"

    def _regular(self, number: int, text: str) -> Batch | None:
        """The usual case, in a few calls: bare cells, and as many in each line."""
        separator, width = self._layout.separator, self._layout.width
        if self._other_names or "#" in text or _STARTS_OTHERWISE.search("\n" + text):
            return None
        lines = text.removesuffix("\n").split("\n")
        if '"' in text and max(map(len, lines)) > csv.field_size_limit():
            return None
        if not any(map(is_value, split_line(lines[-1], separator))):
            return None
        if '"' in text:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
            if separator == SPACES or len(rows) != len(lines) or set(map(len, rows)) != {width}:
                return None
            bare, split = None, lambda: list(chain.from_iterable(rows))
        elif separator == SPACES:
            if set(map(len, map(str.split, lines))) != {width} or not text.isascii():
                return None
            bare, split = lines, lambda: text.split()
        elif set(map(str.count, lines, repeat(separator))) == {width - 1}:
            bare, split = lines, lambda: separator.join(lines).split(separator)
        else:
            return None
        self.footer_line = None
        return Batch(range(number, number + len(lines)), split, width, len(lines), bare)

    def _irregular(self, number: int, text: str) -> Batch:
        layout, width = self._layout, self._width
        lines = text.removesuffix("\n").split("\n")
        numbers: list[int] = []
        flat: list[str] = []
        sure = 0
        for position, record in records(lines, layout.separator):
            line = number + position
            if uncommented(record) is not None or not (
                record.strip(" ") or (self._keeps_empty_lines and not record)
            ):
                continue
            cells = split_line(record, layout.separator)
            if self._is_text(cells):
                self.footer_line = self.footer_line or line
                is_set_apart = position > 0 and not lines[position - 1].strip()
                if is_set_apart and self._are_other_names(record, cells):
                    self._other_names = line
                if record in self._heading.lines or (width > 1 and not self._has_row_form(cells)):
                    self._skipped, self._first_skipped = (
                        self._skipped + 1,
                        self._first_skipped or line,
                    )
                    continue
            elif any(cells):
                is_unfinished = position == len(lines) - 1 and not text.endswith("\n")
                if is_unfinished and len(cells) <= layout.numeric[-1]:
                    self._cut_line = line
                    continue
                if self._other_names:
                    cause = "another table, with other names, starts here"
                    raise fault(self._file.path, self._other_names, cause, "Save one table a file.")
                self._check_width(cells, record, line)
                sure, self.footer_line = len(numbers) + 1, None
            numbers.append(line)
            flat += cells[:width] + [""] * (width - len(cells))
        return Batch(numbers, lambda: flat, width, sure)

    def _is_text(self, cells: list[str]) -> bool:
        """Whether a row starts with a word where data have a number, or has only words."""
        number, cell = next(((n, cell) for n, cell in enumerate(cells) if cell), (0, ""))
        if cell[:1].isdigit() or not is_word(cell):
            return False
        if number in self._layout.numeric or _SUMMARY.fullmatch(cell):
            return number == 0 or not any(map(is_value, cells))
        return not any(map(is_value, cells)) and not self._has_row_form(cells)

    def _are_other_names(self, record: str, cells: list[str]) -> bool:
        return len(cells) > 1 and all(map(is_word, cells)) and record not in self._heading.lines

    def _has_row_form(self, cells: list[str]) -> bool:
        return len(cells) > self._layout.numeric[-1] and not any(cells[self._width :])

    def _check_width(self, cells: list[str], record: str, line: int) -> None:
        """Refuse a row whose cells may have slipped into the wrong columns."""
        layout, width = self._layout, self._width
        ends_in_text = width - 1 not in layout.numeric and any(map(is_word, cells[width - 1 :]))
        is_long = any(cells[width:]) and not ends_in_text and width > 1
        if is_long or (layout.separator == SPACES and len(cells) <= layout.numeric[-1]):
            raise fault(
                self._file.path,
                line,
                f"{brief(record.strip())} has {counted(len(cells), 'cell')}, not {width}",
                "Mend the line, or set 'separator'. A cell that holds the separator needs quotes.",
            )
        if width == 1 and len(cells) > 1:
            cells[:] = [record.strip()]
