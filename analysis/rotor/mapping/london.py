"""The sign of a map, and its size beside the London moment, from the low-frequency readout."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

from .record import Record


def inverse_london(
    times: Floats, readout: Floats, terms: Floats, scale_factor: Floats, segment: float
) -> tuple[float, float]:
    """g and its sigma in: readout = (1 + g scale_factor) (a mix of the terms) + an offset.

    Each segment has a mix and an offset of its own, so that a drift of the gain, the bias or the
    spin axis cannot pose as trapped flux: only what changes with the polhode counts.
    """
    segments = Record(times, None, segment).segments()
    if len(segments) < 3:
        cause = "the readout and the angle share too few samples with the snapshots"
        raise ModelError(cause, "Record all three over the same days.", param="readout")
    g, sums = 0.0, np.zeros((len(segments), 4))
    for _ in range(3):
        for row, rows in enumerate(segments):
            mixed = terms[rows] * (1 + g * scale_factor[rows, None])
            basis = np.column_stack([mixed, np.ones(len(mixed))])
            sizes = np.linalg.norm(basis, axis=0) + 1e-300
            inverse = np.linalg.pinv(basis / sizes, 1e-10) / sizes[:, None]
            mix = inverse @ readout[rows]
            miss, slope = readout[rows] - basis @ mix, terms[rows] @ mix[:-1] * scale_factor[rows]
            slope -= basis @ (inverse @ slope)
            sums[row] = slope @ slope, slope @ miss, miss @ miss, len(miss)
        weight, pull, squares, count = sums.sum(axis=0)
        if not weight:
            raise ModelError("is zero throughout", "Give what the loop reads.", param="angle")
        g += pull / weight
    # The scatter between segments also holds where the noise is not white.
    return g, max(math.sqrt(squares / count / weight), float(np.linalg.norm(sums[:, 1])) / weight)
