"""The block that plays a data file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from ironbird.graphs.block import Block
from ironbird.graphs.params import File, Structure, Text, UnitName, param
from ironbird.graphs.ports import Data, Output, Signal

from .reading import Recording, read_recording


class FileSource(Block):
    """Plays columns of a data file: y[k] = the row at the first stamp + k x period.

    Example:
        {type: file_source, path: bench.csv, columns: volts}
    """

    path: File = param("The data file.")
    columns: Structure = param("A name gives a scalar, and a list a vector.", default=None)
    time: Text = param("The column of time stamps.", default=None)
    unit: UnitName = param("Unit of the output.", default=None)
    out = Output(shape=None, missing=True)
    window = Data(variable=True)

    def _read(self) -> Recording:
        return read_recording(self.path, self.columns, time=self.time, period=self.period)

    def own_period(self) -> Fraction | None:
        return self._read().period

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self._read().values.shape[1:], self.unit)}

    def setup(self) -> None:
        values = self._read().values
        self.window = values.reshape(len(values), -1)

    def kernels(self) -> Mapping[str, Callable[..., Any]]:
        return {"step": FileSource.step_array} if self.signal_of("out").shape else {}

    def length(self) -> int | None:
        return len(self.window)

    def step(self) -> None:
        self.out = self.window[self.tick, 0]

    def step_array(self) -> None:
        for i in range(self.out.size):
            self.out.flat[i] = self.window[self.tick, i]
