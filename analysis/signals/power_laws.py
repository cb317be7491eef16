"""The degrees of freedom of an Allan variance, where the kind of noise is itself in doubt.

The noise near one tau is taken as a mix of two power laws. Every mix that the variances at the
neighbouring octaves allow stays in play, and the one with the fewest degrees of freedom counts.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .series import Floats

_SHARES = 1 / (1 + np.exp(np.linspace(-9, 9, 37)))  # of the variance, for one law of a mix
_ALLOWED = 4.0  # deviance above the best mix's: two sigma
_PRICE_OF_A_MIX = 4.0  # so that one law is named where it will do
_NODES = 64  # lags to each side of a kink, at which the correlation is taken


class Form(NamedTuple):
    """How a variance is made from the phase."""

    order: int  # of the difference
    overlaps: bool
    averages: bool = False

    @property
    def alphas(self) -> range:
        """The exponents of the rate's spectrum for which it converges."""
        return range(2, 1 - 2 * self.order, -1)


class Variance(NamedTuple):
    """The mean square of `count` differences over `m` samples."""

    form: Form
    m: int
    count: int  # type: ignore[assignment]
    value: float


def judge_noise(
    own: Variance, present: NDArray[np.bool_], near: Sequence[Variance], alpha: int | None
) -> tuple[int, float]:
    """The leading exponent, and the degrees of freedom. `present` marks the differences used."""
    alphas = own.form.alphas
    if present.all():
        overlap = _unbroken_overlap(own.form, own.m, own.count)
    else:
        overlap = _overlap(own.form, own.m, _pairs(present, own.form, own.m))
    if alpha is not None:
        return alpha, 1 / overlap[alphas.index(alpha), alphas.index(alpha)]
    mixes = _mixes(len(alphas))
    deviance = _deviances(mixes / _laws(own.form, own.m)[0], near)
    # Where no mix fits, as near a line or a corner, the variances tell less than they seem to.
    deviance /= max(1, deviance.min() / max(len(near), 1))
    best = mixes[np.argmin(deviance + _PRICE_OF_A_MIX * (mixes.max(axis=1) < 1))]
    allowed = mixes[deviance <= deviance.min() + _ALLOWED]
    return alphas[int(np.argmax(best))], 1 / np.sum(allowed @ overlap * allowed, axis=1).max()


@functools.cache
def _mixes(count: int) -> Floats:
    """Each law alone, white rate noise first, and then each pair in many proportions."""
    alone = np.roll(np.eye(count), -2, axis=0)
    pairs = itertools.combinations(alone, 2)
    return np.vstack([alone, *(np.outer(_SHARES, a) + np.outer(1 - _SHARES, b) for a, b in pairs)])


def _deviances(levels: Floats, near: Sequence[Variance]) -> Floats:
    """How badly each row of levels, at its best scale, explains the variances."""
    if len(near) < 2:
        return np.zeros(len(levels))
    ratios, dofs = np.empty((2, len(near), len(levels)))
    for i, other in enumerate(near):
        parts = levels * _laws(other.form, other.m)[0]
        total, overlap = parts.sum(axis=1), _unbroken_overlap(other.form, other.m, other.count)
        ratios[i], dofs[i] = other.value / total, total**2 / np.sum(parts @ overlap * parts, axis=1)
    ratios /= np.average(ratios, axis=0, weights=dofs)
    # Neighbouring variances share their samples, so each counts as half.
    return np.sum(dofs * (ratios - 1 - np.log(ratios)), axis=0) / 2


def _phase_covariance(lags: Floats, alpha: int) -> Floats:
    """Of fractionally summed white noise, up to a factor and terms that differences remove."""
    from scipy.special import digamma

    if alpha == 2:
        return (lags == 0).astype(float)
    covariance = digamma(lags + 0.5) if alpha % 2 else lags
    for i in range(1, (1 - alpha) // 2 + 1):
        covariance = covariance * (lags**2 - (i - alpha % 2 / 2) ** 2)
    return covariance


def _covariances(form: Form, m: int, lags: Floats) -> Floats:
    """Of two differences that lie `lags` samples apart, with a row for each law."""
    # An average of differences is one more difference of the summed phase.
    order = form.order + form.averages
    steps = np.arange(-order, order + 1)
    weights = np.array([(-1) ** abs(i) * math.comb(2 * order, order + i) for i in steps])
    apart = np.abs(lags[:, None] + steps * float(m))
    rows = [_phase_covariance(apart, a - 2 * form.averages) @ weights for a in form.alphas]
    return np.array(rows) / float(m) ** (2 + 2 * form.averages)


@functools.lru_cache(maxsize=256)
def _laws(form: Form, m: int) -> tuple[Floats, NDArray[np.int64], Floats]:
    """Each law's variance over that at m = 1, the edges of bins of lags, and its correlations.

    The correlation is smooth but for kinks at the multiples of m, so the bins widen between them.
    """
    kinks = np.arange(form.order + form.averages + 2)
    if form.overlaps:
        side = np.r_[0, np.rint(np.geomspace(1, max(m / 2, 1), _NODES))].astype(int)
        edges = np.unique(np.add.outer(kinks * m, np.r_[side, -side]).clip(0))
        lags = (edges[:-1] + edges[1:] - 1) / 2
    else:
        edges, lags = np.arange(len(kinks) + 1), kinks * float(m)
    covariances = _covariances(form, m, lags)
    variances = covariances[:, 0] / _covariances(form, 1, np.zeros(1))[:, 0]
    return variances, edges, covariances / covariances[:, :1]


def _pairs(present: NDArray[np.bool_], form: Form, m: int) -> Floats:
    """How many pairs of differences lie in each bin of lags."""
    from scipy.fft import irfft, next_fast_len, rfft

    edges = _laws(form, m)[1]
    length = next_fast_len(len(present) + int(edges[-1]), real=True)
    at_each = np.rint(irfft(np.abs(rfft(present.astype(float), length)) ** 2, length))
    return np.add.reduceat(at_each[: edges[-1]], edges[:-1])


def _overlap(form: Form, m: int, pairs: Floats) -> Floats:
    """The matrix G for which a mix with the shares s has 1 / (s' G s) degrees of freedom."""
    correlations = _laws(form, m)[2]
    return (correlations * np.r_[pairs[0], 2 * pairs[1:]]) @ correlations.T / pairs[0] ** 2


@functools.lru_cache(maxsize=256)
def _unbroken_overlap(form: Form, m: int, count: int) -> Floats:
    edges = np.minimum(_laws(form, m)[1], count)
    return _overlap(form, m, np.diff(edges) * (count - (edges[:-1] + edges[1:] - 1) / 2))
