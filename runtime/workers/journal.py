"""A study's checkpoint: a header, then one line for each finished run. See docs/studies.md.

Each line is a CRC-32 and a JSON object, so a torn or damaged line costs that run alone.
"""

from __future__ import annotations

import contextlib
import json
import os
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.basics.safe_write import cannot_write, write_bytes
from ironbird.graphs.basics.text_files import unreadable
from ironbird.graphs.contract.step import Estimate
from ironbird.runtime.storage.draft import write_whole
from ironbird.runtime.storage.result import RunError

from .jobs import Outcome

FORMAT = "ironbird study checkpoint"
FORMAT_VERSION = 1
_SYNC_SECONDS = 2


def _line(record: Mapping[str, Any]) -> bytes:
    text = json.dumps(record).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _record(line: bytes) -> Any:
    checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
    with contextlib.suppress(ValueError):
        if int(checksum, 16) == zlib.crc32(text):
            return json.loads(text)
    return None


def read_journal(path: Path) -> tuple[dict[str, Any], dict[str, Outcome]]:
    """The header, and the outcomes by key."""
    try:
        with path.open("rb") as file:
            header = _record(file.readline())
            _check_header(header, display_path(path))
            records = list(map(_record, file))
    except OSError as error:
        raise unreadable(path, error) from None
    outcomes = {}
    for record in records:
        with contextlib.suppress(KeyError, TypeError, AttributeError):
            estimates = {name: Estimate(*parts) for name, parts in record["estimates"].items()}
            outcomes[record["key"]] = Outcome(estimates, record["notices"], record["failure"])
    return header, outcomes


def _check_header(header: Any, name: str) -> None:
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ModelError(
            f"{name} is not the checkpoint of a study, or its first line is damaged",
            "Name another file.",
        )
    if header.get("format_version") != FORMAT_VERSION:
        raise ModelError(
            f"{name} has format version {header.get('format_version')}; "
            f"this release reads version {FORMAT_VERSION}",
            "Upgrade Ironbird.",
        )


class Journal:
    """Resumes the file if there is one.

    `admit` refuses the header that it finds there, or gives the notices of resuming under it.
    """

    def __init__(
        self, path: Path, header: Mapping[str, Any], admit: Callable[[dict[str, Any]], list[str]]
    ) -> None:
        self.path = path
        self.notices: list[str] = []
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, **header}
        self.outcomes: dict[str, Outcome] = {}
        try:
            if path.exists() and path.stat().st_size:
                stored, self.outcomes = read_journal(path)
                found = admit(stored)
                self.notices = list(dict.fromkeys([*stored.get("notices", []), *found]))
                if found:  # so that a further change is judged against today's code
                    runs = path.read_bytes().partition(b"\n")[2]
                    write_whole(path, _line({**header, "notices": self.notices}) + runs)
            else:
                write_bytes(path, _line(header))
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise cannot_write(path, error) from None
        self._file.seek(-1, os.SEEK_END)
        self._unwritten = b"" if self._file.read(1) == b"\n" else b"\n"  # ends a torn line
        self._synced = time.monotonic()

    def add(self, outcomes: Mapping[str, Outcome]) -> None:
        for key, outcome in outcomes.items():
            estimates = {name: astuple(estimate) for name, estimate in outcome.estimates.items()}
            rest = {"notices": outcome.notices, "failure": outcome.failure}
            self._unwritten += _line({"key": key, "estimates": estimates} | rest)
        try:
            while self._unwritten:
                self._unwritten = self._unwritten[self._file.write(self._unwritten) :]
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise RunError(f"cannot write {display_path(self.path)}: {error.strerror}") from None

    def close(self) -> None:
        with contextlib.suppress(OSError), self._file:
            os.fsync(self._file.fileno())
