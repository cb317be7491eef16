"""A file of arrays as a table: each variable, field or column of a lone matrix is a column."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.recordings.column_units import seconds_in, split_heading
from ironbird.recordings.options import COLUMNS
from ironbird.recordings.periods import stated_period
from ironbird.recordings.table import Column, Floats, Rows, Table, fault

from .array_files import Variable
from .text_columns import result_signals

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
        return np.concatenate([run[key].copy() for run in fields])

    def numbers(self, start: int, stop: int) -> Floats:
        """With netCDF's conventions for missing and packed values."""
        raw, attrs = self.raw(start, stop), self.variable.attrs
        values = raw.astype(float)
        for key in attrs.keys() & {"_FillValue", "missing_value"}:
            values[raw == attrs[key]] = np.nan
        if self.is_packed:
            values = values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
        return values

    @property
    def is_packed(self) -> bool:
        return bool(self.variable.attrs.keys() & {"scale_factor", "add_offset"})


class ArrayTable(Table):
    def __init__(self, path: Path, variables: Iterable[Variable]) -> None:
        super().__init__(path)
        with self._reading():
            found = [variable for variable in variables if math.prod(variable.shape[1:])]
            settings = [v for v in found if v.shape == (1,) and v.dtype.kind in "iuf"]
            stated = self._stated({v.name: v.read(0, 1)[0].item() for v in settings})
        arrays = [variable for variable in found if variable not in settings] or found
        for variable in found:
            self._add(variable, stated, is_data=variable in arrays)
        if len(arrays) == 1 and len(self.columns) and not arrays[0].dtype.names:
            self._number_columns(next(c for c in self.columns if c.source.variable is arrays[0]))
        by_name = {column.name: column for column in self.columns}
        for column in self.columns:
            axis = by_name.get(column.source.variable.axis) if column.source.variable.axis else None
            column.axis = axis if axis and seconds_in(axis.unit) else None

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except ModelError:
            raise
        except Exception as error:  # each format's library has its own kinds
            cause = f"the file cannot be read: {error or type(error).__name__}"
            hint = "It may be damaged, cut short or still being written."
            raise fault(self.path, None, cause, hint) from None

    def _stated(self, settings: dict[str, Any]) -> Fraction | None:
        """The period that a value called dt, fs, sample_rate or the like gives."""
        texts = {key: f"{key.replace('/', '.').split('.')[-1]}={v}" for key, v in settings.items()}
        stated = {period: key for key, text in texts.items() if (period := stated_period(text))}
        if len(stated) != 1:
            return None
        ((period, key),) = stated.items()
        self.notices.append(f"'{key}' states a period of {float(period):.9g} s")
        return period

    def _add(self, variable: Variable, stated: Fraction | None, is_data: bool) -> None:
        attrs, dtype = variable.attrs, variable.dtype
        signals = result_signals(attrs.get("signals", ""))
        period = signals[variable.name][1] if variable.name in signals else None
        if not signals:
            period = self._stated(dict(attrs)) or stated
        for number, field in enumerate(dtype.names or [None]):
            full = "/".join(filter(None, [variable.name, field]))
            name, unit = split_heading(full)
            part = _Part(variable, field)
            self.columns.append(
                Column(
                    name,
                    number if field and not variable.name else None,
                    part,
                    str(attrs.get("units") or attrs.get("unit") or unit),
                    variable.shape[1:] + (dtype[field].shape if field else ()),
                    (full, f"/{full}", name.replace("/", ".").split(".")[-1]),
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
            if part.dtype.kind not in ("biufMm" if column in time else "biuf"):
                cause = f"column {column} holds {part.dtype.name}, not real numbers"
                hint = "Save it as floats; a complex signal as two columns."
            elif part.variable.shape[0] != count:
                cause = f"{chosen[0]} has {count} rows, but {column} has {part.variable.shape[0]}"
                hint = f"Read columns of other lengths with a source each. {_TIME_FIRST}"
            elif math.prod(column.shape) > COLUMNS:
                cause = f"a row has {math.prod(column.shape)} values, but the limit is {COLUMNS}"
                hint = _TIME_FIRST
            elif len(time) > 1:
                cause, hint = "only a text file can have its stamps in two columns", "Name one."
            if cause:
                raise fault(self.path, None, cause, hint)
        if count < math.prod(shape := chosen[0].source.variable.shape[1:]):
            self.notices.append(f"the array is read as {count} samples of shape {list(shape)}")

        def values(start: int, stop: int) -> Floats:
            with self._reading():
                return np.hstack(
                    [c.source.numbers(start, stop).reshape(stop - start, -1) for c in chosen]
                )

        rows = Rows(self.path, count, values)
        if time and count:
            with self._reading():
                read = _stamp_reader(rows, time[0].source)
            rows.stamps = self._reading_each(read)
        return rows

    def _reading_each(self, read: Callable[[int, int], Floats]) -> Callable[[int, int], Floats]:
        def guarded(start: int, stop: int) -> Floats:
            with self._reading():
                return read(start, stop)

        return guarded


def _stamp_reader(rows: Rows, part: _Part) -> Callable[[int, int], Floats]:
    first = part.raw(0, 1)[0]
    if part.dtype.kind in "Mm":
        rows.stamps_are_dates = True
        return lambda start, stop: (part.raw(start, stop) - first) / np.timedelta64(1, "s")
    if part.dtype.kind in "iu" and abs(int(first)) > 2**50 and not part.is_packed:
        rows.stamp_origin = int(first)
        return lambda a, b: (part.raw(a, b).astype(np.int64) - int(first)).astype(float)
    if part.dtype.kind == "f":
        rows.stamp_epsilon = max(rows.stamp_epsilon, float(np.finfo(part.dtype).eps))
    return part.numbers
