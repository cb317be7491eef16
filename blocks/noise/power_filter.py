"""A recursive filter that turns white noise into a power law, up to Nyquist.

A real root r of a digital filter contributes (1 - r)^2 + r v to the power, where
v = (2 sin(pi f dt))^2. So a ladder of poles and zeros that is even in log(v + v0) gives
(v + v0)^(-alpha/2) with no warping. Two more sections bend v back to (2 pi f dt)^2. Roots are
held as gaps 1 - r, which keeps the slow ones exact.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats

from .covariance import root_of

CORNER = 0.25  # of f_min: low enough for the law to hold at f_min itself
DEFAULT_F_MIN = 1e-7  # of the sample rate
_LOWEST_F_MIN = 1e-14  # of the sample rate; a slower decay is lost in rounding
_RUNG = 20.0  # ratio of v from one section to the next
_OVERHANG = 100.0  # of the ladder beyond the band, in v
# A minimax fit to sinc(f dt)^alpha: zeros at -(centre + spread alpha/2), poles mirrored.
_CENTRES, _SPREADS = np.array([0.2093, 0.7978]), np.array([0.0803, 0.0099])


@dataclass(frozen=True)
class PowerFilter:
    """y = direct w + weights . x, then x += w - gaps x, for standard normal w."""

    gaps: Floats
    weights: Floats
    direct: float
    start: Floats  # a root of the stationary covariance of x


def advance(x: Floats, gaps: Floats, weights: Floats, direct: float, w: float) -> float:
    """One sample of the filter."""
    # Four sums side by side, which the processor can make at once.
    y0 = y1 = y2 = y3 = 0.0
    for quad in range(len(x) >> 2):
        i = np.uint32(4 * quad)
        x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
        y0, y1 = y0 + weights[i] * x0, y1 + weights[i + 1] * x1
        y2, y3 = y2 + weights[i + 2] * x2, y3 + weights[i + 3] * x3
        x0, x1 = x0 + (w - gaps[i] * x0), x1 + (w - gaps[i + 1] * x1)
        x2, x3 = x2 + (w - gaps[i + 2] * x2), x3 + (w - gaps[i + 3] * x3)
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3
    y = direct * w
    for rest in range(len(x) & 3):
        i = np.uint32(len(x) - 1 - rest)
        y += weights[i] * x[i]
        x[i] += w - gaps[i] * x[i]
    return y + ((y0 + y2) + (y1 + y3))


def power_law(
    alpha: float,
    asd: float,
    at: float,
    f_min: float | None,
    dt: float,
    generator: np.random.Generator,
) -> tuple[Floats, Floats, Floats, float]:
    """The first four arguments of `advance`, with x drawn from the stationary state."""
    lowest = DEFAULT_F_MIN if f_min is None else f_min * dt
    if lowest >= 0.5:
        cause = f"{f_min:g} Hz is not below Nyquist ({0.5 / dt:g} Hz)"
        raise ModelError(cause, "Lower it, or shorten the period.", param="f_min")
    if lowest < _LOWEST_F_MIN:
        cause = f"{f_min:g} Hz is too far below the sample rate for double precision"
        hint = f"Use at least {_LOWEST_F_MIN / dt:g} Hz, or a longer period."
        raise ModelError(cause, hint, param="f_min")
    if asd == 0 or at == 0:
        return np.zeros(0), np.zeros(0), np.zeros(0), 0.0
    unit = design(alpha, lowest)
    scale = asd * math.sqrt(0.5 / dt) * (math.tau * at * dt) ** (alpha / 2)
    x = unit.start @ generator.standard_normal(len(unit.gaps))
    return x, unit.gaps, scale * unit.weights, scale * unit.direct


@functools.lru_cache(maxsize=256)
def design(alpha: float, lowest: float) -> PowerFilter:
    """The filter of power (w^2 + w0^2)^(-alpha/2), with w = 2 pi f dt and lowest = f_min dt."""
    v0 = (math.tau * CORNER * lowest) ** 2
    count = math.ceil(math.log(_OVERHANG**2 * (4 + v0) / v0, _RUNG))
    rungs = v0 / _OVERHANG * _RUNG ** (np.arange(count) + 0.5)
    poles, zeros = (
        np.append(
            _gap(v0 + rungs * _RUNG ** (side * alpha / 4)),
            1 + _CENTRES + side * _SPREADS * alpha / 2,
        )
        for side in (-1, 1)
    )

    w = np.geomspace(math.tau * lowest, math.pi, 64)
    shift = np.expm1(1j * w)[:, None]
    response = np.abs((shift + zeros) / (shift + poles)).prod(axis=1)
    direct = math.exp(np.mean(np.log((w * w + v0) ** (-alpha / 4) / response)))

    apart = poles - poles[:, None]
    np.fill_diagonal(apart, 1.0)
    weights = direct * ((zeros - poles[:, None]) / apart).prod(axis=1)
    # At whole even alpha most poles are cancelled by a zero, and cost nothing if dropped.
    acts = np.abs(zeros / poles[:, None] - 1).min(axis=1) > 1e-13
    gaps = poles[acts]
    covariance = 1 / (gaps + gaps[:, None] - gaps * gaps[:, None])
    return PowerFilter(gaps, weights[acts], direct, root_of(covariance))


def _gap(v: Floats) -> Floats:
    """1 - r for the root inside the unit circle with (1 - r)^2 / r = v."""
    return 2 / (1 + np.sqrt(1 + 4 / v))
