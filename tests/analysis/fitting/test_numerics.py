"""The methods of a fit on plain arrays, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from ironbird.analysis.fitting.numerics.differences import Problem
from ironbird.analysis.fitting.numerics.least_squares import LOSSES, LeastSquares, Series
from ironbird.analysis.fitting.numerics.likelihood import Likelihood

T = np.arange(2000) / 100


def problem(function, count):
    def evaluate(points):
        with np.errstate(all="ignore"):
            found = [function(x) for x in points]
        return [values if np.isfinite(values).all() else None for values in found]

    return Problem(evaluate, np.full(count, -np.inf), np.full(count, np.inf))


def no_prior(count):
    return np.zeros(count), np.full(count, np.inf)


def solve(function, start, samples=None, loss="linear", prior=None):
    start = np.array(start, float)
    count = len(function(start))
    series = [Series(slice(0, count), np.arange(count) if samples is None else samples, 0)]
    prior = prior or no_prior(len(start))
    fitter = LeastSquares(problem(function, len(start)), series, prior, LOSSES[loss], lambda x: 0)
    return fitter.solve(start)


def ring_down(x, t=T):
    return x[0] * np.exp(-t / x[1]) * np.cos(2 * np.pi * x[2] * t + x[3])


def flicker(generator, count):
    """A stretch of a much longer record, so that it has power below its own band."""
    spectrum = np.fft.rfft(generator.normal(size=16 * count))
    spectrum[0], spectrum[1:] = 0, spectrum[1:] / np.sqrt(np.arange(1, len(spectrum)))
    noise = np.fft.irfft(spectrum)
    return noise[:count] / noise.std()


RING_DOWNS = [
    pytest.param(
        *case, gaps, marks=[] if (*case, gaps) == ("flicker", 1.3, True) else pytest.mark.study
    )
    for case in (("white", 1.3), ("flicker", 1.3), ("flicker", 20))
    for gaps in (False, True)
]


@pytest.mark.parametrize(("kind", "frequency", "has_gaps"), RING_DOWNS)
def test_the_intervals_of_200_ring_downs_cover_as_they_claim(kind, frequency, has_gaps):
    truth, scores = np.array([1, 6, frequency, 0.4]), []
    for seed in range(200):
        generator = np.random.default_rng(seed)
        noise = generator.normal(size=len(T)) if kind == "white" else flicker(generator, len(T))
        kept = np.flatnonzero((abs(T - 5) > 1) & (generator.random(len(T)) > 0.1) | (not has_gaps))
        data = (ring_down(truth) + 0.02 * noise)[kept]
        found = solve(lambda x, data=data, t=T[kept]: ring_down(x, t) - data, truth, kept)
        covariance = found.coloured_covariance
        covariance = found.covariance if covariance is None else covariance
        scores.append((found.x - truth) / np.sqrt(covariance.diagonal()))
    for level in (0.6827, 0.95):
        inside = (np.abs(scores) < stats.norm.ppf((1 + level) / 2)).sum(axis=0)
        low, high = stats.binom.interval(1 - 0.01 / 48, 200, level)  # 48 such counts
        assert np.all((inside >= low) & (inside <= high)), (level, inside)


@pytest.mark.parametrize("scale", [1e-15, 1, 1e12])
@pytest.mark.parametrize("start", [0, 3])
def test_a_line_at_any_scale_is_that_of_polyfit(scale, start):
    data = 2 * T + 1 + np.random.default_rng(0).normal(size=len(T))
    expected, covariance = np.polyfit(T, data, 1, cov=True)
    found = solve(lambda x: x[0] / scale * T + x[1] - data, [start * scale, start])
    sigmas = np.sqrt(covariance.diagonal())
    assert np.abs((found.x / [scale, 1] - expected) / sigmas).max() < 1e-4
    assert np.sqrt(found.covariance.diagonal()) / [scale, 1] == pytest.approx(sigmas, rel=1e-5)


def test_the_step_suits_a_frequency_known_to_many_digits():
    t = 1e5 * np.sort(np.random.default_rng(1).random(500))
    data = np.sin(1e3 * t) + 1e-3 * np.random.default_rng(2).normal(size=500)
    found = solve(lambda x: np.sin(x[0] * t) - data, [1e3 + 1e-6])
    sigma = 1e-3 / np.linalg.norm(t * np.cos(1e3 * t))
    assert np.sqrt(found.covariance.item()) == pytest.approx(sigma, rel=0.1)
    assert found.is_converged and abs(found.x.item() - 1e3) < 4 * sigma


@pytest.mark.parametrize(
    "loss", ["huber", pytest.param("soft_l1", marks=pytest.mark.study), "cauchy"]
)
def test_a_robust_loss_covers_despite_outliers(loss):
    scores = []
    for seed in range(100):
        generator = np.random.default_rng(seed)
        data = 2 * T[:300] + generator.normal(size=300) * np.where(
            generator.random(300) < 0.1, 50, 1
        )
        found = solve(lambda x, data=data: x[0] * T[:300] - data, [1], loss=loss)
        scores.append((found.x.item() - 2) / np.sqrt(found.covariance.item()))
        assert np.sqrt(found.covariance.item()) < 2 / np.linalg.norm(T[:300])
    low, high = stats.chi2.interval(0.999, 100)
    assert low < np.sum(np.square(scores)) < high


def test_a_prior_counts_as_one_more_measurement():
    data = np.random.default_rng(3).normal(5, 2, 400)
    found = solve(lambda x: x[0] - data, [1], prior=(np.array([4.8]), np.array([0.1])))
    weights = np.array([400 / np.sum((data - found.x) ** 2) * 399, 100])
    assert found.x.item() == pytest.approx(weights @ [data.mean(), 4.8] / weights.sum(), abs=1e-3)
    assert found.covariance.item() == pytest.approx(1 / weights.sum(), rel=5e-3)


def test_what_the_data_leave_open_is_found():
    data = 6 * T + 1 + np.random.default_rng(4).normal(size=len(T))
    found = solve(lambda x: x[0] * x[2] * T + x[1] + 0 * x[3] - data, [1, 1, 1, 1])
    assert found.mixes == [[0, 2], [3]] and found.is_converged
    assert found.covariance[1, 1] == pytest.approx(np.polyfit(T, data, 1, cov=True)[1][1, 1], 1e-3)


@pytest.mark.parametrize("start", [(0, 1), (-3e3, 1e-4), (1e-3, 1e9)])
def test_a_normal_likelihood_peaks_at_the_mean_and_variance(start):
    data = np.random.default_rng(5).normal(40, 3, 500)
    function = problem(lambda x: -((data - x[0]) ** 2) / (2 * x[1]) - np.log(x[1]) / 2, 2)
    found = Likelihood(function, no_prior(2), lambda x: 0).solve(np.array(start, float))
    assert found.is_converged and found.x == pytest.approx([data.mean(), data.var()], rel=1e-5)
    expected = [data.var() / 500, 2 * data.var() ** 2 / 500]
    assert found.covariance.diagonal() == pytest.approx(expected, rel=1e-3)


def test_the_jumps_of_a_loose_solver_neither_spoil_a_fit_nor_prolong_it():
    data, calls = ring_down([1, 6, 1.3, 0.4]) + np.random.default_rng(6).normal(0, 0.02, len(T)), []

    def jagged(x):
        calls.append(x)
        jumps = np.random.default_rng(np.abs(x * 1e9).astype(int)).normal(0, 1e-7, len(T))
        return ring_down(x) + jumps - data

    start = [1.1, 5, 1.29, 0.3]
    found, smooth = solve(jagged, start), solve(lambda x: ring_down(x) - data, start)
    sigmas = np.sqrt(smooth.covariance.diagonal())
    assert found.is_converged and len(calls) < 120
    assert np.abs((found.x - smooth.x) / sigmas).max() < 0.1
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(sigmas, rel=0.01)
