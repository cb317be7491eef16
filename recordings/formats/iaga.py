"""IAGA-2002, in which geomagnetic observatories exchange their records."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Column, Floats, Rows, Table, fault
from ironbird.recordings.text.lines import TextFile
from ironbird.recordings.text.table import TextTable

_NAMES = re.compile(r"\s*DATE\s+TIME\s+DOY\s(.*?)[\s|]*$", re.IGNORECASE)
_NO_VALUE = (99999, 88888)  # missing, and not observed


def recognises(file: DataFile) -> bool:
    return bool(re.search(r"(?im)^\s*format\s+IAGA-?2002", file.first_text.replace("\r", "\n")))


def open_table(file: DataFile, options: Options) -> Table:
    _, head = next(TextFile(file, options.encoding).pieces())
    for line, text in enumerate(head.split("\n"), 1):
        if match := _NAMES.match(text):
            return _Observatory(file, options, line, match[1].split())
    raise file.fault("this IAGA-2002 file has no line of names", "It starts: DATE TIME DOY")


class _Observatory(TextTable):
    def __init__(self, file: DataFile, options: Options, line: int, names: list[str]) -> None:
        fixed = replace(options, skip_lines=line, separator="space", time_zone=None)
        super().__init__(file, fixed)
        self.names_line, self.names_hint = line, ""
        if len(self.columns) != len(names) + 2:  # the date and the time are one cell
            cause = f"the rows do not have a date, a time, a day and {len(names)} values"
            raise fault(file.path, line + 1, cause, "Mend them, or the line of names.")
        time, day, *elements = self.columns
        time.name, time.aliases = "TIME", ("DATE",)
        day.name, day.axis, day.has_numbers = "DOY", time, False
        for column, name in zip(elements, names, strict=True):
            column.name, column.aliases, column.axis = name, (name[3:],), time
            column.unit = "arcmin" if name[3:].upper() in ("D", "I") else "nT"

    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        rows = super().rows(chosen, time)

        def values(start: int, stop: int) -> Floats:
            part = rows.values(start, stop)
            return np.where(np.isin(np.floor(part), _NO_VALUE), np.nan, part)

        return replace(rows, values=values, may_change_clocks=False)
