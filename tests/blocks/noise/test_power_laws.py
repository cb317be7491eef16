import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ironbird import blocks as b
from ironbird.blocks.noise.power_filter import design, power_law
from ironbird.testing import assert_spectrum, drive
from support import fault_of


def exact_density(alpha, f_min, dt, f):
    """Of the coefficients that the kernel runs, for asd = 3 at 0.2 Hz."""
    _, gaps, weights, direct = power_law(alpha, 3, 0.2, f_min, dt, np.random.default_rng(0))
    shift = np.expm1(2j * np.pi * f * dt)[:, None]
    return 2 * dt * np.abs(direct + (weights / (shift + gaps)).sum(axis=1)) ** 2


def worst_db(density, alpha, f):
    return np.abs(10 * np.log10(density / (9 * (0.2 / f) ** alpha))).max()


@pytest.mark.parametrize("dt", [1e-3, 10])
def test_six_decades_below_a_tenth_of_the_rate(dt):
    f = np.geomspace(1e-7, 0.1, 600) / dt
    for alpha in np.linspace(0, 2, 41):
        assert worst_db(exact_density(alpha, f[0], dt, f), alpha, f) < 0.3
        assert worst_db(exact_density(alpha, f[0] / 10, dt, f), alpha, f) < 0.1


@given(st.floats(0, 2), st.floats(-13.9, -0.31))
def test_the_law_holds_from_f_min_to_nyquist_and_levels_off_below(alpha, decade):
    f_min = 10**decade
    f = np.geomspace(f_min, 0.5, 400)
    assert worst_db(exact_density(alpha, f_min, 1, f), alpha, f) < 0.35
    f = np.geomspace(f_min / 1000, 0.5, 400)
    assert worst_db(exact_density(alpha, f_min, 1, f), alpha, np.hypot(f, f_min / 4)) < 0.2


@given(st.floats(0, 2), st.floats(-13.9, -0.31))
def test_the_start_has_the_variance_of_the_spectrum(alpha, decade):
    unit = design(alpha, 10**decade)
    variance = np.sum((unit.weights @ unit.start) ** 2) + unit.direct**2
    w = np.geomspace(1e-5 * 10**decade, np.pi, 5000)
    response = unit.direct + (unit.weights / (np.expm1(1j * w)[:, None] + unit.gaps)).sum(axis=1)
    assert variance == pytest.approx(np.trapezoid(np.abs(response) ** 2, w) / np.pi, rel=1e-3)


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2])
def test_welch_sees_the_level_part_too(alpha):
    out = drive(b.PowerLawNoise(alpha=alpha, asd=1, f_min=0.02), samples=2**18).out
    assert_spectrum(out, lambda f: np.hypot(f, 0.005) ** (-alpha / 2), period=1, tolerance_db=0.2)


@pytest.mark.study
@pytest.mark.parametrize("alpha", [0, 0.5, 1, 1.5, 2])
def test_welch_over_six_decades(alpha):
    out = drive(b.PowerLawNoise(alpha=alpha, asd=1, f_min=1e-7), samples=2**26).out
    assert_spectrum(out, lambda f: f ** (-alpha / 2), period=1, band=(1e-7, 0.1), tolerance_db=0.1)


def test_flicker_with_no_knee_is_white():
    out = drive(b.FlickerNoise(asd=2, knee=0, alpha=0), samples=2**15).out
    assert_spectrum(out, 2, period=1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"f_min": 50}, "Nyquist"), ({"f_min": 1e-20}, "too far below"), ({"alpha": 3}, "at most 2")],
)
def test_bad_laws_are_refused(settings, words):
    assert words in fault_of(drive, b.PowerLawNoise(asd=1, **settings), samples=1, period=0.01)
