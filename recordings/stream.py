"""Opens a data file of any format, checks it once, and then gives any range of its samples."""

from __future__ import annotations

import functools
import math
import stat
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import display_path
from ironbird.graphs.basics.text_files import unreadable

from .choosing import choose
from .column_units import conversion
from .formats import array_files
from .formats.array_table import ArrayTable
from .formats.text_table import TextTable
from .grid import Grid
from .options import Options
from .table import Floats, Table, counted, fault
from .timing import find_timing

_WINDOW_VALUES = 2**18
_HDF5 = b"\x89HDF\r\n\x1a\n"


def open_stream(path: Path, options: Options) -> Stream:
    """The same object for as long as the file stays the same."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise fault(path, None, "this is not a file", "Name a data file.")
        version = (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)
        return _cached(path.absolute(), options, str(options.unit), version)
    except OSError as error:
        raise unreadable(path, error) from None


@functools.lru_cache(maxsize=32)
def _cached(path: Path, options: Options, *_: Any) -> Stream:
    return Stream(path, options)


def _open_table(path: Path, options: Options) -> Table:
    """The content tells the format, whatever the file is called."""
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith(b"\x93NUMPY"):
        return ArrayTable(path, array_files.npy_variables(path))
    if head.startswith(b"PK\3\4"):
        return ArrayTable(path, array_files.npz_variables(path))
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return ArrayTable(path, array_files.hdf5_variables(path))
    is_version_4 = path.suffix.lower() == ".mat" and b"\0" in head[:4]
    if is_version_4 or (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")):
        return ArrayTable(path, array_files.mat_variables(path))
    return TextTable(path, options)


class Stream:
    """The chosen columns on a uniform grid, in one unit, with NaN for what is missing."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path, self._options = path, options
        table = _open_table(path, options)
        chosen, time = choose(table, options)
        self.names = tuple(column.label for column in chosen)
        self.width = sum(math.prod(column.shape) for column in chosen)
        self.shape = (self.width,) if isinstance(options.columns, tuple) else chosen[0].shape
        self.window = max(1, _WINDOW_VALUES // self.width)
        self._conversion = conversion(table, chosen, options.unit)
        self.unit = self._conversion.unit
        self._rows = rows = table.rows(chosen, time)
        if not rows.count:
            raise fault(path, None, f"column {chosen[0]} has no rows", "Name one that has data.")
        self.period: Fraction | None = options.period or chosen[0].period
        self._grid: Grid | None = None
        if rows.stamps:
            stated = chosen[0].period
            self.period, self._grid = find_timing(rows, time[0], stated, options, table.notices)
        self.length = self._grid.length if self._grid else rows.count
        notices = dict.fromkeys([*table.notices, *self._missing_cells()])
        self.notices = tuple(f"{display_path(path)}: {notice}" for notice in notices)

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
