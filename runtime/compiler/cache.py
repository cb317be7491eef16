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
from numba.core import config, serialize, sigutils, types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.types import containers, misc

from ironbird.graphs.basics.safe_write import write_bytes

from .fingerprint import Keep, digest

_CHECKSUM_BYTES = 32
_MOST_BYTES = 2**29
_PRUNE_EVERY = 64  # saves, and at a process's first
_DRAFT_SECONDS = 3600  # after which a draft's writer is taken for dead
_OWN_FILE = re.compile(r"[0-9a-f]{24}\.bin(\.[0-9a-f]{8}\.partial)?")
_SETTINGS = "BOUNDSCHECK DEBUGINFO_DEFAULT ENABLE_AVX LOOP_VECTORIZE OPT SLP_VECTORIZE USING_SVML"
_SELF_EVIDENT = (types.Number, types.Boolean, types.Array, misc.NoneType, misc.UnicodeType)
_saves = itertools.count()


def cache_directory() -> Path:
    return Path(os.environ.get("IRONBIRD_CACHE") or platformdirs.user_cache_dir("ironbird"))


@functools.cache
def _toolchain() -> str:
    """Everything besides a function, its signature and the settings that shapes machine code."""
    own = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    return digest(sys.version, numba.__version__, llvmlite.__version__, np.__version__, own)


def numba_settings() -> str:
    """They may come from the environment, from a file or from the program."""
    variables = sorted((k, os.environ[k]) for k in os.environ if k.startswith("NUMBA_"))
    return digest(variables, [getattr(config, name, None) for name in _SETTINGS.split()])


def _described(kind: Any) -> Any:
    """A type in full, or None. numba's own name for a named tuple leaves out its fields."""
    if isinstance(kind, containers.BaseTuple):
        items = [_described(item) for item in kind]
        return None if None in items else (str(kind), getattr(kind, "fields", ()), items)
    if isinstance(kind, misc.Omitted | misc.StringLiteral):
        return str(kind)
    is_plain = isinstance(kind, _SELF_EVIDENT) or getattr(kind, "keep", None) is Keep.ON_DISK
    return str(kind) if is_plain else None


class DiskCache(NullCache):
    def __init__(self, key: str) -> None:
        self._key = key

    def _path(self, sig: Any, context: Any) -> Path | None:
        arguments, result = sigutils.normalize_signature(sig)
        described = [_described(argument) for argument in arguments]
        if None in described:
            return None
        machine = context.codegen().magic_tuple(), _toolchain(), numba_settings()
        return cache_directory() / f"{digest(self._key, described, str(result), machine)}.bin"

    def load_overload(self, sig: Any, context: Any) -> Any:
        context.refresh()
        if (path := self._path(sig, context)) is None:
            return None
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
        path = self._path(sig, compiled.target_context)
        if path is None or compiled.library.has_dynamic_globals:  # addresses of this process
            return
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
