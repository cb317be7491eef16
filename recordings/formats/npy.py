"""numpy's .npy, and its archive of them, .npz. Pickles are never loaded."""

from __future__ import annotations

import math
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Reader, Variable, on_demand, stored_rows
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table


def recognises(file: DataFile) -> bool:
    arrays = [name for name in file.members if name.endswith(".npy")]
    is_one_zipped = len(file.members) == 1 and file.name.lower().endswith(".zip")
    return file.head.startswith(b"\x93NUMPY") or (bool(arrays) and not is_one_zipped)


def open_table(file: DataFile, options: Options) -> Table:
    if file.members:
        return ArrayTable(file, _members(file), options)
    with file.location.open("rb") as opened:
        header = _Header(opened)
    if header.dtype.hasobject:
        cause = "the array holds Python objects, which are never loaded"
        raise file.fault(cause, "Save an array of numbers.")
    variable = Variable("", header.shape, header.dtype, header.reader(file.location))
    return ArrayTable(file, [variable], options)


class _Header:
    def __init__(self, file: IO[bytes]) -> None:
        formats = np.lib.format
        is_first_version = formats.read_magic(file) == (1, 0)
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        shape, self._is_fortran, self.dtype = read(file)
        self.shape, self._offset = shape or (1,), file.tell()

    def reader(self, location: Path) -> Reader:
        count, row = self.shape[0], self.shape[1:]
        if self.dtype.hasobject:
            raise ValueError("the array holds Python objects, which are never loaded")
        if not self._is_fortran:
            return stored_rows(location, self._offset, row, self.dtype)
        flat = stored_rows(location, self._offset, (), self.dtype)

        def read(start: int, stop: int) -> NDArray[Any]:
            columns = [flat(n * count + start, n * count + stop) for n in range(math.prod(row))]
            return np.reshape(columns, (*row[::-1], stop - start)).T

        return read


def _members(file: DataFile) -> Iterator[Variable]:
    with zipfile.ZipFile(file.location) as archive:
        for name in file.members:
            if name.endswith(".npy"):
                with archive.open(name) as packed:
                    header = _Header(packed)
                read = _unpacked(file, archive.getinfo(name), header)
                yield Variable(name[:-4], header.shape, header.dtype, read)


def _unpacked(file: DataFile, member: zipfile.ZipInfo, header: _Header) -> Reader:
    def make() -> Reader:
        file.check_unpacked(member.file_size)
        copy = file.scratch(member.filename)
        with (
            zipfile.ZipFile(file.location) as archive,
            archive.open(member) as packed,
            copy.location.open("wb") as plain,
        ):
            shutil.copyfileobj(packed, plain)
        return lambda start, stop: header.reader(copy.location)(start, stop)

    return on_demand(make)
