"""The headers of a LabVIEW file's segments, and the time that they give each row."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ironbird.recordings.column_units import seconds_in, split_heading
from ironbird.recordings.dates import DateReader
from ironbird.recordings.options import Options
from ironbird.recordings.periods import stated_period
from ironbird.recordings.table import Floats, Table, fault

ONE_SEGMENT = "Read one segment with 'part', such as 'part: 0'."


@dataclass(eq=False)
class Segment:
    number: int
    line: int  # of the last line of its header
    tags: dict[str, list[str]]  # those that it leaves out are as before

    def tag(self, key: str, column: int) -> str:
        """A channel's setting stands above it, or above its own X_Value column."""
        cells, names = self.tags.get(key, []), self.tags.get("X_Value", [])
        is_paired = column > 1 and names[column - 1 : column] == ["X_Value"]
        above = cells[column - is_paired : column + 1] if column else []
        return next(filter(None, reversed(above)), "")

    def channel(self, column: int) -> tuple[str, str]:
        name, unit = split_heading("".join(self.tags.get("X_Value", [])[column : column + 1]))
        return name, self.tag("Y_Unit_Label", column) or unit

    def seconds(self, column: int) -> Fraction | None:
        """In one unit of X; None if X is no time."""
        if self.tag("X_Dimension", column).lower() not in ("", "time"):
            return None
        return seconds_in(self.tag("X_Unit_Label", column) or "s")

    def period(self, column: int) -> Fraction | None:
        step = stated_period(f"Delta_X\t{self.tag('Delta_X', column).replace(',', '.')}")
        scale = self.seconds(column)
        return step * scale if step and scale else None


class SegmentClock:
    """Stamps in seconds: the X values, or else those that each segment's header implies."""

    def __init__(self, table: Table, columns: list[int], options: Options) -> None:
        self._table, self._columns = table, columns
        self._dates = DateReader(table.path, options, options.date_order, table.notices)
        self._segment: Segment | None = None
        self._periods: set[Fraction] = set()
        self._has_x = self._has_overlap = False
        self._step = self._last = self._start = self._shift = self._x0 = 0.0
        self._date, self._count = math.nan, 0

    def stamps(self, segment: Segment, x: Floats) -> Floats:
        x = x * float(segment.seconds(self._columns[0]) or 1)
        if segment is not self._segment:
            self._begin(segment, float(x[0]))
        if not self._has_x:
            x = self._x0 + self._step * np.arange(self._count, self._count + len(x))
        self._count += len(x)
        self._last = float(x[-1]) + self._shift
        return x + self._shift

    def _begin(self, segment: Segment, x: float) -> None:
        column, table = self._columns[0], self._table
        period, self._has_x = segment.period(column), math.isfinite(x)
        if {segment.period(other) for other in self._columns} != {period} or not (
            period or self._has_x
        ):
            cause = "this segment does not give the columns one period"
            raise fault(table.path, segment.line, cause, ONE_SEGMENT)
        if len({(segment.tag("X0", n), segment.tag("Time", n)) for n in self._columns}) > 1:
            table.notices.append("the columns start at different times, and are read row by row")
        if not self._has_x:
            x0 = float(segment.tag("X0", column).replace(",", ".") or 0)
            x = x0 * float(segment.seconds(column) or 1)
        stated = f"{segment.tag('Date', column)} {segment.tag('Time', column)}"
        date = float(self._dates.read([stated], [segment.line])[0])
        start = self._later_start(segment, x, date) if self._segment else x
        if period and self._periods and period not in self._periods:
            table.notices.append(
                f"the period changes to {float(period):.9g} s at line {segment.line}, so all rows "
                f"go on one finer grid; 'part: {segment.number}' reads that segment alone"
            )
        self._periods |= {period} if period else set()
        self._segment, self._x0, self._date, self._count = segment, x, date, 0
        self._start, self._shift, self._step = start, start - x, float(period or 0)

    def _later_start(self, segment: Segment, x: float, date: float) -> float:
        """By X where that runs on from segment to segment, or else by the date and time."""
        if self._has_x and x + self._shift > self._last:
            return x + self._shift
        follows = self._last + self._step
        start = self._start + (x - self._x0 if x > self._x0 else date - self._date)
        late = (start - follows) / self._step if self._step else math.nan
        if late > -0.5:
            return follows + round(late) * self._step
        if not self._has_overlap:
            self._has_overlap = True
            self._table.notices.append(
                f"the segment at line {segment.line} does not say that it starts after the one "
                "before it ends, so it is taken to follow at once, as is any other such"
            )
        return follows

    def grid_period(self) -> Fraction | None:
        """The step that all the periods share, unless the X values are to show it."""
        if self._has_x and len(self._periods) < 2:
            return None
        return Fraction(
            math.gcd(*(period.numerator for period in self._periods)),
            math.lcm(*(period.denominator for period in self._periods)),
        )
