"""Places time-stamped rows on a uniform grid, a block of rows at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .table import Floats, Rows

BLOCK_ROWS = 2**16


class Stamps:
    """The stamps of a file, as seconds since the first."""

    def __init__(self, rows: Rows, scale: Fraction) -> None:
        assert rows.stamps is not None
        self.rows, self.count, self.scale = rows, rows.count, float(scale)
        self.raw = rows.stamps
        self.first, last = self.raw(0, 1)[0], self.raw(self.count - 1, self.count)[0]
        self.span = (float(last) - float(self.first)) * self.scale
        self.float_error = 2 * rows.stamp_epsilon * max(abs(self.first), abs(last)) * self.scale
        self.starts = range(0, self.count, BLOCK_ROWS)

    def seconds(self, start: int, count: int) -> Floats:
        return (self.raw(start, min(start + count, self.count)) - self.first) * self.scale

    def intervals(self) -> Iterator[tuple[int, Floats]]:
        """Each block's first row, and the time from each of its rows to the next."""
        for start in self.starts:
            yield start, np.diff(self.seconds(start, BLOCK_ROWS + 1))

    def printed_step(self) -> float:
        """The last decimal place of the stamps, at whichever end of the file has fewer."""
        ends = self.raw(0, min(16, self.count)), self.raw(max(0, self.count - 16), self.count)
        return max(_last_place(end) for end in ends) * self.scale


def _last_place(numbers: Floats) -> float:
    for places in range(16):
        scaled = numbers * 10.0**places
        if np.all(np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled) + 1e-9):
            return 10.0**-places if scaled.round().any() else 0.0
    return 0.0


def _absent(intervals: Floats, step: float) -> Floats:
    return np.maximum(np.rint(intervals / step), 1) - 1


class Grid:
    """Gives each row the nearest sample time that keeps the rows apart and in order.

    Where two rows crowd one sample the earlier moves back, since a logger stamps late, not early.
    With a `step`, each interval counts its own samples, so a clock that wanders adds no gaps.
    """

    def __init__(self, stamps: Stamps, period: float, step: float | None = None) -> None:
        self.stamps, self.period, self.step = stamps, period, step
        if step:
            absent = [_absent(part, step).sum() for _, part in stamps.intervals()]
            self._counted = np.cumsum([0, *absent])
        # The first stamp has jitter too, so all of them say where the grid lies.
        turns = (stamps.seconds(start, BLOCK_ROWS) / period % 1 for start in stamps.starts)
        pointer = sum(np.exp(2j * np.pi * part[:: len(part) // 512 + 1]).sum() for part in turns)
        self._phase = float(np.angle(pointer)) / math.tau
        # For each block, the number of empty samples before its first row.
        self._skipped = np.full(len(stamps.starts) + 1, np.inf)
        self.crowded = self.gaps = 0
        self.first_crowded = self.longest_gap = self.row_after_longest_gap = 0
        low, high = math.inf, -math.inf
        moments = np.zeros((2, 3))  # the normal equations of a line through the offsets
        for block in reversed(range(len(stamps.starts))):
            start = stamps.starts[block]
            wanted, skipped = self._skips(block)
            self._skipped[block] = skipped[0]
            offsets = wanted - skipped
            low, high = min(low, offsets.min()), max(high, offsets.max())
            progress = (skipped + np.arange(start, start + len(skipped))) * period / stamps.span
            terms = (np.ones(len(offsets)), progress, offsets)
            moments += [[(row * term).sum() for term in terms] for row in terms[:2]]
            if not step and len(moved := np.flatnonzero(np.floor(wanted + 0.5) != skipped)):
                self.crowded += len(moved)
                self.first_crowded = start + int(moved[0])
            following = self._skipped[block + 1]
            if following == np.inf:
                following = last = skipped[-1]
            gaps = np.diff(skipped, append=following)
            self.gaps += int(np.count_nonzero(gaps))
            if gaps.max() >= max(self.longest_gap, 1):
                self.longest_gap = int(gaps.max())
                self.row_after_longest_gap = start + int(gaps.argmax()) + 1
        self.length = stamps.count + int(last - self._skipped[0])
        self.spread = float(high - low)  # of the stamps about the grid, in periods
        drift = np.linalg.lstsq(moments[:, :2], moments[:, 2])[0][1]
        self.fitted_period = period * (1 + float(drift) * period / stamps.span)
        self._first_samples = np.array(stamps.starts) + self._skipped[:-1] - self._skipped[0]

    def _skips(self, block: int) -> tuple[Floats, Floats]:
        """How many samples each row is ahead of its number: by its stamp, and as placed."""
        start = self.stamps.starts[block]
        wanted = self.stamps.seconds(start, BLOCK_ROWS) / self.period - self._phase
        wanted -= np.arange(start, start + len(wanted))
        if self.step:
            absent = _absent(np.diff(self.stamps.seconds(start, BLOCK_ROWS)), self.step)
            return wanted, np.cumsum(np.append(self._counted[block], absent))
        skipped = np.minimum.accumulate(np.floor(wanted + 0.5)[::-1])[::-1]
        return wanted, np.minimum(skipped, self._skipped[block + 1])

    def rows_between(self, start: int, stop: int) -> Iterator[tuple[int, NDArray[np.int64]]]:
        """Runs of rows that fall in a range of samples: the first row, and each one's sample."""
        first, end = np.searchsorted(self._first_samples, [start, stop - 1], "right")
        for block in range(first - 1, end):
            row, skipped = self.stamps.starts[block], self._skips(block)[1] - self._skipped[0]
            samples = skipped.astype(np.int64) + np.arange(row, row + len(skipped))
            low, high = np.searchsorted(samples, [start, stop])
            if high > low:
                yield row + int(low), samples[low:high]
