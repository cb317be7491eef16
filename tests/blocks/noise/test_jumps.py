import numpy as np
import pytest
from scipy import stats

from ironbird import blocks as b
from ironbird.testing import assert_conforms, drive
from support import fault_of

COUNT = 400_000


def runs_of(flags):
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return edges[1::2] - edges[::2]


def test_telegraph_stays_are_exponential():
    out = drive(b.TelegraphNoise(high=2, dwell=1, dwell_low=3), samples=COUNT, period=0.002).out
    assert set(out) == {-2, 2}
    for level, mean in ((2, 1), (-2, 3)):
        assert stats.kstest(runs_of(out == level) * 0.002, "expon", (0, mean)).pvalue > 1e-3


@pytest.mark.parametrize("period", [0.05, 2])
def test_jumps_are_poisson_at_any_period(period):
    out = drive(b.RandomJumps(rate="60 /min", quantum=0.5), samples=COUNT, period=period).out
    steps = np.diff(out) / 0.5
    assert out[0] == 0 and (steps == np.rint(steps)).all()
    for size in range(-2, 3):
        chance = stats.skellam.pmf(size, period / 2, period / 2)
        assert stats.binomtest(int(np.sum(steps == size)), len(steps), chance).pvalue > 1e-4


def test_no_rate_no_jumps_and_no_gaps():
    assert not drive(b.RandomJumps(rate=0), samples=COUNT).out.any()
    for block in (b.Dropouts(rate=0, mean_length=5), b.Dropouts(rate=5, mean_length=0)):
        assert (drive(block, np.ones(1000)).out == 1).all()


@pytest.mark.parametrize("period", [0.1, 2])
def test_gaps_have_their_rate_and_mean_length(period):
    ramp = np.arange(COUNT, dtype=float)
    result = drive(b.Dropouts(rate=0.05, mean_length=2), ramp, period=period)
    assert np.array_equal(result.out, np.where(result.lost, np.nan, ramp), equal_nan=True)
    gaps, expected = runs_of(result.lost), 0.05 * COUNT * period
    assert len(gaps) == pytest.approx(expected, rel=4 / np.sqrt(expected))
    assert gaps.mean() * period == pytest.approx(2, rel=4 / np.sqrt(expected))


def test_gaps_shorter_than_a_period_still_lose_their_share():
    lost = drive(b.Dropouts(rate=10, mean_length=0.01), np.ones(COUNT)).lost
    assert stats.binomtest(int(lost.sum()), COUNT, 0.1).pvalue > 1e-4


@pytest.mark.parametrize("independent", [False, True])
def test_a_vector_is_lost_whole_unless_independent(independent):
    block = b.Dropouts(rate=0.1, mean_length=3, independent=independent)
    lost = np.isnan(drive(block, np.ones((200, 2)), compiled=False).out)
    assert lost.any() and (lost[:, 0] != lost[:, 1]).any() == independent


def test_vector_dropouts_conform():
    assert_conforms(b.Dropouts(rate=0.1, mean_length=3), np.ones((60, 2)))


def test_impossible_rates_are_refused():
    assert "below 1" in fault_of(drive, b.Dropouts(rate=1, mean_length=1), [1.0])
    assert "random_walk" in fault_of(drive, b.RandomJumps(rate=1e9), samples=1)
