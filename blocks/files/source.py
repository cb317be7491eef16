"""The block that plays a data file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.blocks.common.between import BETWEEN, BETWEEN_DOC
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Frame, Kernels
from ironbird.graphs.contract.params import Array, File, Integer, Kind, Param, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Output, Signal
from ironbird.recordings.options import MARKS, Choice, Key, Options

if TYPE_CHECKING:
    from ironbird.recordings.stream import Stream


class Columns(Kind[Key | Sequence[Key], Choice]):
    """A column's name or number, or a list of them. A list of one stays a list."""

    description = "column or list of columns"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Choice:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if not isinstance(value, list):
            return _key(value)
        if not value:
            raise ModelError("the list is empty", "Name at least one column.")
        return tuple(map(_key, value))


def _key(value: Any) -> Key:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return int(value) if float(value).is_integer() else str(value)
    raise ModelError(f"{brief(value)} is not a column", "Give its name in quotes, or its number.")


class FileSource(Block):
    """Plays columns of a data file: y[k] = the row stamped first stamp + k x period, or NaN.

    It reads CSV and other text, xlsx, LabVIEW .lvm and TDMS, .npy, .npz, .mat, HDF5, netCDF,
    Parquet, WAV, IAGA-2002 and the results of a run, also inside gzip, bzip2, xz or zip.
    Without a `period` of its own it takes that of the time stamps, or the one that the file
    states, or else the model's. The run ends with the file.

    Example:
        {type: file_source, path: bench.csv, columns: volts}
    """

    path: File = param("The data file.")
    columns: Columns = param(
        "A name, or a number from 0; a list gives a vector. By default, the only column of data.",
        default=None,
    )
    time: Columns = param(
        "The column of time stamps, or their parts: [date, time of day].", default=None
    )
    unit: UnitName = param("Unit of the output; the file's own is converted to it.", default=None)
    time_unit: UnitName = param("Unit of the stamps; by default the file's, or s.", default=None)
    time_zone: Text = param("Zone of dates that state none, like Europe/Paris.", default=None)
    date_order: Text = param(
        "How to read 01/02/2024.", default=None, choices=("day_first", "month_first")
    )
    separator: Text = param("comma, semicolon, tab, space or one character.", default=None)
    decimal: Text = param("The decimal mark.", default=None, choices=tuple(MARKS))
    encoding: Text = param("Code page of a text file that is not Unicode.", default=None)
    skip_lines: Integer = param("Lines to ignore at the top.", default=None, minimum=0)
    missing: Array = param("Numbers that mark a missing sample, like -999.", default=None)
    part: Columns = param(
        "The file in a zip, the sheet or the LabVIEW segment: a name, or a number from 0.",
        default=None,
    )
    between: Text = param(BETWEEN_DOC, default=None, choices=BETWEEN)
    out = Output(shape=None, missing=True)
    window = Data(variable=True)
    first = Data(dtype=int)  # the tick of the window's first row
    end = Data(dtype=int)

    def _open(self) -> Stream:
        from ironbird.recordings.stream import open_stream  # the readers are slow to import

        # Kept, so that every hook sees the same file even while a logger appends to it.
        if "_stream" not in vars(self):
            self._stream = open_stream(self.path, options_of(vars(self)))
        return self._stream

    def own_period(self) -> Fraction | None:
        return self._open().period

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self._open().shape, self._open().unit)}

    def setup(self) -> None:
        stream = self._open()
        self.window = np.zeros((min(stream.window, stream.length), stream.width))
        for notice in stream.notices:
            self.notice(notice)
        if stream.period is None:
            self.notice(f"{self.path.name} gives no period, so its rows play at the model's")

    def kernels(self) -> Kernels:
        return {"step": FileSource.step_array} if self.signal_of("out").shape else {}

    def sample_count(self) -> int:
        return self._open().length

    def refill(self, frame: Frame, tick: int) -> int:
        if not frame.first <= tick < frame.end:
            end = min(tick + len(frame.window), self.sample_count())
            frame.window[: end - tick] = self._open().read(tick, end)
            frame.first, frame.end = tick, end
        return int(frame.end) - tick

    def step(self) -> None:
        self.out = self.window[self.tick - self.first, 0]

    def step_array(self) -> None:
        for i in range(self.out.size):
            self.out.flat[i] = self.window[self.tick - self.first, i]


def options_of(values: Mapping[str, Any]) -> Options:
    """From the parameters of a FileSource, as read."""
    given = {f.name: values[f.name] for f in fields(Options) if values.get(f.name) is not None}
    if np.ndim(given.get("skip_lines", 0)):
        raise ModelError("takes one number, not a list", "Give one value.", param="skip_lines")
    given["missing"] = tuple(np.ravel(given.get("missing", ())).tolist())
    return Options(**given)


def states_its_time(block: FileSource) -> bool:
    """Whether the file has stamps or a period of its own, and is not merely played at one."""
    is_given_a_period = isinstance(block.period, Fraction)
    return block.time is not None or (not is_given_a_period and block.own_period() is not None)
