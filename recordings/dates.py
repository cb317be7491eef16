"""Reads dates and times of day as seconds, whatever the machine's own time zone."""

from __future__ import annotations

import datetime as dt
import functools
import re
import zoneinfo
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief

from .options import Options
from .table import Floats, fault

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}-\d\d|\d{8}(?=T)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?:^|[T_]|,? +)"
    r"(?P<clock>\d{1,4}:\d\d(?::\d\d)?|(?<=T)\d{6})(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?|[A-Z]{3,4})?)?",
    re.IGNORECASE,
)
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)(?!\d)")
_ISO_LINES = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)+")
_SECOND, _DAY = 10**9, 86400
_EPOCH = dt.datetime(1970, 1, 1)


def is_date(cell: str) -> bool:
    return bool(cell and _STAMP.fullmatch(cell))


def lacks_zone(cell: str) -> bool:
    match = _STAMP.fullmatch(cell)
    return bool(match and match["clock"] and not match["zone"])


def joined(parts: Sequence[list[str]]) -> list[str]:
    """One stamp from each row of a date and a time of day, or of year, month, day, hour and on."""
    if len(parts) == 1:
        return parts[0]
    rows = zip(*(map(str.strip, part) for part in parts), strict=True)
    return [" ".join(row) if len(row) == 2 else _from_numbers(row) for row in rows]


def _from_numbers(row: tuple[str, ...]) -> str:
    if not (all(row) and len(row[0]) == 4 and len(row) <= 6):
        return ""
    if len(row) == 4 and ":" in row[3]:
        return f"{'-'.join(row[:3])} {row[3]}"
    hour, minute, second = [*row[3:], "0", "0", "0"][:3]
    second = re.sub(r"^(\d)(?!\d)", r"0\1", second)
    return f"{'-'.join(row[:3])} {hour}:{minute:0>2}:{second}"


def has_either_order(cell: str) -> bool:
    return bool(_EITHER_ORDER.match(cell))


def find_date_order(path: Path, cells: Iterable[tuple[str, int]]) -> str:
    """Whether day or month comes first, from the first date that can be only one."""
    first: tuple[str, int] | None = None
    matters = False
    for cell, line in cells:
        if match := _EITHER_ORDER.match(cell.strip()):
            if int(match[1]) > 12 or int(match[2]) > 12:
                return "day_first" if int(match[1]) > 12 else "month_first"
            first = first or (match[0], line)
            matters = matters or match[0] != first[0]
    if first and matters:
        cause = f"the date '{first[0]}' may have the day or the month first"
        hint = "Set 'date_order: day_first' or 'date_order: month_first'."
        raise fault(path, first[1], cause, hint)
    return "day_first"


@functools.lru_cache(maxsize=64)
def _days(date: str, order: str | None) -> int:
    numbers = [int(part) for part in re.findall(r"\d+", date)]
    if name := re.search(r"[a-z]{3}", date.lower()):
        (day, year), month = numbers, _MONTHS.index(name[0]) + 1
    elif len(numbers) == 1:
        year, month, day = int(date[:4]), int(date[4:6]), int(date[6:])
    elif date[:4].isdecimal():
        year, month, day = [*numbers, 1][:3]
    else:
        day, month, year = numbers
        if order == "month_first":
            day, month = month, day
    if year < 100:
        year += 2000 if year < 69 else 1900
    return (dt.datetime(year, month, day) - _EPOCH).days


class DateReader:
    """Reads one column as seconds since its first stamp. What is no date is NaN."""

    def __init__(self, path: Path, options: Options, order: str | None, notices: list[str]) -> None:
        self._path, self._options, self._order, self._notices = path, options, order, notices
        self._zone = _zone(options.time_zone)
        self._first: int | None = None  # in nanoseconds, like _last
        self._last: int | None = None
        self._zone_word: str | None = None
        self._midnights = 0

    def read(self, cells: list[str], lines: Sequence[int]) -> Floats:
        if (quick := self._read_iso(cells, lines)) is not None:
            return quick
        seconds = np.full(len(cells), np.nan)
        for row, (cell, line) in enumerate(zip(cells, lines, strict=True)):
            if (cell := cell.strip()) and (match := _STAMP.fullmatch(cell)):
                try:
                    self._last = self._nanoseconds(match, line)
                except ValueError as error:
                    cause = f"{brief(cell)} is no valid time: {error}"
                    raise fault(self._path, line, cause, "Mend it, or set 'date_order'.") from None
                self._first = self._last if self._first is None else self._first
                seconds[row] = (self._last - self._first) / _SECOND
        return seconds

    def _read_iso(self, cells: list[str], lines: Sequence[int]) -> Floats | None:
        """The usual case, in one call: ISO 8601 with the same zone throughout."""
        match = _STAMP.fullmatch(cells[0]) if cells and not self._zone else None
        if not match:
            return None
        ending, text = f"{match['zone'] or ''}\n", "\n".join(cells) + "\n"
        bare = text.replace(ending, "\n")
        if text.count(ending) != len(cells) or not _ISO_LINES.fullmatch(bare):
            return None
        try:
            whole = np.array(bare.split("\n")[:-1], "datetime64[ns]").astype(np.int64)
            start = self._nanoseconds(match, lines[0])
        except ValueError:
            return None
        self._first = start if self._first is None else self._first
        if not "1800" < min(cells) <= max(cells) < "2090" or abs(start - self._first) > 2**60:
            return None
        self._last = start + int(whole[-1] - whole[0])
        return (whole - whole[0] + (start - self._first)) / _SECOND

    def _nanoseconds(self, match: re.Match[str], line: int) -> int:
        fraction = int((match["fraction"] or "").ljust(9, "0")[:9])
        seconds = self._clock_seconds(match, line) if match["clock"] else 0
        if match["date"]:
            seconds += _days(match["date"], self._order) * _DAY
        elif self._last is not None:
            if seconds + (self._midnights + 0.5) * _DAY < self._last / _SECOND:
                self._midnights += 1
                self._notices.append(f"the time of day is taken to pass midnight at line {line}")
            seconds += self._midnights * _DAY
        return (seconds - self._offset(match, seconds, fraction, line)) * _SECOND + fraction

    def _clock_seconds(self, match: re.Match[str], line: int) -> int:
        clock = match["clock"]
        parts = [int(p) for p in (clock.split(":") if ":" in clock else re.findall("..", clock))]
        if len(parts) == 2:
            unit = str(self._options.time_unit or "")
            if not (match["date"] or match["half"] or match["fraction"] or unit in ("s", "min")):
                cause = f"'{clock}' may be hours and minutes, or minutes and seconds"
                hint = "Give the unit of its last part: 'time_unit: min' or 'time_unit: s'."
                raise fault(self._path, line, cause, hint)
            ends_in_seconds = not match["date"] and (match["fraction"] or unit == "s")
            if ends_in_seconds and not unit and self._last is None:
                self._notices.append(
                    f"stamps such as '{match[0]}' are taken as minutes and seconds"
                )
            parts = [*divmod(parts[0], 60), parts[1]] if ends_in_seconds else [*parts, 0]
        hours, minutes, seconds = parts
        if minutes > 59 or seconds > 60 or (match["date"] and hours > 24):
            raise ValueError("the time of day is out of range")
        if match["half"]:
            hours = hours % 12 + (12 if match["half"].upper() == "PM" else 0)
        return (hours * 60 + minutes) * 60 + seconds

    def _offset(self, match: re.Match[str], seconds: int, fraction: int, line: int) -> int:
        """How far the stamp's clock is ahead of UTC."""
        word, offset = (match["zone"] or "").upper(), 0
        if digits := re.search(r"([-+])(\d\d):?(\d\d)?", word):
            offset = int(f"{digits[1]}1") * (int(digits[2]) * 3600 + int(digits[3] or 0) * 60)
        if digits or word in ("Z", "UTC", "GMT"):
            word = "UTC"
        elif self._zone and match["date"]:
            word, local = "UTC", _EPOCH + dt.timedelta(seconds=seconds)
            # In the hour that comes twice, a stamp is the earlier one unless that has passed.
            for fold in (0, 1):
                ahead = self._zone.utcoffset(local.replace(fold=fold)) or dt.timedelta()
                offset = int(ahead.total_seconds())
                if self._last is None or (seconds - offset) * _SECOND + fraction > self._last:
                    break
        if self._zone_word not in (None, word):
            cause = f"{brief(match[0])} does not state its time zone as the stamps before it do"
            raise fault(self._path, line, cause, "Set 'time_zone', such as Europe/Paris or UTC.")
        self._zone_word = word
        return offset


def _zone(name: str | None) -> dt.tzinfo | None:
    try:
        return zoneinfo.ZoneInfo(name) if name else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        hint = "Write it like Europe/Paris or UTC."
        raise ModelError(f"unknown time zone {brief(name)}", hint, param="time_zone") from None
