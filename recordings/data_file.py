"""A file as a format's reader gets it: unpacked, with its first bytes at hand."""

from __future__ import annotations

import functools
import importlib
import os
import tempfile
import weakref
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.text_files import marked_encoding

from .options import UNPACKED_BYTES, UNPACKED_RATIO, Key
from .table import fault


class DataFile:
    def __init__(self, path: Path) -> None:
        self.path = path  # as the user names it, for messages
        self.location = path  # of its bytes
        self.name = path.name  # without the suffix of its packing

    def scratch(self, name: str) -> DataFile:
        """An empty file that stands for this one, and lasts as long as its object."""
        handle, location = tempfile.mkstemp(prefix="ironbird-")
        os.close(handle)
        inner = DataFile(self.path)
        inner.location, inner.name = Path(location), name
        weakref.finalize(inner, _remove, inner.location, os.getpid())
        return inner

    @functools.cached_property
    def head(self) -> bytes:
        with self.location.open("rb") as file:
            return file.read(4096)

    @property
    def first_text(self) -> str:
        text = self.head.decode(marked_encoding(self.head) or "latin-1", "replace")
        return text.lstrip('\ufeff \t\r\n"')

    @functools.cached_property
    def members(self) -> list[str]:
        """The files in a zip archive, without those that a desktop adds; none in any other."""
        if not self.head.startswith(b"PK\3\4"):
            return []
        with self.reading(), zipfile.ZipFile(self.location) as archive:
            names = archive.namelist()
        hidden = ("/", ".DS_Store", "Thumbs.db")
        return [n for n in names if not n.endswith(hidden) and not n.startswith("__MACOSX/")]

    def fault(self, cause: str, hint: str) -> ModelError:
        return fault(self.path, None, cause, hint)

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except Exception as error:  # each format's library has its own kinds
            cause = f"the file cannot be read: {str(error) or type(error).__name__}"
            hint = "It may be damaged, cut short or still being written."
            raise self.fault(cause, hint) from None

    def library(self, module: str, extra: str) -> ModuleType:
        try:
            return importlib.import_module(module)
        except (ImportError, OSError):  # the second, where its shared library is absent
            cause = f"reading this file needs {module.partition('.')[0]}, which cannot be loaded"
            raise self.fault(cause, f"Install it with: pip install 'ironbird[{extra}]'") from None

    @functools.cached_property
    def _most_bytes(self) -> int:
        return max(UNPACKED_BYTES, UNPACKED_RATIO * self.path.stat().st_size)

    def check_unpacked(self, size: int) -> None:
        if size > self._most_bytes:
            cause = f"the file unpacks to more than the limit of {self._most_bytes} bytes"
            raise self.fault(cause, "If it is meant to, unpack it or save it uncompressed.")

    def part(self, key: Key | None, names: Sequence[str], noun: str) -> int:
        """Which of its files, sheets or segments `key` means: a name, or a number from 0."""
        for spelled in (names, [name.rpartition("/")[2] for name in names]):
            if spelled.count(str(key)) == 1:
                return spelled.index(str(key))
        if str(key).isdecimal() and int(str(key)) < len(names):
            return int(str(key))
        cause = f"it holds {len(names)} {noun}s" if key is None else f"no {noun} is {brief(key)}"
        listed = ", ".join(names[:16]) + (", ..." if names[16:] else ".")
        raise self.fault(cause, f"Set 'part' to one of: {listed}")


def _remove(location: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker only borrows it
        location.unlink(missing_ok=True)
