"""netCDF before version 4: the classic, 64-bit offset and 64-bit data (CDF-5) formats.

The header is read here, since scipy lacks CDF-5 and the C library gives zeros past a cut.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ironbird.recordings.arrays.conventions import attribute, default_fill
from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Variable, stored_rows
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))


def recognises(file: DataFile) -> bool:
    return file.head[:4] in (b"CDF\1", b"CDF\2", b"CDF\5")


def open_table(file: DataFile, options: Options) -> Table:
    return ArrayTable(file, _variables(file), options)


class _Header:
    """Big-endian fields, each padded to four bytes."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size
        version = self._bytes(4)[3]
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def _bytes(self, count: int) -> bytes:
        if self._file.tell() + count > self._size:
            raise ValueError("its header is cut short")
        return self._file.read(count + -count % 4)[:count]

    def number(self, size: int = 0) -> int:
        return int.from_bytes(self._bytes(size or self.count_bytes), "big")

    def dtype(self) -> np.dtype[Any]:
        return np.dtype(">" + _TYPES[self.number(4)])

    def names(self) -> Iterator[str]:
        """Of a list's entries. The caller reads the rest of each."""
        self.number(4)  # the list's tag
        for _ in range(self.number()):
            yield self._bytes(self.number()).decode(errors="replace")

    def attrs(self) -> dict[str, Any]:
        found = {}
        for name in self.names():
            dtype = self.dtype()
            raw = self._bytes(self.number() * dtype.itemsize)
            found[name] = attribute(raw if dtype.kind == "S" else np.frombuffer(raw, dtype))
        return found


def _variables(file: DataFile) -> Iterator[Variable]:
    size = file.location.stat().st_size
    with file.location.open("rb") as opened:
        header = _Header(opened, size)
        records = header.number()
        dimensions = [(name, header.number()) for name in header.names()]
        above, entries = header.attrs(), []
        for name in header.names():
            own = [dimensions[header.number()] for _ in range(header.number())]
            attrs, dtype, _ = header.attrs(), header.dtype(), header.number()
            axes, shape = tuple(axis for axis, _ in own), tuple(n for _, n in own) or (1,)
            entries.append((name, axes, shape, attrs, dtype, header.number(header.offset_bytes)))
    # A first axis of length 0 is unlimited. Such variables are interleaved, a record at a time.
    interleaved = {
        offset: math.prod(shape[1:]) * dtype.itemsize
        for _, _, shape, _, dtype, offset in entries
        if not shape[0]
    }
    stride = sum(n + -n % 4 * (len(interleaved) > 1) for n in interleaved.values())
    if records == 256**header.count_bytes - 1 and stride:  # a stream does not count them
        records = (size - min(interleaved)) // stride
    for name, axes, shape, attrs, dtype, offset in entries:
        read = stored_rows(file.location, offset, shape[1:], dtype, 0 if shape[0] else stride)
        shape, fill = (shape[0] or records, *shape[1:]), default_fill(dtype)
        yield Variable(name, shape, dtype, read, attrs, above, axes, default_fill=fill)
