import math
import re

import numpy as np
import pytest
import xarray as xr
from scipy import signal

from ironbird.testing import assert_spectrum
from support import fault_of


def white(shape, seed=0):
    """Of density 1 at 2 Hz."""
    return np.random.default_rng(seed).normal(size=shape)


def test_white_noise_passes_and_a_small_error_fails():
    samples = 10 * white(200_000) + 1e6
    assert_spectrum(samples, 1, period="5 ms")
    with pytest.raises(AssertionError, match=r"to 99\.\d+ Hz: -0\.[12]\d dB"):
        assert_spectrum(samples, 1.02, period="5 ms")
    assert_spectrum(samples, 1.02, period="5 ms", tolerance_db=0.2)


def test_a_recorded_signal_brings_its_period_and_each_channel_is_judged():
    recorded = xr.DataArray(white((20_000, 2)), {"time": np.arange(20_000) / 2}, ("time", "axis"))
    assert_spectrum(recorded, lambda f: math.cos(0 * f))
    with pytest.raises(AssertionError) as failure:
        assert_spectrum(recorded * [1, 2], 1)
    assert "channel [1]" in str(failure.value) and "channel [0]" not in str(failure.value)


def test_a_failure_names_the_band_of_a_line():
    samples = white(50_000) + 0.5 * np.sin(2 * np.pi * 0.03 * np.arange(50_000) / 2)
    with pytest.raises(AssertionError) as failure:
        assert_spectrum(samples, 1, period=0.5)
    low, high = re.search(r"([\d.]+) to ([\d.]+) Hz: \+", str(failure.value)).groups()
    assert float(low) < 0.03 < float(high) < 0.05


@pytest.mark.parametrize("order", [1, 2])
def test_steep_power_laws_do_not_leak(order):
    samples = white(100_000)
    for _ in range(order):
        samples = np.cumsum(samples)
    assert_spectrum(samples, lambda f: (2 * np.sin(np.pi * f / 2)) ** -order, period=0.5)


def test_a_stop_band_200_db_down_is_seen():
    sos = signal.butter(8, 0.02, fs=2, output="sos")
    samples = signal.sosfilt(sos, white(110_000))[10_000:]
    assert_spectrum(samples, lambda f: signal.sosfreqz(sos, f, fs=2)[1], period=0.5, band=(0, 0.35))


def test_false_alarms_come_at_the_stated_rate():
    alarms = 0
    for seed in range(300):
        try:
            assert_spectrum(white(2048, seed), 1, period=0.5, false_alarm=0.1)
        except AssertionError:
            alarms += 1
    assert 14 <= alarms <= 46  # 30, within three standard deviations


def test_silence_fails():
    with pytest.raises(AssertionError, match="-inf dB"):
        assert_spectrum(np.zeros(1000), 1, period=1)


def test_what_cannot_be_judged_is_refused():
    samples = white(1000)
    assert "period" in fault_of(assert_spectrum, samples, 1)
    assert "Nyquist" in fault_of(assert_spectrum, samples, 1, period=1, band=(0.1, 2))
    assert "6000 samples" in fault_of(assert_spectrum, samples, 1, period=1, band=("1 mHz", 0.5))
    assert "zero" in fault_of(assert_spectrum, samples, 0, period=1)
