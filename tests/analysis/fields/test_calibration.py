import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.analysis.fields import calibrate_magnetometer
from support import fault_of, shared_data, write_model

SCALE = np.array([[1.1, 0.02, -0.03], [0.02, 0.9, 0.04], [-0.03, 0.04, 1.05]])


def readings(scale, offset, noise=0, count=400, seed=0, lean=0):
    rng = np.random.default_rng(seed)
    field = rng.normal(size=(count, 3)) + [lean, 0, 0]
    field *= rng.uniform(40, 50, (count, 1)) / np.linalg.norm(field, axis=1, keepdims=True)
    return (field - offset) @ np.linalg.inv(scale) + rng.normal(0, noise, (count, 3)), field


@pytest.mark.parametrize(
    ("gain", "offset"), [(1, [1, 2, -3]), (1, [-150, 40, 90]), (1e-3, [5, 0, 9])]
)
def test_nine_parameters_from_clean_data_with_gaps(gain, offset):
    raw, field = readings(gain * SCALE, offset)
    raw[::7, 1] = np.nan
    found = calibrate_magnetometer(raw, field, parameters=9)
    assert_allclose(found["scale"], gain * SCALE, rtol=1e-6)
    assert_allclose(found["offset"], offset, atol=1e-6)
    assert found["misfit"] < 1e-6 and found["dilution"] < 1.5


def test_the_covariance_is_that_of_the_errors():
    squares, runs = [], 60
    for seed in range(runs):
        found = calibrate_magnetometer(*readings(np.diag([1.1, 0.9, 1]), [1, 2, 3], 0.1, seed=seed))
        error = np.r_[np.diag(found["scale"]), found["offset"]] - [1.1, 0.9, 1, 1, 2, 3]
        squares.append(error @ np.linalg.solve(found["covariance"], error))
    assert np.mean(squares) == pytest.approx(6, abs=3.3 * (12 / runs) ** 0.5)


@pytest.mark.parametrize("tilt", [0, 0.5])
def test_a_pure_spin_warns(tilt):
    angle = np.linspace(0, 20, 300)
    raw = np.c_[np.full(300, tilt), np.cos(angle), np.sin(angle)]
    with pytest.warns(UserWarning, match="too few directions"):
        calibrate_magnetometer(raw, 1.2)


def test_faults():
    raw, field = readings(SCALE, 0)
    assert "Give 6" in fault_of(calibrate_magnetometer, raw, field, parameters=7)
    assert "more samples" in fault_of(calibrate_magnetometer, raw[:6], field[:6])
    assert "vector of 3" in fault_of(calibrate_magnetometer, raw[:, :2], field)
    assert "400 are needed" in fault_of(calibrate_magnetometer, raw, field[:9])
    assert "never change" in fault_of(calibrate_magnetometer, np.ones((20, 3)), 1)


MODEL = """
period: 1 s
duration: 50 s
blocks:
  field: {type: white_noise, sigma: 30000 nT, shape: 3}
  sensor: {type: magnetometer, scale: 0.5, bias: 1 uT, unit: uT}
wires: [field -> sensor]
record: {field: field, raw: sensor}
analysis:
  fit: {type: calibrate_magnetometer, signal: raw, reference: field, true_offset: [-2e-6 T, 0, 0]}
  again:
    type: calibrated_pass
    magnetometer: raw
    field: field
    model:
      blocks: {miss: {type: subtract}}
      wires: [magnetometer -> miss.a, field -> miss.b]
      record: {left: miss}
      analysis: {size: {type: error_size, signal: left}}
"""


def test_the_steps_calibrate_and_run_a_second_pass(tmp_path):
    result = ib.run(write_model(tmp_path, MODEL), compiled=False)
    offset = result.estimates["fit_offset_x"]
    assert (offset.value, offset.truth, offset.unit) == (pytest.approx(-2), pytest.approx(-2), "uT")
    assert result.estimates["again_size_rms"].value < 1e-6
    assert result.analysis["again_left"].shape == (50, 3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("subtract", "subtact", "Did you mean 'subtract'"),
        ("error_size", "error_sise", "Did you mean 'error_size'"),
        ("wires: [mag", "wire: [mag", "Did you mean 'wires'"),
    ],
)
def test_a_misspelt_second_pass_is_refused_before_the_run(tmp_path, old, new, words):
    assert words in fault_of(ib.load, write_model(tmp_path, MODEL.replace(old, new)))


def test_hard_iron_of_three_times_the_field():
    model = shared_data("../faults/hard_iron.yaml")
    found = ib.run(model, compiled=False).estimates
    assert found["fit_scale_x"].value == pytest.approx(1, abs=0.01)
    assert found["fit_offset_x"].value == pytest.approx(-30, abs=0.5)


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("count", [6, 9])
def test_no_gain_or_offset_gives_a_mirror_or_another_minimum(count, weighted):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        axes = Rotation.random(rng=rng).as_matrix() if count == 9 else np.eye(3)
        scale = axes * rng.uniform(0.5, 2, 3) @ axes.T * 10.0 ** rng.integers(-2, 2)
        offset, field = rng.normal(0, 200, 3), 48 * Rotation.random(40, rng).apply([1, 0, 0])
        raw = (field + rng.normal(0, 0.05, field.shape) - offset) @ np.linalg.inv(scale)
        found = calibrate_magnetometer(raw, 48, parameters=count, weighted=weighted)
        assert_allclose(found["calibrated"], field, atol=0.5)
