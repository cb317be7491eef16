"""What the result formats share: the header, and writing under a draft name."""

from __future__ import annotations

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from ironbird.graphs.errors import ModelError
from ironbird.graphs.safe_write import cannot_write, draft_of
from ironbird.graphs.step import Estimate

from ..result import Arrays, Result, Track

FORMAT_VERSION = 1


class ResultFile(ABC):
    """Streams to a draft, which takes the file's name only in `finish`."""

    _file: Any

    def __init__(self, path: Path, tracks: Mapping[str, Track]) -> None:
        self.path, self.tracks, self.draft = path, tracks, draft_of(path)
        if path.is_dir():
            raise ModelError(f"cannot write {path}: it is a folder", "Name a file.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.start()
        except OSError as error:
            raise cannot_write(path, error) from None

    def finish(self, result: Result) -> Path:
        """Give the draft its name. A partial result never replaces an earlier file."""
        path, count = self.path, 1
        while result.status != "complete" and path.exists():
            path = self.path.with_stem(f"{self.path.stem}.partial{count if count > 1 else ''}")
            count += 1
        self.close(result, path)
        os.replace(self.draft, path)
        return path

    def discard(self) -> None:
        self._file.close()
        self.draft.unlink()

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def write(self, chunk: Mapping[str, Arrays]) -> None: ...

    @abstractmethod
    def close(self, result: Result, path: Path) -> None:
        """Add the header and close the draft, which is about to become `path`."""

    @staticmethod
    @abstractmethod
    def read(path: Path, track: Track) -> Arrays: ...

    @classmethod
    @abstractmethod
    def open(cls, path: Path) -> Result: ...


def header(result: Result) -> dict[str, Any]:
    """Numbers and text only, so that netCDF can hold it as attributes."""
    return {
        "format_version": FORMAT_VERSION,
        "ironbird_version": metadata.version("ironbird"),
        "name": result.name,
        "seed": result.seed,
        "duration": result.duration,
        "status": result.status,
        "model": result.model,
        "estimates": json.dumps({name: asdict(e) for name, e in result.estimates.items()}),
        "signals": json.dumps([asdict(track) for track in result._tracks.values()]),
        "notices": json.dumps(result.notices),
    }


def from_header(
    fields: Mapping[str, Any], path: Path, read: Callable[[Path, Track], Arrays]
) -> Result:
    if fields["format_version"] != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {fields['format_version']}; "
            f"this release reads version {FORMAT_VERSION}",
            "Upgrade Ironbird.",
        )
    tracks = [
        Track(**track | {"axes": tuple(track["axes"]), "shape": tuple(track["shape"])})
        for track in json.loads(fields["signals"])
    ]
    model = str(fields["model"])
    return Result(
        str(fields["name"]),
        int(fields["seed"]),
        float(fields["duration"]),
        str(fields["status"]),
        lambda: model,
        {track.name: track for track in tracks},
        lambda track: read(path, track),
        {name: Estimate(**parts) for name, parts in json.loads(fields["estimates"]).items()},
        notices=json.loads(fields["notices"]),
        path=path,
    )
