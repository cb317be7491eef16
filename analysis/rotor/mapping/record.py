"""The harmonics of many snapshots, cut into segments of about a day."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats

FEWEST_IN_SEGMENT = 30
_LEAST_COVER = 0.3  # of a segment's length


@dataclass(frozen=True)
class Record:
    """Times from 0 on, and [order, time] of H_n exp(-i n spin_phase) for n = 1, 3, ..."""

    times: Floats
    harmonics: Any
    segment: float

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(range(1, 2 * len(self.harmonics), 2))

    @functools.cached_property
    def power(self) -> float:
        """The mean square of the first harmonic."""
        return float(np.mean(np.abs(self.harmonics[0]) ** 2))

    @property
    def least_variance(self) -> float:
        """Rounding in the spin phase leaves about this much, even without noise."""
        return 1e-11 * self.power

    def part(self, rows: Any) -> Record:
        return replace(self, times=self.times[rows], harmonics=self.harmonics[:, rows])

    def segments(self) -> list[slice]:
        """Those that hold enough snapshots, far enough apart, to give a phase and a frequency."""
        edges = np.flatnonzero(np.diff(self.times // self.segment, prepend=-1, append=-1))
        return [
            slice(first, end)
            for first, end in itertools.pairwise(edges)
            if end - first >= FEWEST_IN_SEGMENT
            and self.times[end - 1] - self.times[first] >= _LEAST_COVER * self.segment
        ]

    def despun(self, spin_phase: Floats) -> Any:
        return self.harmonics * np.exp(1j * np.outer(self.orders, spin_phase))


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))
