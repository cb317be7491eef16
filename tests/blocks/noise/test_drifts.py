import numpy as np
import pytest

from ironbird import blocks as b
from ironbird.testing import drive

CHANNELS = 2000
ROOM = 4 * np.sqrt(2 / CHANNELS)


def test_a_walk_of_one_square_arcsecond_a_year():
    block = b.RandomWalk(q="1 arcsec**2/yr", initial="5000 mas", shape=CHANNELS)
    result = drive(block, samples=5, period="0.25 yr")
    assert result.units["out"] == "arcsec"
    assert (result.out[0] == 5).all()
    assert result.out[1:].var(axis=1) == pytest.approx([0.25, 0.5, 0.75, 1], rel=ROOM)


def test_band_limited_wiener_has_the_published_variance():
    """Eq. 3.41 of Uematsu (1993)."""
    block = b.BandLimitedWiener(q=1e-3, tau=100, initial=7, shape=CHANNELS)
    out = drive(block, samples=61, period=10).out
    a, k = np.exp(-0.1), np.arange(1, 61)
    coefficient = 1 - a * (1 - a**k) / ((1 - a * a) * k) * (2 + a - a ** (k + 1))
    assert (out[0] == 7).all()
    assert ((out[1:] - 7) ** 2).mean(axis=1) == pytest.approx(1e-2 * k * coefficient, rel=ROOM)


def test_gauss_markov_far_faster_than_the_clock_is_white():
    out = drive(b.GaussMarkov(sigma=2, tau=1e-9), samples=40_000).out
    assert out.std() == pytest.approx(2, rel=4 / np.sqrt(80_000))
    assert abs(np.corrcoef(out[1:], out[:-1])[0, 1]) < 4 / 200
