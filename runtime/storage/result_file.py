"""What the result formats share: the header, and writing under a draft name."""

from __future__ import annotations

import contextlib
import errno
import itertools
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.safe_write import cannot_write
from ironbird.graphs.contract.ports import Element
from ironbird.graphs.contract.step import Estimate

from .draft import Draft
from .result import Arrays, Result, RunError, Track

FORMAT_VERSION = 1
MAKE_ROOM = "Make room, or write to another place."


class ResultFile(ABC):
    """Streams to a draft, which takes the file's name only in `finish`.

    There is always room on the disk to close it, so a full disk leaves a readable part.
    """

    def __init__(
        self, path: Path, tracks: Mapping[str, Track], rows: Mapping[str, int], header_bytes: int
    ) -> None:
        """`rows` is the number of samples to expect of each signal on a clock."""
        self.path, self.tracks, self.header_bytes = path, tracks, header_bytes
        self.left_out: OSError | None = None  # why the analysis' findings are not in the file
        try:
            if path.is_dir():
                raise ModelError(f"cannot write {path}: it is a folder", "Name a file.")
            self.draft = Draft(path)
        except OSError as error:
            raise cannot_start(path, error) from None
        try:
            self.start(rows)
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError):
                raise cannot_start(path, error) from None
            raise

    def finish(self, result: Result, is_resumed: bool = False) -> Path:
        """Give the draft its name. A partial result never replaces another run's file.

        A resumed run does replace the shorter parts that it left itself.
        """
        taken = list(itertools.takewhile(Path.exists, self._partial_names()))
        own = [p for p in (self.path, *taken) if is_resumed and self._is_part_of(p, result)]
        names = itertools.chain([self.path], self._partial_names())
        path = next(p for p in names if result.status == "complete" or p in own or not p.exists())
        self.publish(result, path)
        for other in set(own) - {path}:
            with contextlib.suppress(OSError):
                self.remove(other)
        return path

    def _partial_names(self) -> Iterator[Path]:
        for count in itertools.count(1):
            yield self.path.with_stem(f"{self.path.stem}.partial{count if count > 1 else ''}")

    def _is_part_of(self, path: Path, result: Result) -> bool:
        try:
            other = self.open(path)
        except (OSError, KeyError, ValueError, TypeError, ModelError):
            return False
        is_shorter = other.status != "complete" and other.duration <= result.duration
        return is_shorter and other.model == result.model

    def discard(self) -> None:
        """Drop the draft, if it is still one."""
        self.draft.discard()

    @staticmethod
    def remove(path: Path) -> None:
        path.unlink()

    @abstractmethod
    def start(self, rows: Mapping[str, int]) -> None: ...

    @abstractmethod
    def write(self, chunk: Mapping[str, Arrays], history_values: int) -> None:
        """Write all of a chunk or none, and keep room for that many numbers of histories."""

    @abstractmethod
    def publish(self, result: Result, path: Path) -> None:
        """Add the header, and make the draft `path`."""

    @staticmethod
    @abstractmethod
    def read(path: Path, track: Track) -> Arrays: ...

    @classmethod
    @abstractmethod
    def open(cls, path: Path) -> Result: ...


def cannot_start(path: Path, error: OSError) -> Exception:
    """A bad place is bad input, but a full disk is a failed run, however early it shows."""
    if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        return RunError(f"cannot write {path}: {error.strerror}\n    {MAKE_ROOM}")
    return cannot_write(path, error)


def reader_of(path: Path, read: Callable[[Path, Track], Arrays]) -> Callable[[Track], Arrays]:
    """Reads signals from the file as it is now, never from one that took its place."""

    def stamp() -> tuple[int, int] | None:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    first = stamp()

    def checked(track: Track) -> Arrays:
        if stamp() != first:
            cause = f"{path} has been changed or removed since this result was made"
            raise ModelError(cause, "Use open_result for what it holds now.")
        try:
            return read(path, track)
        except (OSError, LookupError, ValueError, StopIteration) as error:
            cause = f"cannot read '{track.name}' from {path}: {error}"
            raise ModelError(cause, "The file is damaged; run the model again.") from None

    return checked


def header(result: Result) -> dict[str, Any]:
    """Numbers and text only, so that netCDF can hold it as attributes."""
    tracks = [asdict(track) for track in result._tracks.values()]
    # Under a key of their own, which a release that does not know them passes over.
    elements = {track["name"]: own for track in tracks if (own := track.pop("elements"))}
    return {
        "format_version": FORMAT_VERSION,
        "ironbird_version": metadata.version("ironbird"),
        "name": result.name,
        "seed": result.seed,
        "duration": result.duration,
        "status": result.status,
        "model": result.model,
        "estimates": json.dumps({name: asdict(e) for name, e in result.estimates.items()}),
        "signals": json.dumps(tracks),
        "notices": json.dumps(result.notices),
    } | ({"elements": json.dumps(elements)} if elements else {})


def from_header(
    fields: Mapping[str, Any], path: Path, read: Callable[[Path, Track], Arrays]
) -> Result:
    if fields["format_version"] != FORMAT_VERSION:
        raise ModelError(
            f"{path} has format version {fields['format_version']}; "
            f"this release reads version {FORMAT_VERSION}",
            "Upgrade Ironbird.",
        )
    elements = json.loads(fields.get("elements", "{}"))
    tracks = [
        Track(
            **track | {"axes": tuple(track["axes"]), "shape": tuple(track["shape"])},
            elements=tuple(Element(*one) for one in elements.get(track["name"], ())),
        )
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
        reader_of(path, read),
        {name: Estimate(**parts) for name, parts in json.loads(fields["estimates"]).items()},
        notices=json.loads(fields["notices"]),
        path=path,
    )
