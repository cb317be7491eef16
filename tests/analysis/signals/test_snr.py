import numpy as np
import pytest
from pytest import approx

import ironbird as ib
from ironbird.analysis import snr
from support import fault_of, write_model

K = np.arange(20_000)


def tone(cycles, amplitude=1.0, phase=0.3):
    return amplitude * np.sin(2 * np.pi * cycles * K / len(K) + phase)


def noise(sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, len(K))


@pytest.mark.parametrize("bits", [8, 16, 24])
@pytest.mark.parametrize("cycles", [1009, 1234.567, 5.4321, 9870.1234])
def test_an_ideal_quantiser_has_its_bits_whether_the_tone_is_coherent_or_not(bits, cycles):
    step = 2 / 2**bits
    found = snr(np.rint(tone(cycles) / step) * step, period=1e-3)
    assert found.sinad == approx(6.02 * bits + 1.76, abs=0.2)
    assert found.enob == approx(bits, abs=0.035)
    assert found.frequency == approx(cycles / 20, rel=1e-5)


def test_harmonics_aliased_or_not_are_told_from_noise_and_spurs():
    cycles = 4100.25
    distortion = tone(2 * cycles, 1e-3) + tone(3 * cycles, 2e-3)
    found = snr(5 + tone(cycles) + distortion + noise(1e-4), period=1)
    assert found.thd == approx(10 * np.log10(5e-6), abs=0.02)
    assert found.sfdr == approx(-20 * np.log10(2e-3), abs=0.02)
    assert found.snr == approx(10 * np.log10(0.5 / 1e-8), abs=4 * float(found.snr_sigma))
    assert found.sinad == approx(-10 * np.log10(5e-6 + 2e-8), abs=0.02)
    spurious = snr(tone(cycles) + distortion + tone(777.5, 1e-2), period=1)
    assert spurious.sfdr == approx(40, abs=0.02)


def test_shaped_noise_outside_the_band_stays_out_and_sigma_is_the_scatter():
    expected = 10 * np.log10(0.5 / (np.pi**4 / 5 / 32**5 * 0.01))
    errors = []
    for seed in range(30):
        shaped = np.diff(noise(0.1, seed), 2, prepend=[0, 0])
        found = snr(tone(31.3) + shaped, period=1, band=(0, 1 / 64))
        errors.append(float((found.snr - expected) / found.snr_sigma))
    assert abs(np.mean(errors)) < 3 / np.sqrt(30) and 0.6 < np.std(errors) < 1.4


def test_a_weaker_tone_can_be_named_and_missing_samples_are_left_out():
    samples = tone(300.5, 0.01) + tone(2000.2) + noise(1e-5)
    assert snr(samples, period=1, frequency=0.015).amplitude == approx(0.01, rel=0.02)
    samples = tone(300.5) + noise(1e-3)
    samples[::17] = samples[5000:5400] = np.nan
    assert snr(samples, period=1).noise == approx(1e-3, rel=0.02)
    assert "missing" in fault_of(snr, samples, period=1, band=(0, 0.1))


def test_bad_input_is_refused():
    assert "no tone" in fault_of(snr, np.ones(100), period=1)
    assert "one channel" in fault_of(snr, np.ones((100, 2)), period=1)
    assert "Nyquist" in fault_of(snr, tone(9), period=1, band=(0, 1))


def test_the_step_yields_estimates(tmp_path):
    body = """
        period: 1 ms
        duration: 4 s
        blocks:
          tone: {type: sine, amplitude: 0.5, frequency: 37.123 Hz, unit: V}
          adc: {type: expression, expr: round(512 * u) / 512, unit: V}
        wires: [tone -> adc]
        record: {volts: adc}
        analysis:
          adc: {type: snr, signal: volts, full_scale: 2000 mV}
    """
    estimates = ib.run(write_model(tmp_path, body), compiled=False).estimates
    assert estimates["adc_enob"].value == approx(10, abs=0.05)
    assert estimates["adc_sinad"].value == approx(6.02 * 9 + 1.76, abs=0.3)
    assert estimates["adc_snr"].unit == "dB"


SECONDS = np.arange(10_000) / 1000
MISSING = {
    "the middle half": abs(SECONDS - 5) < 2.5,
    "all but the ends": abs(SECONDS - 5) < 4.7,
    "the start": SECONDS < 8,
    "all but bursts": SECONDS % 1 > 0.1,
    "most, at random": np.random.default_rng(1).random(10_000) < 0.7,
}


@pytest.mark.parametrize("gaps", MISSING)
@pytest.mark.parametrize("frequency", [37.15, 211.03])
def test_a_tone_and_a_spur_keep_their_figures_across_gaps(frequency, gaps):
    samples = np.sin(2 * np.pi * frequency * SECONDS) + noise(1e-4)[:10_000]
    samples[MISSING[gaps]] = np.nan
    found = snr(samples, period="1 ms")
    assert found.snr == approx(77, abs=3.5 * float(found.snr_sigma)) and found.snr_sigma < 0.3
    assert found.frequency == approx(frequency, abs=1e-5)
    spurious = samples + 0.01 * np.sin(2 * np.pi * 301.77 * SECONDS)
    assert snr(spurious, period="1 ms").sfdr == approx(40, abs=0.3)
