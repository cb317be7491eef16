import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ironbird import blocks as b
from ironbird.blocks.noise.octaves import INTERPOLATOR, design
from ironbird.testing import assert_spectrum, drive
from support import fault_of


def exact_density(bank, f):
    total = np.zeros(len(f))
    for j, taps in reversed(list(enumerate(bank.stages))):
        z = np.exp(2j * np.pi * (f * 2**j % 1))
        total *= np.abs(np.polyval(INTERPOLATOR, z) / 2) ** 2
        total += 2**j * np.abs(np.polyval(taps, z)) ** 2
    return total


def worst_db(frequencies, densities):
    bank = design(tuple(frequencies), tuple(densities))
    assert not bank.unresolved
    f = np.geomspace(frequencies[0] / 100, 0.5, 3000)
    stated = np.interp(np.log(f), np.log(frequencies), 10 * np.log10(densities))
    return np.abs(10 * np.log10(exact_density(bank, f)) - stated).max()


@given(st.lists(st.floats(-4, 3), min_size=1, max_size=8))
def test_any_slopes_over_many_decades(slopes):
    frequencies = 0.7 * 10.0 ** np.arange(-len(slopes), 1)
    assert worst_db(frequencies, 10.0 ** np.cumsum([0, *slopes])) < 0.3


@pytest.mark.parametrize(
    ("frequencies", "densities"),
    [
        ([0.01, 0.012], [1, 1e-6]),
        ([0.009, 0.01, 0.011], [1, 100, 1]),
        ([0.008, 0.01, 0.012], [1, 0.01, 1]),
        ([1e-6, 0.5], [1e24, 1]),
        ([1e-5, 0.5], [1, 1e19]),
        ([2.0], [3.0]),
    ],
)
def test_cliffs_peaks_notches_and_steep_laws(frequencies, densities):
    assert worst_db(frequencies, densities) < 0.3


def test_a_line_too_narrow_to_follow_keeps_its_power():
    frequencies, densities = (0.01, 0.010001, 0.010002), (1.0, 1e6, 1.0)
    bank = design(frequencies, densities)
    assert bank.unresolved == pytest.approx([0.01], rel=0.01)
    f = np.linspace(0.009, 0.011, 2000)
    line = 2e-6 * 1e6 / np.log(1e6)
    assert np.trapezoid(exact_density(bank, f) - 1, f) == pytest.approx(line, rel=0.02)


def test_the_kernel_keeps_a_steep_law_free_of_images():
    block = b.TabulatedNoise(frequencies=["1 uHz", "1 Hz"], asd=["1e9 V/sqrt(Hz)", "1 V/sqrt(Hz)"])
    result = drive(block, samples=2**18)
    assert result.units["out"] == "V"
    changes = np.diff(result.out, 2)
    assert_spectrum(
        changes, lambda f: f**-1.5 * (2 * np.sin(np.pi * f)) ** 2, period=1, tolerance_db=0.2
    )


@pytest.mark.parametrize(
    ("frequencies", "asd", "words"),
    [
        ([1, 2], [1], "1 values for 2 frequencies"),
        ([1, 3, 2], [1, 1, 1], "does not rise after 3 Hz"),
        ([0, 1], [1, 1], "above 0"),
        ([1e-20, 1], [1, 1], "too far below"),
        ([1, 2], [1, 0], "is zero at 2 Hz"),
    ],
)
def test_bad_tables_are_refused(frequencies, asd, words):
    assert words in fault_of(drive, b.TabulatedNoise(frequencies=frequencies, asd=asd), samples=1)
