"""One array of a file, and the usual ways to read a range of its rows."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.data_file import DataFile

Reader = Callable[[int, int], NDArray[Any]]


@dataclass(eq=False)
class Variable:
    """An array, time first. `read` takes the first row and the one after the last."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Reader
    attrs: Mapping[str, Any] = field(default_factory=dict)  # its own
    above: Mapping[str, Any] = field(default_factory=dict)  # those of its groups and the file
    axes: tuple[str, ...] = ()  # the variables that the file attaches to its axes
    period: Fraction | None = None  # where the format has a place for it
    start: str = ""  # the time of its first row, to compare with that of others
    default_fill: float | None = None  # what stands where nothing was written
    refusal: tuple[str, str] | None = None  # what it is, and how to save it instead
    notices: list[str] = field(default_factory=list)  # for whoever chooses it


def in_memory(name: str, array: NDArray[Any]) -> Variable:
    array = np.atleast_1d(array)
    return Variable(name, array.shape, array.dtype, lambda start, stop: array[start:stop])


def refused(name: str, what: str, hint: str) -> Variable:
    variable = in_memory(name, np.array([None]))
    variable.refusal = what, hint
    return variable


def stored_rows(
    location: Path, offset: int, row: tuple[int, ...], dtype: np.dtype[Any], stride: int = 0
) -> Reader:
    """Rows that lie `stride` bytes apart, or packed.

    The file is not mapped: one that was cut meanwhile would end the process.
    """
    size = math.prod(row) * dtype.itemsize
    stride = stride or size
    step = max(1, 2**24 // max(stride, 1))

    def read(start: int, stop: int) -> NDArray[Any]:
        rows = np.empty((stop - start, size), np.uint8)
        with location.open("rb") as file:
            for first in range(0, len(rows), step):
                run = rows[first : first + step]
                file.seek(offset + (start + first) * stride)
                raw = run if stride == size else np.empty((len(run) - 1) * stride + size, np.uint8)
                if file.readinto(raw.data) < raw.size:
                    raise ValueError("it is shorter than its header says")
                if raw is not run:
                    run[:] = np.ndarray(run.shape, np.uint8, raw, strides=(stride, 1))
        return np.frombuffer(rows.data, dtype).reshape(len(rows), *row)

    return read


def on_demand(make: Callable[[], Reader]) -> Reader:
    """For an array that is costly to get at, and may never be chosen."""
    made: list[Reader] = []
    lock = threading.Lock()

    def read(start: int, stop: int) -> NDArray[Any]:
        with lock:
            if not made:
                made.append(make())
        return made[0](start, stop)

    return read


def copied(
    file: DataFile,
    row: tuple[int, ...],
    dtype: np.dtype[Any],
    pieces: Callable[[], Iterable[NDArray[Any]]],
) -> Reader:
    """For a library that reads well only from start to end: the rows go to a temporary file."""

    def make() -> Reader:
        copy = file.scratch(file.name)
        with copy.location.open("wb") as plain:
            for piece in pieces():
                plain.write(np.asarray(piece, dtype).tobytes())
        return lambda start, stop: stored_rows(copy.location, 0, row, dtype)(start, stop)

    return on_demand(make)
