"""A text file as a table. It is parsed once, into rows of floats."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ironbird.graphs.errors import brief

from .cells import MARKS, NumberReader, shown_mark
from .dates import DateReader, find_date_order, has_either_order, is_date
from .options import Options
from .table import Column, Floats, Rows, Spool, Table, counted, fault
from .text_columns import read_heading
from .text_layout import find_layout, is_value
from .text_lines import TextFile
from .text_rows import Batch, Body


class TextTable(Table):
    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path)
        self._options = options
        self._file = TextFile(path, options.encoding)
        self._layout = find_layout(self._file, options)
        self._heading = heading = read_heading(path, self._layout)
        self.columns, self.names_line = heading.columns, heading.names_line
        self.notices += heading.notices
        if self._file.has_stray_bytes:
            self.names_hint = "The file is not UTF-8, and was read as cp1252: set 'encoding'."
            if not all(line.isascii() for line in heading.lines):
                self.notices.append("the headings are not UTF-8, and are read as cp1252")
        elif not self.names_line and self._layout.first:
            self.names_hint = f"Line {self._layout.first} does not have a name for each column."
        self._origin = 0
        layout = self._layout
        head = range(layout.first, min(layout.first + 20, len(layout.lines)))
        self._telling_rows = [*map(layout.cells, head), *layout.sample]
        self._usual_mark = shown_mark(itertools.chain(*self._telling_rows))

    def _body(self) -> Body:
        return Body(self._file, self._layout, self._heading)

    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        numbers = [number for column in chosen for number in column.source]
        readers = [self._number_reader(number) for number in numbers]
        example = next(filter(is_value, (cell.strip() for cell, _ in self._stamp_cells(time))), "")
        if time and not example and not chosen[0].period:
            cause = f"column {time[0]} holds no time stamps{self._such_as(time[0].source[0])}"
            raise fault(self.path, self._layout.first + 1, cause, "Give numbers or ISO 8601 times.")
        read_stamps = self._stamp_reader(time, example) if example else None
        values, stamps, lines = Spool(len(numbers)), Spool(1), Spool(1)
        body, has_numbers = self._body(), np.zeros(len(numbers), bool)
        written = count = unstamped = first_unstamped = 0
        for batch in body.batches():
            cells = [batch.column(number) for number in numbers]
            part = np.column_stack(
                [r.read(c, batch.lines) for r, c in zip(readers, cells, strict=True)]
            )
            keep = self._own_rows(cells, batch)
            if read_stamps:
                times = read_stamps(_joined(batch, time), batch.lines)
                keep &= np.isfinite(times)
                lost = np.flatnonzero(
                    (~np.isfinite(times) & np.isfinite(part).any(1))[: batch.sure]
                )
                if len(lost):
                    unstamped += len(lost)
                    first_unstamped = first_unstamped or batch.lines[lost[0]]
                stamps.append(times[keep].astype(float))
            values.append(part[keep])
            lines.append(np.asarray(batch.lines, float)[keep])
            has_numbers |= np.isfinite(part[: batch.sure]).any(0)
            if batch.sure:
                count = written + int(keep[: batch.sure].sum())
            written += int(keep.sum())
        for number in np.array(numbers)[~has_numbers] if not self._heading.is_result else ():
            cause = f"column {self.columns[number]} holds no numbers{self._such_as(number)}"
            hint = "Choose another column, or set 'separator' or 'decimal'."
            raise fault(self.path, self._layout.first + 1, cause, hint)
        self.notices += body.notices()
        if unstamped:
            self.notices.append(
                f"{counted(unstamped, 'row')} without a time stamp left out, "
                f"the first at line {first_unstamped}"
            )
        return Rows(
            self.path,
            count,
            values.read,
            (lambda start, stop: stamps.read(start, stop)[:, 0]) if read_stamps else None,
            lambda row: int(lines.read(row, row + 1)[0, 0]),
            is_date(example),
            self._origin,
        )

    def _own_rows(self, cells: list[list[str]], batch: Batch) -> np.ndarray:
        """In a run's result, the rows of other signals' instants are blank."""
        if not self._heading.is_result:
            return np.ones(len(batch.lines), bool)
        return np.any([list(map(bool, column)) for column in cells], axis=0)

    def _such_as(self, number: int) -> str:
        found = (row[number] for row in self._layout.sample if number < len(row) and row[number])
        return next((f", but text such as {brief(cell)}" for cell in found), "")

    def _number_reader(self, number: int) -> NumberReader:
        """The decimal mark is as the user says, the file states, the column or the others show."""
        layout = self._layout
        mark = MARKS.get(self._options.decimal or "")
        for line in layout.lines[: layout.first] if mark is None else ():
            if line.startswith("Decimal_Separator") and line[18:19] in MARKS.values():
                mark = line[18]
        mark = mark or shown_mark(row[number] for row in self._telling_rows if number < len(row))
        return NumberReader(self.path, mark or self._usual_mark, layout.separator == ";")

    def _stamp_cells(self, time: Sequence[Column]) -> Iterator[tuple[str, int]]:
        for batch in self._body().batches() if time else ():
            yield from zip(_joined(batch, time), batch.lines, strict=True)

    def _stamp_reader(
        self, time: Sequence[Column], example: str
    ) -> Callable[[list[str], Sequence[int]], Floats]:
        if is_date(example):
            order = self._options.date_order
            if order is None and has_either_order(example):
                order = find_date_order(self.path, self._stamp_cells(time))
            return DateReader(self.path, self._options, order, self.notices).read
        if example.isdecimal() and 15 < len(example) < 25:  # more digits than a float holds
            origin = self._origin = int(example)
            return lambda cells, _: np.array(
                [
                    int(c) - origin if c.strip().isdecimal() and len(c) < 40 else np.nan
                    for c in cells
                ]
            )
        return self._number_reader(time[0].source[0]).read


def _joined(batch: Batch, time: Sequence[Column]) -> list[str]:
    parts = [batch.column(column.source[0]) for column in time]
    if len(parts) == 1:
        return parts[0]
    return [f"{date.strip()} {clock.strip()}" for date, clock in zip(*parts, strict=True)]
