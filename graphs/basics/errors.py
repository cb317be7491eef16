"""Faults in a model or an input file: where they are, what is wrong and how to mend it."""

from __future__ import annotations

import difflib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Place:
    """A line of a file, and the folder that paths written there are relative to."""

    file: str
    line: int | None = None
    directory: Path = field(default_factory=Path.cwd)

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


def calling_place() -> Place:
    """The line of the user's program that called into this package."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ironbird":
        frame = frame.f_back
    return Place(display_path(Path(frame.f_code.co_filename)), frame.f_lineno)


def display_path(path: Path) -> str:
    """A path as short as it can be shown."""
    full = Path(os.path.abspath(path))
    return str(full.relative_to(Path.cwd()) if full.is_relative_to(Path.cwd()) else full)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a model."""

    cause: str
    hint: str = ""
    place: Place | None = None
    subject: str = ""
    param: str = ""

    def __str__(self) -> str:
        parts = [str(self.place or ""), self.subject, self.param, self.cause]
        text = ": ".join(part for part in parts if part)
        return f"{text}\n    {self.hint}" if self.hint else text


class ModelError(Exception):
    """A bad model or input file. `faults` lists everything that was found.

    A block raises it with a cause, a hint and the parameter at fault; the checker adds the file,
    the line and the block's name.
    """

    def __init__(
        self,
        cause: str | Iterable[Fault],
        hint: str = "",
        *,
        param: str = "",
        place: Place | None = None,
    ) -> None:
        self.faults = (
            (Fault(cause, hint, place, param=param),) if isinstance(cause, str) else tuple(cause)
        )
        super().__init__("\n".join(map(str, self.faults)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,)


class Faults:
    """Collects faults, so that a user sees all of them at once."""

    def __init__(self, found: Iterable[Fault] = ()) -> None:
        self.found = list(found)

    def add(self, place: Place | None, subject: str, cause: str, hint: str = "") -> None:
        self.found.append(Fault(cause, hint, place, subject))

    @contextmanager
    def at(self, place: Place | None, subject: str = "", param: str = "") -> Iterator[None]:
        """Collect a ModelError raised inside, filling in what it does not say itself."""
        try:
            yield
        except ModelError as error:
            self.found += [
                replace(
                    fault,
                    place=fault.place or place,
                    subject=fault.subject or subject,
                    param=fault.param or param,
                )
                for fault in error.faults
            ]

    def raise_any(self) -> None:
        if self.found:
            raise ModelError(sorted(dict.fromkeys(self.found), key=_position))


def _position(fault: Fault) -> tuple[str, int]:
    return (fault.place.file, fault.place.line or 0) if fault.place else ("", 0)


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a misspelling of."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def suggest(name: str, known: Iterable[str], what: str) -> str:
    """A hint for an unknown name: the nearest one, or else the choices."""
    choices = list(known)
    if match := nearest(name, choices):
        return f"Did you mean '{match}'?"
    if not choices:
        return f"There are no {what}."
    more = ", ..." if len(choices) > 16 else "."
    return f"The {what} are: {', '.join(choices[:16])}{more}"


def brief(value: Any) -> str:
    """A user's value, short enough for a message."""
    text = repr(str(value) if isinstance(value, str) else value)
    return text if len(text) <= 70 else text[:67] + "..."
