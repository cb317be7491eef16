"""A file that is written under another name, and takes its own only when it is whole."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import re
import sys
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.safe_write import draft_of

from .locking import LockableFile

_ZEROS = bytes(2**16)


def remove_stale_drafts(path: Path) -> None:
    """Delete the drafts of `path` that killed runs left. A live run holds a lock on its own."""
    pattern = re.compile(re.escape(path.name) + r"\.[0-9a-f]{8}\.partial")
    with contextlib.suppress(OSError):
        for name in filter(pattern.fullmatch, os.listdir(path.parent)):
            with contextlib.suppress(OSError), LockableFile(path.with_name(name), "r+") as file:
                if file.lock():
                    if sys.platform == "win32":  # which deletes no open file
                        file.close()
                    path.with_name(name).unlink()


def write_all(file: io.FileIO, content: Any) -> None:
    rest = memoryview(content).cast("B")
    while rest:
        rest = rest[file.write(rest) :]


def replace_durably(source: Path, target: Path) -> None:
    os.replace(source, target)
    with contextlib.suppress(OSError):  # not every system can open or sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_whole(path: Path, content: bytes) -> None:
    draft = Draft(path)
    try:
        draft.write(content)
        draft.seal()
        draft.rename(path)
    finally:
        draft.discard()


class Draft(io.RawIOBase):
    """Its writer never sees an error, since HDF5 can crash after one.

    Room is claimed ahead with `reserve`, so that a full disk shows while the file can still be
    closed. Should a write fail all the same, the rest is kept in memory until `check` reports it.
    """

    def __init__(self, target: Path) -> None:
        self.size = self._position = self._reserved = 0
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []
        target.parent.mkdir(parents=True, exist_ok=True)
        remove_stale_drafts(target)
        while True:
            self.path = draft_of(target)
            self._file = LockableFile(self.path, "x+")
            if self._file.lock() is not False and self.path.exists():
                break
            self._file.close()  # another run took it for stale before it was locked

    def reserve(self, count: int) -> None:
        """Make sure of room for `count` more bytes, or raise OSError."""
        self.check()
        end = self.size + count
        start = max(self._reserved, self.size)
        if end > start:
            _allocate(self._file, start, end)
            self._reserved = end

    def check(self) -> None:
        if self._error:
            raise self._error

    def rewind(self, size: int) -> None:
        """Go back to a size at which all had been written."""
        self.size = self._position = size
        self._error, self._unwritten = None, []

    def seal(self) -> None:
        """Give back the spare room, and wait until all is on the disk."""
        self.check()
        self._file.truncate(self.size)
        os.fsync(self._file.fileno())

    def rename(self, path: Path) -> None:
        if sys.platform == "win32":
            self._file.close()
        replace_durably(self.path, path)
        self._file.close()

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
            self.path.unlink()

    # What h5py needs of a file.

    def write(self, content: Any) -> int:
        data = memoryview(content).cast("B")
        if not self._error:
            try:
                self._file.seek(self._position)
                write_all(self._file, data)
            except OSError as error:
                self._error = OSError(error.errno, error.strerror)
        if self._error:
            self._unwritten.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start = self._position
        target = memoryview(buffer).cast("B")[: max(0, self.size - start)]
        self._file.seek(start)
        target[:] = self._file.read(len(target)).ljust(len(target), b"\0")
        for at, data in self._unwritten:
            low, high = max(at, start), min(at + len(data), start + len(target))
            if low < high:
                target[low - start : high - start] = data[low - at : high - at]
        self._position += len(target)
        return len(target)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def close(self) -> None:
        """Nothing: several writers take turns, and `rename` or `discard` ends the draft."""

    def readable(self) -> bool:
        return True

    writable = seekable = readable


def _allocate(file: io.FileIO, start: int, end: int) -> None:
    if hasattr(os, "posix_fallocate"):
        try:
            return os.posix_fallocate(file.fileno(), start, end - start)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                raise
    file.seek(start)
    for at in range(start, end, len(_ZEROS)):
        write_all(file, _ZEROS[: end - at])
    return None
