"""The samples that a checkpointed run has recorded, in a file that only grows.

A checkpoint notes its length and checksum, so a save rewrites no samples, and whatever a killed
run wrote after its last save is cut off.
"""

from __future__ import annotations

import contextlib
import math
import os
import zlib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.runtime.compiler.memory import sample_times

from .draft import write_all
from .locking import LockableFile
from .result import Arrays, Track

_FIRST_LINE = b"ironbird samples 1\n"
_READ_BYTES = 2**20


class Spool:
    """For each chunk and signal, in order of name: a count, the times of events, the values."""

    def __init__(self, path: Path, tracks: Mapping[str, Track]) -> None:
        self.path, self._tracks = path, [tracks[name] for name in sorted(tracks)]
        self._size = self._checksum = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = LockableFile(path, "a+")
        if self._file.lock() is False:
            self._file.close()
            raise ModelError(
                f"another run is using the checkpoint {path.with_suffix('')}",
                "Wait for it, or give each run a checkpoint of its own.",
            )

    @property
    def is_started(self) -> bool:
        return self._size > 0

    def start(self) -> None:
        self._file.seek(0)
        if not _FIRST_LINE.startswith(self._file.read(len(_FIRST_LINE))):
            cause = f"the checkpoint needs the name {self.path}, which another file has"
            raise ModelError(cause, "Name another checkpoint.")
        self._file.truncate(0)
        self._append(_FIRST_LINE)

    def resume(self, mark: Mapping[str, int]) -> bool:
        """Go back to what `mark` gave, if the file still holds that."""
        self._file.seek(0)
        size = checksum = 0
        while piece := self._file.read(min(_READ_BYTES, mark["bytes"] - size)):
            size, checksum = size + len(piece), zlib.crc32(piece, checksum)
        if (size, checksum) != (mark["bytes"], mark["crc32"]):
            return False
        self._size, self._checksum = size, checksum
        self._file.truncate(size)
        return True

    def chunks(self) -> Iterator[dict[str, Arrays]]:
        rows = {track.name: 0 for track in self._tracks}
        self._file.seek(len(_FIRST_LINE))
        while self._file.tell() < self._size:
            chunk = {}
            for track in self._tracks:
                count = int(self._read("int64", ()))
                if track.period:
                    times = sample_times(Fraction(track.period), rows[track.name], count)
                else:
                    times = self._read("float64", (count,))
                chunk[track.name] = times, self._read(track.dtype, (count, *track.shape))
                rows[track.name] += count
            yield chunk

    def _read(self, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
        stored = np.dtype(dtype).newbyteorder("<")
        data = self._file.read(stored.itemsize * math.prod(shape))
        return np.frombuffer(data, stored).reshape(shape).astype(dtype, copy=False)

    def write(self, chunk: Mapping[str, Arrays]) -> None:
        if not any(len(times) for times, _ in chunk.values()):
            return
        for track in self._tracks:
            times, values = chunk[track.name]
            self._append(len(times).to_bytes(8, "little"))
            for array in [values] if track.period else [times, values]:
                self._append(np.ravel(array.astype(array.dtype.newbyteorder("<"), copy=False)))

    def _append(self, content: Any) -> None:
        write_all(self._file, content)
        self._size += memoryview(content).nbytes
        self._checksum = zlib.crc32(content, self._checksum)

    def mark(self) -> dict[str, int]:
        """The length and checksum, once all is on the disk."""
        os.fsync(self._file.fileno())
        return {"bytes": self._size, "crc32": self._checksum}

    def close(self, delete: bool = False) -> None:
        if self._file.closed:
            return
        delete = delete or not os.fstat(self._file.fileno()).st_size
        self._file.close()
        if delete:
            with contextlib.suppress(OSError):
                self.path.unlink()
