import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ironbird.blocks import ConvertRotation, QuaternionProduct, RigidBody
from ironbird.testing import drive
from support import fault_of


def turn(period=1, samples=3, inputs=None, **settings):
    held = {port: np.tile(value, (samples, 1)) for port, value in (inputs or {}).items()}
    return drive(RigidBody(**settings), period=period, samples=samples, compiled=False, **held)


def test_the_quaternion_reference_values():
    q = np.array([[1, 2, 3, 4]]) / 30**0.5
    matrix = drive(ConvertRotation(to="matrix"), q, compiled=False).out[0]
    assert_allclose(15 * matrix, [[2, 14, -5], [-10, 5, 10], [11, 2, 10]])
    product = drive(QuaternionProduct(), a=[[0.5, -0.5, 0.5, 0.5]], b=q, compiled=False).out[0]
    assert_allclose(30**0.5 * product, [5, 0, 2, 1], atol=1e-14)


def test_the_free_rotation_reference_values():
    out = turn(10, 2, inertia=[0.04, 0.05, 0.06], rate=[1, -0.2, -0.5], max_step=0.02)
    q = out.q[1] * np.sign(out.q[1, 3])
    assert_allclose(q, [-0.2444738, 0.6216694, 0.1525256, 0.7283513], atol=6e-8)
    assert_allclose(out.w[1], [0.9360944, -0.4878152, 0.4092861], atol=6e-8)
    assert_allclose(out.momentum, [[0.04, -0.01, -0.03]] * 2, atol=1e-9)


def test_all_torques_on_a_full_tensor_against_scipy():
    J = np.array([[2, 0.1, -0.2], [0.1, 3, 0.3], [-0.2, 0.3, 4]])
    own, fixed, r = np.array([[0.1, 0, -0.2], [0, 0.3, 0.1], [1e5, -2e5, 1e5]])

    def slope(t, x):
        A, w = x[:9].reshape(3, 3), x[9:]
        u = A @ r / np.linalg.norm(r)
        n = own + A @ fixed + 3 * 3.986004418e14 / np.linalg.norm(r) ** 3 * np.cross(u, J @ u)
        return np.r_[np.cross(A.T, w).T.ravel(), np.linalg.solve(J, n - np.cross(w, J @ w))]

    end = solve_ivp(slope, (0, 2), np.r_[np.eye(3).ravel(), 1, 0, 0.5], rtol=1e-11, atol=1e-12).y
    inputs = {"torque": own, "inertial_torque": fixed, "position": r}
    out = turn(inertia=J, rate=[1, 0, 0.5], inputs=inputs)
    assert_allclose(Rotation.from_quat(out.q[2]).as_matrix().T.ravel(), end[:9, -1], atol=1e-8)
    assert_allclose(out.w[2], end[9:, -1], atol=1e-8)


def test_events_act_at_their_exact_times_in_any_order():
    events = [
        {"time": "0.3 s", "rate": [0, 0, "60 rpm"]},
        {"time": "0.125 s", "inertia": 4},
        {"time": "0.15 s", "impulse": [0, 0, 4]},
    ]
    out = turn(0.1, 4, inertia=2, rate=[0, 0, 1], events=events)
    assert_allclose(out.w[:, 2], [1, 1, 1.5, 2 * np.pi])
    assert_allclose(2 * np.arcsin(out.q[:, 2]), [0, 0.1, 0.2125, 0.3625])


def test_a_jump_of_spin_keeps_the_transverse_direction():
    event = {"time": 0, "spin": 7, "transverse": 10}
    assert_allclose(
        turn(0.01, inertia=1, rate=[3, 1, -4], spin_axis="y", events=event).w[0], [6, 7, -8]
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"inertia": [1, 1, 3]}, "no body has"),
        ({"inertia": [1, 1]}, "three principal moments"),
        ({"inertia": [[2, 1, 0], [0, 2, 0], [0, 0, 2]]}, "not symmetric"),
        ({"gravity_gradient": True}, "needs the position"),
        ({"events": [{"spin": 1}]}, "not an event"),
        ({"events": [{"time": 1, "spinn": 1}]}, "Did you mean 'spin'"),
        ({"events": [{"time": 1, "impulse": "1 V"}]}, "events: impulse"),
    ],
)
def test_faults(settings, words):
    assert words in fault_of(turn, **({"inertia": 1} | settings))
