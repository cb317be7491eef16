"""What every format offers: named columns, and any range of their rows."""

from __future__ import annotations

import mmap
import tempfile
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError, Place, display_path

Floats = NDArray[np.float64]

_KEPT_IN_MEMORY_BYTES = 4 * 2**20


def fault(path: Path, line: int | None, cause: str, hint: str) -> ModelError:
    return ModelError(cause, hint, place=Place(display_path(path), line))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@dataclass(eq=False)
class Column:
    """A scalar or an array for each row."""

    name: str  # empty where the file gives none
    number: int | None
    source: Any  # whatever the format needs to find it
    unit: str = ""  # as the file spells it
    shape: tuple[int, ...] = ()
    aliases: tuple[str, ...] = ()
    has_numbers: bool = True
    axis: Column | None = None  # its time stamps, where the format says so
    period: Fraction | None = None  # as the file states it
    unit_is_ours: bool = False  # written by a run, so that it has one meaning

    @property
    def label(self) -> str:
        return self.name or str(self.number)

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else str(self.number)


@dataclass
class Rows:
    """The chosen columns. `values` and `stamps` take the first row and the one after the last."""

    path: Path
    count: int
    values: Callable[[int, int], Floats]
    stamps: Callable[[int, int], Floats] | None = None
    line: Callable[[int], int] | None = None
    stamps_are_dates: bool = False  # and so in seconds
    stamp_origin: int = 0  # taken off whole stamps that a float could not hold
    stamp_epsilon: float = 2.0**-52
    stamp_seconds: Fraction | None = None  # in one unit of the stamps, where the format fixes it
    grid_period: Fraction | None = None  # that the stamps lie on, where the format fixes it
    may_change_clocks: bool = False  # dates that state no zone
    is_live: bool = False  # read from the user's file at each call, not from a copy

    def where(self, row: int) -> str:
        return f"line {self.line(row)}" if self.line else f"row {row}"

    def fault(self, row: int, cause: str, hint: str) -> ModelError:
        if self.line:
            return fault(self.path, self.line(row), cause, hint)
        return fault(self.path, None, f"row {row}: {cause}", hint)


class Table(ABC):
    def __init__(self, path: Path) -> None:
        self.path = path
        self.columns: list[Column] = []
        self.notices: list[str] = []
        self.names_line: int | None = None
        self.names_hint = ""

    @abstractmethod
    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        """`time` is empty, one column, or the parts of a date from the largest down."""

    def refuse_if_unreadable(self, column: Column) -> None:  # noqa: B027
        """Raises for a column that is of a kind which the format's reader cannot give."""

    def element(self, column: Column, index: tuple[int, ...]) -> Column | None:
        """One element of an array, where it is not a column already."""
        return None


class Spool:
    """Rows of floats, written once and then read in any order. Many go to a temporary file."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._bytes = bytearray()
        self._file: IO[bytes] | None = None

    def append(self, rows: Floats) -> None:
        self._bytes += rows.tobytes()
        if self._file is None and len(self._bytes) > _KEPT_IN_MEMORY_BYTES:
            self._file = scratch_file(self)
        if self._file is not None:
            self._file.write(self._bytes)
            self._file.flush()
            self._bytes = bytearray()

    def read(self, start: int, stop: int) -> Floats:
        first, last = 8 * self._width * start, 8 * self._width * stop
        if self._file is None or first == last:
            return np.frombuffer(self._bytes[first:last]).reshape(-1, self._width)
        # A mapping has no file position that threads or forked workers could share.
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
            return np.frombuffer(bytearray(mapped[first:last])).reshape(-1, self._width)


def scratch_file(owner: object) -> IO[bytes]:
    """A temporary file that lasts as long as its owner."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    weakref.finalize(owner, file.close)
    return file
