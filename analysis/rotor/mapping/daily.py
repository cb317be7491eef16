"""With the map held: each segment's spin (Level B) and polhode shift, and what they call for."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ironbird.analysis.rotor.basis import Basis
from ironbird.analysis.rotor.motion import POLHODE, Motion, cosines
from ironbird.graphs.contract.kernel_types import Floats

from .level_a import MOST_TERMS
from .record import Record

_WORTH_IT = 0.1  # of the squared residual; a cut-off series alone feigns shifts worth less


@dataclass(frozen=True)
class Daily:
    """Normal equations by segment, for a polhode shift and a parabola in the spin phase.

    The parabola is in powers of (t - times) / segment.
    """

    times: Floats
    normals: Floats
    gradients: Floats
    variance: float
    count: int
    correlation: float  # of the first harmonic's residual, from one snapshot to the next
    variances: Floats  # of each segment
    is_white: bool = True

    @classmethod
    def about(cls, record: Record, basis: Basis, motion: Motion, entries: Floats) -> Daily:
        segments = record.segments()
        times = np.array([record.times[segment].mean() for segment in segments])
        products, lagged, first = np.zeros((len(segments), 5, 5)), 0.0, 0.0
        for row, segment in enumerate(segments):
            part = record.part(segment)
            angle, phase, spin = motion.angles(part.times)
            model, by_angle, by_phase = basis.evaluate(entries, angle, phase, slopes=True)
            by_spin = -1j * basis.orders[:, None] * model
            slopes = motion.angle_slopes(part.times, (POLHODE,))[:, POLHODE]
            by_shift = by_angle * slopes[0] + by_phase * slopes[1] + by_spin * slopes[2]
            late, miss = (part.times - times[row]) / record.segment, part.despun(spin) - model
            columns = np.reshape(
                [by_shift, by_spin, by_spin * late, by_spin * late**2, miss], (5, -1)
            )
            products[row] = (columns @ columns.conj().T).real
            lagged += np.vdot(miss[0, 1:], miss[0, :-1]).real
            first += np.vdot(miss[0], miss[0]).real
        count = 2 * len(basis.orders) * sum(s.stop - s.start for s in segments)
        variance = max(products[:, 4, 4].sum() / count, record.least_variance)
        correlation = lagged / (first + count * record.least_variance)
        own = products[:, 4, 4] / [2 * len(basis.orders) * (s.stop - s.start) for s in segments]
        normals, gradients = products[:, :4, :4], products[:, :4, 4]
        return cls(times, normals, gradients, variance, count, correlation, own)

    def solve(self, unknowns: slice) -> tuple[Floats, Floats]:
        """Those unknowns and their sigmas, with the others held.

        A residual that is not white averages out by no known law, so the sigmas then go by each
        segment's own, and widen until they explain the scatter about the smooth motion.
        """
        inverses = np.linalg.pinv(self.normals[:, unknowns, unknowns], 1e-14, hermitian=True)
        values = np.einsum("sij,sj->si", inverses, self.gradients[:, unknowns])
        factors = np.abs(np.diagonal(inverses, 0, 1, 2))
        if self.is_white:
            return values.T, np.sqrt(self.variance * factors).T
        variances = self.variances[:, None] * factors
        excess = np.mean(values**2 / (variances + 1e-300), axis=0)
        return values.T, np.sqrt(variances * np.maximum(excess, 1)).T

    def terms_wanted(self, span: float) -> tuple[int, int]:
        """The lengths of the polhode and spin series that best smooth the shifts, if any help."""
        counts = [n for n in (0, 4, 8, 16, 32, MOST_TERMS) if 3 * n <= len(self.times)]
        best, wanted = 0.0, (0, 0)
        for pair in itertools.product(counts, counts):
            series = [cosines(self.times, span, n) for n in pair]
            normal = np.block(
                [[a.T * self.normals[:, i, j] @ b for j, b in enumerate(series)]
                 for i, a in enumerate(series)]
            )  # fmt: skip
            gradient = np.concatenate([self.gradients[:, i] @ a for i, a in enumerate(series)])
            gain = (
                gradient @ np.linalg.lstsq(normal, gradient)[0] / self.variance if any(pair) else 0
            )
            # A term must earn its place against both the noise and the other terms' gain.
            score = gain * (1 - 1e-3 * sum(pair)) - sum(pair) * math.log(self.count)
            if gain > _WORTH_IT * self.count and score > best:
                best, wanted = score, pair
        return wanted
