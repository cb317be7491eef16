"""The summary of one estimate over many runs. docs/studies.md gives the methods."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FIGURES = {
    "mean": "mean of the values",
    "std": "standard deviation of the values",
    "bias": "mean error",
    "bias_low": "lower confidence bound of bias",
    "bias_high": "upper confidence bound of bias",
    "rms": "root mean square error",
    "rms_low": "lower confidence bound of rms",
    "rms_high": "upper confidence bound of rms",
    "sigma": "mean of the stated sigmas",
    "sigma_low": "lower confidence bound of sigma",
    "sigma_high": "upper confidence bound of sigma",
    "nees": "mean of (error/sigma)^2",
    "nees_low": "lower bound of the NEES of a consistent estimate",
    "nees_high": "upper bound of the NEES of a consistent estimate",
}


def summarise(
    value: Floats, sigma: Floats, error: Floats, confidence: float
) -> tuple[dict[str, float], str]:
    """The figures and the verdict. NaN marks what a run lacks, and what cannot be known."""
    tail = (1 - confidence) / 2
    figures = dict.fromkeys(FIGURES, math.nan)
    is_valid = np.isfinite(value)
    value, sigma, error = value[is_valid], sigma[is_valid], error[is_valid]
    with np.errstate(all="ignore"):
        if value.size:
            figures["mean"], figures["std"] = _mean_and_std(value)
        for name, samples in (("bias", error), ("sigma", sigma)):
            if (present := samples[~np.isnan(samples)]).size:
                figures |= _named(name, _mean_with_bounds(present, tail))
        if (present := error[~np.isnan(error)]).size:
            figures |= _named("rms", _rms_with_bounds(present, tail))
        scores = (error / sigma)[~np.isnan(error / sigma)]
        if not scores.size:
            return figures, "unknown"
        nees = float(np.mean(scores**2))
        low, high = _mean_square_bounds(scores.size, tail)
        _, bias_low, bias_high = _mean_with_bounds(scores, tail)
    figures |= _named("nees", (nees, low, high))
    if bias_low > 0 or bias_high < 0:
        # A bias far inside the error bars does not make them too narrow.
        return figures, "conservative" if nees < low else "biased"
    return (
        figures,
        "overconfident" if nees > high else "conservative" if nees < low else "consistent",
    )


def _named(name: str, figures: tuple[float, float, float]) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, figures), strict=True))


def _mean_and_std(samples: Floats) -> tuple[float, float]:
    offset = samples[0] if np.isfinite(samples[0]) else 0  # equal samples then give exactly 0
    spread = np.std(samples - offset, ddof=1) if samples.size > 1 else math.nan
    return float(offset + np.mean(samples - offset)), float(spread)


def _mean_with_bounds(samples: Floats, tail: float) -> tuple[float, float, float]:
    from scipy.special import stdtrit

    mean, std = _mean_and_std(samples)
    half = stdtrit(samples.size - 1, 1 - tail) * std / math.sqrt(samples.size)
    return mean, mean - half, mean + half


def _mean_square_bounds(freedom: float, tail: float) -> tuple[float, float]:
    """Quantiles of chi-square over its degrees of freedom."""
    from scipy.special import chdtri

    return chdtri(freedom, 1 - tail) / freedom, chdtri(freedom, tail) / freedom


def _rms_with_bounds(error: Floats, tail: float) -> tuple[float, float, float]:
    scale = float(np.max(np.abs(error)))
    if error.size < 2 or not 0 < scale < math.inf:
        return scale, *((scale, scale) if error.size > 1 else (math.nan, math.nan))
    error = error / scale
    square, (mean, std) = float(np.mean(error**2)), _mean_and_std(error)
    rms = scale * math.sqrt(square)
    # The variance of error^2: as measured, but no less than a normal error would have.
    measured, normal = float(np.var(error**2, ddof=1)), 2 * (square**2 - mean**4)
    if std == 0 or max(measured, normal) <= 0:
        return rms, rms, rms
    # Heavy tails show in few runs, so the upper bound allows for two standard errors of that.
    doubt = 2 * float(np.std((error**2 - square) ** 2)) / math.sqrt(error.size)
    high = _mean_square_bounds(2 * error.size * square**2 / max(measured, normal), tail)[1]
    low = _mean_square_bounds(2 * error.size * square**2 / max(measured + doubt, normal), tail)[0]
    least, most = _square_bounds_by_parts(error, tail)
    least, most = min(least, square / high), max(most, square / low if low else math.inf)
    return rms, scale * math.sqrt(least), scale * math.sqrt(most)


def _square_bounds_by_parts(error: Floats, tail: float) -> tuple[float, float]:
    """Of bias^2 + variance, from the bounds of each (Zou and Donner's recovery of variances).

    They hold in few runs too, where the scatter that sets the other bounds is itself in doubt.
    """
    mean, *ends = _mean_with_bounds(error, tail)
    nearest = 0 if ends[0] < 0 < ends[1] else min(map(abs, ends))
    variance = _mean_and_std(error)[1] ** 2
    low, high = _mean_square_bounds(error.size - 1, tail)
    below = math.hypot(mean**2 - nearest**2, variance - variance / high)
    above = math.hypot(max(map(abs, ends)) ** 2 - mean**2, variance / low - variance)
    return mean**2 + variance - below, mean**2 + variance + above
