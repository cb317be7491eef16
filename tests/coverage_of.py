"""Noise made with numpy, the gaps that recordings have, and binomial bounds on a coverage."""

import numpy as np
import pytest
from scipy import signal, stats

GAPS = ("none", "scattered", "long")
every_gap = pytest.mark.parametrize("gaps", GAPS)


def sizes(quick, thorough):
    """A test's count of seeds, in the suite and in the studies."""
    return pytest.mark.parametrize(
        "seeds", [quick, pytest.param(thorough, marks=pytest.mark.study)]
    )


def power_law(exponent, count, seeds, seed=0):
    """A column for each seed, of one-sided density 2 / (2 sin(pi f))**exponent at a period of 1."""
    k = np.arange(1, 2 * count)
    memory = np.cumprod(np.r_[1, (k + exponent / 2 - 1) / k])
    white = np.random.default_rng(seed).normal(size=(2 * count, seeds))
    return signal.fftconvolve(white, memory[:, None], axes=0)[count : 2 * count]


def markov(keep, count, seeds, seed=0):
    """Stationary, of variance 1."""
    white = np.random.default_rng(seed).normal(size=(count, seeds))
    white[1:] *= np.sqrt(1 - keep**2)
    return signal.lfilter([1], [1, -keep], white, axis=0)


def with_gaps(samples, gaps, part=0.1):
    samples, count = np.array(samples), len(samples)
    if gaps == "scattered":
        samples[np.random.default_rng(99).choice(count, round(part * count), False)] = np.nan
    elif gaps == "long":
        samples[3 * count // 10 : 11 * count // 20] = np.nan
    return samples


def assert_covers(hits, confidence, exactly=True):
    """Seeds are the last axis. A true `confidence` fails one such check in 1000.

    Intervals that widen for doubt need not cover `exactly`, only often enough.
    """
    hits = np.asarray(hits)
    seeds, counts = hits.shape[-1], hits.sum(axis=-1)
    fewest, most = stats.binom.interval(1 - 1e-3 / counts.size, seeds, confidence)
    assert np.all(counts >= fewest), f"{counts} of {seeds} cover, and {fewest} must"
    assert not exactly or np.all(counts <= most), f"{counts} of {seeds} cover, and {most} may"


def assert_sigmas_hold(errors, sigmas, exactly=True):
    """At one sigma and at two."""
    for width in (1, 2):
        hits = np.abs(errors) <= width * np.asarray(sigmas)
        assert_covers(hits, 2 * stats.norm.cdf(width) - 1, exactly)
