"""Keeps a run to the rows that were first read, whatever then happens to the file."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ironbird.graphs.basics.errors import ModelError

from .table import Floats, fault

Version = tuple[int, ...]


def version_of(path: Path) -> Version:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


class Watched:
    """Reads rows as `read` does. Once the file is touched, each block must match its checksum.

    So a logger may append, in any format, but old and new rows are never mixed.
    """

    def __init__(
        self,
        path: Path,
        version: Version,
        read: Callable[[int, int], Floats],
        count: int,
        block: int,
    ) -> None:
        self._path, self._version, self._read = path, version, read
        self._count, self._block = count, block
        starts = range(0, count, block)
        self._sums = [_checksum(read(start, min(start + block, count))) for start in starts]

    def __call__(self, start: int, stop: int) -> Floats:
        try:
            values = self._read(start, stop)
            if version_of(self._path) == self._version:
                return values
        except (ModelError, OSError):
            if self._path.exists() and version_of(self._path) == self._version:
                raise
        first = start - start % self._block
        blocks = [self._checked(row) for row in range(first, stop, self._block)]
        return np.concatenate(blocks)[start - first : stop - first]

    def _checked(self, start: int) -> Floats:
        try:
            values = self._read(start, min(start + self._block, self._count))
            if _checksum(values) == self._sums[start // self._block]:
                return values
        except ModelError:
            pass
        cause = f"the file was changed or removed while it was being read, at row {start} or after"
        hint = "Run again, on a copy if another program saves it anew. Appending rows is safe."
        raise fault(self._path, None, cause, hint)


def _checksum(values: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)
