"""Results as netCDF-4, with one unlimited time axis for each set of ticks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from ..result import Arrays, Result, Track
from .common import ResultFile, from_header, header

_STORAGE_CHUNK_ELEMENTS = 8192


class NetcdfFile(ResultFile):
    def start(self) -> None:
        self._file = file = h5netcdf.File(self.draft, "w")
        self._rows: dict[str, int] = {}
        for track in self.tracks.values():
            time = track.axes[0]
            if time not in self._rows:
                self._rows[time] = 0
                file.dimensions[time] = None
                self._create(time, (time,), (), "float64", {"units": "s"})
            for axis, length in zip(track.axes[1:], track.shape, strict=True):
                file.dimensions[axis] = length
            self._create(track.name, track.axes, track.shape, track.dtype, track.attrs)

    def _create(
        self, name: str, axes: Any, shape: tuple[int, ...], dtype: str, attrs: dict[str, str]
    ) -> None:
        if dtype == "bool":  # netCDF has none; this is how xarray stores one
            dtype, attrs = "int8", attrs | {"dtype": "bool"}
        chunks = (max(1, _STORAGE_CHUNK_ELEMENTS // math.prod(shape)), *shape)
        self._file.create_variable(name, axes, dtype, chunks=chunks).attrs.update(attrs)

    def write(self, chunk: Mapping[str, Arrays]) -> None:
        for time, start in self._rows.items():
            names = [name for name, track in self.tracks.items() if track.axes[0] == time]
            times = chunk[names[0]][0]
            if len(times):
                self._rows[time] = stop = start + len(times)
                self._file.resize_dimension(time, stop)
                self._file[time][start:stop] = times
                for name in names:
                    values = chunk[name][1]
                    self._file[name][start:stop] = (
                        values.view("i1") if values.dtype == bool else values
                    )

    def close(self, result: Result, path: Path) -> None:
        self._file.attrs.update(header(result))
        for name, parts in result._histories.items():
            group = self._file.create_group(f"ironbird.estimates/{name}")
            group.dimensions["time"] = len(parts["time"])
            for key, values in parts.items():
                variable = group.create_variable(key, ("time",), data=values)
                variable.attrs["units"] = "s" if key == "time" else result.estimates[name].unit
        self._file.close()
        for name, finding in result.analysis.items():
            is_array = hasattr(finding, "to_dataset")
            data: Any = (
                finding.to_dataset(name=name).assign_attrs(is_array=1) if is_array else finding
            )
            data.to_netcdf(self.draft, "a", group=f"ironbird.analysis/{name}", engine="h5netcdf")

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
