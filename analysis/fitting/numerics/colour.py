"""The spectrum of the noise behind a fit's residuals, and what it does to the fit's errors."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Matrix, Vector

_FEWEST_SAMPLES = 16
_BANDS = 300
_KNOTS = (2, 3, 4, 6, 9, 14, 20, 30)
_DEGREES_PER_KNOT = 4
_LEAST_PENALTY = 8  # on the deviance, for each knot: white noise passes it once in 200


def coloured_spread(residuals: Vector, jacobian: Matrix, basis: Matrix) -> Matrix | None:
    """J' C J for the covariance C of the noise, or None if the residuals look white.

    Rows are even in time, and zero where a sample is missing. `basis` holds orthonormal columns
    that span what the fit has taken out of the residuals.
    """
    from scipy.fft import next_fast_len, rfft

    length, count = len(residuals), np.count_nonzero(residuals)
    if count < _FEWEST_SAMPLES:
        return None
    # Even the noise's own slowest part is missing from the residuals, where the fit absorbed it.
    kept = 1 - (np.abs(rfft(basis, axis=0)[1:]) ** 2).sum(axis=1) / count
    power = np.abs(rfft(residuals)[1:]) ** 2 / count
    curve = _smooth_spectrum(power, np.clip(kept, 0, 1), count / length)
    if curve is None:
        return None
    padded = next_fast_len(2 * length, real=True)
    columns = rfft(jacobian, padded, axis=0)
    bins = np.arange(len(columns)) * length / padded
    weights = np.exp(np.interp(np.log(np.maximum(bins, 0.1)), *curve)) * 2 / padded
    weights[0] /= 2
    return np.real(columns.conj().T @ (weights[:, None] * columns))


def _smooth_spectrum(power: Vector, kept: Vector, filled: float) -> tuple[Vector, Vector] | None:
    """Log density over log bin, as the broken line that Whittle's likelihood and the BIC choose."""
    bins = np.arange(1, len(power) + 1)
    starts = np.unique(np.geomspace(1, len(bins), _BANDS).astype(int)) - 1
    degrees, total, centre = (
        np.add.reduceat(v, starts) for v in (kept, power, kept * np.log(bins))
    )
    used = (degrees > 0.05) & (total > 0)
    if used.sum() < _DEGREES_PER_KNOT:
        return None
    place, level = centre[used] / degrees[used], total[used] / degrees[used]
    degrees = degrees[used] * filled
    penalty = max(_LEAST_PENALTY, math.log(degrees.sum()))
    least, best = _deviance(level, degrees, np.log(np.average(level, weights=degrees))), None
    for count in (count for count in _KNOTS if count * _DEGREES_PER_KNOT <= len(place)):
        knots = np.quantile(place, np.linspace(0, 1, count))
        hats = np.array([np.interp(place, knots, row) for row in np.eye(count)]).T
        heights = _fitted_heights(hats, level, degrees)
        score = _deviance(level, degrees, hats @ heights) + penalty * (count - 1)
        if score < least:
            least, best = score, (knots, heights)
    if best is None:
        return None
    # Below the record's own band the density goes on rising, though no faster than a random walk's.
    knots, heights = best
    slope = np.clip((heights[1] - heights[0]) / (knots[1] - knots[0]), -2, 0)
    return np.r_[knots[0] - 10, knots], np.r_[heights[0] - 10 * slope, heights]


def _deviance(level: Vector, degrees: Vector, log_density: Vector | float) -> float:
    return float(2 * degrees @ (log_density + level * np.exp(-log_density)))


def _fitted_heights(hats: Matrix, level: Vector, degrees: Vector) -> Vector:
    """Fisher's scoring, whose matrix is the same at every step."""
    root = np.sqrt(degrees)
    solver = np.linalg.pinv(root[:, None] * hats) * root
    heights = solver @ np.log(level)
    for _ in range(50):
        step = solver @ (level * np.exp(-hats @ heights) - 1)
        heights = heights + step / max(1, np.abs(step).max())
        if np.abs(step).max() < 1e-4:
            break
    return heights
