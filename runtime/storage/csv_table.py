"""Results as plain CSV, with all that a table cannot hold in a JSON file beside it."""

from __future__ import annotations

import csv
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .draft import remove_stale_drafts, replace_durably, write_whole
from .result import Arrays, Result, Track
from .result_file import ResultFile, from_header, header

_CELLS_AT_ONCE = 2**15
_JSON_BYTES_PER_NUMBER = 26
_COMPLEX = "complex number"  # no name has a space


def columns_of(track: Track) -> list[str]:
    """`x`, or `x[0]`, `x[1]`, ..., or `P[0][0]`, ..., or `z.real`, `z.imag`. None needs quoting."""
    names = (track.name + "".join(f"[{i}]" for i in index) for index in np.ndindex(track.shape))
    parts = (".real", ".imag") if track.dtype == "complex128" else ("",)
    return [name + part for name in names for part in parts]


def _sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.json")


def _next_sidecar(path: Path) -> Path:
    """Two files cannot be renamed at once, so the new sidecar waits here for its table."""
    return path.with_name(f"{path.name}.json.next")


def _current_sidecar(path: Path) -> Path:
    """The one that belongs to the table, also if a run was killed between the two renames."""
    try:
        wanted = json.loads(_next_sidecar(path).read_bytes())["table_sha256"]
        with path.open("rb") as file:
            is_its = hashlib.file_digest(file, "sha256").hexdigest() == wanted
    except (OSError, ValueError, KeyError):
        is_its = False
    return _next_sidecar(path) if is_its else _sidecar(path)


class CsvFile(ResultFile):
    """One row for each instant; a signal with no sample at that instant leaves its cells blank."""

    def start(self, rows: Mapping[str, int]) -> None:
        if _sidecar(self.path).is_dir():
            raise IsADirectoryError(f"{_sidecar(self.path).name} is a folder")
        remove_stale_drafts(_next_sidecar(self.path))
        names = ["time", *(name for track in self.tracks.values() for name in columns_of(track))]
        self._rows_at_once = max(1, _CELLS_AT_ONCE // len(names))
        self._whole = (0, hashlib.sha256())  # the size and hash after the last whole chunk
        self._append(iter([",".join(names) + "\n"]), 0)

    def write(self, chunk: Mapping[str, Arrays], history_values: int) -> None:
        self._append(self._lines(chunk), history_values)

    def _append(self, pieces: Iterator[str], history_values: int) -> None:
        # The room that is kept behind the table is given back for the sidecar.
        spare = self.header_bytes + _JSON_BYTES_PER_NUMBER * history_values
        checksum = self._whole[1].copy()
        self.draft.reserve(spare)
        for content in map(str.encode, pieces):
            self.draft.reserve(len(content) + spare)
            self.draft.write(content)
            checksum.update(content)
        self.draft.check()
        self._whole = (self.draft.size, checksum)

    def _lines(self, chunk: Mapping[str, Arrays]) -> Iterator[str]:
        instants = np.unique(np.concatenate([np.empty(0), *(times for times, _ in chunk.values())]))
        for start in range(0, len(instants), self._rows_at_once):
            rows = instants[start : start + self._rows_at_once]
            columns = [list(map(repr, rows.tolist()))]
            for times, values in (chunk[name] for name in self.tracks):
                part = slice(
                    np.searchsorted(times, rows[0]), np.searchsorted(times, rows[-1], "right")
                )
                at = np.searchsorted(rows, times[part])
                numbers = values[part].view("i1") if values.dtype == bool else values[part]
                if values.dtype == complex:
                    numbers = np.stack([numbers.real, numbers.imag], axis=-1)
                for index in np.ndindex(numbers.shape[1:]):
                    cells = np.full(len(rows), "", object)
                    cells[at] = list(map(repr, numbers[(slice(None), *index)].tolist()))
                    columns.append(cells.tolist())
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"

    def publish(self, result: Result, path: Path) -> None:
        self.draft.rewind(self._whole[0])
        self.draft.seal()
        fields = header(result) | {"table_sha256": self._whole[1].hexdigest(), "analysis": {}}
        fields["histories"] = result._histories
        findings = {name: finding.to_dict() for name, finding in result.analysis.items()}
        if _current_sidecar(path) != _sidecar(path):
            replace_durably(_next_sidecar(path), _sidecar(path))
        try:
            write_whole(_next_sidecar(path), _json(fields | {"analysis": findings}))
        except OSError as error:
            self.left_out = error if findings else None
            write_whole(_next_sidecar(path), _json(fields))
        self.draft.rename(path)
        replace_durably(_next_sidecar(path), _sidecar(path))

    @staticmethod
    def remove(path: Path) -> None:
        path.unlink()
        _sidecar(path).unlink()

    @staticmethod
    def read(path: Path, track: Track) -> Arrays:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            first = next(rows).index(columns_of(track)[0])
            cells = slice(first, first + len(columns_of(track)))
            found = [(row[0], *row[cells]) for row in rows if row[first]]
        number = float if np.dtype(track.dtype).kind in "fc" else int
        values = np.array([number(cell) for row in found for cell in row[1:]], number)
        values = values.view(complex) if track.dtype == "complex128" else values.astype(track.dtype)
        return np.array([float(row[0]) for row in found]), values.reshape(-1, *track.shape)

    @classmethod
    def open(cls, path: Path) -> Result:
        fields = json.loads(_current_sidecar(path).read_bytes(), object_hook=_from_json)
        result = from_header(fields, path, cls.read)
        for name, parts in fields["histories"].items():
            result._histories[name] = {key: np.array(values) for key, values in parts.items()}
        for name, finding in fields["analysis"].items():
            import xarray as xr

            kind = xr.Dataset if "data_vars" in finding else xr.DataArray
            result.analysis[name] = kind.from_dict(finding)
        return result


def _json(fields: Mapping[str, Any]) -> bytes:
    return json.dumps(fields, default=_to_json).encode()


def _to_json(value: Any) -> Any:
    return {_COMPLEX: [value.real, value.imag]} if isinstance(value, complex) else value.tolist()


def _from_json(fields: dict[str, Any]) -> Any:
    return complex(*fields[_COMPLEX]) if _COMPLEX in fields else fields
