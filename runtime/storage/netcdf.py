"""Results as netCDF-4, with one unlimited time axis for each set of ticks."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from .result import Arrays, Result, Track
from .result_file import ResultFile, from_header, header

_STORAGE_CHUNK_ELEMENTS = 2048
_EVENT_ROWS = 512
_INDEX_CACHE_BYTES = 2**17
# Upper bounds on what HDF5 adds, for the room that is kept.
_BYTES_PER_VARIABLE = 2**13
_INDEX_SHARE = 0.02


class NetcdfFile(ResultFile):
    _file: Any = None

    def start(self, rows: Mapping[str, int]) -> None:
        self._names: dict[str, list[str]] = {}  # of the signals on each time axis
        self._slack = self.header_bytes
        with h5netcdf.File(self.draft, "w") as file:
            for track in self.tracks.values():
                time, count = track.axes[0], rows.get(track.name, _EVENT_ROWS)
                if time not in self._names:
                    file.dimensions[time] = None
                    self._create(file, Track(time, (time,), (), "float64", "s", "", ""), count)
                self._names.setdefault(time, []).append(track.name)
                for axis, length in zip(track.axes[1:], track.shape, strict=True):
                    file.dimensions[axis] = length
                self._create(file, track, count)
                self._label(file, track)
        self.draft.reserve(self._slack)
        self._rows = dict.fromkeys(self._names, 0)
        # h5py appends many times faster than h5netcdf, and without a cache in constant memory.
        self._file = h5py.File(self.draft, "r+", rdcc_nbytes=0)
        cache = self._file.id.get_mdc_config()  # which would otherwise fill with the file's index
        cache.set_initial_size = True
        cache.initial_size = cache.min_size = cache.max_size = _INDEX_CACHE_BYTES
        self._file.id.set_mdc_config(cache)
        self._data = {name: self._file[name] for name in (*self._names, *self.tracks)}

    def _create(self, file: Any, track: Track, rows: int) -> None:
        dtype, attrs = track.dtype, track.attrs if track.source else {"units": track.unit}
        if dtype == "bool":  # netCDF has none; this is how xarray stores one
            dtype, attrs = "int8", attrs | {"dtype": "bool"}
        rows = max(1, min(rows, _STORAGE_CHUNK_ELEMENTS // math.prod(track.shape)))
        chunks = (rows, *track.shape)
        file.create_variable(track.name, track.axes, dtype, chunks=chunks).attrs.update(attrs)
        # One storage chunk may be begun but not yet written to its end, and the next be begun.
        self._slack += (
            2 * max(8, np.dtype(dtype).itemsize) * math.prod(chunks) + _BYTES_PER_VARIABLE
        )

    def _label(self, file: Any, track: Track) -> None:
        for name, (axes, values, attrs) in track.coords.items():
            if name not in self.tracks:
                dtype = h5py.string_dtype() if values.dtype.kind == "U" else values.dtype
                file.create_variable(name, axes, dtype, values.astype(dtype)).attrs.update(attrs)
        if others := [name for name in track.coords if name not in (*track.axes, *self.tracks)]:
            file[track.name].attrs["coordinates"] = " ".join(others)

    def write(self, chunk: Mapping[str, Arrays], history_values: int) -> None:
        size = sum(values.nbytes for _, values in chunk.values())
        size += sum(chunk[names[0]][0].nbytes for names in self._names.values())
        index = int(_INDEX_SHARE * size + min(_INDEX_SHARE * self.draft.size, _INDEX_CACHE_BYTES))
        self.draft.reserve(size + index + self._slack + 8 * history_values)
        rows = dict(self._rows)
        for time, names in self._names.items():
            times, start = chunk[names[0]][0], rows[time]
            rows[time] += len(times)
            columns = {time: times} | {name: chunk[name][1] for name in names}
            for name, values in columns.items() if len(times) else ():
                self._data[name].resize(rows[time], 0)
                self._data[name][start:] = values.view("i1") if values.dtype == bool else values
        self.draft.check()
        self._rows = rows

    def publish(self, result: Result, path: Path) -> None:
        for time, names in self._names.items():
            for name in (time, *names):  # drops a chunk that was broken off
                self._data[name].resize(self._rows[time], 0)
        # Through the open file, whose cache is small: h5netcdf reads the whole index.
        with self._file, h5netcdf.File(self._file, "r+") as file:
            file.attrs.update(header(result))
            for name, parts in result._histories.items():
                group = file.create_group(f"ironbird.estimates/{name}")
                group.dimensions["time"] = len(parts["time"])
                for key, values in parts.items():
                    variable = group.create_variable(key, ("time",), data=values)
                    variable.attrs["units"] = "s" if key == "time" else result.estimates[name].unit
        for name, finding in result.analysis.items():
            self._add_finding(name, finding)
        self.draft.seal()
        self.draft.rename(path)

    def _add_finding(self, name: str, finding: Any) -> None:
        is_array = hasattr(finding, "to_dataset")
        data = finding.to_dataset(name=name).assign_attrs(is_array=1) if is_array else finding
        try:
            self.draft.reserve(data.nbytes + _BYTES_PER_VARIABLE * (len(data.variables) + 2))
        except OSError as error:
            self.left_out = error
            return
        self.draft.seek(0)
        data.to_netcdf(self.draft, "a", group=f"ironbird.analysis/{name}", engine="h5netcdf")

    def discard(self) -> None:
        if self._file:
            with contextlib.suppress(OSError, RuntimeError):
                self._file.close()
        super().discard()

    @staticmethod
    def read(path: Path, track: Track) -> Arrays:
        with h5netcdf.File(path, "r") as file:
            return file[track.axes[0]][...], np.asarray(file[track.name][...], track.dtype)

    @classmethod
    def open(cls, path: Path) -> Result:
        with h5netcdf.File(path, "r") as file:
            result = from_header(dict(file.attrs), path, cls.read)
            groups = {name: group.groups for name, group in file.groups.items()}
            for name, group in groups.get("ironbird.estimates", {}).items():
                result._histories[name] = {key: v[...] for key, v in group.variables.items()}
            findings = list(groups.get("ironbird.analysis", {}))
        for name in findings:
            import xarray as xr

            data = xr.load_dataset(path, group=f"ironbird.analysis/{name}", engine="h5netcdf")
            result.analysis[name] = data[name] if data.attrs.get("is_array") else data
        return result
