"""LabVIEW's measurement files (.lvm): segments of rows, each under a header of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ironbird.recordings.cells import NumberReader, marks_no_value
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import MARKS, Options
from ironbird.recordings.table import Column, Floats, Rows, Spool, Table, fault
from ironbird.recordings.text.lines import TextFile, split_line, uncommented
from ironbird.recordings.text.segments import ONE_SEGMENT, Segment, SegmentClock

_TAG = re.compile(r'[ "]*[A-Za-z*]')


def recognises(file: DataFile) -> bool:
    return bool(re.search(r'(?i)(^|[\r\n])"?LabVIEW Measurement"?\s*[\t,;\r\n]', file.first_text))


def open_table(file: DataFile, options: Options) -> Table:
    return _Measurement(file, options)


class _Measurement(Table):
    def __init__(self, file: DataFile, options: Options) -> None:
        super().__init__(file.path)
        self._text, self._options = TextFile(file, options.encoding), options
        stated = re.search(r'(?i)(?:Separator|Measurement|Channels)"?([\t,;|])', file.first_text)
        self._separator, self._chosen = stated[1] if stated else "\t", None
        if options.part is not None:
            numbers = dict.fromkeys(str(segment.number) for segment, _, _ in self._runs())
            self._chosen = file.part(options.part, list(numbers), "segment")
        if (found := next(self._runs(), None)) is None:
            raise file.fault("there are no rows of numbers", "Name a file that holds data.")
        self._first, _, rows = found
        self.names_line, names = self._first.line, self._first.tags.get("X_Value", [])
        axis = None
        for number in range(len(names) or max(map(len, rows))):
            name, unit = self._first.channel(number)
            filled = (row[number] for row in rows if number < len(row))
            column = Column(name, number, None, unit, aliases=tuple(names[number : number + 1]))
            column.has_numbers = name != "Comment" and any(filled)
            self.columns.append(column)
            if name == "X_Value" or number == 0:
                axis, column.unit = column, ""
            elif self._first.seconds(number):
                column.period = self._first.period(number)
                column.axis = axis if axis and (axis.has_numbers or column.period) else None

    def _runs(self) -> Iterator[tuple[Segment, list[int], list[list[str]]]]:
        """Runs of rows, each with its segment and its lines."""
        segment, has_rows, is_special = Segment(0, 0, {}), False, False
        for first, text in self._text.pieces():
            lines: list[int] = []
            rows: list[list[str]] = []
            for line, record in enumerate(text.split("\n"), first):
                cells = split_line(record, self._separator)
                if cells[0].startswith(("***Start_Special", "***End_Special")):
                    is_special = "Start" in cells[0]
                elif is_special or not any(cells) or (cells[0] and uncommented(record) is not None):
                    continue
                elif _TAG.match(cells[0]) and not marks_no_value(cells[0]):
                    if rows:
                        yield segment, lines, rows
                        lines, rows = [], []
                    if has_rows:
                        segment, has_rows = (
                            Segment(segment.number + 1, 0, dict(segment.tags)),
                            False,
                        )
                    segment.tags[cells[0]], segment.line = cells, line
                else:
                    has_rows = True
                    if self._chosen in (None, segment.number):
                        lines.append(line)
                        rows.append(cells)
            if rows:
                yield segment, lines, rows

    def _read(self, numbers: list[int]) -> Iterator[tuple[Segment, list[int], Floats]]:
        stated = "".join(self._first.tags.get("Decimal_Separator", [])[1:2])
        mark = MARKS.get(self._options.decimal or "") or (stated if stated in (".", ",") else None)
        reader, width = NumberReader(self.path, mark, False), len(self.columns)
        for segment, lines, rows in self._runs():
            for number in numbers:
                if (own := segment.channel(number)) != (first := self._first.channel(number)):
                    cause = "this segment has '{}' [{}] in place of '{}' [{}]".format(*own, *first)
                    raise fault(self.path, segment.line, cause, ONE_SEGMENT)
            for line, row in zip(lines, rows, strict=True):
                if any(row[width:]) and self.columns[-1].name != "Comment":
                    cause = f"the row has {len(row)} cells, not {width}"
                    raise fault(self.path, line, cause, "Mend the line.")
            cells = ([row[n] if n < len(row) else "" for row in rows] for n in numbers)
            part = np.column_stack([reader.read(column, lines) for column in cells])
            # Below a channel that is shorter than the others, the cells are blank.
            stated = segment.tag("Samples", numbers[0])
            if stated.isdecimal() and len(set(segment.tags["Samples"][1:]) - {""}) > 1:
                keep = [any(row[n] for n in numbers if n < len(row)) for row in rows]
                lines, part = np.array(lines)[keep].tolist(), part[keep]
            if lines:
                yield segment, lines, part

    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        if len(time) > 1:
            raise fault(self.path, None, "the stamps are in one column", "Name it, or none.")
        numbers = [column.number or 0 for column in [*chosen, *time]]
        is_own = bool(time) and time[0] is chosen[0].axis
        clock = SegmentClock(self, numbers[: len(chosen)], self._options) if is_own else None
        values, stamps, places = Spool(len(chosen)), Spool(1), Spool(1)
        count, has_numbers = 0, np.zeros(len(chosen), bool)
        for segment, lines, part in self._read(numbers):
            values.append(part[:, : len(chosen)])
            places.append(np.array(lines, float))
            stamps.append(clock.stamps(segment, part[:, -1]) if clock else part[:, -1])
            count += len(lines)
            has_numbers |= np.isfinite(part[:, : len(chosen)]).any(0)
        if not has_numbers.all():
            cause = f"column {chosen[int(has_numbers.argmin())]} holds no numbers"
            raise fault(self.path, self.names_line, cause, "Choose another column.")
        if not self._first.seconds(numbers[0]) and numbers[0]:
            self.notices.append(f"the X of column {chosen[0]} is no time, so it gives no period")
        rows = Rows(self.path, count, values.read, line=lambda n: int(places.read(n, n + 1)[0, 0]))
        if time:
            rows.stamps = lambda start, stop: stamps.read(start, stop)[:, 0]
        if clock:
            rows.stamp_seconds, rows.grid_period = Fraction(1), clock.grid_period()
        return rows
