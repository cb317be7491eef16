"""Decodes a text file piece by piece, and splits its lines into cells."""

from __future__ import annotations

import codecs
import csv
import re
from collections.abc import Iterator

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.text_files import marked_encoding
from ironbird.recordings.cells import marks_no_value
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import LINE_CHARACTERS
from ironbird.recordings.table import fault

SPACES = " "  # as a separator: any run of spaces and tabs
QUOTED_LINES = 20  # that one cell may span

_PIECE_CHARACTERS = 2**18
_COMMENT = re.compile(r'\s*"?(?:[#%!]+|//|```)')
_TOKEN = re.compile(r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*(?: [AP]M\b)?|[^ \t]+)')
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class TextFile:
    def __init__(self, file: DataFile, encoding: str | None) -> None:
        self._file, self.path, head = file, file.path, file.head
        marked = marked_encoding(head)
        self._encoding = marked or encoding or "utf-8"
        try:
            "".encode(self._encoding)
            codecs.lookup(self._encoding)
        except (LookupError, ValueError):
            hint = "Write it like utf-8, cp1251 or shift_jis."
            raise ModelError(
                f"unknown encoding {brief(encoding)}", hint, param="encoding"
            ) from None
        if not marked and len(re.findall(rb"[\1-\10\16-\31]", head)) > 2 + len(head) // 100:
            raise fault(
                self.path,
                None,
                "this is neither text nor a format that can be read",
                "Export it as CSV, or load it in Python (numpy.fromfile) and use numpy.save.",
            )
        self.has_stray_bytes = False

    def pieces(self) -> Iterator[tuple[int, str]]:
        """Whole lines with Unix line ends, and the number of the first."""
        is_utf8 = self._encoding.startswith("utf-8")
        errors, number = "surrogateescape" if is_utf8 else "replace", 1
        with self._file.location.open(encoding=self._encoding, errors=errors) as file:
            while text := file.read(_PIECE_CHARACTERS):
                text += file.readline(LINE_CHARACTERS)
                last = text.rfind("\n", 0, -1) + 1
                if len(text) - last > LINE_CHARACTERS:
                    cause = f"the line is longer than the limit of {LINE_CHARACTERS} characters"
                    line = number + text.count("\n", 0, last)
                    raise fault(self.path, line, cause, "Write one sample a line.")
                for _ in range(QUOTED_LINES):
                    if '"' not in text or text.count('"') % 2 == 0:
                        break
                    text += file.readline(LINE_CHARACTERS)
                if not text.isascii():
                    mended = text.translate(_STRAY_BYTES)
                    self.has_stray_bytes |= mended != text
                    text = mended.replace("\ufeff", "")
                yield number, text.replace("\0", "").replace("\x1a", "")
                number += text.count("\n")


def uncommented(line: str) -> str | None:
    """The text of a comment line; None for any other, such as one that starts with #N/A."""
    match = _COMMENT.match(line)
    if not match or marks_no_value(re.split(r"[,;|\s]", line.strip(), maxsplit=1)[0].strip('"')):
        return None
    return ('"' if '"' in match[0] else "") + line[match.end() :].lstrip(" ")


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, without their quotes and padding."""
    if '"' not in line and " #" in line:
        line = re.sub(r"(?<=\d) +# .*", "", line)
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line.replace("\n", " "))]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Each row's position and text. A row goes on over a line end inside quotes."""
    opens = re.compile(rf'(?:^|{re.escape(separator)}) *"(?:[^"]|"")*$')
    position = 0
    while position < len(lines):
        text, count = lines[position], 1
        if text.count('"') % 2 and opens.search(text):
            for extra, line in enumerate(lines[position + 1 : position + QUOTED_LINES], 2):
                if '"' in line:
                    count = extra if line.count('"') % 2 else 1
                    break
            text = "\n".join(lines[position : position + count])
        yield position, text
        position += count
