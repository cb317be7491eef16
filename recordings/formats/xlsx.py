"""Excel's workbooks. A sheet is read as a text table is, and its rows count as lines."""

from __future__ import annotations

import csv
import datetime as dt
import re
import warnings
import zipfile
from contextlib import closing
from dataclasses import replace

from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table
from ironbird.recordings.text.table import TextTable


def recognises(file: DataFile) -> bool:
    return "xl/workbook.xml" in file.members


def open_table(file: DataFile, options: Options) -> Table:
    openpyxl = file.library("openpyxl", "xlsx")
    with zipfile.ZipFile(file.location) as archive:
        file.check_unpacked(sum(member.file_size for member in archive.infolist()))
    text = file.scratch(file.name)
    with (
        warnings.catch_warnings(action="ignore"),  # of styles and extensions that it lacks
        file.location.open("rb") as opened,
        closing(openpyxl.load_workbook(opened, read_only=True, data_only=True)) as book,
        text.location.open("w", encoding="utf-8", newline="") as plain,
    ):
        sheets, widths = book.worksheets, [sheet.max_column or 0 for sheet in book.worksheets]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state too few rows
        names = [sheet.title for sheet in sheets]
        filled = [s.title for s in sheets if any(set(row) - {None} for row in s.values)]
        number = file.part(
            [*filled, 0][0] if options.part is None else options.part, names, "sheet"
        )
        writer, size = csv.writer(plain, delimiter="\t", lineterminator="\n"), 0
        for row in sheets[number].values:
            cells = [*map(_text, row), *[""] * (widths[number] - len(row))]
            size += writer.writerow(cells if cells != [""] else [])
            file.check_unpacked(size)
    table = TextTable(text, replace(options, separator="tab", encoding=None))
    if options.part is None and filled[1:]:
        others = ", ".join(filled[1:])
        table.notices.append(f"sheet '{filled[0]}' is read; 'part' chooses another: {others}")
        table.names_hint += f" This is sheet '{filled[0]}'; 'part' chooses another: {others}."
    return table


def _text(value: object) -> str:
    if isinstance(value, float):
        # With three decimals, the point could pass for a mark of thousands.
        return repr(value) + "0" * bool(re.search(r"\.\d{3}$", repr(value)))
    if isinstance(value, dt.timedelta):
        minutes, rest = divmod(value, dt.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    return "" if value is None else " ".join(str(value).split())
