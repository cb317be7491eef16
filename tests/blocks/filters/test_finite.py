import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ironbird as ib
from ironbird.blocks import FIR, Decimator, Delay, Interpolator, Lowpass, MovingAverage, Sine
from ironbird.blocks.filters.resampling import kaiser_taps
from ironbird.testing import drive
from support import fault_of

NOISE = np.random.default_rng(2).normal(size=300)
TAPS = st.lists(st.floats(-2, 2), min_size=1, max_size=14)


def test_delay_in_seconds_is_counted_exactly():
    out = drive(Delay(time="0.3 s", initial=9), [1, 2, 3, 4, 5], period="0.1 s", compiled=False).out
    assert out.tolist() == [9, 9, 9, 1, 2]


@pytest.mark.parametrize("samples", [0, 1, 4])
def test_delay_in_samples(samples):
    out = drive(Delay(samples=samples), NOISE[:9], compiled=False).out
    assert out.tolist() == [*[0] * samples, *NOISE[: 9 - samples]]


@given(TAPS)
def test_fir_is_a_convolution(taps):
    expected = np.convolve(NOISE, taps)[: len(NOISE)]
    np.testing.assert_allclose(drive(FIR(taps=taps), NOISE).out, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("band", "cutoff"),
    [("lowpass", 9), ("highpass", 9), ("bandpass", [5, 9]), ("bandstop", [5, 9])],
)
def test_designed_fir_equals_firwin(band, cutoff):
    taps = signal.firwin(41, cutoff, window="blackman", pass_zero=band, fs=100)
    out = drive(
        FIR(samples=41, cutoff=cutoff, band=band, window="blackman"), NOISE, period=0.01
    ).out
    np.testing.assert_allclose(out, signal.lfilter(taps, 1, NOISE), atol=1e-13)


@given(count=st.integers(1, 70), initial=st.floats(-5, 5))
def test_moving_average_is_the_mean_of_its_window(count, initial):
    padded = np.concatenate([np.full(count - 1, initial), NOISE])
    out = drive(MovingAverage(time=count / 10, initial=initial), NOISE, period=0.1).out
    np.testing.assert_allclose(
        out, np.convolve(padded, np.ones(count), "valid") / count, atol=1e-13
    )


def test_moving_average_is_not_swamped_by_a_large_mean():
    values = 1e7 + 1e-6 * np.random.default_rng(3).normal(size=1_000_000)
    out = drive(MovingAverage(samples=1000), values).out
    for end in (1000, 54_321, 999_999):
        exact = math.fsum(values[end - 1000 : end]) / 1000
        assert abs(out[end - 1] - exact) <= 2 * np.spacing(1e7)


def test_moving_average_forgets_a_spike():
    out = drive(MovingAverage(samples=4), [0.1, 1e30, 0.3, 0.7, 0, 0, 0, 0, 0]).out
    assert out[5:].tolist() == [0.25, 0.175, 0, 0]


@given(TAPS, st.integers(2, 6))
def test_resamplers_equal_upfirdn(taps, factor):
    down = drive(Decimator(factor=factor, taps=taps), NOISE)
    expected = signal.upfirdn(taps, NOISE, down=factor)[: 300 // factor]
    np.testing.assert_allclose(down.out, expected, atol=1e-13)
    assert down.times["out"].tolist() == list(range(0, 300, factor))
    up = drive(Interpolator(factor=factor, taps=taps), NOISE)
    expected = factor * signal.upfirdn(taps, np.append(NOISE, 0), up=factor)[: 300 * factor]
    np.testing.assert_allclose(up.out, expected, atol=1e-12)
    np.testing.assert_allclose(up.times["out"], np.arange(300 * factor) / factor)


@given(factor=st.integers(2, 12), passband=st.floats(0.1, 0.9), attenuation=st.floats(20, 220))
def test_kaiser_design_meets_its_attenuation(factor, passband, attenuation):
    gain = np.abs(np.fft.rfft(kaiser_taps(factor, passband, attenuation), 2**15 * factor))
    assert gain[2**14 :].max() < 10 ** (-attenuation / 20)
    assert np.abs(gain[: int(passband * 2**14)] - 1).max() < 2 * 10 ** (-attenuation / 20)


def test_decimator_keeps_a_tone_and_stops_its_alias():
    k = np.arange(4000)
    tones = np.sin(2 * np.pi * 0.03 * k) + np.sin(2 * np.pi * 0.051 * k)
    out = drive(Decimator(factor=10), tones).out
    assert np.abs(out - np.sin(2 * np.pi * 0.3 * (np.arange(400) - 35)))[70:].max() < 1e-5


def test_interpolator_leaves_no_images():
    out = drive(Interpolator(factor=5), np.sin(2 * np.pi * 0.37 * np.arange(300))).out
    assert np.abs(out - np.sin(2 * np.pi * 0.37 * (np.arange(1500) / 5 - 35)))[350:].max() < 1e-5


def test_sinc_equals_a_cic_filter():
    counts = np.random.default_rng(4).integers(0, 2, 400)
    sums = counts.cumsum().cumsum().cumsum()[::8]
    expected = np.diff(sums, 3, prepend=[0, 0, 0]) / 8**3
    out = drive(Decimator(factor=8, design="sinc", order=3), counts.astype(float)).out
    assert out.tolist() == expected.tolist()


def test_filter_after_a_decimator_is_designed_at_the_slow_rate():
    graph = ib.Graph(period=0.01, duration=2)
    slow = graph.add("slow", Decimator(factor=4, design="sinc"))
    smooth = graph.add("smooth", Lowpass(cutoff=3))
    graph.wire(graph.add("tone", Sine(frequency=2)), slow, smooth)
    graph.record(slow=slow, smooth=smooth)
    result = ib.run(graph, compiled=False)
    expected = signal.lfilter(*signal.butter(2, 3, fs=25), result["slow"].values)
    np.testing.assert_allclose(result["smooth"], expected, atol=1e-13)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (Delay(time=0.25), "Use 0.2 s or 0.3 s"),
        (MovingAverage(), "either samples or time"),
        (MovingAverage(samples=10**12), "GiB"),
        (FIR(), "either taps, or samples and cutoff"),
        (FIR(taps=[1], cutoff=1), "cannot go with taps"),
        (FIR(samples=9, cutoff=5), "Nyquist"),
        (FIR(samples=9, cutoff=[1, 2]), "has one edge"),
        (FIR(samples=8, cutoff=1, band="highpass"), "Use 9"),
        (Interpolator(factor=[2, 3]), "not a list"),
        (Decimator(factor=10**7), "GiB"),
    ],
)
def test_refusals(block, words):
    assert words in fault_of(drive, block, [1.0], period=0.1)
