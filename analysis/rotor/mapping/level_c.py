"""Level C: the map, which is linear, fitted together with corrections to the motion.

Fitting the two in turn converges very slowly, since the map can mimic a smooth twist of the phases.
So each step solves for both, and the covariance of each then includes the doubt about the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ironbird.analysis.rotor.basis import Basis
from ironbird.analysis.rotor.motion import LEAST_Q, MOST_Q, Motion
from ironbird.graphs.contract.kernel_types import Floats

from .record import Record, chunks

_CHUNK_NUMBERS = 2**20  # of the design matrix at a time
_TRIAL_PHASES = 6  # of the polhode in half a turn; the spin gets three times as many
_MOST_STEPS = 30
_SETTLED = 0.01  # a step in chi-square


def _stacked(values: Any) -> Floats:
    """Real parts, then imaginary ones, in the order of the design's rows."""
    return np.concatenate([values.real, values.imag], axis=-2).reshape(*values.shape[:-2], -1)


def linearised(
    record: Record, basis: Basis, motion: Motion, entries: Floats, directions: Floats
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For some snapshots at a time: the polhode angle and phase, and the rows of the problem.

    Those are the slopes by the entries, then by the directions, and last the residual.
    """
    size, rows = len(entries), 2 * len(basis.orders)
    width = size + len(directions) + 1
    for block in chunks(len(record.times), 8192):
        part = record.part(block)
        angle, phase, spin = motion.angles(part.times)
        model, by_angle, by_phase = basis.evaluate(entries, angle, phase, slopes=True)
        by_angles = np.array([by_angle, by_phase, -1j * basis.orders[:, None] * model])
        by_history = np.einsum("ant,aht->tnh", by_angles, motion.angle_slopes(part.times))
        by_values = by_history @ (motion.slopes(part.times) @ directions).transpose(1, 0, 2)
        rest = np.concatenate([by_values.T, [part.despun(spin) - model]])
        for some in chunks(len(angle), max(_CHUNK_NUMBERS // (width * rows), 64)):
            matrix = np.empty((width, 2, rows // 2, len(angle[some])))
            basis.design(angle[some], phase[some], out=matrix[:size])
            matrix[size:, 0], matrix[size:, 1] = rest[..., some].real, rest[..., some].imag
            yield angle[some], phase[some], matrix.reshape(width, -1)


@dataclass
class Fit:
    """The normal equations about one motion and map. The motion moves along `directions`."""

    basis: Basis
    prior: Floats
    motion: Motion
    entries: Floats
    directions: Floats
    normal: Floats
    gradient: Floats
    squares: float
    count: int

    @classmethod
    def about(
        cls, record: Record, basis: Basis, prior: Floats, motion: Motion, entries: Floats
    ) -> Fit:
        # Each direction changes the history by 1 rms, which keeps the equations well conditioned.
        slopes = motion.slopes(grid := motion.grid).reshape(-1, len(motion.values))
        directions = np.linalg.inv(np.linalg.qr(slopes / math.sqrt(len(grid)), mode="r"))
        total = np.zeros((len(entries) + len(directions) + 1,) * 2)
        for _, _, rows in linearised(record, basis, motion, entries, directions):
            total += rows @ rows.T
        normal, gradient, squares = total[:-1, :-1], total[-1, :-1], total[-1, -1]
        count = 2 * len(basis.orders) * len(record.times)
        return cls(basis, prior, motion, entries, directions, normal, gradient, squares, count)

    def _system(self, variance: float, damping: float) -> tuple[Floats, Floats]:
        pull, extra = variance / self.prior, len(self.directions)
        # No history is believed to be off by more than some radians, however little the data say.
        brake = np.full(extra, variance / 100 + damping)
        gradient = self.gradient - np.append(pull * self.entries, np.zeros(extra))
        return self.normal + np.diag(np.append(pull, brake)), gradient

    def best_map(self, variance: float) -> tuple[Floats, float]:
        """At this motion: the map, and the squared residual plus the prior's share."""
        size = len(self.entries)
        matrix, gradient = self._system(variance, 0)
        step = np.linalg.solve(matrix[:size, :size], gradient[:size])
        cost = self.squares + variance * np.sum(self.entries**2 / self.prior)
        return self.entries + step, float(cost - step @ gradient[:size])

    def variance(self, floor: float) -> float:
        """Of a residual, with the best map."""
        variance = self.squares / self.count
        for _ in range(3):
            variance = max(self.best_map(max(variance, floor))[1] / self.count, floor)
        return variance

    def step(self, variance: float, damping: float = 0) -> tuple[Motion, Floats, float]:
        """The next motion and map, and the fall in cost that the change of motion promises."""
        size, motion = len(self.entries), self.motion
        matrix, gradient = self._system(variance, damping)
        step = np.linalg.solve(matrix, gradient)
        along_q = np.append(np.zeros(size), self.directions[0])
        wanted_q = motion.q + along_q @ step
        if (q := min(max(wanted_q, LEAST_Q), MOST_Q)) != wanted_q:
            away = np.linalg.solve(matrix, along_q)
            step += away * (q - wanted_q) / (along_q @ away)
        map_alone = gradient[:size] @ np.linalg.solve(matrix[:size, :size], gradient[:size])
        gain = 2 * step @ gradient - step @ matrix @ step - map_alone
        grid, change = motion.grid, self.directions @ step[size:]
        wanted = motion.history(grid) + motion.slopes(grid) @ change
        moved = motion.moved(slice(4, None), change[4:]).with_q(q).matched(grid, wanted, 1, 4)
        return moved, self.entries + step[:size], gain

    def response(self, variance: float, gradients: Floats) -> Floats:
        """The steps that those additions to the gradient would cause."""
        return np.asarray(np.linalg.solve(self._system(variance, 0)[0], gradients), float)

    def covariance_root(self, variance: float) -> Floats:
        """S with S S' the covariance of the entries and then the motion's values."""
        root = np.linalg.inv(np.linalg.cholesky(self._system(variance, 0)[0])).T
        root[len(self.entries) :] = self.directions @ root[len(self.entries) :]
        return root * math.sqrt(variance)


def linear_map(record: Record, basis: Basis, prior: Floats, motion: Motion, noise: float) -> Any:
    angle, phase, spin = motion.angles(record.times)
    matrix = basis.design(angle, phase).reshape(len(prior), -1)
    normal = matrix @ matrix.T + np.diag(noise / prior)
    return np.linalg.solve(normal, matrix @ _stacked(record.despun(spin)))


def best_start(record: Record, basis: Basis, prior: Floats, motions: list[Motion]) -> Motion:
    """Tries the constants of both phases, which nothing without a map could tell."""
    shifts = np.arange(3 * _TRIAL_PHASES) * math.pi / (3 * _TRIAL_PHASES)
    noise, found = 0.02 * record.power, []
    for motion in (m.moved(4, shift) for m in motions for shift in shifts[::3]):
        angle, phase, spin = motion.angles(record.times)
        matrix = basis.design(angle, phase).reshape(len(prior), -1)
        turns = np.exp(1j * np.outer(shifts, basis.orders))[..., None]
        seen = matrix @ _stacked(record.despun(spin) * turns).T
        fitted = np.linalg.solve(matrix @ matrix.T + np.diag(noise / prior), seen)
        explained = np.sum(seen * fitted, axis=0)
        found.append((explained.max(), motion.moved(5, shifts[np.argmax(explained)])))
    return max(found, key=lambda pair: pair[0])[1]


def refine(record: Record, basis: Basis, prior: Floats, motion: Motion) -> Fit:
    """Levenberg-Marquardt, for a record small enough to be passed over many times."""
    entries = linear_map(record, basis, prior, motion, 1e-3 * record.power)
    fit, damping = Fit.about(record, basis, prior, motion, entries), 0.0
    for _ in range(_MOST_STEPS):
        variance = fit.variance(record.least_variance)
        cost = fit.best_map(variance)[1]
        motion, entries, gain = fit.step(variance, damping)
        if gain < max(_SETTLED * variance, 1e-5 * cost):
            break
        trial = Fit.about(record, basis, prior, motion, entries)
        if trial.best_map(variance)[1] < cost:
            fit, damping = trial, damping / 10
        else:
            damping = max(10 * damping, cost)
    return fit
