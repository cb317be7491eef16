"""What the attitude filter estimates besides the motion."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.blocks import AttitudeFilter, DoubleProbe, RigidBody
from ironbird.blocks.flight.linearised import exponential, inertia_slope, transform
from ironbird.testing import assert_jacobian, drive
from support import fault_of

PLAIN = {"inertia": 1, "magnetometer_sigma": 1e-7, "rate_sigma": 0, "attitude_sigma": 0}
B, V = np.array([2e-5, -1e-5, 3e-5]), np.array([7000.0, 2000, -500])
TURN = Rotation.from_rotvec([0.3, -1, 0.5])


def run(inputs, **settings):
    block = AttitudeFilter(**PLAIN | {"attitude": TURN.as_quat()} | settings)
    return drive(block, inputs=inputs, period=0.1, compiled=False)


@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_released_model_keeps_its_numbers_and_its_checkpoint(is_resumed):
    model = Path(__file__).with_name("released_filter.yaml")
    stepper = ib.Stepper(model, compiled=False)
    if is_resumed:
        stepper.restore(model.with_suffix(".checkpoint"))
    stepper.advance(time=1 if is_resumed else 2)
    then = [0.30335669205399, 0.015609582469826064, -0.2261476140082813, 0.40594615321987343]
    assert_allclose([*stepper.outputs["w"], stepper.outputs["sigma"][0]], then, rtol=1e-9)


@pytest.mark.parametrize(("i", "j"), [(0, 0), (2, 2), (0, 1), (1, 2)])
def test_the_slope_of_eulers_equations_in_the_inertia(i, j):
    J, w = np.array([[2, 0.1, -0.2], [0.1, 3, 0.3], [-0.2, 0.3, 4]]), np.array([1, -0.2, -0.5])

    def change(share):
        true = J.copy()
        true[i, j] = true[j, i] = J[i, j] + share[0] * (J[i, i] * J[j, j]) ** 0.5
        return np.linalg.solve(true, [0.3, 0.1, -0.2] - np.cross(w, true @ w))

    slope = inertia_slope(J, np.linalg.inv(J), w, change([0]), i, j)
    assert_jacobian(change, lambda _: np.array(slope)[:, None], np.zeros(1))


def test_nine_rows_stand_for_the_whole_transition():
    rng, F = np.random.default_rng(0), np.zeros((15, 15))
    F[:9, :12], root = rng.normal(size=(9, 12)), rng.normal(size=(15, 15))
    matrix, work, P = np.zeros((9, 12)), np.zeros((9, 15)), root @ root.T
    expected = expm(0.002 * F) @ P @ expm(0.002 * F).T
    exponential(matrix, F[:9, :12], 0.002, work)
    transform(P, matrix, work)
    assert_allclose(P, expected, atol=1e-10)


def test_static_unknowns_follow_the_joint_normal_law_of_the_samples():
    """At a known attitude all is linear, so the NIS sums to z' inv(cov z) z."""
    count, rng, A = 4, np.random.default_rng(1), TURN.inv().as_matrix()
    times, b, eye = np.arange(count) / 10, A @ B, np.eye(3)
    apart, one = abs(times - times[:, None]), np.ones((count, count))
    earlier = np.minimum(times, times[:, None])

    def part(over_time, magnetic=0 * eye, electric=0 * eye, gyro=0 * eye):
        slope = np.vstack([magnetic, electric, gyro])
        return np.kron(over_time, slope @ slope.T)

    covariance = (
        part(2e-7**2 * one + 1e-13 * earlier + 1e-14 * np.eye(count), magnetic=eye)
        + part(1e-4**2 * (b @ b) * one, magnetic=eye)
        + part(3e-7**2 * np.exp(-apart / 0.2), A, A @ np.cross(V, eye).T)
        + part(4e-3**2 * np.exp(-apart / 0.5) + 2e-3**2 * one + 1e-6 * np.eye(count), electric=eye)
        + part(0.02**2 * one + 1e-3 * earlier + 1e-4 * np.eye(count), gyro=eye)
    )
    z = np.linalg.cholesky(covariance) @ rng.normal(size=9 * count)
    m, e, g = z.reshape(count, 3, 3).transpose(1, 0, 2)
    inputs = {"magnetometer": b + m, "electric": A @ np.cross(V, B) + e, "gyro": g}
    out = run(
        inputs | {"field": [B] * count, "velocity": [V] * count},
        bias_sigma=2e-7,
        bias_walk=1e-13,
        scale_sigma=np.full((3, 3), 1e-4),
        field_sigma=3e-7,
        field_tau=0.2,
        ambient_sigma=4e-3,
        ambient_tau=0.5,
        offset_sigma=2e-3,
        electric_sigma=1e-3,
        gyro_sigma=0.01,
        gyro_bias_sigma=0.02,
        gyro_bias_walk=1e-3,
    )
    assert out.nis.sum() == pytest.approx(z @ np.linalg.solve(covariance, z), rel=1e-4)


def test_a_bias_is_the_weighted_mean():
    inputs = {"magnetometer": [TURN.inv().apply(B) + [3e-7, 0, 0]] * 2, "field": [B] * 2}
    out = run(inputs, bias_sigma=1e-7)
    assert_allclose(out.bias[1], [200, 0, 0], atol=1e-6)
    assert_allclose(out.bias_variance[1], 1e4 / 3)


def test_a_jolt_is_found_from_the_samples():
    turns = Rotation.from_rotvec(np.outer([0, 0, 0.01, 0.03], [1, 2, 0]))
    inputs = {"magnetometer": (TURN * turns).inv().apply(B), "field": [B] * 4}
    out = run(inputs, jolt_sigma=1, jolt_threshold=50)
    assert list(out.jolted) == [0, 0, 1, 0] and out.nis.max() < 3
    assert run(inputs).nis.max() > 50


def test_bodies_and_booms_are_drawn_with_their_sigmas():
    body = RigidBody(inertia=[2, 3, 4], inertia_sigma=[0.01, 0, 0.02])
    moments = [np.diag(drive(body, samples=1, seed=k, compiled=False).J[0]) for k in range(30)]
    assert_allclose(np.std(moments, axis=0), [0.02, 0, 0.08], rtol=3.3 / 60**0.5, atol=1e-12)
    probes = DoubleProbe(booms=[[0, 10, 0]] * 200, length_sigma=0.1)
    inputs = {"electric": [[0, 1.0, 0]], "velocity": [V], "magnetic": [0 * B]}
    out = drive(probes, inputs=inputs, compiled=False).out
    assert out.std() == pytest.approx(0.01, rel=3.3 / 400**0.5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"jolt_threshold": 50}, "jolt_sigma: needs a value"),
        ({"inertia_sigma": np.tri(3)}, "not symmetric"),
        ({"scale_sigma": [1, 2]}, "one for each"),
    ],
)
def test_faults(settings, words):
    assert words in fault_of(run, {"magnetometer": [B], "field": [B]}, **settings)
