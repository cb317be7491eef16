import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ironbird as ib
from ironbird.blocks.common.trigonometry import sine_and_cosine, sine_of_cycles
from ironbird.testing import drive


def awkward_angles():
    rng = np.random.default_rng(5)
    quarters = rng.integers(-660_000, 660_000, 1500) * (np.pi / 2)
    spreads = [rng.uniform(-size, size, 1500) for size in (1e-9, 8, 2**20, 1e18)]
    return np.concatenate([*spreads, quarters, quarters + rng.normal(np.pi / 4, 0.02, 1500)])


def test_sine_and_cosine_are_within_one_unit_in_the_last_place():
    with mpmath.workdps(60):
        for angle in awkward_angles().tolist():
            exact = mpmath.sin(angle), mpmath.cos(angle)
            for found, expected in zip(sine_and_cosine(angle), exact, strict=True):
                assert abs(found - expected) < math.ulp(float(expected))


@pytest.mark.filterwarnings("ignore:invalid value")
def test_special_angles_are_as_in_ieee_754():
    assert repr(sine_and_cosine(-0.0)) == "(-0.0, 1.0)"
    assert np.isnan([sine_and_cosine(angle) for angle in (math.nan, math.inf, -math.inf)]).all()


class _Circle(ib.Block):
    angle, sine, cosine = ib.Input(), ib.Output(), ib.Output()

    def step(self):
        self.sine, self.cosine = sine_and_cosine(self.angle)


def test_compiling_changes_no_bit():
    angles = awkward_angles()
    angles = angles[abs(angles) < 2**20]
    found = drive(_Circle(), angles)
    assert np.array_equal(np.c_[found.sine, found.cosine], [sine_and_cosine(a) for a in angles])


@given(st.floats(-3, 3))
def test_a_sine_of_cycles_is_right_to_the_last_digits(cycles):
    with mpmath.workdps(40):
        expected = mpmath.sinpi(2 * mpmath.mpf(cycles))
        assert abs(sine_of_cycles(cycles) - expected) <= 4e-16 * abs(expected) + 1e-320


def test_zeros_and_peaks_are_exact():
    assert [sine_of_cycles(n / 4) for n in range(-2, 5)] == [0, -1, 0, 1, 0, -1, 0]
