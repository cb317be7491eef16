"""HDF5, and what is built on it: netCDF-4, a run's result, and MATLAB's version 7.3."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.arrays.conventions import attribute, default_fill
from ironbird.recordings.arrays.matlab import is_vector, matlab_object
from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Reader, Variable, refused
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table

if TYPE_CHECKING:
    import h5py

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")


def recognises(file: DataFile) -> bool:
    """The signature follows a user's block of no bytes, or of 512 times a power of two."""
    with file.location.open("rb") as opened:
        for offset in (0, *(2**power for power in range(9, 25))):
            opened.seek(offset)
            if opened.read(8) == _SIGNATURE:
                return offset == 0 or not file.head.startswith((b"PK\3\4", b"\x1f\x8b"))
    return False


def open_table(file: DataFile, options: Options) -> Table:
    with _open(file) as root:
        return ArrayTable(file, _walk(file, root, "", {}, (root,)), options)


def _open(file: DataFile) -> h5py.File:
    """Without a lock, which would keep a logger out, and which one may hold."""
    import h5py

    for way in ({"locking": False}, {"locking": False, "swmr": True}):
        try:
            return h5py.File(file.location, "r", **way)
        except OSError:
            continue
    return h5py.File(file.location, "r")  # as this process has it open already


def _walk(
    file: DataFile,
    group: h5py.Group,
    prefix: str,
    above: dict[str, Any],
    parents: tuple[h5py.Group, ...],
) -> Iterator[Variable]:
    import h5py

    above = above | _attrs(group)
    for key in group:
        name = prefix + key
        if isinstance(link := group.get(key, getlink=True), h5py.ExternalLink):
            yield refused(name, f"a link to {link.filename}", "Name that file.")
            continue
        if name[0] == "#" or (item := group.get(key)) is None:
            continue
        attrs = _attrs(item)
        kind = "sparse" if "MATLAB_sparse" in attrs else attrs.get("MATLAB_class")
        if kind in ("char", "cell") or "MATLAB_empty" in attrs:
            continue
        if kind and kind != "struct" and not kind.startswith(_MATLAB_NUMBERS):
            yield matlab_object(name.replace("/", "."), kind)
        elif isinstance(item, h5py.Group):
            if item not in parents:
                yield from _walk(file, item, f"{name}/", above, (*parents, item))
        elif str(attrs.get("NAME", "")).startswith("This is a netCDF dimension but not"):
            continue
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            yield _variable(file, name, item, attrs, above)


def _variable(
    file: DataFile, name: str, item: h5py.Dataset, attrs: dict[str, Any], above: dict[str, Any]
) -> Variable:
    import h5py

    if "MATLAB_class" in attrs:
        shape = (math.prod(item.shape),) if is_vector(item.shape) else item.shape[::-1] or (1,)
        return Variable(name.replace("/", "."), shape, item.dtype, _reader(file, name, True))
    if above.get("pandas_type"):
        return refused(name, "part of a pandas store", "Use pandas: read_hdf, then to_parquet.")
    if item.is_virtual:  # the library gives zeros for a source that it does not find
        for source in {source.file_name for source in item.virtual_sources()} - {"."}:
            if not (file.location.parent / source).exists():
                return refused(name, f"a view of the absent file {source}", "Put it beside this.")
    variable = Variable(name, item.shape or (1,), item.dtype, _reader(file, name), attrs, above)
    variable.name = name.replace("_nc4_non_coord_", "")
    if "DIMENSION_LIST" in item.attrs:
        variable.axes = tuple(dim[0].name.lstrip("/") if len(dim) else "" for dim in item.dims)
    is_netcdf = "_NCProperties" in above or attrs.keys() & {"_Netcdf4Dimid", "_Netcdf4Coordinates"}
    fill = default_fill(item.dtype)
    is_filled = item.id.get_create_plist().fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED
    if is_filled and item.fillvalue == fill or is_netcdf:
        variable.default_fill = None if "signals" in above else fill
    if is_netcdf and variable.axes[:1] > ("",) and item.maxshape[0] is None:
        # Along an unlimited dimension, what has not been written yet is missing.
        count = max(len(item), len(item.dims[0][0]))
        variable.shape = (count, *item.shape[1:])
        variable.read = _padded(variable.read, len(item), attrs.get("_FillValue", fill or 0))
    return variable


def _attrs(item: h5py.HLObject) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        if key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            try:
                found[key] = attribute(item.attrs[key])
            except (OSError, TypeError):  # a type that numpy lacks
                continue
    return found


def _padded(read: Reader, count: int, fill: float | None) -> Reader:
    def padded(start: int, stop: int) -> NDArray[Any]:
        rows = read(min(start, count), min(stop, count))
        rest = (stop - start - len(rows), *rows.shape[1:])
        return np.concatenate([rows, np.full(rest, fill, rows.dtype)]) if stop > count else rows

    return padded


def _reader(file: DataFile, name: str, is_matlab: bool = False) -> Reader:
    def read(start: int, stop: int) -> NDArray[Any]:
        # Opened for each read, so that the file is free between runs.
        with _open(file) as root:
            data = root[name]
            if not data.shape:
                return np.atleast_1d(data[()])
            if not is_matlab:
                return data[start:stop]
            if is_vector(data.shape):
                return data[0, start:stop] if data.shape[0] == 1 else data[start:stop, 0]
            return data[..., start:stop].T

    return read
