import numpy as np
import pytest
from scipy import stats

import ironbird as ib
from ironbird.graphs.contract.streams import bits, new_stream, seed_sequence
from ironbird.testing import drive

COUNT = 2_000_000


class _Deviates(ib.Block):
    gaussian, flat = ib.Output(), ib.Output()
    one, other = ib.Random(), ib.Random()

    def step(self):
        self.gaussian, self.flat = ib.normal(self.one), ib.uniform(self.other)


@pytest.fixture(scope="module")
def deviates():
    return drive(_Deviates(), samples=COUNT, seed=1)


def test_the_bits_are_numpys():
    seeds = seed_sequence(3, "a.b", 0, "rng")
    stream = new_stream(seeds)
    with np.errstate(over="ignore"):
        assert [bits(stream) for _ in range(50)] == np.random.SFC64(seeds).random_raw(50).tolist()


def test_deviates_follow_their_laws(deviates):
    assert stats.kstest(deviates.flat, "uniform").pvalue > 1e-3
    edges = np.r_[-np.inf, np.linspace(-4.2, 4.2, 85), np.inf]  # past the ziggurat's base layer
    counts = np.histogram(deviates.gaussian, edges)[0]
    assert stats.chisquare(counts, COUNT * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3


def test_deviates_are_uncorrelated(deviates):
    x = deviates.gaussian
    for a, b in ((x[1:], x[:-1]), (x[1:] ** 2, x[:-1] ** 2), (x, deviates.flat)):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(COUNT)


def test_uncompiled_deviates_have_the_same_bits(deviates):
    plain = drive(_Deviates(), samples=3000, seed=1, compiled=False)
    assert plain.gaussian.tolist() == deviates.gaussian[:3000].tolist()
