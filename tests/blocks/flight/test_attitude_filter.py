import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.blocks import AttitudeFilter, Constant
from ironbird.blocks.flight.linearised import error_dynamics
from ironbird.testing import assert_jacobian, drive
from support import ROOT, fault_of

PLAIN = {"inertia": 1, "magnetometer_sigma": 1e-7, "rate_sigma": 0.1}
B, V = np.array([2e-5, -1e-5, 3e-5]), np.array([7000.0, 2000, -500])


def run(inputs, period=0.1, **settings):
    return drive(AttitudeFilter(**PLAIN | settings), inputs=inputs, period=period, compiled=False)


def test_it_equals_the_textbook_filter_in_numpy():
    plain = runpy.run_path(str(ROOT / "benchmarks" / "attitude.py"))
    rng, count = np.random.default_rng(0), 12
    seen = Rotation.from_rotvec(np.outer(np.arange(count) / 10, [0.2, 0, 0])).inv()
    readings = {
        "magnetometer": seen.apply(B) + rng.normal(0, 1e-7, (count, 3)),
        "electric": seen.apply(np.cross(V, B)) + rng.normal(0, 5e-3, (count, 3)),
        "field": np.tile(B, (count, 1)),
        "velocity": np.tile(V, (count, 1)),
        "first_attitude": np.tile([0.02, -0.04, 0.04, 0.9964**0.5], (count, 1)),
        "first_rate": np.tile([0.205, 0.003, -0.004], (count, 1)),
    }
    ours = plain["ironbird_filter"](compiled=False, **readings)
    for mine, theirs in zip(ours, plain["numpy_filter"](**readings), strict=True):
        assert_allclose(mine, theirs, rtol=1e-6, atol=1e-10)


def test_the_error_dynamics_with_a_full_tensor():
    J = np.array([[2, 0.1, -0.2], [0.1, 3, 0.3], [-0.2, 0.3, 4]])
    w, n = np.array([[1, -0.2, -0.5], [0.3, 0.1, -0.2]])

    def slope(error):
        angle, true_w, true_n = error[:3], w + error[3:6], n + error[6:]
        turning = true_w - Rotation.from_rotvec(-angle).apply(w)
        spinning = np.linalg.solve(J, true_n - np.cross(true_w, J @ true_w))
        return np.r_[turning, spinning, np.cross(true_n, true_w)]

    F = np.zeros((9, 9))
    error_dynamics(F, J, np.linalg.inv(J), w, n)
    assert_jacobian(slope, lambda _: F, np.zeros(9))


def test_one_slanted_boom_shows_the_turn_about_the_field():
    true, boom = Rotation.from_rotvec(0.01 * B / np.linalg.norm(B)), np.array([0.6, 0, 0.8])
    inputs = {"magnetometer": [B], "field": [B], "velocity": [V]}
    inputs["electric"] = [boom @ true.inv().apply(np.cross(V, B))]
    out = run(inputs, attitude=[0, 0, 0, 1], booms=5 * boom, electric_sigma=1e-6)
    assert (Rotation.from_quat(out.q[0]) * true.inv()).magnitude() < 1e-4


def test_a_gyro_with_a_missing_axis_and_a_jolt():
    inputs = {"magnetometer": np.full((2, 3), np.nan), "field": [B, B], "jolt": [False, True]}
    inputs["gyro"] = [[0.2, np.nan, 0], [np.nan] * 3]
    out = run(inputs, attitude=[0, 0, 0, 1], gyro_sigma=0.1, jolt_sigma=2)
    assert_allclose(out.w[0], [0.1, 0, 0])
    assert_allclose(out.sigma[:, 3:6] ** 2, np.add([0.005, 0.01, 0.005], [[0], [4]]))
    assert_allclose(out.nis, [2, np.nan])
    assert_allclose(out.gyro_innovation[0], [0.2, np.nan, 0])


@pytest.mark.parametrize("seen", [B[::-1], -B, B])
def test_without_a_first_attitude_it_aligns_with_the_field(seen):
    out = run({"magnetometer": [[np.nan, 0, 0], seen], "field": [B, B]})
    assert np.isnan(out.nis[0])
    assert_allclose(Rotation.from_quat(out.q[1]).apply(seen), B)


def test_a_known_torque_spins_the_estimate_up():
    inputs = {"magnetometer": np.full((3, 3), np.nan), "field": [B] * 3, "torque": [[0, 2, 0]] * 3}
    assert_allclose(run(inputs, inertia=4).w[:, 1], [0, 0.05, 0.1])


def test_a_slow_sensor_counts_once():
    graph = ib.Graph(duration="0.6 s")
    graph.add("slow", Constant(value=B, period="0.3 s"))
    graph.add("fast", Constant(value=B, period="0.1 s"))
    graph.add("filter", AttitudeFilter(**PLAIN))
    graph.wire("slow -> filter.magnetometer")
    graph.wire("fast -> filter.field")
    graph.record(nis="filter.nis")
    assert list(ib.run(graph, compiled=False)["nis"].notnull()) == [1, 0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("inputs", "settings", "words"),
    [
        ({"gyro": [B]}, {}, "gyro_sigma: needs a value"),
        ({"electric": [B]}, {"electric_sigma": 1}, "velocity is not"),
        ({"electric": [B], "velocity": [V]}, {"electric_sigma": 1, "booms": [0, 1, 0]}, "vector"),
        ({"first_rate": [B]}, {"rate": [0, 0, 0]}, "wired too"),
        ({}, {"rate_walk": [1, 2]}, "one for each"),
    ],
)
def test_faults(inputs, settings, words):
    assert words in fault_of(run, {"magnetometer": [B], "field": [B]} | inputs, **settings)
