import numpy as np
import pytest
from scipy import integrate, optimize, signal, stats

import ironbird as ib
from ironbird.analysis import BandRmsStep, StepResponseStep, band_rms, step_response
from support import fault_of

RUNS, COUNT = 400, 4096


@pytest.mark.parametrize(
    ("pole", "band", "tone", "gap"),
    [
        (0, [0.1, 0.2], 0, 0),
        (0, [0.1, 0.105], 0, 0),
        (0, [0, 0.5], 0, 900),
        (0, [0.1, 0.2], 3, 0),
        (0.999, [0.01, 0.3], 0, 0),
        (0.9, [0, 0.05], 0, 0),
    ],
)
def test_a_bands_sigma_covers_the_truth(pole, band, tone, gap):
    white = np.random.default_rng(2).normal(size=(COUNT, RUNS))
    noise = signal.lfilter([1], [1, -pole], white, axis=0)
    samples = 7 + noise + tone * np.sin(0.91 * np.arange(COUNT))[:, None]
    samples[1000 : 1000 + gap] = np.nan
    power = integrate.quad(lambda f: 2 / abs(1 - pole * np.exp(2j * np.pi * f)) ** 2, *band)[0]
    found = band_rms(samples, band, period=1)
    scores = ((found.rms - np.sqrt(power + tone**2 / 2)) / found.rms_sigma).values
    assert np.sum(abs(scores) < 2) >= stats.binom.ppf(1e-3, RUNS, 0.9545)
    assert np.sqrt(np.mean(scores**2)) > 0.5  # nor is it idly wide


@pytest.mark.parametrize("bins", np.arange(-2, 2.1, 0.5))
def test_a_line_at_an_edge_widens_the_sigma(bins):
    tone = np.sqrt(2) * np.sin(2 * np.pi * (0.1 + bins / 512) * np.arange(COUNT))
    found = band_rms(tone, [0.1, 0.2], period=1)
    assert abs(found.rms - (bins >= 0)) < max(2.5 * found.rms_sigma, 0.01)


def test_a_band_that_the_record_cannot_resolve_is_refused():
    assert "Nyquist" in fault_of(band_rms, np.ones(800), [0.1, 0.6], period=1)
    assert "segments of 200 s" in fault_of(band_rms, np.ones(800), [0.01, 0.1], period=1)


def ringing(t, damping=0.3):
    turn = np.sqrt(1 - damping**2)
    return 1 - np.exp(-damping * t) * (np.cos(turn * t) + damping / turn * np.sin(turn * t))


def test_a_falling_step_of_second_order_has_its_closed_form():
    t = np.arange(6000) * 0.01
    found = step_response(5 - 2 * ringing(np.maximum(t - 3, 0)), time=3, period=0.01)
    low, high = (optimize.brentq(lambda t, h=h: ringing(t) - h, 0, 3) for h in (0.1, 0.9))
    settled = optimize.brentq(lambda t: ringing(t) - 1.02, 10, 12)
    assert found.rise_time == pytest.approx(high - low, rel=1e-4)
    assert found.overshoot == pytest.approx(100 * np.exp(-0.3 * np.pi / np.sqrt(0.91)), rel=1e-4)
    assert found.settling_time == pytest.approx(settled, rel=1e-4)
    assert found.final == pytest.approx(3) and not found.attrs["notices"]


def test_what_the_record_does_not_show_is_nan():
    slow = 1 - np.exp(-np.arange(300) / 100)
    assert np.isnan(step_response(slow, period=1).to_array()).all()
    told = step_response(slow, period=1, final=1)
    assert told.rise_time == pytest.approx(100 * np.log(9), rel=1e-4)
    assert np.isnan(told.settling_time) and "does not settle" in told.attrs["notices"][0]
    assert "no step" in step_response(np.ones(30), period=1).attrs["notices"][0]
    assert "after the step" in fault_of(step_response, slow, period=1, time=400)


def test_the_steps_give_estimates_in_units():
    graph = ib.Graph("lag", period="1 ms", duration="1 s")
    lag = "(1 - exp(-max(t - 0.1, 0) / 0.02)) * 300"
    graph.add("y", "expression", expr=[lag, "sin(200 * pi * t)"], unit="mV")
    graph.record(y="y[0]", both="y")
    graph.analyse(
        "lag", StepResponseStep(signal="y", time="100 ms", final="0.3 V", tolerance="1 %")
    )
    graph.analyse("hum", BandRmsStep(signal="both", band=["50 Hz", "0.2 kHz"]))
    found = ib.run(graph, compiled=False).estimates
    assert found["lag_settling_time"].value == pytest.approx(0.02 * np.log(100), rel=1e-3)
    assert found["hum_rms_1"].value == pytest.approx(0.5**0.5, rel=1e-4)
    assert found["hum_rms_1"].unit == found["lag_final"].unit == "mV"
