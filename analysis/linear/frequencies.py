"""Chooses the frequencies at which to look. They are in cycles per sample, or Hz if dt is 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ironbird.analysis.signals.series import numbers, read_band
from ironbird.graphs.basics.errors import ModelError

from .filters import Complexes, Floats
from .poles import Poles

LOWEST = 1e-12
_PER_DECADE = 100
_MOST_EVEN = 20_000


def grid(low: float, high: float, poles: Poles | None, order: float) -> Floats:
    """Logarithmic, with more points at sharp resonances, and where a delay turns the phase fast."""
    parts = [np.geomspace(low, high, max(200, math.ceil(_PER_DECADE * math.log10(high / low))))]
    if order > 4:
        parts.append(np.linspace(0, high, min(_MOST_EVEN, math.ceil(16 * order * high)) + 1))
    if poles is not None:
        centres = poles.centres
        widths = np.maximum(np.abs(poles.growth) / math.tau, 1e-9 * centres)
        sharp = (widths < 0.1 * centres) & (centres > low / 2)
        for centre, width in list(zip(centres[sharp], widths[sharp], strict=True))[:200]:
            reach = math.asinh(0.3 * centre / width)
            parts.append(
                centre + width * np.sinh(np.linspace(-reach, reach, 2 * round(10 * reach)))
            )
    points = np.unique(np.concatenate(parts))
    return points[(points >= low) & (points <= high)]


def below_the_corners(response: Callable[[Floats], Complexes]) -> float:
    """A decade or so below the place where the response leaves its slope at low frequency."""
    cycles = np.geomspace(LOWEST, 1e-2, 41)
    with np.errstate(all="ignore"):
        size = np.abs(response(cycles))
        # Far down a rising slope, a difference of states is only rounding.
        is_sound = np.maximum.accumulate(size > 1e-10 * size[-1]) & (size > 0)
        cycles, size = cycles[is_sound], size[is_sound]
        slopes = np.diff(np.log(size)) / np.diff(np.log(cycles))
    bends = cycles[:-1][np.abs(slopes - slopes[:1]) > 0.05]
    return min(10 ** math.floor(math.log10(bends[0] / 2)), 5e-4) if len(bends) else 5e-4


def corners_in_s(*poles: Poles | None) -> tuple[float, float]:
    """The lowest and the highest that is not at 0 Hz."""
    sizes = [np.abs(p.offsets)[np.abs(p.offsets) > p.errors] for p in poles if p is not None]
    hertz = np.concatenate([np.zeros(0), *sizes]) / math.tau
    return (hertz.min(), hertz.max()) if len(hertz) else (1.0, 1.0)


def cycles_of(frequencies: Any, dt: float, name: str = "frequencies") -> Floats:
    """Frequencies that a user gave, in Hz or with units."""
    hertz = np.ravel(numbers(frequencies, name, unit="Hz", above=0))
    if not dt:
        return hertz
    if hertz.max() * dt > 0.5 * (1 + 1e-12):
        cause = f"{hertz.max():g} Hz is above the Nyquist frequency, {0.5 / dt:g} Hz"
        raise ModelError(cause, "Stop there at most.", param=name)
    return np.minimum(hertz * dt, 0.5)


def band_of(frequencies: Any, band: Any, dt: float) -> tuple[float, float] | None:
    if band is None:
        return None
    if frequencies is not None:
        raise ModelError("both frequencies and a band are given", "Give one of them.")
    low, high = cycles_of(read_band(band), dt, "band")
    return low, high
