"""Lists the arrays of .npy, .npz, .mat and HDF5 files, and reads ranges of their rows."""

from __future__ import annotations

import math
import mmap
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.table import fault, scratch_file


@dataclass(eq=False)
class Variable:
    """An array, time first. `read` takes the first row and the one after the last."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[int, int], NDArray[Any]]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    axis: str = ""  # the variable that the file attaches to its first axis


def in_memory(name: str, array: NDArray[Any]) -> Variable:
    array = np.atleast_1d(array)
    return Variable(name, array.shape, array.dtype, lambda start, stop: array[start:stop])


def npy_variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as file:
        header = _Header(file)
    if header.dtype.hasobject:
        cause = "the array holds Python objects, which are never loaded"
        raise fault(path, None, cause, "Save an array of numbers.")

    def read(start: int, stop: int) -> NDArray[Any]:
        with path.open("rb") as file:
            return header.rows(file, start, stop)

    yield Variable("", header.shape, header.dtype, read)


class _Header:
    def __init__(self, file: IO[bytes]) -> None:
        formats = np.lib.format
        is_first_version = formats.read_magic(file) == (1, 0)
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        shape, self._is_fortran, self.dtype = read(file)
        self.shape, self._offset = shape or (1,), file.tell()

    def rows(self, file: IO[bytes], start: int, stop: int) -> NDArray[Any]:
        # Mapped for one read only, so that the pages do not pile up in the process.
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        if len(mapped) < self._offset + math.prod(self.shape) * self.dtype.itemsize:
            raise ValueError("it is shorter than its header says")
        order: Any = "F" if self._is_fortran else "C"
        return np.ndarray(self.shape, self.dtype, mapped, self._offset, order=order)[
            start:stop
        ].copy()


class _Member:
    """An array in a .npz file, unpacked to a temporary file when it is first read."""

    def __init__(self, path: Path, name: str, header: _Header) -> None:
        self._path, self._name, self._header = path, name, header
        self._file: IO[bytes] | None = None

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self._file is None:
            file = scratch_file(self)
            with zipfile.ZipFile(self._path) as archive, archive.open(self._name) as packed:
                shutil.copyfileobj(packed, file)
            file.flush()
            self._file = file
        return self._header.rows(self._file, start, stop)


def npz_variables(path: Path) -> Iterator[Variable]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            cause = "this is a workbook or another archive, not a .npz file"
            raise fault(path, None, cause, "Save the sheet as CSV, or unpack the archive.")
        for name in names:
            with archive.open(name) as file:
                header = _Header(file)
            yield Variable(name[:-4], header.shape, header.dtype, _Member(path, name, header).read)


def mat_variables(path: Path) -> Iterator[Variable]:
    """Versions before 7.3 cannot be read in parts."""
    from scipy.io import loadmat

    def walk(name: str, value: Any) -> Iterator[Variable]:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for key in value.dtype.names:
                yield from walk(f"{name}.{key}", value.flat[0][key])
        elif isinstance(value, np.ndarray):
            yield in_memory(name, value.ravel() if _is_vector(value.shape) else value)

    for name, value in loadmat(path, appendmat=False).items():
        if not name.startswith("__"):
            yield from walk(name, value)


def _is_vector(shape: tuple[int, ...]) -> bool:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return len(shape) == 2 and 1 in shape


def hdf5_variables(path: Path) -> Iterator[Variable]:
    """Each variable's attributes include those of the groups above it."""
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        for name in names:
            item = file[name]
            if not isinstance(item, h5py.Dataset) or item.shape is None or name[0] == "#":
                continue
            attrs = _attrs(file) | _attrs(item.parent)
            attrs = {key: value for key, value in attrs.items() if key not in ("unit", "units")}
            attrs |= _attrs(item)
            if str(attrs.get("NAME", "")).startswith("This is a netCDF dimension but not"):
                continue
            is_matlab = "MATLAB_class" in attrs
            if attrs.get("MATLAB_class") in ("char", "cell") or "MATLAB_empty" in attrs:
                continue
            shape = (item.shape[::-1] if is_matlab else item.shape) or (1,)
            if is_matlab and _is_vector(shape):
                shape = (math.prod(shape),)
            scales = item.dims[0].values() if "DIMENSION_LIST" in item.attrs else []
            yield Variable(
                name.replace("/", ".") if is_matlab else name,
                shape,
                item.dtype,
                _hdf5_reader(path, name, is_matlab),
                attrs,
                scales[0].name.lstrip("/") if scales else "",
            )


def _attrs(item: Any) -> dict[str, Any]:
    """The attributes that are one number or one text."""
    found = {}
    for key in item.attrs:
        try:
            value = np.asarray(item.attrs[key])
        except (OSError, TypeError):  # a type that numpy lacks
            continue
        if value.size == 1:
            one = value.item()
            found[key] = one.decode(errors="replace") if isinstance(one, bytes) else one
    return found


def _hdf5_reader(path: Path, name: str, is_matlab: bool) -> Callable[[int, int], NDArray[Any]]:
    def read(start: int, stop: int) -> NDArray[Any]:
        import h5py

        # Opened for each read, so that the file is not locked between runs.
        with h5py.File(path, "r") as file:
            data = file[name]
            if not data.shape:
                return np.atleast_1d(data[()])
            if not is_matlab:
                return data[start:stop]
            if _is_vector(data.shape):
                return data[0, start:stop] if data.shape[0] == 1 else data[start:stop, 0]
            return data[..., start:stop].T

    return read
