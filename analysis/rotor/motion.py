"""The orbit-averaged motion of a rotor at many times at once, as the fits model it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.blocks.rotor.decay import decay, depth_of_rate, orbit_at, polhode_rate
from ironbird.graphs.contract.kernel_types import Floats

LEAST_Q, MOST_Q = 1e-3, 0.98
DEPTH, POLHODE, SPIN, Q = range(4)  # the rows of a history
RIGID = 8  # parameters before the terms of the two series
_SMALL = 1e-4  # for central differences


def share_of(q: float, side: int) -> float:
    return 1 - q if side == 3 else q


def body_axis(depth: Any, mean_phase: Any, q: float, side: int) -> tuple[Any, Any, Any]:
    """The components of u."""
    from scipy.special import ellipj, ellipkm1

    share = share_of(q, side)
    inner, _, far, m1 = orbit_at(depth, share)
    sn, cn, dn, _ = ellipj(np.mod(mean_phase, math.tau) * 2 / math.pi * ellipkm1(m1), 1 - m1)
    across, along = np.sqrt(share * inner) * cn, np.sqrt(far) * dn
    return (
        (across, np.sqrt(inner) * sn, along) if side == 3 else (along, np.sqrt(inner) * sn, across)
    )


def angles_of(depth: Floats, mean_phase: Floats, q: float, with_ripple: bool = True) -> Floats:
    """The polhode angle and phase, and the periodic part of the spin phase, on side 3."""
    from scipy.special import ellipj, ellipkm1, elliprj

    p = 1 - q
    inner, _, far, m1 = orbit_at(depth, p)
    halves = np.round(mean_phase / math.pi)
    quarters = 2 * (mean_phase / math.pi - halves)
    sn, cn, dn, _ = ellipj(quarters * ellipkm1(m1), 1 - m1)
    angle = np.arctan2(np.sqrt(inner * (p * cn * cn + sn * sn)), np.sqrt(far) * dn)
    angles = [angle, halves * math.pi + np.arctan2(sn, math.sqrt(p) * cn)]
    if with_ripple:
        ripple = quarters * elliprj(0, m1, 1, 1 / p)
        ripple -= sn * sn * sn * elliprj(cn * cn, dn * dn, 1, 1 + q / p * sn * sn)
        angles.append(ripple * q / (3 * p * np.sqrt(p * far)))
    return np.array(angles)


def age_of_ratio(ratio: float, q: float, side: int) -> float:
    """The age at which the polhode period is `ratio` times the asymptotic one."""
    return decay(q, side).age_at(depth_of_rate(math.sqrt(1 - q) / ratio, share_of(q, side)))


def period_ratio(ages: Floats, q: float) -> Floats:
    """T_p / T_pa on either side."""
    rates = np.full(np.shape(ages), np.nan)
    for side, chosen in ((3, ages >= 0), (1, ages < 0)):
        if chosen.any():
            depth = decay(q, side).depth(np.abs(ages[chosen]))
            rates[chosen] = polhode_rate(depth, share_of(q, side))
    return math.sqrt(1 - q) / rates


def cosines(times: Floats, span: float, count: int) -> Floats:
    """The Fourier series that takes up what the decay and a steady spin-down leave out."""
    return np.cos(np.outer(times * (math.pi / span), np.arange(1, count + 1)))


@dataclass(frozen=True)
class Motion:
    """A rotor on side 3, over the times from 0 to `span`.

    `values` are q, ln(2 pi / T_pa), ln(tau), the first age, the first mean phase, three
    coefficients of the spin phase in powers of t / span, and the terms of the two series. The spin
    phase leaves out 2 pi carrier t, which would cost it five digits.
    """

    values: Floats
    carrier: float
    span: float
    polhode_terms: int = 0

    @property
    def q(self) -> float:
        return float(self.values[0])

    @property
    def spin_terms(self) -> int:
        return len(self.values) - RIGID - self.polhode_terms

    @property
    def spin_frequency(self) -> float:
        return self.carrier + self.values[6] / (math.tau * self.span)

    @property
    def spin_down(self) -> float:
        return self.values[7] / (math.pi * self.span**2)

    def moved(self, index: Any, change: Any) -> Motion:
        values = self.values.copy()
        values[index] += change
        return replace(self, values=values)

    def with_terms(self, polhode: int, spin: int) -> Motion:
        """With at least so many terms; the new ones are zero."""
        first, second = np.split(self.values, [RIGID + self.polhode_terms])
        more = max(polhode - self.polhode_terms, 0), max(spin - self.spin_terms, 0)
        values = np.concatenate([first, np.zeros(more[0]), second, np.zeros(more[1])])
        return replace(self, values=values, polhode_terms=self.polhode_terms + more[0])

    def with_q(self, q: float) -> Motion:
        """With the same first and last period."""
        ratio = period_ratio(np.maximum(self.values[3:4], 0), self.q)[0]
        values = self.values.copy()
        values[[0, 3]] = q, age_of_ratio(ratio, q, 3)
        return replace(self, values=values)

    def _rigid(self, times: Floats) -> Floats:
        q, log_rate, log_time, first_age, first_phase = self.values[:5]
        kappa = math.exp(-log_time) / (2 - q)
        slowed = times * (1 + times * self.spin_down / (2 * self.spin_frequency))
        ages = np.maximum(first_age + kappa * np.append(0, slowed), 0)
        table, scale = decay(q, 3), math.exp(log_rate) / math.sqrt(1 - q) / kappa
        polhode, spin = table.mean_phase(ages), table.spin_phase(ages)
        polhode = first_phase + scale * (polhode[1:] - polhode[0])
        spin = scale * (spin[1:] - spin[0]) + np.polyval(self.values[7:4:-1], times / self.span)
        return np.array([table.depth(ages[1:]), polhode, spin, np.full(len(times), q)])

    def history(self, times: Floats) -> Floats:
        """What changes slowly: the depth, the mean polhode phase, the mean spin phase and q."""
        rows = self._rigid(times)
        series = np.split(self.values[RIGID:], [self.polhode_terms])
        for row, terms in zip((POLHODE, SPIN), series, strict=True):
            rows[row] += cosines(times, self.span, len(terms)) @ terms
        return rows

    def slopes(self, times: Floats) -> Floats:
        """The derivatives of the history by the values, which are along the last axis."""
        slopes = np.zeros((4, len(times), len(self.values)))
        for index in (0, 1, 2, 3, 7):
            step = 100.0 if index == 7 else _SMALL
            ahead, behind = (self.moved(index, s)._rigid(times) for s in (step, -step))
            slopes[..., index] = (ahead - behind) / (2 * step)
        slopes[POLHODE, :, 4], slopes[SPIN, :, 5], slopes[SPIN, :, 6] = 1, 1, times / self.span
        middle = RIGID + self.polhode_terms
        slopes[POLHODE, :, RIGID:middle] = cosines(times, self.span, self.polhode_terms)
        slopes[SPIN, :, middle:] = cosines(times, self.span, self.spin_terms)
        return slopes

    def angles(self, times: Floats) -> Floats:
        """The polhode angle, the polhode phase and the spin phase."""
        rows = self.history(times)
        angles = angles_of(rows[DEPTH], rows[POLHODE], self.q)
        angles[2] += rows[SPIN] + math.tau * np.mod(self.carrier * times, 1)
        return angles

    def angle_slopes(self, times: Floats, by: tuple[int, ...] = (DEPTH, POLHODE, Q)) -> Floats:
        """The derivatives of the angles by the rows of the history: [angle, row, time]."""
        rows, step = self.history(times), 1e-6
        here = angles_of(rows[DEPTH], rows[POLHODE], self.q)
        slopes = np.zeros((3, 4, len(times)))
        slopes[2, SPIN] = 1
        for row in by:
            nudge = step * np.eye(4)[row]
            depth, phase = rows[DEPTH] + nudge[DEPTH], rows[POLHODE] + nudge[POLHODE]
            slopes[:, row] = (angles_of(depth, phase, self.q + nudge[Q]) - here) / step
        return slopes

    @property
    def grid(self) -> Floats:
        """Enough times to pin the history down."""
        return np.linspace(0, 1, 100 + 8 * len(self.values)) ** 1.5 * self.span

    def with_spin(self, spin: Floats) -> Motion:
        """With that mean spin phase on the grid. The spin-down must not drag the polhode along."""
        wanted = self.history(self.grid)
        wanted[SPIN] = spin
        return self.matched(self.grid, wanted, np.array([[1], [10], [1], [0]]))

    def matched(self, times: Floats, wanted: Floats, weights: Any, rounds: int = 3) -> Motion:
        """At this q, the motion whose history is nearest to `wanted`, by Newton's method.

        The phases run to 10^5 rad, so a change of q needs others that cancel it to five digits.
        No straight step in the values does that. Without weight on the spin, it is left alone.
        """
        motion, weights = self, np.broadcast_to(weights, wanted.shape)
        for _ in range(rounds):
            misses = ((wanted - motion.history(times)) * weights).ravel()
            slopes = (motion.slopes(times) * weights[..., None]).reshape(len(misses), -1)[:, 1:]
            if not weights[SPIN].any():
                slopes[:, RIGID - 2] = 0  # the spin-down, which slows the polhode too
            sizes = np.linalg.norm(slopes, axis=0) + 1e-300
            step = np.linalg.lstsq(slopes / sizes, misses, rcond=1e-9)[0] / sizes
            step /= max(1, 2 * np.abs(step[:2]).max(), 2 * -step[2] / (motion.values[3] + 1e-12))
            motion = motion.moved(slice(1, None), step)
        return motion
