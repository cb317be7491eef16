import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ironbird.blocks import ADC, DAC
from ironbird.testing import drive
from support import fault_of

COUNT = 2**16


def tone(cycles, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * cycles * np.arange(COUNT) / COUNT + 0.3)


def sinad(samples, cycles):
    power = np.abs(np.fft.rfft(samples)) ** 2
    return 10 * np.log10(power[cycles] / np.delete(power, [0, cycles]).sum())


def thresholds(block, seed=0):
    """The histogram test: a ramp spends time in each code in proportion to its width."""
    ramp = np.linspace(-8, 264, 272_001)
    codes = drive(block, ramp, seed=seed).code
    return -8 + np.cumsum(np.bincount(codes, minlength=256))[:-1] / 1000


def test_rounds_to_the_nearest_level():
    result = drive(ADC(bits=3, range=[-4, 4]), [-0.6, -0.4, 0.4, 0.6])
    assert result.out.tolist() == [-1, 0, 0, 1]
    assert result.code.tolist() == [3, 4, 4, 5]
    assert (result.code.dtype.kind, result.clipped.dtype.kind) == ("i", "b")


@pytest.mark.parametrize("flaws", [{}, {"dnl": 1e-6}])
def test_clips_beyond_half_a_step_from_the_end_levels(flaws):
    result = drive(ADC(bits=3, range=[0, 8], **flaws), [-1e308, -0.6, -0.4, 7.4, 7.6, 1e308])
    assert result.out.tolist() == result.code.tolist() == [0, 0, 0, 7, 7, 7]
    assert result.clipped.tolist() == [True, True, False, False, True, True]


@given(bits=st.integers(1, 32), low=st.floats(-10, 10), span=st.floats(0.1, 10))
def test_error_is_at_most_half_a_step(bits, low, span):
    step = span / 2**bits
    levels = np.linspace(low, low + span - step, 101)
    result = drive(ADC(bits=bits, range=[low, low + span]), levels)
    assert np.abs(result.out - levels).max() <= step / 2 + 1e-14
    np.testing.assert_allclose(result.out, low + step * result.code, rtol=0, atol=1e-14)
    assert not result.clipped.any()


def test_range_is_a_level_of_the_input():
    result = drive(ADC(bits=2, range=["-1 V", "1 V"]), [400], units="mV", compiled=False)
    assert (result.out[0], result.units["out"]) == (500, "mV")


@pytest.mark.parametrize("flaws", [{}, {"jitter": 1e-9, "inl": 0.1}])
def test_missing_stays_missing(flaws):
    result = drive(ADC(bits=3, range=[0, 8], **flaws), [2, np.nan, 5, 6])
    np.testing.assert_array_equal(result.out, [2, np.nan, 5, 6])
    assert result.code.tolist() == [2, 2, 5, 6]
    assert not result.clipped.any()


@pytest.mark.parametrize("bits", [8, 12, 16, 24])
def test_ideal_snr(bits):
    out = drive(ADC(bits=bits, range=[-1, 1]), tone(1237, 1 - 2.0**-bits)).out
    assert sinad(out, 1237) == pytest.approx(6.02 * bits + 1.76, abs=0.2)


def test_offset_gain_and_noise_are_measured_back():
    u = 1 + tone(101, 0.8)
    out = drive(ADC(bits=24, range=[0, 2], offset=0.01, gain_error=-0.02, noise=1e-3), u).out
    line = np.polyfit(u - 1, out - 1, 1)
    assert line == pytest.approx([0.98, 0.01], abs=4e-3 / np.sqrt(COUNT * 0.32))
    assert np.std(out - 1 - np.polyval(line, u - 1)) == pytest.approx(
        1e-3, rel=4 / np.sqrt(2 * COUNT)
    )


@pytest.mark.parametrize(
    ("inl", "expected"),
    [
        (2.5, 2.5 * (1 - np.linspace(-1, 1, 255) ** 2)),
        ([0, 1, -2, 0], np.interp(np.linspace(0, 3, 255), range(4), [0, 1, -2, 0])),
    ],
)
def test_histogram_gives_the_inl(inl, expected):
    found = thresholds(ADC(bits=8, range=[0, 256], inl=inl)) - (np.arange(255) + 0.5)
    np.testing.assert_allclose(found, expected, atol=1.1e-3)


def test_histogram_gives_the_dnl():
    block = ADC(bits=8, range=[0, 256], dnl=0.6)
    dnl = np.diff(thresholds(block)) - 1
    assert np.abs(dnl).max() <= 0.601
    assert dnl.std() == pytest.approx(0.6 / np.sqrt(6), rel=0.15)
    assert not np.allclose(dnl, np.diff(thresholds(block, seed=1)) - 1, atol=0.1)


def test_large_dnl_loses_codes_but_stays_monotonic():
    codes = drive(ADC(bits=8, range=[0, 256], dnl=2), np.linspace(0, 256, 50_000)).code
    assert np.diff(codes).min() == 0
    assert np.diff(codes).max() > 1


@pytest.mark.parametrize("level", [0.0, 0.2, 0.5])
@pytest.mark.parametrize("dither", ["rectangular", "triangular", "subtractive"])
def test_dither_removes_the_bias_and_has_the_textbook_variance(dither, level):
    variance = {"rectangular": level * (1 - level), "triangular": 1 / 4, "subtractive": 1 / 12}
    out = drive(ADC(bits=4, range=[-8, 8], dither=dither), np.full(COUNT, level)).out
    assert out.mean() == pytest.approx(level, abs=2 / np.sqrt(COUNT))
    assert out.var() == pytest.approx(variance[dither], rel=0.03)


@pytest.mark.parametrize("cycles", [331, 6553, 19_661, 29_001])
def test_jitter_limits_the_snr(cycles):
    out = drive(ADC(bits=32, range=[-2, 2], jitter="1 ns"), tone(cycles), period="1 us").out
    frequency = 1e6 * cycles / COUNT
    assert sinad(out, cycles) == pytest.approx(
        -20 * np.log10(2 * np.pi * frequency * 1e-9), abs=0.2
    )


def test_jitter_on_an_undersampled_tone_uses_the_wired_slope():
    omega = 2 * np.pi * (5 + 331 / COUNT)
    angle = omega * np.arange(COUNT)
    block = ADC(bits=32, range=[-2, 2], jitter=1e-5)
    units = {"in": "V", "slope": "mV/s"}
    out = drive(block, np.sin(angle), slope=1e3 * omega * np.cos(angle), units=units).out
    assert sinad(out, 331) == pytest.approx(-20 * np.log10(omega * 1e-5), abs=0.2)


def test_dac_gives_the_levels_of_the_adc():
    converted = drive(ADC(bits=10, range=[-3, 7]), tone(3, 8))
    assert np.array_equal(
        drive(DAC(bits=10, range=[-3, 7]), converted.code * 1.0).out, converted.out
    )


def test_dac_rounds_and_clips_a_level():
    block = DAC(bits=3, range=["-4 V", "4 V"], takes="level")
    result = drive(block, [600, -9000, np.nan], units="mV", compiled=False)
    np.testing.assert_array_equal(result.out, [1, -4, np.nan])
    assert (result.clipped.tolist(), result.units["out"]) == ([False, True, False], "V")


def test_dac_errors_are_measured_back():
    codes = np.arange(256.0)

    def error(codes=codes, **flaws):
        return drive(DAC(bits=8, range=[0, 256], **flaws), codes).out - codes

    np.testing.assert_allclose(
        error(offset=2, gain_error=0.01), 2 + 0.01 * (codes - 128), atol=1e-12
    )
    np.testing.assert_allclose(error(inl=3), 3 * (1 - (codes / 127.5 - 1) ** 2), atol=1e-5)
    assert 0.4 < np.abs(np.diff(error(dnl=0.5))).max() <= 0.5
    assert error(np.zeros(COUNT), noise=0.3).std() == pytest.approx(0.3, rel=4 / np.sqrt(2 * COUNT))


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (ADC(bits=8, range=[1, -1]), "range: needs a low and a higher end"),
        (ADC(bits=8, range=1), "range: needs a low and a higher end"),
        (ADC(bits=8, range=["0 A", "1 A"]), "cannot be converted"),
        (ADC(bits=2, range=[0, 1], inl=3), "more than half the range"),
        (DAC(bits=8, range=[0, 1]), "takes: level"),
    ],
)
def test_refusals(block, words):
    assert words in fault_of(drive, block, [1.0], units="V")
