"""A file of arrays as a table: each variable, field or column of a lone matrix is a column."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.column_units import split_heading
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.dates import DateReader, find_date_order, is_date, joined, lacks_zone
from ironbird.recordings.options import COLUMNS, Options
from ironbird.recordings.periods import stated_period
from ironbird.recordings.table import Column, Floats, Rows, Spool, Table, fault
from ironbird.recordings.text.columns import result_signals

from . import conventions
from .variable import Variable

_TIME_FIRST = "Time must run along the first axis; transpose the array if it does not."


@dataclass(frozen=True)
class _Part:
    variable: Variable
    field: str | None = None
    index: tuple[int, ...] = ()

    @property
    def dtype(self) -> np.dtype[Any]:
        return (self.variable.dtype[self.field] if self.field else self.variable.dtype).base

    def raw(self, start: int, stop: int) -> NDArray[Any]:
        # An element of a wide array is read in short runs, to bound the memory.
        step = max(1, 2**20 // math.prod(self.variable.shape[1:]))
        runs = (self.variable.read(row, min(row + step, stop)) for row in range(start, stop, step))
        fields = (run[self.field] if self.field else run for run in runs)
        key: Any = (slice(None), *self.index)
        parts = [np.ascontiguousarray(run[key]) for run in fields]
        rows = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if len(rows) != stop - start:
            raise ValueError("it is shorter than its header says")
        return rows

    def numbers(self, start: int, stop: int) -> Floats:
        return conventions.decoded(self.variable, self.raw(start, stop))


class ArrayTable(Table):
    def __init__(self, file: DataFile, variables: Iterable[Variable], options: Options) -> None:
        super().__init__(file.path)
        self._file, self._options = file, options
        named = {v.name: v for v in variables if math.prod(v.shape[1:])}
        found = [conventions.time_first(variable, named) for variable in named.values()]
        settings = [v for v in found if v.shape == (1,) and v.dtype.kind in "iuf"]
        self._settings = {
            v.name: f"{_Part(v).numbers(0, 1)[0]} {conventions.unit_of(v)}"
            for v in settings
            if _period_in({v.name: 1})
        }
        bounds = {str(variable.attrs.get("bounds")) for variable in found}
        arrays = [v for v in found if v not in settings and v.name not in bounds] or found
        self._groups = {_path(variable.name)[:-1] for variable in arrays}
        for variable in found:
            self._add(variable, is_data=variable in arrays)
        if len(arrays) == 1 and len(self.columns) and not arrays[0].dtype.names:
            self._number_columns(next(c for c in self.columns if c.source.variable is arrays[0]))
        by_name = {column.source.variable.name: column for column in reversed(self.columns)}
        for column in self.columns:
            if axes := column.source.variable.axes:
                column.axis = by_name[axes[0]]

    def _stated(self, variable: Variable) -> tuple[Fraction | None, str]:
        """The period that the nearest value called dt, fs or the like gives, and a notice."""
        scopes = [variable.attrs, variable.above]
        groups = _path(variable.name)[:-1]
        for depth in reversed(range(len(groups) + 1)):
            here = groups[:depth]
            scopes.append({k: v for k, v in self._settings.items() if _path(k)[:-1] == here})
        # One in a group of settings counts, but not one beside other data.
        scopes.append(
            {k: v for k, v in self._settings.items() if _path(k)[:-1] not in self._groups}
        )
        stated = next(filter(None, map(_period_in, scopes)), {})
        if len(stated) != 1:
            keys = " and ".join(f"'{key}'" for key in stated.values())
            return None, keys and f"{keys} state different periods, so none is used"
        ((period, key),) = stated.items()
        return period, f"'{key}' states a period of {float(period):.9g} s"

    def _add(self, variable: Variable, is_data: bool) -> None:
        dtype, period = variable.dtype, variable.period
        signals = result_signals(variable.above.get("signals", ""))
        if variable.name in signals:
            period = signals[variable.name][1]
        elif not (signals or period):
            period, notice = self._stated(variable)
            variable.notices += [notice] if notice else []
        for number, field in enumerate(dtype.names or [None]):
            full = "/".join(filter(None, [variable.name, field]))
            name, unit = split_heading(full)
            part = _Part(variable, field)
            self.columns.append(
                Column(
                    name,
                    number if field and not variable.name else None,
                    part,
                    conventions.unit_of(variable) or unit,
                    variable.shape[1:] + (dtype[field].shape if field else ()),
                    (full, f"/{full}", _path(name)[-1], name.rpartition("/")[2]),
                    is_data and part.dtype.kind in "biufMm",
                    period=period,
                    unit_is_ours=variable.name in signals,
                )
            )

    def _number_columns(self, whole: Column) -> None:
        """The columns of a file's only array go by number."""
        if not whole.shape:
            whole.number = 0
        elif len(whole.shape) == 1 and whole.shape[0] <= COLUMNS:
            for number in range(whole.shape[0]):
                part = self.element(whole, (number,))
                assert part is not None
                part.number, part.has_numbers = number, not whole.name
                self.columns.append(part)
            if not whole.name:
                self.columns.remove(whole)
        elif not whole.name:
            whole.number = 0

    def refuse_if_unreadable(self, column: Column) -> None:
        if refusal := column.source.variable.refusal:
            raise self._file.fault(f"{column} is {refusal[0]}, which is not read", refusal[1])

    def element(self, column: Column, index: tuple[int, ...]) -> Column | None:
        if len(index) > len(column.shape) or any(map(int.__ge__, index, column.shape)):
            return None
        name = column.name and column.name + "".join(f"[{i}]" for i in index)
        part = replace(column.source, index=index)
        shape = column.shape[len(index) :]
        return replace(column, name=name, number=None, source=part, shape=shape, aliases=())

    def rows(self, chosen: Sequence[Column], time: Sequence[Column]) -> Rows:
        count = chosen[0].source.variable.shape[0]
        for column in [*chosen, *time]:
            part, cause, hint = column.source, "", ""
            if part.dtype.kind not in ("biufMmSUO" if column in time else "biuf"):
                cause = f"column {column} holds {part.dtype.name}, not real numbers"
                hint = "Save it as floats; a complex signal as two columns."
            elif part.variable.shape[0] != count:
                cause = f"{chosen[0]} has {count} rows, but {column} has {part.variable.shape[0]}"
                hint = f"Read columns of other lengths with a source each. {_TIME_FIRST}"
            elif math.prod(column.shape) > COLUMNS:
                cause = f"a row has {math.prod(column.shape)} values, but the limit is {COLUMNS}"
                hint = _TIME_FIRST
            elif len(time) > 1 and column in time and part.dtype.kind not in "iuSUO":
                cause, hint = "only whole numbers and text can be joined to a date", "Name one."
            if cause:
                raise fault(self.path, None, cause, hint)
            self.notices += [*part.variable.notices, *conventions.unused(part.variable)]
        if len({column.source.variable.start for column in chosen}) > 1:
            self.notices.append("the columns start at different times, and are read row by row")
        if count < math.prod(shape := chosen[0].source.variable.shape[1:]):
            self.notices.append(f"the array is read as {count} samples of shape {list(shape)}")

        def values(start: int, stop: int) -> Floats:
            parts = [c.source.numbers(start, stop).reshape(stop - start, -1) for c in chosen]
            return parts[0] if len(parts) == 1 else np.hstack(parts)

        is_live = self._file.location == self.path
        rows = Rows(self.path, count, self._guarded(values), is_live=is_live)
        if time and count:
            with self._file.reading():
                if time[1:] or time[0].source.dtype.kind in "SUO":
                    rows.stamps = self._dates(rows, time)
                else:
                    rows.stamps = self._guarded(_stamp_reader(rows, time[0].source))
        return rows

    def _guarded(self, read: Callable[[int, int], Floats]) -> Callable[[int, int], Floats]:
        def guarded(start: int, stop: int) -> Floats:
            with self._file.reading():
                return read(start, stop)

        return guarded

    def _dates(self, rows: Rows, time: Sequence[Column]) -> Callable[[int, int], Floats]:
        """Stamps that are stored as text."""

        def runs() -> Iterator[tuple[list[str], range]]:
            for start in range(0, rows.count, 2**14):
                stop = min(start + 2**14, rows.count)
                parts = [column.source.raw(start, stop).astype(str).tolist() for column in time]
                yield joined(parts), range(start, stop)

        if not is_date(first := next(runs())[0][0].strip()):
            cause = f"column {time[0]} holds no time stamps"
            raise self._file.fault(cause, "Give numbers or ISO 8601 times.")
        cells = (pair for run in runs() for pair in zip(*run, strict=True))
        order = self._options.date_order or find_date_order(self.path, cells)
        reader, stamps = DateReader(self.path, self._options, order, self.notices), Spool(1)
        for run in runs():
            stamps.append(reader.read(*run))
        rows.stamps_are_dates = True
        rows.may_change_clocks = lacks_zone(first) and not self._options.time_zone
        return lambda start, stop: stamps.read(start, stop)[:, 0]


def _path(name: str) -> tuple[str, ...]:
    return tuple(re.split(r"[./]", name))


def _period_in(settings: Mapping[str, Any]) -> dict[Fraction, str]:
    """Each period that they state, with its key. `dt_units` gives the unit of `dt`."""
    found = {}
    for key, value in settings.items():
        unit = settings.get(f"{key}_units") or settings.get(f"{key}_unit") or ""
        if not np.ndim(value) and (period := stated_period(f"{_path(key)[-1]}={value!s} {unit}")):
            found[period] = key
    return found


def _stamp_reader(rows: Rows, part: _Part) -> Callable[[int, int], Floats]:
    first = part.raw(0, 1)[0]
    rows.stamp_seconds = conventions.calendar_seconds(part.variable)
    if part.dtype.kind in "Mm":
        rows.stamps_are_dates = True
        return lambda start, stop: (part.raw(start, stop) - first) / np.timedelta64(1, "s")
    if (
        part.dtype.kind in "iu"
        and abs(int(first)) > 2**50
        and not conventions.is_packed(part.variable)
    ):
        rows.stamp_origin = int(first)
        return lambda a, b: (part.raw(a, b).astype(np.int64) - int(first)).astype(float)
    if part.dtype.kind == "f":
        rows.stamp_epsilon = max(rows.stamp_epsilon, float(np.finfo(part.dtype).eps))
    return lambda start, stop: conventions.decoded(part.variable, part.raw(start, stop), True)
