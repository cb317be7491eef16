"""Reads whole columns of a data file into memory."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.blocks.files.source import FileSource, options_of
from ironbird.graphs.basics.errors import Faults, suggest
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.declaration import params_of
from ironbird.recordings.stream import open_stream
from ironbird.recordings.table import fault

_SURELY_FITS_BYTES = 2**28


@dataclass(frozen=True)
class Recording:
    """Samples on a uniform grid, time first. NaN is a missing sample."""

    values: NDArray[np.float64]
    period: Fraction | None
    unit: Unit | None
    names: tuple[str, ...]
    notices: tuple[str, ...]


def read_recording(
    path: str | os.PathLike[str],
    columns: str | int | Sequence[str | int] | None = None,
    *,
    time: str | int | Sequence[str | int] | None = None,
    period: str | float | Fraction | None = None,
    **options: Any,
) -> Recording:
    """Read columns as `file_source` does, with its parameters as `options`.

    One name gives shape (n,), and a list (n, m). Without `time` and `period`, a column that is
    called time, t, timestamp or the like is taken as the time.
    """
    given = {"columns": columns, "time": time, "period": period, **options}
    declared, faults = params_of(FileSource), Faults()
    settings: dict[str, Any] = {"trusts_time_names": True}
    for name, value in given.items():
        if name not in declared:
            faults.add(None, "", f"unknown option '{name}'", suggest(name, declared, "options"))
        elif value is not None:
            with faults.at(None, param=name):
                value = str(value) if isinstance(value, Unit) else plain(value)
                settings[name] = declared[name].kind.read(value, declared[name])
    faults.raise_any()
    if isinstance(period, Fraction):
        settings["period"] = period
    file = Path(path).expanduser()
    stream = open_stream(file, options_of(settings))
    _check_room(file, 8 * stream.length * stream.width)
    values = np.empty((stream.length, stream.width))
    for start in range(0, stream.length, stream.window):
        stop = min(start + stream.window, stream.length)
        values[start:stop] = stream.read(start, stop)
    shaped = values.reshape(stream.length, *stream.shape)
    return Recording(shaped, stream.period, stream.unit, stream.names, stream.notices)


def _check_room(path: Path, needed: int) -> None:
    if needed > _SURELY_FITS_BYTES:
        import psutil

        if needed > psutil.virtual_memory().available:
            cause = f"the columns need {needed / 2**30:.3g} GiB of memory, which is not free"
            raise fault(path, None, cause, "Read fewer, or stream them with a file_source.")
