"""The stability margins of a loop gain, from its exact response."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .filters import Complexes, Floats

_HALVINGS = 48
_MOST_DIPS = 50  # of |1 + L|, that are searched to their bottoms
Response = Callable[[Floats], Complexes]


@dataclass(frozen=True)
class Margins:
    """How far the loop 1 + L is from oscillating. Frequencies are in Hz.

    `gain_margin` is the factor on L that puts it on -1, and is below 1 where less gain does so.
    `phase_margin` is in degrees. Of several crossings, each is the nearest to instability; with
    none, the margin is inf and its frequency NaN. `gain_range` holds the nearest such factors
    below and above 1, or 0 and inf. `modulus_margin` is the least |1 + L|.
    `stability` is that of the closed loop: stable, marginal, unstable or unknown.

    An unstable loop has the nearest `gain_margin` that would steady it, if any would, and a
    `phase_margin` that counts the whole turns by which it lags too much.
    """

    gain_margin: float
    phase_crossover: float
    phase_margin: float
    gain_crossover: float
    modulus_margin: float
    modulus_frequency: float
    gain_range: tuple[float, float]
    stability: str

    @property
    def gain_margin_db(self) -> float:
        return 20 * math.log10(self.gain_margin)


def margins_of(
    response: Response,
    cycles: Floats,
    dt: float,
    stability_at: Callable[[float], str],
    unwrapped: Callable[[Floats], Floats],
    top: float | None = 0.5,
) -> Margins:
    """`cycles` spans every corner widely, as far as Nyquist, and resolves every crossing.

    At `top` the response has become real, if it ever does.
    """
    values = response(cycles)
    is_finite = np.isfinite(values)
    cycles, values = cycles[is_finite], values[is_finite]

    clear = np.abs(np.abs(values) - 1) > 1e-13
    unity = _crossings(lambda x: np.abs(response(x)) > 1, cycles[clear], np.abs(values[clear]) > 1)
    phases = np.degrees(np.angle(response(unity))) % 360 - 180

    clear = np.abs(values.imag) > 1e-13 * np.abs(values)
    real = _crossings(lambda x: response(x).imag > 0, cycles[clear], values[clear].imag > 0)
    # Beyond a crossing's gain, this many more poles are unstable.
    sides = np.sign(values[clear].imag) if clear.any() else np.zeros(1)
    freed = np.diff(sides)[np.diff(sides) != 0]
    if top is not None:
        real, freed = np.append(real, top), np.append(freed, -sides[-1])
    there = response(real)
    if abs(values[1] - values[0]) < 1e-6 * abs(values[0]):  # the gain at 0 Hz is finite
        real, there = np.append(real, 0), np.append(there, values[0])
        freed = np.append(freed, sides[0])
    # The sign also changes at a pole or a zero on the unit circle, which is no crossing.
    nearby = np.abs(response(np.maximum(real, cycles[0]) * (1 - 1e-11)))
    is_crossing = (there.real < 0) & (np.abs(there.imag) < 1e-3 * np.abs(there))
    is_crossing &= np.abs(nearby - np.abs(there)) < 0.1 * np.abs(there)
    gains, real = 1 / np.abs(there[is_crossing]), real[is_crossing]

    stability, chosen = stability_at(1.0), np.arange(len(gains))
    lags = phases
    if stability == "unstable":
        chosen = _steadying(gains, freed[is_crossing], stability_at)
        if len(unity):
            lags = phases + 360 * np.round((unwrapped(unity) + 180 - phases) / 360)
    is_late = (lags < 0) & (stability == "unstable")
    if is_late.any():
        phases, unity = lags[is_late], unity[is_late]
    cycles = np.union1d(cycles, np.append(real[real > 0], unity))
    return Margins(
        *_nearest(gains[chosen], np.log(gains[chosen]), real[chosen] / dt),
        *_nearest(phases, phases, unity / dt),
        *_least_distance(response, cycles, dt),
        (float(gains[gains < 1].max(initial=0)), float(gains[gains >= 1].min(initial=np.inf))),
        stability,
    )


def _steadying(gains: Floats, freed: Floats, stability_at: Callable[[float], str]) -> Any:
    """The crossings that bound the gains of a stable loop; all of them, if it is never stable."""
    rising = np.argsort(gains)
    if not len(rising):
        return rising
    edges = np.concatenate([[gains.min() / 4], gains[rising], [gains.max() * 4]])
    unstable = np.append(0, np.cumsum(freed[rising]))  # in each range, but for a constant
    fewest = np.flatnonzero(unstable == unstable.min())
    widest = fewest[np.argmax(edges[fewest + 1] / edges[fewest])]
    if stability_at(math.sqrt(edges[widest] * edges[widest + 1])) == "unstable":
        return rising
    return rising[np.clip(np.append(fewest - 1, fewest), 0, len(rising) - 1)]


def _crossings(side: Callable[[Floats], Any], cycles: Floats, sides: Any) -> Floats:
    """Bisects all of them at once, since a long delay brings thousands."""
    places = np.flatnonzero(sides[1:] != sides[:-1])
    low, high = cycles[places], cycles[places + 1]
    for _ in range(_HALVINGS if len(places) else 0):
        middle = (low + high) / 2
        is_before = side(middle) == sides[places]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return (low + high) / 2


def _nearest(margins: Floats, distances: Floats, frequencies: Floats) -> tuple[float, float]:
    if not len(margins):
        return math.inf, math.nan
    best = np.argmin(np.abs(distances))
    return float(margins[best]), float(frequencies[best])


def _least_distance(response: Response, cycles: Floats, dt: float) -> tuple[float, float]:
    def distance(points: Floats) -> Floats:
        found = np.abs(1 + response(points.ravel())).reshape(points.shape)
        return np.where(np.isnan(found), np.inf, found)

    sizes = np.pad(distance(cycles), 1, constant_values=np.inf)
    dips = np.flatnonzero((sizes[1:-1] <= sizes[:-2]) & (sizes[1:-1] <= sizes[2:]))
    best = dips[np.argsort(sizes[1:-1][dips], kind="stable")[:_MOST_DIPS]]
    points, rows = np.broadcast_to(cycles, (len(best), len(cycles))), np.arange(len(best))
    for _ in range(7):
        beside = np.clip([best - 1, best + 1], 0, points.shape[1] - 1)
        low, high = points[rows, beside]
        points = np.linspace(low, high, 33, axis=1)
        sizes = distance(points)
        best = sizes.argmin(axis=1)
    return float(sizes.min()), float(points.flat[sizes.argmin()] / dt)
