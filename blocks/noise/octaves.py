"""Designs a bank of FIR filters, each at half the rate of the last, for any smooth density.

Stage j shapes its own white noise at 2^-j of the sample rate, and adds the interpolated output
of stage j + 1. Their bands cross over so that the powers sum to the table's. Frequencies are in
cycles per sample of the stage at hand, and densities are two-sided, per sample of stage 0.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats

_CROSSOVER = (0.07, 0.17)
_LENGTHS = (64, 128, 256, 512, 1024, 2048, 4096)
_FINE = 8  # grid points per tap
_TOLERANCE = 0.04  # of one stage's power, against the table's


def _interpolator(points: int) -> Floats:
    """Lagrange's midpoint rule. Its many zeros at Nyquist hide the images of strong slow noise."""
    nodes = np.arange(1 - points, points, 2)
    taps = np.zeros(2 * points - 1)
    taps[::2] = [math.prod(other / (other - n) for other in nodes if other != n) for n in nodes]
    taps[points - 1] = 1
    return taps


INTERPOLATOR = _interpolator(32)
_PAST = len(INTERPOLATOR) + 1


@dataclass(frozen=True)
class Bank:
    stages: tuple[Floats, ...]
    unresolved: tuple[float, ...]  # where detail was smoothed, in cycles per sample of stage 0

    def start(self, generator: np.random.Generator) -> list[Floats]:
        """What an endless past has already added to the coming outputs of each stage."""
        pending: list[Floats] = []
        slower = np.zeros(_PAST)
        for taps in reversed(self.stages):
            history = _PAST + len(taps)
            total = np.convolve(generator.standard_normal(history), np.append(taps, 0.0))
            stuffed = np.zeros(2 * _PAST)
            stuffed[::2] = slower
            interpolated = np.convolve(stuffed, INTERPOLATOR)
            total[history - 2 * _PAST :][: len(interpolated)] += interpolated
            slower = total[history - _PAST : history]
            pending.insert(0, total[history:])
        return pending


@functools.lru_cache(maxsize=32)
def design(frequencies: tuple[float, ...], densities: tuple[float, ...]) -> Bank:
    """The bank for a table, which is interpolated log-log and held beyond its ends."""
    log_f, log_density = np.log(frequencies), np.log(densities)
    deepest = max(0, math.ceil(math.log2(_CROSSOVER[0] / frequencies[0])))
    stages, unresolved = [], []
    for j in range(deepest + 1):
        table = log_f + j * math.log(2), log_density - j * math.log(2)
        taps, worst_at = _stage(table, is_first=j == 0, is_last=j == deepest)
        stages.append(taps)
        unresolved += [] if worst_at is None else [worst_at / 2**j]
    return Bank(tuple(stages), tuple(unresolved))


def _stage(
    table: tuple[Floats, Floats], is_first: bool, is_last: bool
) -> tuple[Floats, float | None]:
    """The shortest filter that follows the table, and where even the longest does not."""
    for length in _LENGTHS:
        f = np.linspace(0, 0.5, _FINE * length // 2 + 1)
        density = _bin_means(table, f)
        share = (1 if is_first else _low_share(f / 2)) - (0 if is_last else _low_share(f))
        power = density * share
        taps = _taps(power, length)
        error = np.abs(np.abs(np.fft.rfft(taps, _FINE * length)) ** 2 - power) / density
        if error.max() < _TOLERANCE and (is_last or _leak(taps, table) < _TOLERANCE / 8):
            return taps, None
    # Cutting the filter short would lose the power of a narrow line; widening the line keeps it.
    reach = 10 * _FINE
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (1.5 * _FINE)) ** 2)
    smooth = np.convolve(np.pad(power, reach, "reflect"), bell / bell.sum(), "valid")
    return _taps(smooth, length), float(f[error.argmax()])


def _leak(taps: Floats, table: tuple[Floats, Floats]) -> float:
    """The most that a stage adds far below its band, where a rising table is much weaker."""
    log_f = np.linspace(min(table[0][0], -4), -4, 16)
    lags = np.arange(len(taps)) - len(taps) // 2
    response = np.cos(math.tau * np.outer(np.exp(log_f), lags)) @ taps
    return float(np.max(response**2 / np.exp(np.interp(log_f, *table))))


def _bin_means(table: tuple[Floats, Floats], f: Floats) -> Floats:
    """The mean density around each frequency, so that no line falls between two of them."""
    edges = np.append(f[1:] - f[1] / 2, f[-1] + f[1] / 2)
    knots = np.exp(table[0])
    points = np.union1d(edges, knots[(knots > edges[0]) & (knots < edges[-1])])
    widths = np.diff(np.log(points))
    log_moment = np.interp(np.log(points), *table) + np.log(points)
    # f S(f) is exponential in log f between two points, so this integral is exact.
    rise = np.maximum(np.abs(np.diff(log_moment)), 1e-300)
    peak = np.exp(np.maximum(log_moment[1:], log_moment[:-1]))
    areas = widths * peak * (-np.expm1(-rise) / rise)
    means = np.add.reduceat(areas, np.searchsorted(points, edges[:-1])) / f[1]
    return np.append(math.exp(np.interp(math.log(edges[0]), *table)), means)


def _fade(x: Floats) -> Floats:
    """From 1 at x <= 0 to 0 at x >= 1, with every derivative continuous."""
    x = np.clip(x, 1e-9, 1 - 1e-9)
    return 0.5 - 0.5 * np.tanh((x - 0.5) / (x * (1 - x)))


def _low_share(f: Floats) -> Floats:
    low, high = _CROSSOVER
    return np.sin(math.pi / 2 * _fade((f - low) / (high - low))) ** 2


def _taps(power: Floats, length: int) -> Floats:
    lags = np.arange(length) - length // 2
    taper = _fade(np.abs(lags) / (length / 4) - 1)
    taps = np.fft.irfft(np.sqrt(np.maximum(power, 0)))[lags] * taper
    return taps if power[0] else taps - taps.sum() * taper / taper.sum()
