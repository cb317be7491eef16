import numpy as np
import pytest
from scipy import stats

from ironbird import blocks as b
from ironbird.testing import drive
from support import fault_of

COUNT = 100_000


def test_one_volt_per_root_hertz_at_200_hz_has_sigma_10():
    result = drive(b.WhiteNoise(asd="1 V/sqrt(Hz)"), samples=COUNT, period="5 ms")
    assert result.units["out"] == "V"
    assert result.out.std() == pytest.approx(10, rel=4 / np.sqrt(2 * COUNT))
    assert stats.kstest(result.out / 10, "norm").pvalue > 1e-3


@pytest.mark.parametrize("period", [1e-3, 100])
def test_sigma_holds_at_any_rate(period):
    out = drive(b.WhiteNoise(sigma="3 mV", unit="V"), samples=COUNT, period=period).out
    assert out.std() == pytest.approx(3e-3, rel=4 / np.sqrt(2 * COUNT))


@pytest.mark.parametrize(
    ("levels", "low", "high"),
    [({"low": 1, "high": 4}, 1, 4), ({"high": 2}, -2, 2), ({"sigma": 3**0.5}, -3, 3)],
)
def test_uniform_noise_fills_its_range_evenly(levels, low, high):
    out = drive(b.UniformNoise(**levels), samples=COUNT).out
    assert low <= out.min() and out.max() <= high
    assert stats.kstest(out, "uniform", (low, high - low)).pvalue > 1e-3


def test_correlated_noise_keeps_scales_far_apart():
    sigma = np.array([1e-12, 1e3])
    correlation = np.array([[1, 0.8], [0.8, 1]])
    out = drive(b.CorrelatedNoise(covariance=correlation * np.outer(sigma, sigma)), samples=COUNT)
    assert np.cov((out.out / sigma).T) == pytest.approx(correlation, abs=4 * np.sqrt(2 / COUNT))


def test_a_singular_covariance_ties_channels_together():
    block = b.CorrelatedNoise(covariance=np.outer([1, -0.3, 0], [1, -0.3, 0]))
    out = drive(block, samples=20, compiled=False).out
    assert out[:, 0].all() and not out[:, 2].any()
    assert out[:, 1] == pytest.approx(-0.3 * out[:, 0], rel=1e-12)


def test_a_random_constant_is_drawn_once_for_each_run():
    block = b.RandomConstant(mean=10, sigma=2, shape=500)
    one, other = (drive(block, samples=3, seed=s, compiled=False).out for s in (0, 1))
    assert (one == one[0]).all() and (one != other).all()
    assert stats.kstest(one[0], stats.norm(10, 2).cdf).pvalue > 1e-3
    assert drive(b.RandomConstant(mean=3, sigma=0), samples=1, compiled=False).out[0] == 3


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (b.WhiteNoise(), "Give asd or sigma"),
        (b.WhiteNoise(asd=1, sigma=1), "both asd and sigma"),
        (b.WhiteNoise(sigma=-1), "at least 0"),
        (b.WhiteNoise(asd="1 V", unit="V"), "cannot be converted"),
        (b.UniformNoise(low=2, high=1), "above high"),
        (b.UniformNoise(low=2, sigma=1), "both sigma and low"),
        (b.CorrelatedNoise(covariance=[1, 2]), "square"),
        (b.CorrelatedNoise(covariance=[[1, 0.5], [0.4, 1]]), "not symmetric"),
        (b.CorrelatedNoise(covariance=[[1, 2], [2, 1]]), "semidefinite"),
        (b.CorrelatedNoise(covariance=[[-1e-30, 0], [0, 1]]), "semidefinite"),
        (b.CorrelatedNoise(psd=[[0, 1e-20], [1e-20, 1]]), "semidefinite"),
    ],
)
def test_bad_levels_are_refused(block, words):
    assert words in fault_of(drive, block, samples=1)
