import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.analysis import fields

PHASES = {"early": (slice(4.3, 39.29), 10), "late": (slice(44.3, None), 30)}
SCALE, OFFSET = [1.0132, 1.0087, 1.0257], [1.0889, 0.1735, 2.0761]


@pytest.fixture(scope="module")
def flight():
    return ib.run("storms")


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


def check_gates(result):
    found = {name.removeprefix("ground_"): e for name, e in result.estimates.items()}
    for axis in "xyz":
        assert abs(found[f"scale_{axis}"].error) < 0.002
        assert abs(found[f"offset_{axis}"].error) < 0.08
    assert_allclose([found["raw_misfit"].value, found["misfit"].value], [0.83, 0.10], atol=0.01)
    for phase, (span, cone) in PHASES.items():
        residual = np.sqrt((result.analysis["ground_innovation"].sel(time=span) ** 2).mean("time"))
        assert ((residual > 95) & (residual < 110)).all()
        field = result["field"].sel(time=span)
        ours = in_body(result.analysis["ground_attitude"].sel(time=span), field)
        true = in_body(result["true_attitude"].sel(time=span), field)
        assert (
            np.degrees(np.sqrt(np.mean(np.sum((ours - true) ** 2, 1) / np.sum(true**2, 1)))) < 0.05
        )
        assert found[f"{phase}_momentum_cone"].value == pytest.approx(cone, abs=0.1)
        assert found[f"{phase}_momentum_scatter"].value < 1
        assert found[f"{phase}_ambient_error"].value < 3.5
    return [found[f"{phase}_attitude_rms"].value for phase in PHASES]


def test_one_flight_meets_the_acceptance_figures(flight):
    assert max(check_gates(flight)) < 2.726
    assert not flight.notices


@pytest.mark.study
def test_ten_flights_meet_the_acceptance_figures():
    angles = [check_gates(ib.run("storms", seed=seed)) for seed in range(10)]
    assert np.median(angles, axis=0).max() < 2.726


def test_probes_in_the_filter_turn_the_ambient_field_into_attitude_error():
    for ambient, angle, tolerance in ("3 mV/m", 3.0, 0.1), ("0 mV/m", 0.07, 0.05):
        found = ib.run("storms", params={"use_efield": True, "ambient": ambient}).estimates
        assert found["ground_late_attitude_rms"].value == pytest.approx(angle, abs=tolerance)
        assert found["ground_late_attitude_three_sigma"].value == pytest.approx(0.59, rel=0.05)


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
