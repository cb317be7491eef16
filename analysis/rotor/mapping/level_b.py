"""Level B before there is a map: the spin phase, from the first harmonic.

With the spin taken out, that harmonic repeats with the polhode. Its spectrum is thus a comb of
lines, any of which can be followed from day to day. Only the true one slows down steadily: the
others are off by multiples of the polhode frequency, which changes as the polhode decays.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ironbird.analysis.rotor.basis import powers
from ironbird.analysis.rotor.motion import POLHODE, SPIN, Motion, cosines
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

from .level_a import DRIFT, MEMORY, MOST_TERMS, vertex
from .record import Record

_TERMS = 8  # lines on each side of the middle
_LINES = 5  # by which the one that is followed may be off
_BINS = 48


def spin_motions(record: Record, motion: Motion) -> list[Motion]:
    """The motion with its spin fitted, but for a constant: one for each line that may be true."""
    times, phases = _phases(record, motion)
    motion = _turned(motion, _lines(motion, times, phases)[0][1])
    times, phases = _phases(record, motion)
    lines = _lines(motion, times, phases)
    least = min(miss for miss, _, _ in lines)
    if least > 2 * DRIFT:
        return [_with_wander(motion, times, lines[0][2])]
    return [_turned(motion, change) for miss, change, _ in lines if miss < least + DRIFT]


def _spin_basis(times: Floats, span: float, terms: int) -> Floats:
    return np.hstack([np.vander(times / span, 3, increasing=True), cosines(times, span, terms)])


def _turned(motion: Motion, change: Any) -> Motion:
    motion = motion.with_terms(0, len(change) - 3)
    more = _spin_basis(motion.grid, motion.span, len(change) - 3) @ change
    return motion.with_spin(motion.history(motion.grid)[SPIN] + more)


def _lines(motion: Motion, times: Floats, phases: Floats) -> list[tuple[float, Floats, Floats]]:
    """For each line, the likeliest first: its rms from a parabola, that parabola, its phases."""
    steady, mean_phase = _spin_basis(times, motion.span, 0), motion.history(times)[POLHODE]
    found = {}
    for line in range(-_LINES, _LINES + 1):
        wanted = phases + line * mean_phase
        fitted = np.linalg.lstsq(steady, wanted)[0]
        found[line] = float(np.std(wanted - steady @ fitted)), fitted, wanted
    return [found[k] for k in sorted(found, key=lambda k: found[k][0] + 0.1 * abs(k))]


def _with_wander(motion: Motion, times: Floats, phases: Floats) -> Motion:
    terms, most = 4, min(len(times) / 3, MOST_TERMS)
    while True:
        basis = _spin_basis(times, motion.span, terms)
        fitted = np.linalg.lstsq(basis, phases, rcond=1e-6)[0]
        if np.std(phases - basis @ fitted) < DRIFT / 2 or 2 * terms > most:
            return _turned(motion, fitted)
        terms *= 2


def _first_harmonic(record: Record, motion: Motion) -> Any:
    return record.harmonics[0] * np.exp(1j * motion.angles(record.times)[2])


def rough_spin(record: Record, motion: Motion) -> Motion:
    """With its spin near the middle of the comb, by the turn from one snapshot to the next."""
    steps = np.diff(record.times)
    usual = np.quantile(steps, 0.02, method="lower")  # the pace of the clock, not of the gaps
    signal = _first_harmonic(record, motion)
    turns = np.where(np.abs(steps - usual) < 0.25 * usual, signal[:-1] * signal[1:].conj(), 0)
    segments = record.segments()
    sums = np.array([turns[segment].sum() for segment in segments])
    middles = np.array([record.times[segment].mean() for segment in segments]) / motion.span
    if np.count_nonzero(sums) < 2 or np.abs(sums).sum() < 0.3 * np.abs(turns).sum():
        hint = "Snapshots must come at a steady pace, many in a polhode period; check the roll too."
        raise ModelError("the spin phase cannot be followed from snapshot to snapshot", hint)
    rates = np.unwrap(np.angle(sums[sums != 0])) * motion.span / usual
    slope, first = np.polyfit(middles[sums != 0], rates, 1)
    return _turned(motion, np.array([0, first, slope / 2]))


def _phases(record: Record, motion: Motion) -> tuple[Floats, Floats]:
    """The times of the segments, and the phases to add, matching each to those after it.

    It starts at the end, where the polhode is smallest and the comb has the fewest lines.
    """
    signal, mean_phase = _first_harmonic(record, motion), motion.history(record.times)[POLHODE]
    gram, seen = np.zeros((2 * _TERMS + 1,) * 2, complex), np.zeros(2 * _TERMS + 1, complex)
    ridge = 1e-3 * np.diag(np.arange(-_TERMS, _TERMS + 1) ** 2 + 0.1)
    rows: list[tuple[float, float, float]] = []
    for segment in record.segments()[::-1]:
        middle = record.times[segment].mean()
        times, own = record.times[segment] - middle, signal[segment]
        basis = powers(mean_phase[segment], _TERMS)
        basis = np.concatenate([basis[:0:-1].conj(), basis]).T
        if rows:
            rate = float(np.median([row[1] for row in rows[-3:]]))
            pattern = basis @ np.linalg.solve(gram + ridge * gram[0, 0], seen)
            change, phase = _tone(times, pattern * (own * np.exp(1j * rate * times)).conj())
            rate += change
        else:
            reach = 3 * np.ptp(mean_phase[segment]) / np.ptp(times)
            trials = np.arange(-reach, reach, 0.5 / np.ptp(times))
            power = [abs(own @ np.exp(1j * trial * times)) for trial in trials]
            rate, phase = vertex(trials, -np.array(power))[0], 0.0
        rows.append((middle, rate, phase))
        gram = MEMORY * gram + basis.conj().T @ basis
        seen = MEMORY * seen + (own * np.exp(1j * (phase + rate * times))) @ basis.conj()
    return _joined(*np.transpose(rows))


def _joined(times: Floats, rates: Floats, phases: Floats) -> tuple[Floats, Floats]:
    """Counts the turns between segments. One that gaps have misled is outvoted and dropped."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.ndimage import median_filter

    expected = cumulative_trapezoid(median_filter(rates, 5, mode="nearest"), times, initial=0)
    ahead = phases - expected
    for row in range(1, len(ahead)):
        recent = float(np.median(ahead[max(row - 3, 0) : row]))
        ahead[row] = recent + math.remainder(ahead[row] - recent, math.tau)
    kept = np.abs(ahead - median_filter(ahead, 5, mode="nearest")) < 2 * DRIFT
    return times[kept], (expected + ahead)[kept]


def _tone(times: Floats, signal: Any) -> tuple[float, float]:
    """The angular frequency of a slow tone, and its phase at t = 0."""
    length = np.ptp(times)
    bins = ((times - times[0]) * (_BINS / length)).astype(int)
    sums = np.bincount(bins, signal.real) + 1j * np.bincount(bins, signal.imag)
    middles = np.bincount(bins, times) / np.maximum(np.bincount(bins), 1)
    trials = np.linspace(-15, 15, 61) / length
    # Gaps make peaks of nearly equal height, of which the slowest is the likeliest.
    heights = np.abs(np.exp(-1j * np.outer(trials, middles)) @ sums)
    rate = vertex(trials, heights * (1e-3 * (trials * length) ** 2 - 1))[0]
    return rate, float(np.angle(signal @ np.exp(-1j * rate * times)))
