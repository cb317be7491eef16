"""Finds the columns that a user names, and the time column that a file marks."""

from __future__ import annotations

import re
import unicodedata
from fractions import Fraction

from ironbird.graphs.basics.errors import ModelError, brief, suggest

from .column_units import seconds_in
from .options import Choice, Key, Options
from .table import Column, Table, fault

_TIME_NAME = re.compile(
    r"(elapsed|relative|unix|utc)?[ _]?"
    r"(t|time|time[ _]?stamps?|stamp|date|date[ _/]?time|epoch|elapsed|seconds?)"
    r"([ _](s|ms|us|ns))?",
    re.IGNORECASE,
)
_FRACTIONS = {
    r"frac(tion(al)?)?([ _]?(of[ _])?s(ec(ond)?s?)?)?|sub[ _]?sec(ond)?s?": 1,
    r"ms|msecs?|millis|millisec(ond)?s?": 10**3,
    r"[uµμ]s|usecs?|micros|microsec(ond)?s?": 10**6,
    r"ns|nsecs?|nanos|nanosec(ond)?s?": 10**9,
}
_AXIS_NAME = re.compile(r"x([-_ ](axis|value))?", re.IGNORECASE)


def keys_of(choice: Choice) -> tuple[Key, ...]:
    return choice if isinstance(choice, tuple) else (choice,)


def choose(table: Table, options: Options) -> tuple[list[Column], list[Column]]:
    """The columns of values, and those of the time stamps."""
    if options.columns is None:
        chosen = [_only_data_column(table, options)]
    else:
        chosen = [find(table, key) for key in keys_of(options.columns)]
    if options.time is not None:
        time = list(dict.fromkeys(find(table, k, chosen[0].axis) for k in keys_of(options.time)))
        if len(time) > 7 or any(column.shape for column in time):
            hint = "Name one column, or a list such as [date, time of day, part of a second]."
            raise ModelError("the stamps must be one number or date a row", hint, param="time")
        return chosen, time
    if options.period is not None:
        return chosen, []
    if len({column.period for column in chosen}) > 1:
        cause = f"the columns {', '.join(map(str, chosen))} differ in their period"
        raise fault(table.path, None, cause, "Read each with a file_source of its own.")
    if axis := chosen[0].axis:
        if any(column.axis not in (axis, None) for column in chosen):
            table.notices.append(f"the columns have stamps of their own; all get those of {axis}")
        return chosen, [axis]
    if parts := _date_parts(table):
        named, listed = ", ".join(map(str, parts)), ", ".join(part.label for part in parts)
        if options.trusts_time_names:
            table.notices.append(f"the columns {named} are taken as the time")
            return chosen, parts
        advice = f"to use them, set 'time: [{listed}]'"
        table.notices.append(f"the columns {named} are not used as the time; {advice}")
        return chosen, []
    if (first := likely_time(table)) is None:
        for column in table.columns:
            if not column.has_numbers and _TIME_NAME.fullmatch(column.name):
                table.notices.append(
                    f"column {column} is not used as the time: it holds no numbers"
                )
        return chosen, []
    if options.trusts_time_names or _is_marked(first, table):
        table.notices.append(f"column {first} is taken as the time")
        return chosen, [first]
    if first not in chosen:
        table.notices.append(
            f"column {first} is not used as the time; to use it, set 'time: {first.label}'"
        )
    return chosen, []


def fraction_seconds(column: Column) -> Fraction | None:
    """The unit of a column whose name says that it holds parts of a second."""
    name = re.split(r"[./]|^tv_", column.name)[-1]
    for pattern, parts in _FRACTIONS.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            return seconds_in(column.unit) or Fraction(1, parts)
    return None


def _date_parts(table: Table) -> list[Column]:
    """Columns called date and time, and one with parts of a second."""
    names = [column.name.lower() for column in table.columns]
    if names.count("date") != 1 or names.count("time") != 1:
        return []
    parts = [table.columns[names.index(name)] for name in ("date", "time")]
    if seconds_in(parts[1].unit) or not all(part.has_numbers for part in parts):
        return []
    following = table.columns[names.index("time") + 1 :][:1]
    # Elsewhere in the row, a column called ms or ns may well be a measurement.
    named = [c for c in table.columns if c.name.lower().startswith(("frac", "sub"))]
    return parts + [column for column in (*following, *named) if fraction_seconds(column)][:1]


def likely_time(table: Table) -> Column | None:
    """The column whose heading says that it holds the time, if other columns hold values."""
    filled = [column for column in table.columns if column.has_numbers]
    if len(filled) < 2:
        return None
    if _AXIS_NAME.fullmatch(filled[0].name) and _is_marked(filled[0], table):
        return filled[0]
    named = [c for c in filled if _TIME_NAME.fullmatch(c.name) and not c.shape]
    # T is a temperature as often as not.
    named = [c for c in named if (seconds_in(c.unit) if c.unit else c.name != "T")]
    return named[0] if len(named) == 1 else None


def _is_marked(column: Column, table: Table) -> bool:
    """By a unit of time, or as an oscilloscope does: a bare X before channels that have units."""
    if seconds_in(column.unit):
        return True
    others = [other for other in table.columns if other.has_numbers and other is not column]
    is_bare = not column.unit or counts_samples(column)
    return column.name == "X" and is_bare and all(c.unit and c.name != "Y" for c in others)


def counts_samples(column: Column) -> bool:
    return column.unit.lower() in ("sequence", "index", "sample", "samples", "point", "points")


def _only_data_column(table: Table, options: Options) -> Column:
    times = [column.axis for column in table.columns]
    if options.time is None:
        times += [likely_time(table), *_date_parts(table)]
    else:
        times += [c for key in keys_of(options.time) for c in _matches(table, key)]
    data = [column for column in table.columns if column.has_numbers and column not in times]
    parts = {
        c for whole in data if whole.shape for c in data if c.name.startswith(f"{whole.name}[")
    }
    data = [column for column in data if column not in parts]
    if len(data) == 2 and data[0].name.lower() == "index":
        table.notices.append(f"column {data[1]} is taken as the data")
        del data[0]
    if len(data) == 1:
        return data[0]
    for column in [] if data else table.columns:
        table.refuse_if_unreadable(column)
    cause = f"the file has {len(data) or 'no'} columns of data"
    raise fault(table.path, table.names_line, cause, f"Choose with 'columns'. {_listed(table)}")


def find(table: Table, key: Key, preferred: Column | None = None) -> Column:
    matches = _matches(table, key)
    if preferred in matches:
        matches = [preferred]
    if len(matches) > 1:
        labels = ", ".join(c.name if c.number is None else str(c.number) for c in matches)
        cause = f"{len(matches)} columns are called {brief(key)}"
        raise fault(table.path, table.names_line, cause, f"Choose one of these: {labels}.")
    if not matches:
        for whole in _matches(table, re.split(r"[./]", str(key))[0]):
            table.refuse_if_unreadable(whole)
        raise _unknown(table, key)
    table.refuse_if_unreadable(matches[0])
    if isinstance(key, int) and matches[0].number not in (key, None):
        table.notices.append(f"{key} is taken as the name of a column, not as its number")
    return matches[0]


def _matches(table: Table, key: Key) -> list[Column]:
    text, columns = str(key).strip(), table.columns
    if found := [c for c in columns if c.name == text] or [c for c in columns if text in c.aliases]:
        return found
    folded = _folded(text)
    if found := [c for c in columns if folded in map(_folded, (c.name, *c.aliases))]:
        return found
    if text.isdecimal() and len(text) < 10:
        return [column for column in columns if column.number == int(text)]
    if match := re.fullmatch(r"(.+?)((?:\[\d{1,9}\])+)", text):
        index = tuple(map(int, re.findall(r"\d+", match[2])))
        parts = (table.element(whole, index) for whole in _matches(table, match[1]))
        return [part for part in parts if part]
    return []


def _folded(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def _unknown(table: Table, key: Key) -> ModelError:
    hint = suggest(str(key), [c.name for c in table.columns if c.name], "columns")
    if isinstance(key, int) or not hint.startswith("Did"):
        hint = _listed(table)
    cause = f"there is no column {brief(key)}"
    return fault(table.path, table.names_line, cause, f"{hint} {table.names_hint}".strip())


def _listed(table: Table) -> str:
    shown = [column for column in table.columns if column.name or column.has_numbers]
    labels = ", ".join(column.label for column in shown[:16]) + (", ..." if shown[16:] else ".")
    if any(column.name for column in shown):
        return f"The columns are: {labels}"
    return f"The file names no columns; counted from 0, those with numbers are: {labels}"
