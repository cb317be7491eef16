import mpmath
from hypothesis import given
from hypothesis import strategies as st

from ironbird.blocks.sources.periodic import sine_of_cycles


@given(st.floats(-3, 3))
def test_it_is_right_to_the_last_digits(cycles):
    with mpmath.workdps(40):
        expected = mpmath.sinpi(2 * mpmath.mpf(cycles))
        assert abs(sine_of_cycles(cycles) - expected) <= 4e-16 * abs(expected) + 1e-320


def test_zeros_and_peaks_are_exact():
    assert [sine_of_cycles(n / 4) for n in range(-2, 5)] == [0, -1, 0, 1, 0, -1, 0]
