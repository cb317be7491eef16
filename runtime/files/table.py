"""Results as plain CSV, with all that a table cannot hold in a JSON file beside it."""

from __future__ import annotations

import csv
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ironbird.graphs.safe_write import write_bytes

from ..result import Arrays, Result, Track
from .common import ResultFile, from_header, header

_ROWS_AT_ONCE = 16_384


def columns_of(track: Track) -> list[str]:
    """`x`, or `x[0]`, `x[1]`, ..., or `P[0][0]`, ... No name needs quoting."""
    return [track.name + "".join(f"[{i}]" for i in index) for index in np.ndindex(track.shape)]


def _sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


class CsvFile(ResultFile):
    """One row for each instant; a signal with no sample at that instant leaves its cells blank."""

    def start(self) -> None:
        self._file = self.draft.open("w", encoding="utf-8", newline="")
        names = [column for track in self.tracks.values() for column in columns_of(track)]
        self._file.write(",".join(["time", *names]) + "\n")

    def write(self, chunk: Mapping[str, Arrays]) -> None:
        instants = np.unique(np.concatenate([np.empty(0), *(times for times, _ in chunk.values())]))
        for start in range(0, len(instants), _ROWS_AT_ONCE):
            rows = instants[start : start + _ROWS_AT_ONCE]
            columns = [list(map(repr, rows.tolist()))]
            for times, values in (chunk[name] for name in self.tracks):
                part = slice(
                    np.searchsorted(times, rows[0]), np.searchsorted(times, rows[-1], "right")
                )
                at = np.searchsorted(rows, times[part])
                numbers = values[part].view("i1") if values.dtype == bool else values[part]
                for index in np.ndindex(values.shape[1:]):
                    cells = np.full(len(rows), "", object)
                    cells[at] = list(map(repr, numbers[(slice(None), *index)].tolist()))
                    columns.append(cells.tolist())
            self._file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")

    def close(self, result: Result, path: Path) -> None:
        self._file.close()
        fields = header(result)
        fields["histories"] = {
            name: {key: values.tolist() for key, values in parts.items()}
            for name, parts in result._histories.items()
        }
        fields["analysis"] = {name: finding.to_dict() for name, finding in result.analysis.items()}
        write_bytes(_sidecar(path), json.dumps(fields, default=np.ndarray.tolist).encode())

    @staticmethod
    def read(path: Path, track: Track) -> Arrays:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            first = next(rows).index(columns_of(track)[0])
            cells = slice(first, first + len(columns_of(track)))
            found = [(row[0], *row[cells]) for row in rows if row[first]]
        number = float if track.dtype == "float64" else int
        values = np.array([list(map(number, row[1:])) for row in found], track.dtype)
        return np.array([float(row[0]) for row in found]), values.reshape(-1, *track.shape)

    @classmethod
    def open(cls, path: Path) -> Result:
        fields = json.loads(_sidecar(path).read_bytes())
        result = from_header(fields, path, cls.read)
        for name, parts in fields["histories"].items():
            result._histories[name] = {key: np.array(values) for key, values in parts.items()}
        for name, finding in fields["analysis"].items():
            import xarray as xr

            kind = xr.Dataset if "data_vars" in finding else xr.DataArray
            result.analysis[name] = kind.from_dict(finding)
        return result
