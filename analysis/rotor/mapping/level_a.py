"""Level A: the polhode phase, from the sizes of the harmonics alone.

They do not depend on the spin phase, and they repeat with the polhode, so no map is needed. Their
pattern changes as the polhode shrinks, though, which leaves a smooth error of some tenths of a
radian, and a constant one, for the fit with the map to remove.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.analysis.rotor.basis import powers
from ironbird.analysis.rotor.decay_fit import Periods
from ironbird.analysis.rotor.motion import POLHODE, Motion
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

from .record import FEWEST_IN_SEGMENT, Record

FEWEST_SEGMENTS = 10
MEMORY = 0.6  # the weight that a segment keeps in the pattern, for each later one
DRIFT = 0.3  # rad rms: as much as the change of the pattern may feign
MOST_TERMS = 64
_WINDOWS = 40  # in which the period is searched
_REACH = 1.4  # of that search, as a factor
_TERMS = 6  # of the pattern
_GRID = np.array([0.03, 0.08, 0.13, 0.2, 0.27, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93])


def first_motion(record: Record, rough_period: float, carrier: float) -> Motion:
    """From the polhode periods, and then the phases, of a rotor that does not spin down."""
    periods = _periods(record, rough_period)
    curve = periods.scan(_GRID, periods.first_solution())
    # Where the periods leave q open, a middling one is the safest start.
    best = min(curve, key=lambda found: found.cost + ((found.q - 0.25) / 0.2) ** 2)
    log_period, log_time, age = best.values
    if age < 0 or not abs(log_time - math.log(record.times[-1])) < 6:
        raise ModelError(
            "the polhode period does not fall as it does after the separatrix",
            "Give a longer record, or a start after the period's peak.",
        )
    values = [best.q, math.log(math.tau) - log_period, log_time, age, 0, 0, 0, 0]
    return polhode_motions(record, Motion(np.array(values), carrier, record.times[-1]), 0)[0]


def _centred_waves(phases: Floats) -> Floats:
    """[..., term, time] of the cosines and sines of a pattern, less their means."""
    rows = powers(phases.ravel(), _TERMS)[1:].reshape(_TERMS, *phases.shape)
    rows = np.moveaxis(rows - rows.mean(axis=-1, keepdims=True), 0, -2)
    return np.concatenate([rows.real, rows.imag], axis=-2)


def _sizes(record: Record) -> Floats:
    sizes = np.abs(record.harmonics[:3]).T
    return sizes - sizes.mean(axis=0)


def _ridge(gram: Floats) -> Floats:
    """The horizon can hide the same part of the polhode all day, which leaves terms open."""
    return gram + 1e-3 * np.trace(gram.T).T[..., None, None] / (2 * _TERMS) * np.eye(2 * _TERMS)


def vertex(grid: Floats, costs: Floats) -> tuple[float, float]:
    """Where the costs are least, and their curvature there; none at an end of the grid."""
    best = int(np.argmin(costs))
    if best in (0, len(grid) - 1):
        return grid[best], 0.0
    before, here, after = costs[best - 1 : best + 2]
    step, bend = grid[1] - grid[0], before - 2 * here + after
    return grid[best] + step * (before - after) / (2 * bend), bend / step**2


def _periods(record: Record, period: float) -> Periods:
    segments = record.segments()
    rows: list[tuple[float, float, float]] = []
    # More closely at first, where the period falls fastest.
    picks = np.unique((np.linspace(0, 1, _WINDOWS) ** 1.5 * (len(segments) - 1)).astype(int))
    generator = np.random.default_rng(0)
    for first in (segments[pick].start for pick in picks):
        length = min(max(record.segment, 10 * period), 30 * period)
        count = int(np.searchsorted(record.times, record.times[first] + length)) - first
        window = record.part(first + generator.permutation(count)[:300])
        rise, fall = _REACH if len(rows) < 3 else 1.05, _REACH
        if len(rows) >= 6:  # the fall only slows, and a weak signal has aliases to keep clear of
            before = float(np.median([row[1] for row in rows[-6:-3]]))
            fall = min(1.05 * max(math.exp(before) / period, 1) ** 2, _REACH)
        if count >= FEWEST_IN_SEGMENT and (found := _period_in(window, period, fall, rise)):
            rows.append((window.times.mean(), math.log(found[0]), 1 / math.hypot(found[1], 1e-3)))
            if len(rows) >= 3:  # one stray window must not lead the search away
                period = math.exp(np.median([row[1] for row in rows[-3:]]))
    if len(rows) < FEWEST_SEGMENTS // 2:
        hint = "It must be right to a quarter at the first snapshot; check the harmonics too."
        raise ModelError("no polhode shows near this period", hint, param="polhode_period")
    times, logs, weights = np.transpose(rows)
    return Periods(times, logs, weights, is_robust=True)


def _period_in(
    window: Record, rough: float, fall: float, rise: float
) -> tuple[float, float] | None:
    """The period and its relative sigma, if the window shows one."""
    times, sizes = window.times - window.times.mean(), _sizes(window)
    if (cycles := np.ptp(times) / rough) < 2:
        return None

    def costs(logs: Floats) -> Floats:
        basis = _centred_waves(np.outer(math.tau * np.exp(-logs), times))
        seen = basis @ sizes
        fitted = np.linalg.solve(_ridge(basis @ basis.mT), seen)
        return np.sum(sizes**2) - np.sum(seen * fitted, axis=(1, 2))

    step = 0.15 / max(cycles, 6)
    grid = math.log(rough) + np.arange(-math.log(fall), math.log(rise) + step, step)
    grid = grid[np.argmin(costs(grid))] + np.linspace(-step, step, 9)
    log, bend = vertex(grid, fine := costs(grid))
    freedom = 2 * _TERMS * sizes.shape[1]
    variance = fine.min() / (sizes.size - freedom)
    if not bend or np.sum(sizes**2) - fine.min() < variance * (freedom + 10 * math.sqrt(freedom)):
        return None
    return math.exp(log), math.sqrt(2 * variance / bend)


def _phases(record: Record, motion: Motion) -> tuple[Floats, Floats, Floats]:
    """One phase for each segment, by matching it to those before: times, phases and weights."""
    mean_phase, trials = motion.history(record.times)[POLHODE], np.linspace(-1.3, 1.3, 53)
    turns = powers(trials, _TERMS)[1:].T[..., None]
    gram, seen = np.zeros((2 * _TERMS,) * 2), np.zeros((2 * _TERMS, min(len(record.orders), 3)))
    rows, shift = [], 0.0
    for segment in record.segments():
        sizes, time = _sizes(record.part(segment)), record.times[segment].mean()
        if gram.any():
            basis = _centred_waves(mean_phase[segment] + shift)
            cosine, sine = np.split(np.linalg.solve(_ridge(gram), seen), 2)
            turned = (cosine - 1j * sine) * turns
            patterns = np.concatenate([turned.real, -turned.imag], axis=1)
            costs = np.sum(patterns * (basis @ basis.T @ patterns - 2 * basis @ sizes), axis=(1, 2))
            change, bend = vertex(trials, costs)
            noise = 2 * (np.sum(sizes**2) + costs.min()) / sizes.size
            # A pattern that is itself mostly noise has a curvature too, but explains nothing.
            if noise < bend * 0.2**2 and costs.min() < -5 * noise:
                shift += change
                rows.append((time, shift, 1 / math.sqrt(noise / bend + 0.05**2)))
        basis = _centred_waves(mean_phase[segment] + shift)
        gram, seen = MEMORY * gram + basis @ basis.T, MEMORY * seen + basis @ sizes
    if len(rows) < FEWEST_SEGMENTS - 2:
        hint = "Check polhode_period, or lengthen the segments if the signal is weak."
        raise ModelError("the polhode phase cannot be followed from segment to segment", hint)
    times, shifts, weights = np.transpose(rows)
    return times, motion.history(times)[POLHODE] + shifts, weights


def polhode_motions(record: Record, motion: Motion, most_terms: int = MOST_TERMS) -> list[Motion]:
    """The motions that fit the daily phases, the best first. They differ in q."""
    from scipy.optimize import minimize_scalar

    times, phases, weights = _phases(record, motion)
    wanted, scales = np.zeros((2, 4, len(times)))
    wanted[POLHODE], scales[POLHODE] = phases, weights / np.linalg.norm(weights)

    def fit(start: Motion) -> tuple[float, Motion]:
        found = start.matched(times, wanted, scales)
        return float(np.linalg.norm((found.history(times) - wanted) * scales)), found

    fits = [fit(motion.with_q(q)) for q in _GRID]
    best = int(np.argmin([miss for miss, _ in fits]))
    bounds, start = _GRID[[max(best - 1, 0), min(best + 1, len(_GRID) - 1)]], fits[best][1]
    refined = minimize_scalar(
        lambda q: fit(start.with_q(q))[0] ** 2, bounds=bounds, options={"xatol": 1e-4}
    )
    least, motion = fit(start.with_q(refined.x))
    others = [found for miss, found in fits if miss < least + DRIFT / 2]
    while least > DRIFT and motion.polhode_terms < min(len(times) // 4, most_terms):
        least, motion = fit(motion.with_terms(max(2 * motion.polhode_terms, 4), 0))
        others = []
    if most_terms and least > 5 * DRIFT:
        hint = "Check polhode_period, and that the record starts after the period's peak."
        raise ModelError("the daily polhode phases follow no steady decay", hint)
    return [motion, *others[:: max(len(others) // 3, 1)]]
