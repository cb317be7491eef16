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

from ironbird.graphs.errors import ModelError, suggest
from ironbird.graphs.exact import exact
from ironbird.graphs.params import Param, Time
from ironbird.graphs.text_files import unreadable
from ironbird.graphs.units import Unit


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
    time: str | int | None = None,
    period: str | float | Fraction | None = None,
    **options: Any,
) -> Recording:
    """Read columns as `file_source` does. One name gives shape (n,), and a list (n, m)."""
    import pandas as pd

    try:
        table = pd.read_csv(Path(path), comment="#", float_precision="round_trip")
    except OSError as error:
        raise unreadable(Path(path), error) from None
    if columns is None:
        columns = next(name for name in table if name != time)
    is_one = isinstance(columns, str | int)
    names = [columns] if isinstance(columns, str | int) else list(columns)
    for name in [*names, *([time] if time else [])]:
        if name not in table:
            raise ModelError(f"no column '{name}'", suggest(str(name), table, "columns"))
    values = table[names].to_numpy(float)
    step = None if period is None else Time.read(period, Param(above=0))
    if time is not None:
        stamps = table[time].to_numpy(float)
        step = step or exact(float(f"{np.median(np.diff(stamps)):.9g}"))
        slots = np.rint((stamps - stamps[0]) / float(step)).astype(int)
        rows, values = values, np.full((slots[-1] + 1, len(names)), np.nan)
        values[slots] = rows
    return Recording(values[:, 0] if is_one else values, step, None, tuple(map(str, names)), ())
