"""Thins a long signal for a plot, keeping its peaks and its gaps."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ironbird.analysis.signals.series import Floats

SPANS = 2000  # about two to a pixel


class Thinned(NamedTuple):
    """A row for each point and a column for each channel. Every point is a true sample."""

    times: Floats
    values: Floats
    missing: Floats  # a row for each stretch that lacks samples: its first and last time


def thin(
    times: Any, values: Any, edges: NDArray[Any], channels: list[int], spread: int = 0
) -> Thinned:
    """Each channel's least and greatest sample between every two `edges`, and the two ends.

    `spread` adds that many evenly spaced samples, which fill a band that is drawn as dots.
    `times` and `values` need only be sliceable, so a file is read one span at a time.
    """
    at, kept, missing = [], [], []
    columns = np.arange(len(channels))
    for start, stop in pairwise(edges.tolist()):
        clock = np.asarray(times[start:stop])
        block = np.asarray(values[start:stop], float).reshape(stop - start, -1)[:, channels]
        lacks = np.isnan(block)
        least = np.where(lacks, np.inf, block).argmin(axis=0)
        greatest = np.where(lacks, -np.inf, block).argmax(axis=0)
        more = [(stop - start) * step // spread for step in range(spread)]
        more += [0] * bool(start == edges[0]) + [stop - start - 1] * bool(stop == edges[-1])
        rows = np.sort([least, greatest, *(np.full_like(least, row) for row in more)], axis=0)
        at += [clock[row] for row in rows]
        kept += [block[row, columns] for row in rows]
        if (lost := clock[lacks.any(axis=1)]).size:
            missing.append((lost[0], lost[-1]))
    return Thinned(np.array(at), np.array(kept), np.reshape(missing, (-1, 2)))


def evenly(
    times: Any, values: Any, start: int, stop: int, channels: list[int], as_dots: bool
) -> Thinned:
    """The samples from `start` to `stop`, and all of them if they are few."""
    if stop - start > 10 * SPANS:
        edges = np.linspace(start, stop, SPANS + 1).astype(int)
        return thin(times, values, edges, channels, 8 * as_dots)
    clock = np.asarray(times[start:stop], float)
    block = np.asarray(values[start:stop], float)
    block = block.reshape(len(block), int(np.prod(block.shape[1:])))[:, channels]
    lost = clock[np.isnan(block).any(axis=1)]
    return Thinned(np.tile(clock[:, None], len(channels)), block, np.column_stack([lost, lost]))
