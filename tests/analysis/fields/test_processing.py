import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from ironbird.analysis import fields
from support import fault_of

DT = 0.02
T = np.arange(3000) * DT
B, V, E = np.array([[0, 0, 4e-5], [500, 900, 0], [2e-3, -1e-3, 0]])
SPIN = Rotation.from_rotvec(np.outer(4.4 * T, [0.1, 0, 1])) * Rotation.from_rotvec([0.3, 0.2, 0])
BOOMS = np.array([[2, 0, 0], [0, 3, 0]])


def test_the_sigma_of_v_cross_b():
    covariance = fields.motional_covariance([7500, 0, 0], [0, 0, "30 uT"], 0.1**2, 10e-9**2)
    assert_allclose(1e6 * np.sqrt(np.diag(covariance)), [3.00, 75.06, 75.00], atol=0.005)


@pytest.mark.parametrize(
    ("hertz", "window", "gain"), [(0.7, 2, 1.216), (1.1, 2, 0.915), (0.7, 2 / 0.7, 1)]
)
def test_a_running_mean_scales_a_tone_without_a_delay(hertz, window, gain):
    tone = np.sin(2 * np.pi * hertz * T)
    found = fields.remove_running_mean(5 + tone, window, period=DT)
    assert_allclose(found["corrected"][100:-100], gain * tone[100:-100], atol=1e-3)


@given(st.floats(2, 40), st.floats(-1e7, 1e7), st.sets(st.integers(0, 39), max_size=20))
def test_a_running_mean_removes_any_constant_despite_gaps(width, level, gaps):
    samples = np.full((40, 2), level)
    samples[list(gaps), 0] = np.nan
    found = fields.remove_running_mean(samples, width, period=1)
    assert_allclose(found["corrected"], 0 * samples, atol=1e-8)


def recover(readings, attitude=SPIN, booms=BOOMS, **more):
    tiled = [np.tile(v, (len(T), 1)) for v in (B, V)]
    return fields.recover_field(readings, attitude.as_quat(), *tiled, booms, period=DT, **more)


def probes():
    return SPIN.inv().apply(E + np.cross(V, B))[:, :2] + [0.011, -0.007]


def test_field_and_offsets_are_recovered_despite_gaps():
    readings = probes()
    readings[:250], readings[250:500, 1], readings[::9, 0] = np.nan, np.nan, np.nan
    found = recover(readings)
    assert found["ambient"][0].isnull().all() and found["offset"][1, 1].isnull()
    assert_allclose(found["ambient"][1:], [E] * 11, atol=1e-14)
    assert_allclose(found["offset"][2:], [[0.011, -0.007]] * 10)
    assert_allclose(found["corrected"][500:], readings[500:] - [0.011, -0.007], atol=1e-14)
    assert_allclose(recover(probes()[:, 0], booms=BOOMS[0])["mean"], E, atol=1e-14)


def test_the_sigmas_hold_noise_and_attitude_error():
    noisy = probes() + np.random.default_rng(0).normal(0, 5e-4, (len(T), 2))
    found = recover(noisy, window=0.5, truth=np.tile(E, (len(T), 1)))
    ratios = (found["error"] / found["ambient_sigma"])[:, :2].values
    assert np.mean(ratios**2) == pytest.approx(1, abs=3.3 * (2 / ratios.size) ** 0.5)
    tilt = np.array([0, 0, 1e-3])
    in_body = SPIN.inv().apply(tilt)
    covariance = in_body[:, :, None] * in_body[:, None, :]
    found = recover(probes(), Rotation.from_rotvec(tilt) * SPIN, attitude_covariance=covariance)
    assert_allclose(abs(found["mean"] - E)[:2], found["mean_sigma"][:2], rtol=0.1)


def test_a_body_at_rest_cannot_tell_field_from_offset():
    assert "must turn" in fault_of(recover, probes(), Rotation.identity(len(T)))
    assert "from 2 samples" in fault_of(fields.remove_running_mean, T, 100, period=DT)


def test_momentum_is_constant_for_torque_free_coning_only():
    h, J = np.array([0, 0, 2.0]), np.array([0.5, 0.5, 0.4])
    angles = np.c_[h[2] / J[0] * T, 0 * T + 0.3, h[2] * np.cos(0.3) * (1 / J[2] - 1 / J[0]) * T]
    body = Rotation.from_euler("ZXZ", angles)
    rate = body.inv().apply(h) / J
    found = fields.momentum_check(body.as_quat(), rate, J, spin_axis="z")
    assert_allclose(found["momentum"], [h] * len(T), atol=1e-12)
    assert found["scatter"] < 1e-10 and float(found["cone"]) == pytest.approx(np.degrees(0.3))
    wrong = fields.momentum_check(body.as_quat(), rate * (1 + 0.01 * (-1) ** np.c_[: len(T)]), J)
    assert float(wrong["scatter"]) == pytest.approx(1)


def test_attitude_accuracy_in_body_axes_and_for_either_sign():
    true = (SPIN * Rotation.from_rotvec([0, 2, 0], degrees=True)).as_quat()
    true[::2] *= -1
    covariance = np.tile(np.diag(np.radians([2, 1, 2]) ** 2), (len(T), 1, 1))
    found = fields.attitude_accuracy(SPIN.as_quat(), true, covariance)
    assert_allclose(found["error"], [[0, 2, 0]] * len(T), atol=1e-12)
    assert_allclose([found[name] for name in ("rms", "three_sigma", "nees")], [2, 9, 4])


def test_error_size_and_spans():
    samples = np.outer([9, 9, 1, np.nan, 7, 9], [0.6, 0.8])
    for start, stop in (0.2, "0.5 s"), ("-0.4 s", -0.1):
        found = fields.error_size(samples, period=0.1, start=start, stop=stop)
        assert_allclose([found[name] for name in ("rms", "mean", "std")], [5, 4, 3])
    assert "no samples" in fault_of(fields.error_size, samples, period=0.1, start=1)


def test_a_quaternion_of_zeros_is_missing_and_not_perfect():
    ours = (SPIN * Rotation.from_rotvec([0, 2, 0], degrees=True)).as_quat()
    covariance = np.tile(np.radians(2) ** 2 * np.eye(3), (len(T), 1, 1))
    ours[:1000], covariance[:1000] = 0, 0
    found = fields.attitude_accuracy(ours, SPIN.as_quat(), covariance)
    assert_allclose([found[name] for name in ("rms", "three_sigma", "nees")], [2, 6 * 3**0.5, 1])
