"""The fit of |scale m + offset| to a magnitude, and how well it is determined.

Parameters are the entries of a symmetric scale in the order of `ENTRIES`, then three offsets.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ironbird.analysis.signals.series import Floats

from .common import BATCHES, unit_rows

ENTRIES = {"x": (0, 0), "y": (1, 1), "z": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
_CLEARLY_BETTER = 25  # in chi-square
_CHANCE = 3.3  # sigmas that a white residual's correlation seldom exceeds
_LEAST_SPREAD = 3  # of readings along an axis, over their noise
_TIME_BINS = 150


@dataclass(frozen=True)
class SlowErrors:
    """A Gauss-Markov error of the magnitude, and offsets that walk from t = 0."""

    times: Floats
    sigma: float
    tau: float
    walk: float


@dataclass(frozen=True)
class Fit:
    values: Floats
    count: int  # of samples; the misfits after theirs are those of the slow errors' priors
    misfits: Floats
    slopes: Floats  # of the misfits, in the parameters
    has_settled: bool

    @property
    def influence(self) -> Floats:
        """What a unit of each sample's misfit does to the parameters."""
        left, singular, right = np.linalg.svd(self.slopes, full_matrices=False)
        return left / np.maximum(singular, 1e-12 * singular[0]) @ right


def unpack(values: Floats) -> tuple[Floats, Floats]:
    scale = np.zeros((3, 3))
    for (i, j), value in zip(ENTRIES.values(), values[:-3], strict=False):
        scale[i, j] = scale[j, i] = value
    return scale, values[-3:]


def _pack(scale: Floats, offset: Floats, count: int) -> Floats:
    return np.r_[[scale[entry] for entry in ENTRIES.values()][: count - 3], offset]


def fit_magnitudes(
    raw: Floats, size: Floats, count: int, weighted: bool, slow: SlowErrors | None
) -> Fit:
    from scipy.optimize import least_squares

    def misfits(values: Floats, weighted: bool = True) -> Floats:
        scale, offset = unpack(values)
        field = raw @ scale + offset
        length = np.maximum(np.sqrt(np.einsum("ij,ij->i", field, field)), 1e-12)
        if not weighted:
            return length - size
        noise = field @ scale
        gain = np.sqrt(np.einsum("ij,ij->i", noise, noise)) / length
        return (length - size) / np.maximum(gain, 1e-12)

    # The search is always weighted: without the weight, a scale of zero fits any sphere.
    best = None
    for guess in _guesses(raw, size, count):
        found = least_squares(misfits, guess, x_scale="jac", max_nfev=60)
        share = max(0.9, 1 - _CLEARLY_BETTER / len(raw))
        if best is None or found.cost < best.cost * (1 if found.success > best.success else share):
            best = found
    assert best is not None
    if not weighted or np.linalg.eigvalsh(unpack(best.x)[0])[0] < 0:
        start = _unmirrored(best.x)
        best = least_squares(misfits, start, x_scale="jac", max_nfev=60, args=(weighted,))
    if slow is not None:
        weigh = _weighing(slow, raw, best.x, best.fun, weighted)
        best = least_squares(
            lambda x: weigh(misfits(x, weighted)), best.x, x_scale="jac", max_nfev=60
        )
    return Fit(best.x, len(raw), best.fun, best.jac, best.success)


def _guesses(raw: Floats, size: Floats, count: int) -> Iterator[Floats]:
    """A perfect sensor; then the sphere and the ellipsoid that linear least squares give."""
    yield _pack(np.eye(3), np.zeros(3), count)
    middle = raw.mean(axis=0)
    reach = np.linalg.norm(raw - middle, axis=1).mean()
    m = (raw - middle) / reach
    x, y, z = m.T
    shapes = [x * x - z * z, y * y - z * z, 2 * x * y, 2 * x * z, 2 * y * z]
    for extra in [], [*shapes[: count - 4], size**2 - np.mean(size**2)]:
        design = np.column_stack([2 * m, np.ones(len(m)), *extra])
        found = np.linalg.lstsq(design, np.sum(m * m, axis=1), rcond=1e-9)[0]
        a, b, *products = np.r_[found[4:-1], np.zeros(5)][:5]
        form = np.eye(3) - unpack(np.r_[a, b, -a - b, products, 0, 0, 0])[0]
        squares, axes = np.linalg.eigh(form)
        if squares[0] > 0:
            centre = middle + reach * np.linalg.solve(form, found[:3])
            scale = axes * np.sqrt(squares) @ axes.T
            scale *= size.mean() / np.linalg.norm((raw - centre) @ scale, axis=1).mean()
            yield _pack(scale, -centre @ scale, count)


def _unmirrored(values: Floats) -> Floats:
    """A mirror keeps every magnitude. Of all such twins, this one keeps the sensor's axes."""
    scale, offset = unpack(values)
    gains, axes = np.linalg.eigh(scale)
    mirror = axes * np.where(gains < 0, -1, 1) @ axes.T
    return _pack(mirror @ scale, mirror @ offset, len(values))


def noise_covariance(fit: Fit) -> Floats:
    """From the misfits: as white noise, or by a jackknife of batches where they are not white."""
    misfits, influence = fit.misfits, fit.influence
    count, spare = fit.count, fit.count - len(fit.values)
    white = influence.T @ influence * (misfits @ misfits) / spare
    misfits = misfits[:count]
    batches = np.array_split(np.arange(count), min(BATCHES, count))
    sums = sum(misfits[batch].sum() ** 2 for batch in batches)
    is_white = abs(misfits[1:] @ misfits[:-1]) <= _CHANCE * (misfits @ misfits) / math.sqrt(count)
    if is_white and sums <= (1 + 2 * _CHANCE / math.sqrt(BATCHES)) * (misfits @ misfits):
        return white
    shifts = np.empty((len(batches), len(fit.values)))
    for shift, batch in zip(shifts, batches, strict=True):
        rest = np.eye(len(shift)) - influence[batch].T @ fit.slopes[batch]
        shift[:] = np.linalg.lstsq(rest, influence[batch].T @ misfits[batch])[0]
    # Twenty batches give a rough figure, so it may widen the white one but never narrow it.
    root = np.linalg.cholesky(white + 1e-12 * np.diag(np.diag(white)))
    whitened = np.linalg.solve(root, shifts.T)
    ratios, axes = np.linalg.eigh(whitened @ whitened.T * (1 - 1 / len(batches)))
    return root @ axes * np.maximum(ratios, 1) @ axes.T @ root.T


def _weighing(
    slow: SlowErrors, raw: Floats, values: Floats, misfits: Floats, weighted: bool
) -> Callable[[Floats], Floats]:
    """From misfits to what the likeliest slow errors leave of them, and those errors' own cost.

    The slow errors are constant within each of some bins of time.
    """
    from scipy import linalg, sparse

    scale, offset = unpack(values)
    directions, times = unit_rows(raw @ scale + offset), slow.times
    gains = np.linalg.norm(directions @ scale, axis=1, keepdims=True) if weighted else 1
    edges = np.linspace(times[0], times[-1], _TIME_BINS + 1)
    bins = np.minimum(np.searchsorted(edges, times, "right") - 1, _TIME_BINS - 1)
    middles = (edges[1:] + edges[:-1]) / 2
    lasting = slow.sigma**2 * np.exp(-abs(middles - middles[:, None]) / slow.tau)
    walking = slow.walk * np.maximum(np.minimum(middles, middles[:, None]), 0)
    roots = [axes * np.sqrt(abs(sizes)) for sizes, axes in map(np.linalg.eigh, (lasting, walking))]
    root = linalg.block_diag(roots[0], *[roots[1]] * 3)
    places = np.repeat(np.arange(len(raw)), 4), (bins[:, None] + _TIME_BINS * np.arange(4)).ravel()
    seen = (np.c_[np.ones(len(raw)), directions] / gains).ravel()
    effect = sparse.csr_array((seen, places), shape=(len(raw), len(root)))
    information = root.T @ ((effect.T @ effect) @ root)
    # The white noise, from differences, in which the slow errors cancel.
    variance = max(np.mean(np.diff(misfits) ** 2) / 2, 1e-12 * information.max())
    factors = linalg.cho_factor(information + variance * np.eye(len(root)))

    def weigh(misfits: Floats) -> Floats:
        errors = linalg.cho_solve(factors, root.T @ (effect.T @ misfits), check_finite=False)
        return np.r_[misfits - effect @ (root @ errors), math.sqrt(variance) * errors]

    return weigh


def dilution(raw: Floats, fit: Fit) -> float:
    """How many times less certain the worst mix of parameters is than with all directions."""
    # Readings in one plane let a fit stretch their noise into a third direction: take that out.
    middle, count = raw.mean(axis=0), len(fit.values)
    variances, axes = np.linalg.eigh(np.cov(raw.T))
    real = axes[:, variances > _LEAST_SPREAD**2 * np.mean(fit.misfits**2)]
    scale, offset = unpack(fit.values)
    field = ((raw - middle) @ real @ real.T + middle) @ scale + offset

    def information(vectors: Floats) -> Floats:
        lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)
        u = vectors / lengths[:, None]
        products = [u[:, i] * u[:, j] * lengths / lengths.mean() for i, j in ENTRIES.values()]
        design = np.column_stack([*products[: count - 3], u])
        return design.T @ design / len(u)

    # The corners of an icosahedron have the moments of a whole sphere, up to the fifth.
    golden = (1 + math.sqrt(5)) / 2
    corners = [np.roll([0, a, b * golden], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
    ratios = np.linalg.eigvals(np.linalg.solve(information(np.array(corners)), information(field)))
    return 1 / math.sqrt(max(ratios.real.min(), 1e-16))
