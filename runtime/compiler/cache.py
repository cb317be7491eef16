"""Compiled code on disk: one checksummed file for each function and signature.

numba's own cache watches only the file that defines a function, so it would miss an edit to a
helper elsewhere, and it trusts whatever it reads. Any trouble here costs a recompile, no more.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import re
import sys
import time
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from ironbird.graphs.basics.safe_write import write_bytes

from .fingerprint import digest

_CHECKSUM_BYTES = 32
_MOST_BYTES = 2**29
_PRUNE_EVERY = 64  # saves, and at a process's first
_DRAFT_SECONDS = 3600  # after which a draft's writer is taken for dead
_OWN_FILE = re.compile(r"[0-9a-f]{24}\.bin(\.[0-9a-f]{8}\.partial)?")
_saves = itertools.count()


def cache_directory() -> Path:
    return Path(os.environ.get("IRONBIRD_CACHE") or platformdirs.user_cache_dir("ironbird"))


@functools.cache
def _toolchain() -> str:
    """Everything besides a function and its signature that shapes the machine code."""
    shaping = ("frame_type.py", "jit.py", "pipelines.py")
    own = [Path(__file__).with_name(name).read_bytes() for name in shaping]
    settings = sorted((k, v) for k, v in os.environ.items() if k.startswith("NUMBA_"))
    return digest(
        sys.version, numba.__version__, llvmlite.__version__, np.__version__, own, settings
    )


class DiskCache(NullCache):
    def __init__(self, key: str) -> None:
        self._key = key

    def _path(self, sig: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()
        return cache_directory() / f"{digest(self._key, str(sig), processor, _toolchain())}.bin"

    def load_overload(self, sig: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(sig, context)
        try:
            content = path.read_bytes() if path.is_file() else b""
            if content[:_CHECKSUM_BYTES] != _checksum(path, content[_CHECKSUM_BYTES:]):
                return None
            with contextlib.suppress(OSError):
                os.utime(path)  # what is in use is pruned last
            return CompileResult._rebuild(context, *pickle.loads(content[_CHECKSUM_BYTES:]))
        except Exception:  # unpickling can raise anything
            return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path = self._path(sig, compiled.target_context)
        if next(_saves) % _PRUNE_EVERY == 0:
            prune(path.parent, _MOST_BYTES)
        with contextlib.suppress(OSError):
            path.rmdir()  # should an empty folder be in the way
        with contextlib.suppress(OSError, pickle.PicklingError):
            payload = serialize.dumps(compiled._reduce())
            write_bytes(path, _checksum(path, payload) + payload)


def prune(directory: Path, most_bytes: int) -> None:
    """Delete what was used longest ago, and dead drafts. Files of other names are left alone."""
    files = []
    with contextlib.suppress(OSError):
        for name in filter(_OWN_FILE.fullmatch, os.listdir(directory)):
            with contextlib.suppress(OSError):  # another process may be pruning too
                status = (directory / name).stat()
                files.append((status.st_mtime, status.st_size, directory / name))
    total = 0
    for used, size, path in sorted(files, reverse=True):
        is_draft = path.suffix == ".partial"
        total += 0 if is_draft else size
        if time.time() - used > _DRAFT_SECONDS if is_draft else total > most_bytes:
            with contextlib.suppress(OSError):
                path.unlink()


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()
