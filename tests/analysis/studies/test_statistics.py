import numpy as np
import pytest
from scipy import stats

from ironbird.analysis.studies.shares import is_additive, split
from ironbird.analysis.studies.statistics import summarise


def summary(error, sigma=1.0, confidence=0.99):
    return summarise(error + 5, np.full(len(error), sigma), error, confidence)


def test_figures_equal_scipys():
    error = np.random.default_rng(1).normal(0, 2, 50)
    figures, _ = summary(error, 2)
    interval = stats.ttest_1samp(error, 0).confidence_interval(0.99)
    assert (figures["bias_low"], figures["bias_high"]) == pytest.approx(interval)
    bounds = np.divide(stats.chi2.interval(0.99, 50), 50)
    assert (figures["nees_low"], figures["nees_high"]) == pytest.approx(bounds)
    assert figures["nees"] == pytest.approx(np.mean(error**2) / 4)
    assert figures["rms"] == pytest.approx(np.sqrt(np.mean(error**2)))


@pytest.mark.parametrize(
    "bias, sigma, verdict",
    [
        (0, 1, "consistent"),
        (0, 0.7, "overconfident"),
        (0, 0, "overconfident"),
        (0, 1.5, "conservative"),
        (1, 1, "biased"),
        (0, np.nan, "unknown"),
    ],
)
def test_verdicts(bias, sigma, verdict):
    assert summary(stats.norm.ppf((np.arange(200) + 0.5) / 200) + bias, sigma)[1] == verdict


@pytest.mark.parametrize("bias", [0, 3])
def test_rms_bounds_cover_the_truth(bias):
    trials = np.random.default_rng(2).normal(bias, 1, (500, 40))
    found = [summary(error, confidence=0.9)[0] for error in trials]
    covered = sum(f["rms_low"] < np.hypot(bias, 1) < f["rms_high"] for f in found)
    low, high = stats.binom.interval(0.999, 500, 0.9)
    assert low <= covered <= high


def test_runs_without_a_value_are_left_out():
    figures, _ = summary(np.array([3.0, np.nan, -3.0]))
    assert (figures["rms"], figures["bias"], figures["nees"]) == (3, 0, 9)


def exchanged(function, a, b):
    def mixed(base, other):
        columns = np.arange(base.shape[1])
        return np.column_stack([function(np.where(columns == i, other, base)) for i in columns])

    y_a, y_b = function(a), function(b)
    return y_a, y_b, mixed(a, b) - y_a[:, None], y_b[:, None] - mixed(b, a)


def test_ishigami_function_has_its_analytic_indices():
    def ishigami(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    runs = exchanged(ishigami, *np.random.default_rng(3).uniform(-np.pi, np.pi, (2, 50_000, 3)))
    own, joint = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0]), 8 * np.pi**8 / 22500
    square = own.sum() + joint + 3.5**2
    found = split(*runs, has_truth=True)
    assert not is_additive(*runs[:3])
    assert np.all(np.abs(found["share"] - own / square) < 4 * found["share_sigma"])
    for name, part in (("interaction_share", joint), ("bias_share", 3.5**2)):
        assert abs(found[name] - part / square) < 4 * found[f"{name}_sigma"] < 0.02
    assert found["total_share"] == pytest.approx((own + [joint, 0, joint]) / square, abs=0.01)


def test_a_bias_of_zero_is_still_uncertain():
    a = np.random.default_rng(5).normal(size=(50, 1))
    found = split(*exchanged(lambda x: x[:, 0], a, -a), has_truth=True)
    assert found["bias_share"] == 0
    assert found["bias_share_sigma"] == pytest.approx(stats.chi2.std(1) / 100)


def test_the_stated_uncertainty_is_the_scatter_of_the_shares():
    trials = np.random.default_rng(4).normal(size=(300, 2, 100, 3))
    found = [split(*exchanged(lambda x: x @ [1, 2, 0.1] + 1, *t), True) for t in trials]
    shares, sigmas = (np.array([f[name] for f in found]) for name in ("share", "share_sigma"))
    assert sigmas.mean(0) == pytest.approx(shares.std(0), rel=4 / np.sqrt(2 * 300))
    assert max(abs(f["interaction_share"]) for f in found) < 1e-14
