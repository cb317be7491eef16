import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.analysis import fields
from ironbird.graphs.text.library import bundled

PHASES = {"early": slice(4.3, 39.29), "late": slice(44.3, None)}
SCALE, OFFSET = [1.0132, 1.0087, 1.0257], [1.0889, 0.1735, 2.0761]


@pytest.fixture(scope="module")
def flight():
    """The nominal truth of the reference values, under the filter as it is."""
    exact = "inertia_error", "length_sigma", "actual.field_sigma", "drift.bias_walk"
    return ib.run("storms", params=dict.fromkeys(exact, 0))


def in_body(quaternions, vectors):
    return Rotation.from_quat(quaternions.values).inv().apply(np.array(vectors))


def test_the_flight(flight):
    height = flight["height"] / 1e3
    assert "synthetic" in ib.load("storms").doc
    assert float(height.max()) == pytest.approx(450.4, abs=0.05)
    assert float(height.idxmax()) + 65.7 == pytest.approx(351, abs=0.5)
    assert_allclose(height[[1965, -1]], [191, 185], atol=0.6)
    speed, field = (np.linalg.norm(flight[name], axis=1) for name in ("velocity", "field"))
    assert_allclose([speed.min(), speed.max()], [447, 2549], atol=0.6)
    assert_allclose([field[0], field.min()], [49100, 40900], atol=50)
    assert_allclose(np.sum(flight["true_ambient"].values * flight["field"].values, 1), 0, atol=1e-9)


def check_gates(result, has_slow_errors):
    """The acceptance figures. Those that a slow field error rules out give way to the sigmas."""
    found = {name.removeprefix("ground_"): e for name, e in result.estimates.items()}
    for name, most in ("scale", 0.002), ("offset", 0.08):
        for e in (found[f"{name}_{axis}"] for axis in "xyz"):
            assert abs(e.error) < (3.9 * e.sigma if has_slow_errors else most)
    assert found["misfit"].value == pytest.approx(0.10, abs=0.01)
    for phase, span in PHASES.items():
        residual = np.sqrt((result.analysis["ground_innovation"].sel(time=span) ** 2).mean("time"))
        assert ((residual > 95) & (residual < 110)).all()
        true_attitude, true_rate = (
            result[f"true_{k}"].sel(time=span) for k in ("attitude", "rate")
        )
        true = fields.momentum_check(true_attitude, true_rate, result["true_inertia"].values[0])
        assert found[f"{phase}_momentum_cone"].value == pytest.approx(float(true["cone"]), abs=0.1)
        assert found[f"{phase}_ambient_error"].value < 3.5
        assert found[f"{phase}_attitude_rms"].value < found[f"{phase}_attitude_three_sigma"].value
        assert has_slow_errors or found[f"{phase}_momentum_scatter"].value < 1
    assert found["late_attitude_rms"].value < 2.726
    assert not result.notices
    return [[found[f"{phase}_attitude_{k}"].value for phase in PHASES] for k in ("rms", "nees")]


def test_one_flight_meets_the_acceptance_figures():
    check_gates(ib.run("storms"), has_slow_errors=True)


def test_the_nominal_flight_and_the_event_that_the_filter_finds(flight):
    assert flight.estimates["ground_raw_misfit"].value == pytest.approx(0.83, abs=0.01)
    assert flight.estimates["ground_early_momentum_cone"].value == pytest.approx(10, abs=0.1)
    assert flight.estimates["ground_late_momentum_cone"].value == pytest.approx(30, abs=0.1)
    jolted = flight.analysis["solution_jolted"]
    assert_allclose(jolted.time[jolted.values > 0], [39.32])
    for span in PHASES.values():
        field = flight["field"].sel(time=span)
        ours = in_body(flight.analysis["ground_attitude"].sel(time=span), field)
        true = in_body(flight["true_attitude"].sel(time=span), field)
        assert np.sqrt(np.mean(np.sum((ours - true) ** 2, 1) / np.sum(true**2, 1))) < np.radians(
            0.05
        )


def test_the_released_findings_keep_their_names(flight):
    names = "attitude rate attitude_covariance attitude_error innovation probes field velocity"
    names += " true_attitude true_ambient early_attitude late_momentum late_ambient"
    assert {"ground", *(f"ground_{name}" for name in names.split())} <= set(flight.analysis)
    ours, true = (flight.analysis[f"ground_{k}attitude"].values for k in ("", "true_"))
    angle = (Rotation.from_quat(ours).inv() * Rotation.from_quat(true)).magnitude()
    assert_allclose(flight.analysis["ground_attitude_error"], np.degrees(angle))


@pytest.mark.study
@pytest.mark.parametrize("params", [{}, {"field_sigma": 0, "bias_walk": 0}, {"use_efield": True}])
def test_ten_flights_with_one_percent_of_inertia_error(params):
    runs = (ib.run("storms", seed=seed, params=params) for seed in range(10))
    rms, nees = np.array([check_gates(r, "field_sigma" not in params) for r in runs]).swapaxes(0, 1)
    assert np.median(rms, axis=0).max() < 2.726
    assert (abs(stats.chi2.cdf(nees.sum(axis=0), 30) - 0.5) < 0.4995).all()


@pytest.mark.study
def test_probes_taken_for_pure_v_cross_b_turn_the_ambient_field_into_attitude_error(tmp_path):
    text = bundled()["storms"].path.read_text("utf-8").replace("${3 * use_efield}", "0")
    (path := tmp_path / "trusting.yaml").write_text(text, "utf-8")
    found = ib.run(ib.load(path, "storms"), params={"use_efield": True}).estimates
    assert found["ground_late_attitude_nees"].value > 100


@pytest.mark.study
def test_a_broken_boom_loses_energy_but_no_momentum_and_is_the_noisy_one():
    result = ib.run("storms_broken_boom")
    w, J = result["true_rate"].values[2300:], result["true_inertia"].values[0]
    h = Rotation.from_quat(result["true_attitude"].values[2300:]).apply(w @ J)
    energy = np.sum(w * (w @ J), axis=1) / 2
    lost = 1 - energy[-1] / energy[0]
    assert lost > 0.003 and np.linalg.norm(h - h[0], axis=1).max() < lost / 5 * np.linalg.norm(h[0])
    noises = [result.estimates[f"ground_late_ambient_noise_{i}"].value for i in (0, 1)]
    assert_allclose(noises, [0.5, np.hypot(10, 200 * 0.002**0.5) / 2.6416], rtol=0.1)
    assert result.estimates["ground_late_ambient_error"].value < 3.5 and not result.notices
    assert ib.run("storms_broken_boom", params={"rate_walk": 1e-8}).notices


def test_clean_readings_give_the_published_calibration(flight):
    clean = (in_body(flight["true_attitude"], flight["field"]) / 1e3 - OFFSET) / SCALE
    field = flight["field"].values / 1e3
    found = fields.calibrate_magnetometer(clean, field)
    assert_allclose(np.r_[np.diag(found["scale"]), found["offset"]], SCALE + OFFSET, atol=1e-7)
    noisy = clean + np.random.default_rng(0).normal(0, 0.5, clean.shape)
    plain, weighted = (fields.calibrate_magnetometer(noisy, field, weighted=w) for w in (0, 1))
    assert float(plain["offset"][0]) - OFFSET[0] == pytest.approx(-2.8, abs=0.3)
    assert abs(weighted["offset"][0] - OFFSET[0]) < 4 * weighted["offset_sigma"][0]


def test_the_early_data_alone_cover_too_few_directions(flight):
    with pytest.warns(UserWarning, match="too few directions"):
        found = fields.calibrate_magnetometer(flight["magnetometer"], flight["field"], stop=39.3)
    assert float(found["offset_sigma"][0]) == pytest.approx(0.2, rel=0.1)


def test_the_damage_that_a_running_mean_does(flight):
    total = 1e-9 * np.cross(flight["velocity"], flight["field"]) + flight["true_ambient"].values
    true = in_body(flight["true_attitude"], total)[:, 1]
    clean = flight["probes"][:, 0].copy(data=true)
    before, after = slice(4.3, 37.8), slice(44.3, None)  # no window spans the event
    for window, span, expected in (2, before, 4.2), (2, after, 3.2), (2.86, before, 0.31):
        lost = fields.remove_running_mean(clean, window)["offset"].sel(time=span)
        assert 1e3 * float(np.sqrt((lost**2).mean())) == pytest.approx(expected, rel=0.05)


def test_a_short_run_keeps_its_early_findings():
    result = ib.run("storms", duration="30 s")
    assert "ground_early_ambient_x" in result.estimates
    assert any("late_ambient: there are no samples" in notice for notice in result.notices)
