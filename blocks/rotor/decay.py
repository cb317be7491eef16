"""The orbit-averaged decay of a polhode, tabulated so that it cannot stall at the separatrix.

Both sides of the separatrix obey the same equations once p and q are exchanged, so a side is
named by its `share` of the range of x: p around axis 3, and q around axis 1. An orbit is named by
its `depth`, which runs from -inf at the separatrix to +inf on the axis: the energy x lies
share / (1 + exp(depth)) from its value on that axis.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ironbird.graphs.contract.kernel_types import Elementwise, Floats

SHALLOWEST, DEEPEST = -32.0, 26.0  # beyond the latter, everything is linear in time
_KNOTS = 2321
_DEPTHS = np.linspace(SHALLOWEST, DEEPEST, 2 * _KNOTS - 1)  # the knots and their midpoints


class Orbit(NamedTuple):
    """On side 3, x = share * inner and 1 - x = far. On side 1 they change places."""

    inner: Elementwise
    outer: Elementwise  # 1 - inner
    far: Elementwise
    m1: Elementwise


def orbit_at(depth: Elementwise, share: float) -> Orbit:
    from scipy.special import expit

    outer = expit(depth)
    far = 1 - share + share * outer
    return Orbit(expit(-depth), outer, far, np.minimum(outer / far, 1))


def polhode_rate(depth: Elementwise, share: float) -> Elementwise:
    """The polhode frequency 2 pi / T_p, over nu."""
    from scipy.special import ellipkm1

    orbit = orbit_at(depth, share)
    return math.pi / 2 * np.sqrt(share * orbit.far) / ellipkm1(orbit.m1)


def spin_excess(depth: Elementwise, share: float, side: int) -> Elementwise:
    """Pi(K) / K: by how much the spin phase outruns L / I3 on average, over nu."""
    from scipy.special import ellipkm1, elliprj

    orbit = orbit_at(depth, share)
    c = (1 - share) / share if side == 3 else share * orbit.inner / orbit.far
    return 1 - c * elliprj(0, orbit.m1, 1, 1 + c) / (3 * ellipkm1(orbit.m1))


def age_per_depth(depth: Elementwise, share: float) -> Elementwise:
    """|d(kappa t) / d(depth)|, which is |dx / d(depth)| / 2g."""
    from scipy.special import ellipkm1, elliprd

    orbit = orbit_at(depth, share)
    # Carlson's forms of (K - E) / m and (E - m1 K) / m, so that nothing cancels at either end.
    parts = elliprd(0, 1, orbit.m1) + share * elliprd(0, orbit.m1, 1)
    return 1.5 * ellipkm1(orbit.m1) / parts


@functools.lru_cache(maxsize=8)
def depth_of_rate(rate: float, share: float) -> float:
    """The orbit of that `polhode_rate`; the nearest in the table if there is none."""
    from scipy.optimize import brentq

    if rate <= polhode_rate(SHALLOWEST, share):
        return SHALLOWEST
    if rate >= polhode_rate(DEEPEST, share):
        return DEEPEST
    return float(brentq(lambda d: polhode_rate(d, share) - rate, SHALLOWEST, DEEPEST, xtol=1e-14))


class Decay:
    """One side's history against the age, which is kappa times the time from the separatrix.

    The two phases are in units of nu / kappa. The age is negative on side 1.
    """

    def __init__(self, q: float, side: int) -> None:
        self.side, self.share = side, 1 - q if side == 3 else q
        self._pace = age_per_depth(_DEPTHS, self.share) * (1 if side == 3 else -1)
        self._ages = _integral(self._pace)

    def age_at(self, depth: float) -> float:
        beyond = max(depth - DEEPEST, 0) * self._pace[-1]
        return float(self._age(min(max(depth, SHALLOWEST), DEEPEST)) + beyond)

    @functools.cached_property
    def _age(self) -> Any:
        from scipy.interpolate import CubicHermiteSpline

        return CubicHermiteSpline(_DEPTHS[::2], self._ages, self._pace[::2])

    @functools.cached_property
    def depth(self) -> Any:
        return self._curve(_DEPTHS[::2], 1 / self._pace[::2])

    @functools.cached_property
    def mean_phase(self) -> Any:
        rate = polhode_rate(_DEPTHS, self.share)
        return self._curve(_integral(rate * self._pace), rate[::2])

    @functools.cached_property
    def spin_phase(self) -> Any:
        rate = spin_excess(_DEPTHS, self.share, self.side)
        return self._curve(_integral(rate * self._pace), rate[::2])

    def _curve(self, values: Floats, slopes: Floats) -> Any:
        """Cubic pieces in |age|, and a straight one after them."""
        from scipy.interpolate import CubicHermiteSpline

        slopes = slopes * np.sign(self._pace[0])
        curve = CubicHermiteSpline(np.abs(self._ages), values, slopes)
        curve.extend(np.array([[0], [0], [slopes[-1]], [values[-1]]]), curve.x[-1:] + 1)
        return curve


def _integral(rates: Floats) -> Floats:
    """Over the depth, up to each knot, by Simpson's rule."""
    step = (DEEPEST - SHALLOWEST) / (_KNOTS - 1)
    return np.append(0, np.cumsum(rates[:-1:2] + 4 * rates[1::2] + rates[2::2]) * step / 6)


@functools.lru_cache(maxsize=32)
def decay(q: float, side: int) -> Decay:
    return Decay(q, side)
