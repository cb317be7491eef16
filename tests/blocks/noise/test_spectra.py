"""Every source against its stated density, at two rates, and the rules that all of them keep."""

import numpy as np
import pytest

import ironbird as ib
from ironbird import blocks as b
from ironbird.testing import assert_spectrum, drive

RATES = [0.01, 0.25]
TABLE = {"frequencies": [1e-3, 0.1, 0.8, 1, 1.3, 30], "asd": [300, 1, 1, 8, 1, 0.05]}


def lorentzian(variance, tau):
    """The closed sum of 4 variance tau / (1 + (2 pi f tau)^2) over its aliases."""
    return lambda f, dt: (
        2 * variance * dt * np.sinh(dt / tau) / (np.cosh(dt / tau) - np.cos(2 * np.pi * f * dt))
    )


def walk(q):
    return lambda f, dt: 2 * q * dt**2 / (2 * np.sin(np.pi * f * dt)) ** 2


def filtered_walk(f, dt):
    """Eq. 3.43 of Uematsu (1993), times 2 dt for a one-sided density."""
    a, cosine = np.exp(-dt / 0.7), np.cos(2 * np.pi * f * dt)
    return 2 * dt * 3 * dt * (1 - a) ** 2 / (2 * (1 - cosine) * (1 + a * a - 2 * a * cosine))


def resonance(f, dt):
    s = 2j * np.pi * (f[:, None] + np.arange(-20, 21) / dt)
    response = 3 * (1 + s / 0.2) / (1 + s / 2) / ((1 + s / (1 + 20j)) * (1 + s / (1 - 20j)))
    return 0.25 * np.sum(np.abs(response) ** 2, axis=1)


def table(f, dt):
    return np.exp(2 * np.interp(np.log(f), np.log(TABLE["frequencies"]), np.log(TABLE["asd"])))


# A source of level x, its power density at x = 1, and the error in dB that its design may have.
SOURCES = {
    "white": (lambda x: b.WhiteNoise(asd=2 * x), lambda f, dt: 4 + 0 * f, 0),
    "uniform": (lambda x: b.UniformNoise(asd=2 * x), lambda f, dt: 4 + 0 * f, 0),
    "correlated": (
        lambda x: b.CorrelatedNoise(psd=x * np.array([[4, -3], [-3, 4]])),
        lambda f, dt: 4 + 0 * f,
        0,
    ),
    "power_law": (
        lambda x: b.PowerLawNoise(alpha=1.3, asd=2 * x, at=5, f_min=1e-4),
        lambda f, dt: 4 * (5 / f) ** 1.3,
        0.2,
    ),
    "flicker": (
        lambda x: b.FlickerNoise(asd=2 * x, knee=0.3, f_min=1e-4),
        lambda f, dt: 4 * (1 + 0.3 / f),
        0.2,
    ),
    "gauss_markov": (lambda x: b.GaussMarkov(sigma=3 * x, tau=0.2), lorentzian(9, 0.2), 0),
    "walk": (lambda x: b.RandomWalk(q=3 * x), walk(3), 0),
    "wiener": (lambda x: b.BandLimitedWiener(q=3 * x, tau=0.7), filtered_walk, 0),
    "shaped": (
        lambda x: b.ShapedNoise(asd=0.5 * x, gain=3, zeros=[-0.2], poles=[-2, [-1, 20]]),
        resonance,
        0,
    ),
    "tabulated": (
        lambda x: b.TabulatedNoise(
            frequencies=TABLE["frequencies"], asd=x * np.array(TABLE["asd"])
        ),
        table,
        0.2,
    ),
    # These two are not normal, but switch often enough for the bounds to hold.
    "telegraph": (
        lambda x: b.TelegraphNoise(high=3 * x, low=-x, dwell=0.02, dwell_low=0.06),
        lorentzian(16 * 0.25 * 0.75, 0.015),
        0,
    ),
    "jumps": (
        lambda x: b.RandomJumps(rate=100, quantum=2 * x, max_quanta=3),
        walk(100 * 4 * 14 / 3),
        0,
    ),
}
STATIONARY = ["power_law", "flicker", "gauss_markov", "shaped", "tabulated", "telegraph"]


@pytest.mark.parametrize("dt", RATES)
@pytest.mark.parametrize("name", SOURCES)
def test_the_spectrum_is_the_stated_one(name, dt):
    make, psd, tolerance = SOURCES[name]
    samples = drive(make(1), samples=2**18, period=dt).out
    assert_spectrum(samples, lambda f: np.sqrt(psd(f, dt)), period=dt, tolerance_db=tolerance)


@pytest.mark.parametrize("name", SOURCES)
def test_a_level_of_zero_gives_exact_zeros(name):
    assert not drive(SOURCES[name][0](0), samples=200, period=0.01).out.any()


@pytest.mark.parametrize("name", STATIONARY)
def test_it_is_stationary_from_the_first_sample(name):
    make, psd, tolerance = SOURCES[name]
    block, channels, dt = make(1), 1500, 0.25
    many = type(block)(**block._settings, shape=channels)
    samples = drive(many, samples=200, period=dt).out
    f = np.geomspace(1e-9, 0.5 / dt, 6000)
    corner = 2.5e-5 if name in ("power_law", "flicker") else 0
    density = psd(np.hypot(f, corner), dt)
    room = 4.5 * np.sqrt(2 / channels) + 10 ** (tolerance / 10) - 1
    assert samples.var(axis=1) == pytest.approx(np.trapezoid(density, f), rel=room)
    # The changes show the fast part of the state, which the slow part hides in the variance.
    changes = np.trapezoid(density * (2 * np.sin(np.pi * f * dt)) ** 2, f)
    assert np.diff(samples, axis=0).var(axis=1) == pytest.approx(changes, rel=room)


@pytest.mark.parametrize("name", SOURCES)
def test_a_longer_run_starts_with_the_shorter_one(name):
    short, long = (drive(SOURCES[name][0](1), samples=n, period=0.01).out for n in (50, 5000))
    assert np.array_equal(short, long[:50])


@pytest.mark.parametrize(
    "variants",
    [
        [b.PowerLawNoise(asd=1, alpha=a, f_min=f) for a, f in [(1, 1e-3), (2, 1e-9), (0, 0.1)]],
        [b.ShapedNoise(asd=1, poles=poles) for poles in ([-1], [-1, [-2, 3]])],
        [b.TabulatedNoise(frequencies=[0.1], asd=[1]), b.TabulatedNoise(**TABLE)],
    ],
    ids=lambda variants: variants[0].type_name,
)
def test_a_new_value_compiles_nothing(variants):
    from numba.core.event import install_recorder

    drive(variants[0], samples=3)
    with install_recorder("numba:compile") as compiles:
        for block in variants:
            drive(block, samples=3, period=0.02)
    assert not compiles.buffer


def test_two_blocks_and_two_axes_are_uncorrelated():
    graph, count = ib.Graph("pair", period=1, duration=40_000), 40_000
    graph.record(
        one=graph.add("one", b.WhiteNoise(sigma=1)),
        two=graph.add("two", b.WhiteNoise(sigma=1)),
        axes=graph.add("axes", b.WhiteNoise(sigma=1, shape=2)),
    )
    result = ib.run(graph, seed=0)
    correlation = np.corrcoef(np.column_stack([result[n] for n in ("one", "two", "axes")]).T)
    assert np.abs(correlation - np.eye(4)).max() < 4 / np.sqrt(count)
