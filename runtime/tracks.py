"""Names the axes of recorded signals, and keeps signals in memory."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import elements_of
from ironbird.graphs.plan import Plan, Timing

from .compiler.memory import sample_times
from .storage.result import Arrays, Track

_SURELY_FITS_BYTES = 2**28


def tracks_of(plan: Plan) -> dict[str, Track]:
    """The first signal's axis is `time`; a signal `x` on other ticks brings `time_x`."""
    taken = set(plan.records)

    def fresh(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    time_axes: dict[Timing, str] = {}
    tracks = {}
    for name, probe in plan.records.items():
        if probe.timing not in time_axes:
            time_axes[probe.timing] = fresh(f"time_{name}" if time_axes else "time")
        signal = probe.tap.signal
        others = [fresh(f"{name}_axis{axis}") for axis in range(len(signal.shape))]
        tracks[name] = Track(
            name,
            (time_axes[probe.timing], *others),
            signal.shape,
            np.dtype(signal.dtype).name,
            str(signal.unit or ""),
            str(probe.tap),
            str(probe.timing) if isinstance(probe.timing, Fraction) else "",
            elements_of(signal),
        )
    return tracks


class MemoryStore:
    """Signals on a clock get their whole room at once; events are gathered as they come."""

    def __init__(
        self, plan: Plan, tracks: Iterable[Track], span: tuple[Fraction, Fraction] | None = None
    ) -> None:
        """`span` is the part of the run to keep, if not all."""
        self._tracks = list(tracks)
        start, end = span or (0, plan.duration or 0)
        periods = {t.name: Fraction(t.period) for t in self._tracks if t.period}
        self._first = {name: math.ceil(start / period) for name, period in periods.items()}
        rows = {t.name: 0 for t in self._tracks}
        rows |= {name: math.ceil(end / p) - self._first[name] for name, p in periods.items()}
        # The 8 bytes more are for the time axis, which is made when a signal is read.
        row_bytes = {
            t.name: math.prod(t.shape) * np.dtype(t.dtype).itemsize + 8 for t in self._tracks
        }
        _check_room(plan, sum(rows[name] * row_bytes[name] for name in rows))
        self._values = {t.name: np.empty((rows[t.name], *t.shape), t.dtype) for t in self._tracks}
        self._filled = dict.fromkeys(rows, 0)
        self._events: dict[str, list[Arrays]] = {name: [] for name in rows}

    def write(self, chunk: Mapping[str, Arrays]) -> None:
        for track in self._tracks:
            times, values = chunk[track.name]
            start = self._filled[track.name]
            self._filled[track.name] += len(values)
            if track.period:
                self._values[track.name][start : start + len(values)] = values
            elif len(values):
                self._events[track.name].append((times.copy(), values.copy()))

    def holds(self, track: Track) -> bool:
        return track.name in self._values

    def read(self, track: Track) -> Arrays:
        count, values = self._filled[track.name], self._values[track.name]
        if track.period:
            first = self._first[track.name]
            return sample_times(Fraction(track.period), first, count), values[:count]
        pieces = self._events[track.name]
        times: list[NDArray[Any]] = [np.empty(0), *(piece[0] for piece in pieces)]
        return np.concatenate(times), np.concatenate([values, *(piece[1] for piece in pieces)])


def _check_room(plan: Plan, needed: int) -> None:
    if needed < _SURELY_FITS_BYTES:
        return
    import psutil

    available = psutil.virtual_memory().available
    if needed > available:
        raise ModelError(
            f"the recorded signals need {needed / 2**30:.3g} GiB of memory, "
            f"but {available / 2**30:.3g} GiB are free",
            "Stream them to a file with -o result.nc (output= in Python), or record less.",
            place=plan.model.place,
        )
