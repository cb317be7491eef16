"""The columns of a text file: names, units and period, from whatever stands around the data."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.recordings.column_units import known_unit, seconds_in, split_heading
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.periods import stated_period
from ironbird.recordings.table import Column, fault

from .layout import Layout, is_value, is_word
from .lines import SPACES, split_line, uncommented

_ELEMENT = re.compile(r"(.+?)((?:\[\d{1,6}\])+)")
_SURELY_NAMES = {"t", "time", "date", "timestamp"}
_SETTING = r"""(?:^|[,;\t#%])[\s"]*(?:{})[\s"]*[:=,;\t][\s"]*([^,;\t"]*[^,;\s"])"""
_NO_READINGS = ("date", "time", "index")
_VALUE_UNIT = re.compile(_SETTING.format(r"(?:vertical |y[ _]?)?units?"), re.IGNORECASE)
_TIME_UNIT = re.compile(_SETTING.format(r"(?:horizontal |time |x[ _]?)units?"), re.IGNORECASE)
_SOURCE = re.compile(_SETTING.format("source"), re.IGNORECASE)


@dataclass
class Heading:
    columns: list[Column]
    names_line: int | None = None
    lines: set[str] = field(default_factory=set)  # to know them when they come again
    notices: list[str] = field(default_factory=list)
    unit_columns: dict[Column, int] = field(default_factory=dict)
    is_result: bool = False  # of a run, where a blank cell is an instant of another signal


def read_heading(file: DataFile, layout: Layout, wanted: set[str]) -> Heading:
    """Where several rows could hold the names, the `wanted` ones tell which does."""
    rows = _heading_rows(layout) or _otherwise_separated(layout)
    positions = _names_and_units(layout, rows, wanted)
    names, units = [*(rows[position] for position in positions), [], []][:2]
    width = max(layout.width, len(names))
    if names and len(names) <= layout.numeric[-1]:
        raise _too_few_names(file.path, layout, positions[0], len(names))
    head = map(layout.cells, range(layout.first, min(layout.first + 20, len(layout.lines))))
    numeric = {n for row in head for n, cell in enumerate(row[: len(names)]) if is_value(cell)}
    numeric.update(layout.numeric)
    heading = Heading([], positions[0] + 1 if positions else None)
    heading.lines = {layout.lines[position] for position in rows}
    for number in range(width):
        full = _cell(names, number)
        name, unit = split_heading(full)
        unit = _unbracketed(_cell(units, number)).strip("-") or unit
        above = [_cell(rows[position], number) for position in rows]
        if layout.separator == SPACES and " " in _cell(layout.sample[0], number):
            above += full.split()
        aliases = tuple(filter(None, [*above, f"{full} [{unit}]", f"{full} ({unit})"]))
        heading.columns.append(
            Column(name, number, (number,), unit, (), aliases, number in numeric)
        )
    others = {n: line for n, line in enumerate(layout.lines[: layout.first]) if n not in positions}
    _apply_unit_columns(layout, heading)
    _apply_settings(layout, heading, others)
    prose = [line for line in others.values() if re.search(r"\w", line) and line[:4] != "sep="]
    may_hide_a_cell = layout.width == 1 and positions and not layout.lines[layout.first - 1]
    if may_hide_a_cell or any(uncommented(line) is None for line in prose):
        heading.notices.append(f"the data are taken to start at line {layout.first + 1}")
    heading.columns += _arrays(heading.columns)
    heading.is_result = _apply_result(file.path.parent / file.name, heading.columns)
    return heading


def _names_and_units(layout: Layout, rows: dict[int, list[str]], wanted: set[str]) -> list[int]:
    """The position of the names, and that of the units below them, as far as there are any."""
    positions = list(rows)
    sought = {name.lower() for name in wanted if not name.isdecimal()} | _SURELY_NAMES
    hits = [sum(split_heading(c)[0].lower() in sought for c in row) for row in rows.values()]
    index = hits.index(max(hits)) if any(hits) else min(1, len(rows) - 1)
    if index > 0 and _are_units(layout, rows[positions[index - 1]]):
        return [positions[index], positions[index - 1]]
    return [positions[index]] if any(hits) else positions[:1]


def _too_few_names(path: Path, layout: Layout, position: int, count: int) -> ModelError:
    line = next(
        n
        for n in range(layout.first, len(layout.lines))
        if len(layout.cells(n)) > layout.numeric[-1]
    )
    cause = f"{brief(layout.lines[line])} has {len(layout.cells(line))} cells, not {count}"
    hint = f"If line {position + 1} is a title and not the names, set 'skip_lines: {position + 1}'."
    return fault(path, line + 1, cause, f"A cell that holds the separator needs quotes. {hint}")


def _cell(cells: list[str], number: int) -> str:
    return cells[number] if number < len(cells) else ""


def _unbracketed(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def _heading_rows(layout: Layout) -> dict[int, list[str]]:
    """Up to four rows of headings by their position, the nearest to the data first."""
    rows: dict[int, list[str]] = {}
    for position in reversed(range(layout.first)):
        line = layout.lines[position]
        comment = uncommented(line)
        cells = _heading_cells(layout, line, comment)
        if not any(cells) and not rows:
            continue
        # A row of units may have many blanks.
        is_sparse = not rows and comment is None and len(cells) >= layout.width > 1
        if layout.is_heading(cells) or is_sparse:
            rows[position] = cells
        elif comment is None or rows:
            break
        if len(rows) == 4:
            break
    if len(rows) == 1 and not layout.is_heading(*rows.values()):
        return {}
    # A comment between the names and the data is no heading, even if it has as many cells.
    plain = {n: cells for n, cells in rows.items() if uncommented(layout.lines[n]) is None}
    return plain if plain and max(plain) != max(rows) and layout.width > 1 else rows


def _otherwise_separated(layout: Layout) -> dict[int, list[str]]:
    """Names that are not separated as the data are, as numpy's savetxt lets one write them."""
    above = [n for n in range(layout.first) if layout.lines[n].strip("#% ")]
    for position in above[-1:] if layout.width > 1 else ():
        line = layout.lines[position]
        for separator in (",", ";", "\t", SPACES):
            cells = _heading_cells(replace(layout, separator=separator), line, uncommented(line))
            if len(cells) == layout.width and all(map(is_word, cells)) and not stated_period(line):
                return {position: cells}
    return {}


def _heading_cells(layout: Layout, line: str, comment: str | None) -> list[str]:
    if comment is not None and comment[:1] == layout.separator:
        comment = None  # the first column is called #
    text = line if comment is None else comment
    if layout.width == 1:
        name = split_heading(text.strip())[0]
        is_prose = comment is not None and " " in name or stated_period(text)
        return [] if is_prose or line.startswith("```") else [text.strip().strip('"')]
    cells = split_line(text, layout.separator)
    if layout.separator == SPACES:
        text = re.sub(r"^\s*\w+:\s", "", text).strip()
        with_units = re.findall(r'"[^"]*"|[^\s(\[]\S*(?: [(\[][^)\]]*[)\]])?', text)
        for cells in (split_line(text, SPACES), with_units, re.split(r"\s{2,}|\t", text)):
            if len(cells) == layout.width:
                return [cell.strip('",;') for cell in cells]
        # A date and a time of day are one cell, but may have a name each.
        cells = split_line(text, SPACES)
        for number, cell in enumerate(layout.sample[0]):
            if " " in cell and is_value(cell) and len(cells) == layout.width + 1:
                return [*cells[:number], " ".join(cells[number : number + 2]), *cells[number + 2 :]]
        return []
    return cells if comment is None or len(cells) > layout.numeric[-1] else []


def _are_units(layout: Layout, cells: list[str]) -> bool:
    filled = [cell for cell in layout.in_numeric(cells) if cell.strip("-")]
    if any(split_heading(cell)[1] for cell in filled):
        return False
    known = sum(cell != _unbracketed(cell) or bool(known_unit(cell)) for cell in filled)
    return 2 * known >= len(filled) or not layout.is_heading(cells)


def _apply_settings(layout: Layout, heading: Heading, above: dict[int, str]) -> None:
    """Settings stand above the data, beside them, or as a heading with its value below."""
    settings = dict(above)
    if layout.numeric[0] >= 2:
        for position in range(layout.first, min(layout.first + 50, len(layout.lines))):
            settings[position] = "\t".join(layout.cells(position)[: layout.numeric[0]])
    texts = list(settings.items())
    for column in heading.columns:
        if not column.has_numbers and is_value(column.unit):
            texts.append(((heading.names_line or 0), f"{column.name}\t{column.unit}"))
    stated = {period: position for position, text in texts if (period := stated_period(text))}
    data = [column for column in heading.columns if column.has_numbers]
    if len(stated) == 1:
        ((period, position),) = stated.items()
        heading.notices.append(f"line {position + 1} states a period of {float(period):.9g} s")
        for column in heading.columns:
            column.period = period
    elif stated:
        lines = " and ".join(str(position + 1) for position in stated.values())
        heading.notices.append(f"lines {lines} state different periods, so none is used")
    time_unit = _setting(_TIME_UNIT, settings.values())
    if len(data) > 1 and seconds_in(time_unit) and data[0].name.lower() in ("", "time"):
        axis = data.pop(0)
        axis.name, axis.unit = axis.name or "time", axis.unit or time_unit
        for column in data:
            column.axis = axis
    if len(data) == 1:
        data[0].name = data[0].name or _setting(_SOURCE, settings.values())
        data[0].unit = data[0].unit or _setting(_VALUE_UNIT, settings.values())


def _setting(pattern: re.Pattern[str], lines: Iterable[str]) -> str:
    return next((match[1] for line in lines if (match := pattern.search(line[:500]))), "")


def _apply_unit_columns(layout: Layout, heading: Heading) -> None:
    """A meter writes the unit of each reading in the next column, or else in the one before."""
    for number, units in enumerate(heading.columns):
        if units.name.lower() not in ("unit", "units") or units.has_numbers:
            continue
        beside = heading.columns[max(number - 1, 0) : number + 2]
        readings = (c for c in beside if c.has_numbers and c.name.lower() not in _NO_READINGS)
        if (column := next(readings, None)) and not column.unit:
            cells = (_cell(row, units.source[0]) for row in layout.sample)
            column.unit = next(filter(None, cells), "")
            heading.unit_columns[column] = units.source[0]


def _arrays(columns: list[Column]) -> list[Column]:
    """The columns x[0], x[1], ... are also the vector x."""
    groups: dict[str, dict[tuple[int, ...], Column]] = {}
    for column in columns:
        if match := _ELEMENT.fullmatch(column.name):
            groups.setdefault(match[1], {})[tuple(map(int, re.findall(r"\d+", match[2])))] = column
    arrays = []
    for name, parts in groups.items():
        shape = tuple(index + 1 for index in max(parts))
        units = {part.unit for part in parts.values()}
        is_whole = np.prod(shape, dtype=float) == len(parts) and set(np.ndindex(shape)) == set(
            parts
        )
        if is_whole and len(units) == 1:
            first = parts[min(parts)]
            numbers = tuple(parts[index].number for index in sorted(parts))
            arrays.append(
                Column(name, None, numbers, first.unit, shape, axis=first.axis, period=first.period)
            )
    return arrays


def _apply_result(path: Path, columns: list[Column]) -> bool:
    """A run's CSV has the units and periods of its signals in a JSON file beside it."""
    try:
        signals = result_signals(json.loads(Path(f"{path}.json").read_bytes())["signals"])
    except (OSError, ValueError, LookupError, TypeError):
        return False
    names = [column.name.partition("[")[0] for column in columns[1:]]
    if columns[0].name != "time" or not signals or set(names) != set(signals):
        return False
    columns[0].unit = "s"
    for name, column in zip(names, columns[1:], strict=True):
        column.unit, column.period = signals[name]
        column.axis, column.has_numbers, column.unit_is_ours = columns[0], True, True
    return True


def result_signals(text: str) -> dict[str, tuple[str, Fraction | None]]:
    """The unit and period of each signal in a run's header; nothing if this is none."""
    try:
        return {
            signal["name"]: (signal["unit"], Fraction(signal["period"] or 0) or None)
            for signal in json.loads(text)
        }
    except (ValueError, LookupError, TypeError):
        return {}
