"""The one place that decides how a user's text file is encoded."""

from __future__ import annotations

import codecs
from pathlib import Path

from .errors import ModelError, Place, display_path, nearest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes for ° ± µ, on which the Western, Central European and Cyrillic code pages agree.
_UNAMBIGUOUS = frozenset(b"\xa0\xb0\xb1\xb5")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def unreadable(path: Path, error: OSError) -> ModelError:
    """The fault for a file that cannot be opened, with the nearest name in its folder."""
    hint = "A path is relative to the file that names it."
    try:
        if match := nearest(path.name, (other.name for other in path.parent.iterdir())):
            hint = f"Did you mean '{match}'?" if match != path.name else "Name a readable file."
    except OSError:
        pass
    return ModelError(f"cannot read {display_path(path)}: {error.strerror}", hint)


def read_model_text(path: Path, most_bytes: int) -> str:
    """The text of a model file, with Unix line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > most_bytes:
        raise ModelError(
            f"a model file may have {most_bytes // 2**20} MiB at most",
            "Read long data with a file_source.",
            place=Place(display_path(path)),
        )
    encoding = marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1 if encoding else _ambiguous_line(content)
        if line:
            raise ModelError(
                f"the text is not {encoding or 'UTF-8'}, and its code page cannot be known",
                "Save the file as UTF-8.",
                place=Place(display_path(path), line),
            ) from None
        text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _ambiguous_line(content: bytes) -> int | None:
    """The first line whose meaning depends on the code page. Comments and docs have none."""
    for number, line in enumerate(content.splitlines(), 1):
        code = (b" " + line).partition(b" #")[0].strip()
        if not code.startswith(b"doc:") and any(b > 127 and b not in _UNAMBIGUOUS for b in code):
            return number
    return None
