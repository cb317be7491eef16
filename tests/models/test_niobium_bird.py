"""The niobium bird bench."""

import numpy as np
import pytest
from scipy import signal

import ironbird as ib
from support import cli

ANGLES = ("north_south", "east_west")
CASE_1 = {"bias_process_sigma": 1e-10}


def nees(params, runs=8):
    found = [ib.run("niobium_bird", params=params, seed=seed).estimates for seed in range(runs)]
    return np.mean([(run[name].error / run[name].sigma) ** 2 for run in found for name in ANGLES])


@pytest.fixture(scope="module")
def bench():
    return ib.run("niobium_bird")


def test_case_2_has_the_published_sigmas(bench):
    sigmas = [bench.estimates[name].sigma for name in ANGLES]
    np.testing.assert_allclose(sigmas, [0.076, 0.084], atol=5e-4)


def test_bare_numbers_are_in_si(bench):
    bare = {"bias_process_sigma": 0.01, "measurement_sigma": 5.3e-3, "thermal_time": 1200}
    np.testing.assert_allclose(ib.run("niobium_bird", params=bare)["state"], bench["state"], 1e-7)


def test_case_1_diverges_and_case_2_holds(bench):
    assert nees(CASE_1) > 5
    assert nees({}) < 1
    first = ib.run("niobium_bird", params=CASE_1)
    assert first["nis"].mean() > 1 > bench["nis"].mean()
    assert abs(first["residual"]).max() > 10 * abs(bench["residual"]).max()


def test_the_chain_has_the_gain_and_delay_of_its_parts():
    ideal = {"room_drift": 0, "squid_drift": False, "squid_asd": 0, "model_delay": True}
    result = ib.run("niobium_bird", params=CASE_1 | ideal)
    sections = signal.ellip(7, 0.22, 80, 0.04, fs=1, output="sos")
    response = signal.sosfreqz(sections, [1 / 600], fs=1)[1][0]
    gain, offset = result.estimates["scale_factor"], result.estimates["roll_offset"]
    assert abs(gain.value - 4e-3 * 0.995857 * 10**1.5 * abs(response)) < gain.sigma
    assert abs(offset.value - np.angle(response)) < offset.sigma
    steps = result["signal"].dropna("time") / (20 / 2**22)
    np.testing.assert_allclose(steps, steps.round(), atol=1e-6)
    assert np.diff(result["signal"].time)[0] == 10 * np.diff(result["temperature"].time)[0] == 10


def test_modelling_the_delay_removes_its_residual():
    calm = CASE_1 | {"room_drift": 0, "squid_drift": False, "squid_asd": 0}
    plain, modelled = (
        ib.run("niobium_bird", params=calm | {"model_delay": on})["residual"].std() / 0.126
        for on in (False, True)
    )
    # A delay of 20 s shifts the orbit's aberration by 0.11 arcsec. The pointing error remains.
    assert 0.04 < plain < 0.11
    assert modelled < 0.015


def test_regulation_holds_the_temperature(bench):
    regulated = ib.run("niobium_bird", params={"regulation": True})
    assert abs(regulated["temperature"]).max() < 0.005 < 0.1 < abs(bench["temperature"]).max()


def test_both_remedies_make_case_1_hold_for_a_steady_squid():
    assert nees(CASE_1 | {"model_delay": True, "regulation": True, "squid_drift": False}) < 1


@pytest.mark.study
def test_the_tuned_bench_has_errors_of_its_stated_size_with_the_truth_drawn():
    study = ib.montecarlo("niobium_bird_tuned", study="priors", workers=1)
    angles = study.sel(estimate=list(ANGLES))
    assert ((angles["nees_low"] < angles["nees"]) & (angles["nees"] < angles["nees_high"])).all()
    assert study["mean"].sel(estimate="nis_mean") == pytest.approx(1, abs=0.1)


def test_the_square_wave_gives_the_scale_factor_and_the_bias_of_each_cycle():
    params = {"room_drift": "1000 K**2/day", "thermal_time": "1 min", "squid_drift": False}
    graph = ib.load("niobium_calibration", params=params).extend(duration="10 min")
    graph.record(volts="voltmeter")
    result = ib.run(graph, compiled=False)
    cycles = result["volts"].values[1:581].reshape(29, 20)
    drive = np.roll(np.repeat([10, -10], 10), -1)
    np.testing.assert_allclose(result["scale_factor"], (cycles / drive).mean(axis=1))
    bias, warmth = result["bias"].values, result["temperature"].values
    np.testing.assert_allclose(bias, cycles.mean(axis=1) / result["scale_factor"] / 4e-3)
    found = {name: estimate.value for name, estimate in result.estimates.items()}
    assert found["bias_tempco"] == pytest.approx(np.polyfit(warmth, bias, 1)[0])
    assert found["correlation"] == pytest.approx(np.corrcoef(warmth, bias)[0, 1])
    assert found["bias_tempco"] == pytest.approx(1, rel=0.05)
    assert found["scale_factor"] == pytest.approx(0.995857, abs=2e-5)


def test_a_loop_that_is_too_slow_loses_the_signal(bench):
    slow = ib.run("niobium_bird", params={"slew_rate": "1e-5 Phi0/s"})
    assert slow["signal"].std() < 0.5 * bench["signal"].std()


@pytest.mark.parametrize("keep_gaps", [True, False])
def test_a_recording_replaces_the_simulated_signal(bench, tmp_path, keep_gaps):
    columns = [bench["signal"].time, bench["signal"], bench["roll"], bench["aberration"]]
    rows = np.column_stack(columns)
    rows = rows if keep_gaps else rows[np.isfinite(rows[:, 1])]
    np.savetxt(tmp_path / "bench.csv", rows, delimiter=",", header="t,y,psi,x,z", comments="")
    result = ib.run(
        "niobium_bird_recorded", params={"file": tmp_path / "bench.csv"}, compiled=False
    )
    for name in (*ANGLES, "scale_factor", "roll_offset"):
        found, expected = result.estimates[name], bench.estimates[name]
        assert (found.value, found.sigma) == pytest.approx((expected.value, expected.sigma), 1e-6)


def test_a_missing_recording_is_named():
    ran = cli("run", "niobium_bird_recorded")
    assert ran.status == 2
    assert "path" in ran.err or "file" in ran.err
