"""Replaces a file only once its successor is whole."""

from __future__ import annotations

import os
import secrets
from pathlib import Path

from .errors import ModelError


def draft_of(path: Path) -> Path:
    """A fresh name beside `path`, to write under and then rename."""
    return path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")


def write_bytes(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    try:
        write_bytes(path, text.encode())
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> ModelError:
    reason = os.strerror(error.errno) if error.errno else str(error)
    return ModelError(f"cannot write {path}: {reason}", "Choose another place.")
