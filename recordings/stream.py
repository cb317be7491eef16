"""Opens a data file of any format, checks it once, and then gives any range of its samples."""

from __future__ import annotations

import functools
import math
import stat
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.basics.text_files import unreadable

from .choosing import choose, fraction_seconds
from .column_units import conversion
from .grid import BLOCK_ROWS, Grid
from .opening import open_table
from .options import Options
from .table import Column, Floats, Rows, Table, counted, fault
from .timing import find_timing
from .watching import Version, Watched, version_of

_WINDOW_VALUES = 2**18


def open_stream(path: Path, options: Options) -> Stream:
    """The same object for as long as the file stays the same."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise fault(path, None, "this is not a file", "Name a data file.")
        return _cached(path.absolute(), options, version_of(path), str(options.unit))
    except OSError as error:
        raise unreadable(path, error) from None


@functools.lru_cache(maxsize=32)
def _cached(path: Path, options: Options, version: Version, unit_text: str) -> Stream:
    return Stream(path, options, version)


def _rows(table: Table, chosen: list[Column], time: list[Column]) -> Rows:
    """A last column of time that holds parts of a second is added to the stamps of the others."""
    scale = fraction_seconds(time[-1]) if time[1:] else None
    if scale is None:
        return table.rows(chosen, time)
    rows = table.rows([*chosen, time[-1]], time[:-1])
    if not (whole := rows.stamps) or not rows.count:
        raise fault(table.path, None, f"column {time[0]} holds no stamps", "Name another.")
    first = whole(0, 1)[0]

    def stamps(start: int, stop: int) -> Floats:
        seconds, parts = whole(start, stop) - first, rows.values(start, stop)[:, -1] * float(scale)
        if len(bad := np.flatnonzero((seconds % 1 > 0) | (parts < 0) | (parts >= 1))):
            cause = f"{time[-2]} and {time[-1]} are not whole seconds and a part of one"
            raise rows.fault(start + int(bad[0]), cause, "Set 'time' to the columns that are.")
        return seconds + parts

    if not rows.stamps_are_dates:
        table.notices.append(f"column {time[0]} is taken as whole seconds")
    return replace(
        rows,
        values=lambda start, stop: rows.values(start, stop)[:, :-1],
        stamps=stamps,
        stamp_seconds=Fraction(1),
    )


class Stream:
    """The chosen columns on a uniform grid, in one unit, with NaN for what is missing."""

    def __init__(self, path: Path, options: Options, version: Version) -> None:
        self._path, self._options, self._version = path, options, version
        table = open_table(path, options)
        chosen, time = choose(table, options)
        self.names = tuple(column.label for column in chosen)
        self.width = sum(math.prod(column.shape) for column in chosen)
        self.shape = (self.width,) if isinstance(options.columns, tuple) else chosen[0].shape
        self.window = max(1, _WINDOW_VALUES // self.width)
        self._conversion = conversion(table, chosen, options.unit)
        self.unit = self._conversion.unit
        try:
            self._place(table, chosen, time)
        except ModelError as error:
            if len(time) < 2 or options.time is not None:
                raise
            self._place(table, chosen, [])
            table.notices.append(
                f"those columns give no stamps, so the rows play in order: {error}"
            )
        self.length = self._grid.length if self._grid else self._rows.count
        notices = dict.fromkeys([*table.notices, *self._missing_cells()])
        self.notices = tuple(f"{display_path(path)}: {notice}" for notice in notices)

    def _place(self, table: Table, chosen: list[Column], time: list[Column]) -> None:
        path, options, stated = self._path, self._options, chosen[0].period
        self._rows = rows = _rows(table, chosen, time)
        if not rows.count:
            raise fault(path, None, f"column {chosen[0]} has no rows", "Name one that has data.")
        if rows.is_live:
            rows.values = Watched(path, self._version, rows.values, rows.count, self.window)
            if rows.stamps:
                rows.stamps = Watched(path, self._version, rows.stamps, rows.count, BLOCK_ROWS)
        self.period: Fraction | None = options.period or stated
        self._grid: Grid | None = None
        if rows.stamps:
            self.period, self._grid = find_timing(rows, time[0], stated, options, table.notices)
        elif options.period and stated and options.period != stated:
            table.notices.append(
                f"the rows are played {float(options.period):.9g} s apart, as 'period' says, "
                f"not at the file's {float(stated):.9g} s"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return open_stream, (self._path, self._options)

    def _missing_cells(self) -> list[str]:
        count, first = 0, None
        for start in range(0, self._rows.count, self.window):
            missing = np.isnan(self._values(start, min(start + self.window, self._rows.count)))
            count += int(missing.sum())
            if count and first is None:
                first = start + int(missing.any(axis=1).argmax())
        if first is None:
            return []
        cells = counted(count, "blank or non-numeric cell")
        return [f"{cells} taken as missing (NaN), the first at {self._rows.where(first)}"]

    def _values(self, start: int, stop: int) -> Floats:
        values = self._rows.values(start, stop)
        if self._options.missing:
            values[np.isin(values, self._options.missing)] = np.nan
        with np.errstate(over="ignore"):
            values = self._conversion.apply(values)
        values[np.isinf(values)] = np.nan
        return values

    def read(self, start: int, stop: int) -> Floats:
        """The samples from `start` to before `stop`, one flat row each."""
        if self._grid is None:
            return self._values(start, stop)
        values = np.full((stop - start, self.width), np.nan)
        for row, samples in self._grid.rows_between(start, stop):
            values[samples - start] = self._values(row, row + len(samples))
        return values
