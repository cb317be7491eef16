import math
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import ironbird as ib
from ironbird import blocks as b
from ironbird.testing import drive
from support import fault_of, write_model


def play(block, samples, period="0.1 s", **ports):
    return drive(block, samples=samples, period=period, compiled=False, **ports).out


def sampled(tmp_path, source, period, every, duration):
    """A long run, of which few samples are kept."""
    body = f"""
        period: {period}
        duration: {duration}
        blocks:
          source: {source}
          probe: {{type: gain, k: 1, period: {every}}}
        wires: [source -> probe]
        record: [probe]
    """
    return ib.run(write_model(tmp_path, body))["probe"].values


def test_constant_sequence_and_clock():
    assert_array_equal(play(b.Constant(value=["1 V", "2 mV"], unit="mV"), 2), [[1000, 2]] * 2)
    assert_array_equal(play(b.Sequence(values=[1, np.nan, 3]), 5), [1, np.nan, 3, 3, 3])
    assert_array_equal(play(b.Sequence(values=[[1, 2], [3, 4]], repeat=True), 3)[:, 1], [2, 4, 2])
    assert_array_equal(play(b.ClockTime(), 10), np.arange(10) / 10)


def test_sine_follows_its_equation():
    got = play(b.Sine(amplitude=2, frequency="3 rad/s", phase="30 deg", offset=1), 50)
    assert_allclose(got, 1 + 2 * np.sin(0.3 * np.arange(50) + np.pi / 6), atol=1e-13)


@given(st.sets(st.integers(0, 199), max_size=4), st.sampled_from([0, 0.37, 2.5]))
def test_a_sine_starts_again_at_any_reset(resets, frequency):
    ticks = np.arange(200)
    is_reset = np.isin(ticks, list(resets))
    since = ticks - np.maximum.accumulate(ticks * is_reset)
    got = play(b.Sine(frequency=frequency, phase=1), 200, reset=is_reset)
    assert_allclose(got, np.sin(0.2 * np.pi * frequency * since + 1), atol=1e-13)


@pytest.mark.parametrize("before", [10, 64, 100])
def test_a_sine_takes_a_new_phase_at_once_and_the_old_one_from_a_checkpoint(tmp_path, before):
    graph = ib.Graph("wave", period="0.1 s", params={"phase": 0}, outputs=["y"])
    graph.add("wave", "sine", frequency=0.37, phase="${phase}")
    graph.wire("wave -> y")
    stepper = ib.Stepper(graph)
    stepper.advance(samples=before)
    stepper.checkpoint(tmp_path / "saved")
    angle = 0.2 * np.pi * 0.37 * (before + np.arange(70))
    stepper.set_params(phase=1)
    assert_allclose(stepper.advance(samples=70)["y"], np.sin(angle + 1), atol=1e-13)
    stepper.restore(tmp_path / "saved")
    assert_allclose(stepper.advance(samples=70)["y"], np.sin(angle), atol=1e-13)


def test_sine_of_1_hz_at_100_mhz_does_not_drift(tmp_path):
    got = sampled(tmp_path, "{type: sine, frequency: 1 Hz}", "10 ns", "0.25 s", "0.500001 s")
    assert_allclose(got, [0, 1, 0], atol=1e-12, rtol=0)


def test_a_step_falls_on_its_own_sample_or_the_next():
    assert_array_equal(play(b.StepSource(time=0.3, amplitude=2, offset=1), 5), [1, 1, 1, 3, 3])
    assert_array_equal(play(b.StepSource(time=0.21), 5), [0, 0, 0, 1, 1])
    assert not play(b.StepSource(time=1e30), 3).any()


def test_reset_starts_an_edge_again():
    assert_array_equal(play(b.StepSource(time=0.1), 5, reset=[0, 0, 0, 1, 0]), [0, 1, 1, 0, 1])


def test_an_impulse_has_a_height_or_an_area():
    assert_array_equal(play(b.Impulse(), 3), [1, 0, 0])
    kick = drive(b.Impulse(time=0.7, area="2 N*s"), samples=9, period=0.1, compiled=False)
    assert_array_equal(kick.out, 20 * (np.arange(9) == 7))
    assert kick.units["out"] == "N"
    assert "both" in fault_of(play, b.Impulse(area=1, amplitude=1), 1)


def test_a_ramp_may_start_between_samples():
    got = play(b.Ramp(slope="120 V/min", time=0.15, offset="1000 mV"), 4)
    assert_allclose(got, [1, 1, 1.1, 1.3], rtol=1e-15)


@given(st.integers(-49, 49), st.integers(0, 20), st.integers(-24, 24))
def test_square_edges_are_those_of_exact_arithmetic(tenths, duty, fifteens):
    wave = b.Square(frequency=tenths / 10, duty=duty / 20, phase=f"{15 * fifteens} deg")
    parts = [(F(tenths * k, 100) + F(fifteens, 24)) % 1 for k in range(120)]
    assert play(wave, 120).tolist() == [1 if part < F(duty, 20) else -1 for part in parts]


@given(st.integers(0, 90), st.integers(1, 40), st.none() | st.integers(40, 99))
def test_pulse_edges_are_those_of_exact_arithmetic(start, width, every):
    pulse = b.Pulse(time=start / 100, width=width / 100, every=every and every / 100)
    since = [10 * k - start for k in range(60)]
    assert play(pulse, 60).tolist() == [t >= 0 and t % (every or 9999) < width for t in since]


@pytest.mark.parametrize("sweep, method", [("linear", "linear"), ("log", "logarithmic")])
@pytest.mark.parametrize("first, last", [(0.2, 4), (3, 0.1), (1, 1)])
def test_a_chirp_equals_scipy_and_goes_on_without_a_jump(sweep, method, first, last):
    got = play(b.Chirp(f_start=first, f_stop=last, sweep_time=9.95, sweep=sweep), 130)
    t = np.arange(130) / 10
    cosine, sine = (
        signal.chirp(np.minimum(t, 9.95), first, 9.95, last, method, p) for p in (0, -90)
    )
    since = 2 * np.pi * last * np.maximum(t - 9.95, 0)
    assert_allclose(got, sine * np.cos(since) + cosine * np.sin(since), atol=1e-12)


def test_a_chirp_repeats():
    got = play(b.Chirp(f_start=0.3, f_stop=2, sweep_time=2, repeat=True, sweep="log"), 60)
    assert_array_equal(got[:40], got[20:])
    assert "whole" in fault_of(play, b.Chirp(f_start=1, f_stop=2, sweep_time=0.25, repeat=True), 1)
    assert "0 Hz" in fault_of(play, b.Chirp(f_start=0, f_stop=2, sweep_time=1, sweep="log"), 1)


def test_a_chirp_keeps_its_phase_over_millions_of_cycles(tmp_path):
    chirp = "{type: chirp, f_start: 0.123456789, f_stop: 412345.6789, sweep_time: 31.7 s}"
    got = sampled(tmp_path, chirp, "1 us", "1 s", "30 s")
    first, slope = F("0.123456789"), (F("412345.6789") - F("0.123456789")) / F("31.7")
    expected = [math.sin(math.tau * ((first * t + slope * t * t / 2) % 1)) for t in range(30)]
    assert_allclose(got, expected, atol=1e-14, rtol=0)
