"""A text file as a table. It is parsed once, into rows of floats."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import brief
from ironbird.recordings.cells import NumberReader, shown_mark
from ironbird.recordings.choosing import keys_of
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.dates import (
    DateReader,
    find_date_order,
    has_either_order,
    is_date,
    joined,
    lacks_zone,
)
from ironbird.recordings.options import MARKS, Options
from ironbird.recordings.table import Column, Floats, Rows, Spool, Table, counted, fault

from .columns import read_heading
from .layout import find_layout, is_value
from .lines import SPACES, TextFile
from .rows import Batch, Body


class TextTable(Table):
    def __init__(self, file: DataFile, options: Options) -> None:
        super().__init__(file.path)
        self._options = options
        self._file = TextFile(file, options.encoding)
        self._layout = find_layout(self._file, options)
        choices = [choice for choice in (options.columns, options.time) if choice is not None]
        wanted = {str(key) for choice in choices for key in keys_of(choice)}
        self._heading = heading = read_heading(file, self._layout, wanted)
        self.columns, self.names_line = heading.columns, heading.names_line
        self.notices += heading.notices
        if self._file.has_stray_bytes:
            self.names_hint = "The file is not UTF-8, and was read as cp1252: set 'encoding'."
            if not all(line.isascii() for line in heading.lines):
                self.notices.append("the headings are not UTF-8, and are read as cp1252")
        elif not self.names_line and self._layout.first:
            self.names_hint = f"Line {self._layout.first} does not have a name for each column."
        layout = self._layout
        head = range(layout.first, min(layout.first + 20, len(layout.lines)))
        self._telling_rows = [*map(layout.cells, head), *layout.sample]
        self._usual_mark = shown_mark(itertools.chain(*self._telling_rows))

    def _body(self) -> Body:
        return Body(self._file, self._layout, self._heading)

    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        numbers = [number for column in chosen for number in column.source]
        example = self._first_stamp(time, is_needed=not chosen[0].period)
        time = time if example else []
        values, stamps, lines = Spool(len(numbers)), Spool(1), Spool(1)
        body, has_numbers = self._body(), np.zeros(len(numbers), bool)
        written = count = unstamped = first_unstamped = 0
        for batch, part, times in self._parsed(body, numbers, time, example):
            self._check_units(batch, chosen)
            keep = self._own_rows(batch, numbers)
            if times is not None:
                keep &= np.isfinite(times)
                lost = np.flatnonzero(~np.isfinite(times[: batch.sure]))
                if len(lost := lost[np.isfinite(part[lost]).any(1)]):
                    unstamped += len(lost)
                    first_unstamped = first_unstamped or batch.lines[lost[0]]
                stamps.append(times[keep])
            values.append(part if keep.all() else part[keep])
            lines.append(_as_floats(batch.lines)[keep])
            if not has_numbers.all():
                has_numbers |= np.isfinite(part[: batch.sure]).any(0)
            if batch.sure:
                count = written + int(keep[: batch.sure].sum())
            written += int(keep.sum())
        if not has_numbers.all() and not self._heading.is_result:
            number = numbers[has_numbers.argmin()]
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
            (lambda start, stop: stamps.read(start, stop)[:, 0]) if time else None,
            lambda row: int(lines.read(row, row + 1)[0, 0]),
            stamps_are_dates=is_date(example),
            stamp_origin=_origin(example),
            may_change_clocks=lacks_zone(example) and not self._options.time_zone,
        )

    def _first_stamp(self, time: Sequence[Column], is_needed: bool) -> str:
        stamp = next(filter(is_value, (cell.strip() for cell, _ in self._stamp_cells(time))), "")
        if time and is_needed and not stamp:
            cause = f"column {time[0]} holds no time stamps{self._such_as(time[0].source[0])}"
            raise fault(self.path, self._layout.first + 1, cause, "Give numbers or ISO 8601 times.")
        return stamp

    def _parsed(
        self, body: Body, numbers: list[int], time: Sequence[Column], example: str
    ) -> Iterator[tuple[Batch, Floats, Floats | None]]:
        """Each batch with its values and its stamps."""
        read_stamps = self._stamp_reader(time, example)
        has_plain_stamps = bool(time) and not read_stamps
        wanted = [*numbers, time[0].source[0]] if has_plain_stamps else numbers
        readers = [self._number_reader(number) for number in wanted]
        for batch in body.batches():
            part = self._at_once(batch, wanted, {reader.mark for reader in readers})
            if part is None:
                pairs = zip(readers, wanted, strict=True)
                part = np.column_stack([r.read(batch.column(n), batch.lines) for r, n in pairs])
            if has_plain_stamps:
                yield batch, part[:, :-1], part[:, -1]
            elif read_stamps:
                yield batch, part, read_stamps(_joined(batch, time), batch.lines)
            else:
                yield batch, part, None

    def _at_once(self, batch: Batch, wanted: list[int], marks: set[str | None]) -> Floats | None:
        """By numpy's reader, which rounds correctly, if every cell is a plain number."""
        lines, separator = batch.bare, self._layout.separator
        if lines is None or marks not in ({"."}, {","}) or max(wanted) >= batch.width:
            return None
        if marks == {","}:
            if separator == "," or "." in (text := "\n".join(lines)):
                return None
            lines = text.replace(",", ".").split("\n")
        delimiter = None if separator == SPACES else separator
        try:
            part = np.loadtxt(lines, delimiter=delimiter, usecols=wanted, comments=None, ndmin=2)
        except ValueError:
            return None
        return part if len(part) == len(lines) else None

    def _check_units(self, batch: Batch, chosen: Sequence[Column]) -> None:
        for column in filter(self._heading.unit_columns.__contains__, chosen):
            cells = batch.column(self._heading.unit_columns[column])[: batch.sure]
            for cell, line in zip(cells, batch.lines, strict=False):
                if cell.split() not in ([], column.unit.split()):
                    cause = f"column {column} is in {brief(cell)} here, and in '{column.unit}' too"
                    raise fault(self.path, line, cause, "Save the rows of each unit apart.")

    def _own_rows(self, batch: Batch, numbers: list[int]) -> NDArray[np.bool_]:
        """In a run's result, the rows of other signals' instants are blank."""
        if not self._heading.is_result:
            return np.ones(len(batch.lines), bool)
        return np.array(list(map(bool, batch.column(numbers[0]))))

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
    ) -> Callable[[list[str], Sequence[int]], Floats] | None:
        """For stamps that cannot be read as the values are."""
        if is_date(example):
            order = self._options.date_order
            if order is None and has_either_order(example):
                order = find_date_order(self.path, self._stamp_cells(time))
            return DateReader(self.path, self._options, order, self.notices).read
        if origin := _origin(example):
            return lambda cells, _: np.array(
                [int(cell) - origin if _origin(cell.strip()) else np.nan for cell in cells], float
            )
        return None


def _origin(stamp: str) -> int:
    """A whole stamp with more digits than a float holds; 0 for any other."""
    return int(stamp) if stamp.isdecimal() and 15 < len(stamp) < 25 else 0


def _as_floats(lines: Sequence[int]) -> Floats:
    if isinstance(lines, range):
        return np.arange(lines.start, lines.stop, dtype=float)
    return np.array(lines, float)


def _joined(batch: Batch, time: Sequence[Column]) -> list[str]:
    return joined([batch.column(column.source[0]) for column in time])
