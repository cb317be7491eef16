import numpy as np
import pytest
from scipy import signal

import ironbird as ib
from ironbird.blocks import SigmaDelta
from ironbird.testing import drive

COUNT, CYCLES = 2**18, 101
TONE = 0.5 * np.sin(2 * np.pi * CYCLES * np.arange(COUNT) / COUNT)


def sqnr(samples, oversampling):
    power = np.abs(np.fft.rfft(samples * signal.get_window("hann", COUNT))) ** 2
    band, near = power[: COUNT // (2 * oversampling)], range(CYCLES - 1, CYCLES + 2)
    return 10 * np.log10(band[near].sum() / np.delete(band, [0, 1, *near]).sum())


def white_error_sqnr(order, bits, oversampling):
    step = 2 / (2**bits - 1)
    noise = step**2 / 12 * np.pi ** (2 * order) / (2 * order + 1) / oversampling ** (2 * order + 1)
    return 10 * np.log10(0.125 / noise)


def test_first_order_bit_pattern():
    result = drive(SigmaDelta(order=1, range=[0, 5]), np.full(10, 2), units="V", compiled=False)
    assert result.code.tolist() == [0, 1, 0, 1, 0] * 2
    assert (result.out.tolist(), result.units["out"]) == ([0, 5, 0, 5, 0] * 2, "V")


def test_second_order_equals_two_integrators_in_a_loop():
    inputs = np.random.default_rng(7).integers(-500, 500, 2000) / 1024 + 2.0**-30
    first = second = out = 0.0
    expected = []
    for u in inputs:
        first += u - out
        second += first - out
        expected.append(out := 1.0 if second > 0 else -1.0)
    assert drive(SigmaDelta(order=2), inputs).out.tolist() == expected


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("oversampling", [32, 128])
def test_dithered_multibit_sqnr_is_the_white_error_figure(order, oversampling):
    # Dither of one step makes the error uncorrelated, and doubles its power.
    out = drive(SigmaDelta(order=order, bits=5, dither=1), TONE).out
    expected = white_error_sqnr(order, 5, oversampling) - 10 * np.log10(2)
    room = 4 * 4.34 * (order + 1) / np.sqrt(4 * order + 1) * np.sqrt(4 * oversampling / COUNT)
    assert sqnr(out, oversampling) == pytest.approx(expected, abs=room + 0.3)


@pytest.mark.parametrize("order", [1, 2])
def test_noise_rises_20_db_a_decade_for_each_order(order):
    error = drive(SigmaDelta(order=order, bits=5, dither=1), TONE).out - TONE
    frequency, density = signal.welch(error, nperseg=2**13, detrend=False)
    band = (frequency > 1e-3) & (frequency < 0.03)
    slope = np.polyfit(np.log10(frequency[band]), 10 * np.log10(density[band]), 1)[0]
    assert slope == pytest.approx(20 * order, abs=0.5)


@pytest.mark.parametrize("order", [1, 2])
def test_one_bit_sqnr_gains_9_or_15_db_an_octave(order):
    out = drive(SigmaDelta(order=order), TONE).out
    assert (sqnr(out, 256) - sqnr(out, 16)) / 4 == pytest.approx(6.02 * order + 3.01, abs=1)


def test_recovers_from_overload_and_from_a_gap():
    inputs = np.concatenate([np.full(5000, 3.0), [np.nan], np.full(5000, 0.3)])
    result = drive(SigmaDelta(), inputs)
    assert result.clipped[:5000].all() and not result.clipped[5200:].any()
    assert np.flatnonzero(np.isnan(result.out)).tolist() == [5000]
    assert result.out[5200:].mean() == pytest.approx(0.3, abs=2e-3)


def test_bundled_converter_reports_the_enob_that_its_bit_stream_holds():
    result = ib.run(ib.load("sigma_delta_converter", params={"frequency": "500 Hz"}))
    stream = 2.0 * result["bits"].values - 1
    window = signal.get_window("hann", len(stream))
    band = 2 * np.abs(np.fft.rfft(stream * window)[:2001]) ** 2 / (len(stream) * window @ window)
    noise = np.delete(band, [0, 1, 249, 250, 251]).sum()
    enob = result.estimates["converter_enob"]
    assert enob.value == pytest.approx(np.log2(2 / np.sqrt(12 * noise)), abs=4 * enob.sigma)
    assert 14 < enob.value < 16
    assert len(result["volts"]) == 8000
