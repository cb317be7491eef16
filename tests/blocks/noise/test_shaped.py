import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird import blocks as b
from ironbird.blocks.noise.shaped import _sampled
from ironbird.testing import assert_spectrum, drive
from support import fault_of

ZEROS = tuple(-6 * np.pi * np.array([1e-4, 1e-3, 1e-2]))
POLES = tuple(-2 * np.pi * np.array([1e-4, 1e-3, 1e-2, 1e-1]))


def two_sided(zeros, poles, dt, f):
    """The density of the discrete system, for a drive of unit two-sided density."""
    change, kicks, _, row = _sampled(zeros, poles, dt)
    shifts = np.expm1(2j * np.pi * np.asarray(f) * dt)[:, None, None] * np.eye(len(row))
    return dt * np.sum(np.abs(row @ np.linalg.solve(shifts - change, kicks)) ** 2, axis=1)


def by_residues(zeros, poles, dt, f):
    """The same from the autocovariance, a sum of exponentials where the poles are distinct."""

    def numerator(s):
        return np.prod([1 - s / z for z in zeros])

    total, shift = 0, np.exp(2j * np.pi * np.asarray(f) * dt)
    for p in poles:
        residue = -p * numerator(p) / np.prod([1 - p / q for q in poles if q != p])
        weight = residue * numerator(-p) / np.prod([1 + p / q for q in poles])
        a = np.exp(p * dt)
        total += weight * -np.expm1(2 * p * dt) / ((1 - a * shift) * (1 - a / shift))
    return dt * total.real


def test_the_squid_filter_of_gravity_probe_b():
    density = 0.018 * 5.19126**2 * two_sided(ZEROS, POLES, 10.0, [1 / 600, 1 / 60])
    assert density == pytest.approx([0.02023, 0.003593], rel=2.5e-4)
    block = b.ShapedNoise(asd=0.036**0.5, gain=5.19126, zeros=ZEROS, poles=POLES)
    assert_spectrum(
        drive(block, samples=2**18, period=10).out,
        lambda f: 5.19126 * np.sqrt(0.036 * by_residues(ZEROS, POLES, 10, f)),
        period=10,
    )


@given(st.floats(-7, -1), st.floats(0, 9), st.floats(-3, 3), st.floats(0.5, 50))
def test_stiff_systems_stay_exact(slow, fast, ring, quality):
    pair = 10**ring * (-1 + 1j * quality)
    zeros, poles = (-3 * 10**slow,), (-(10**slow), -(10**fast), pair, pair.conjugate())
    f = np.geomspace(1e-8, 10**ring / (1 + 2 * 10**ring), 20)
    assert two_sided(zeros, poles, 1.0, f) == pytest.approx(
        by_residues(zeros, poles, 1.0, f), rel=1e-6, abs=0
    )


@pytest.mark.parametrize("dt", [1e-9, 1.0, 1e9])
def test_repeated_poles_have_the_closed_form_variance(dt):
    _, _, start, row = _sampled((), (-2.0,) * 3, dt)
    assert np.sum((row @ start) ** 2) == pytest.approx(2 * 3 / 16, rel=1e-10)


@pytest.mark.parametrize("dt", [0.01, 5.0])
def test_as_many_zeros_as_poles_gives_means_over_a_period(dt):
    f = np.geomspace(1e-3, 0.5, 9) / dt
    aliases = f[:, None] + np.arange(-20_000, 20_001) / dt
    s = 2j * np.pi * aliases
    expected = np.sum(np.abs(s / (1 + s / 3) * np.sinc(aliases * dt)) ** 2, axis=1)
    assert two_sided((0.0,), (-3.0,), dt, f) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "poles",
    [
        np.array([-1 + 2j, -1 - 2j, -np.pi]),
        ["-1 + 2j", "-1-2i rad/s", "-0.5 Hz"],
        [["-1 rad/s", 2], -np.pi],
    ],
)
def test_ways_to_write_roots(poles, tmp_path):
    def run(poles):
        graph = ib.Graph("m", period=0.1, duration=1)
        graph.record(y=graph.add("noise", b.ShapedNoise(asd=1, poles=poles)))
        graph.save(tmp_path / "m.yaml")
        return ib.run(ib.load(tmp_path / "m.yaml"), seed=0, compiled=False)["y"].values

    assert run(poles) == pytest.approx(run([[-1, 2], -np.pi]), rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"poles": [1]}, "negative real part"),
        ({"poles": [0]}, "random_walk"),
        ({"poles": []}, "white_noise"),
        ({"poles": [-1 + 2j]}, "lacks its conjugate"),
        ({"poles": ["1+-2j"]}, "not a complex number"),
        ({"poles": [[-1, 2, 3]]}, "not a root"),
        ({"poles": ["-1 V"]}, "cannot be converted"),
        ({"poles": [-1], "zeros": [-2, -3]}, "more zeros than poles"),
    ],
)
def test_bad_roots_are_refused(settings, words):
    assert words in fault_of(drive, b.ShapedNoise(asd=1, **settings), samples=1)
