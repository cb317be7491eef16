import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird import blocks as b
from ironbird import testing
from support import fault_of

drive = functools.partial(testing.drive, compiled=False)
close = functools.partial(assert_allclose, atol=1e-13, rtol=0)
generator = np.random.default_rng(0)
P, Q = (Rotation.from_quat(generator.normal(size=(30, 4))) for _ in range(2))
V = generator.normal(size=(30, 3))
AXES = [i + j + k for i in "xyz" for j in "xyz" for k in "xyz" if i != j != k]


def convert(values, **settings):
    return drive(b.ConvertRotation(**settings), values).out


def test_a_body_turned_about_z_sees_the_reference_x_along_minus_y():
    found = drive(b.Rotate(quaternion=[0, 0, 1, 1]), [[1.0, 0, 0]], units="nT")
    close(found.out, [[0, -1, 0]])
    assert found.units["out"] == "nT"


def test_rotate_is_the_inverse_of_scipy():
    close(drive(b.Rotate(), V, q=3 * Q.as_quat()).out, Q.inv().apply(V))
    close(drive(b.Rotate(inverse=True), V, q=Q.as_quat()).out, Q.apply(V))


def test_the_product_is_that_of_the_matrices():
    product = drive(b.QuaternionProduct(), a=P.as_quat(), b=Q.as_quat()).out
    close(product, (Q * P).as_quat())
    left, right = (convert(x.as_quat(), to="matrix") for x in (P, Q))
    close(convert(product, to="matrix"), left @ right)
    close(drive(b.QuaternionInverse(), Q.as_quat()).out, Q.inv().as_quat())


def test_matrices_and_rotation_vectors_equal_scipy():
    hard = Rotation.from_rotvec([[0, 0, 0], [1e-12, 0, 0], *(np.eye(3) * (np.pi - 1e-9))])
    turns = Rotation.concatenate([Q, hard])
    q = turns.as_quat(canonical=True)
    for form, values in (
        ("matrix", turns.inv().as_matrix()),
        ("rotation_vector", turns.as_rotvec()),
    ):
        close(convert(-q, to=form), values)
        close(convert(values, given=form), q)


@pytest.mark.parametrize("axes", AXES)
def test_euler_angles_equal_scipy_and_survive_gimbal_lock(axes):
    angles = Q.as_euler(axes.upper())
    close(convert(Q.as_quat(), to="euler", axes=axes), angles)
    block = b.ConvertRotation(given="euler", axes=axes)
    close(drive(block, np.degrees(angles), units="deg").out, Q.as_quat(canonical=True))
    middles = (0, np.pi) if axes[0] == axes[2] else (-np.pi / 2, np.pi / 2)
    locked = Rotation.from_euler(axes.upper(), [[0.3, middle, -1.1] for middle in middles])
    found = convert(locked.as_quat(), to="euler", axes=axes)
    close(Rotation.from_euler(axes.upper(), found).as_matrix(), locked.as_matrix())
    close(found[:, 2], 0)


@pytest.mark.parametrize("given, to", [("matrix", "euler"), ("rotation_vector", "matrix")])
def test_the_other_forms_compile(given, to):
    values = Q.as_matrix() if given == "matrix" else None
    testing.assert_conforms(b.ConvertRotation(given=given, to=to), values)


def test_what_is_no_rotation_is_refused():
    assert "four numbers" in fault_of(drive, b.Rotate(quaternion=[1, 0, 0]), V)
    assert "q" in fault_of(drive, b.Rotate(), V)
    with pytest.raises(ib.RunError, match="zero length"):
        drive(b.Rotate(), V, q=np.zeros((30, 4)))


def test_the_attitude_follows_the_body_rate():
    got = drive(b.AttitudeIntegrator(initial=Q[0].as_quat()), V, period=0.5).out
    expected = Q[0]
    for q, rate in zip(got, V, strict=True):
        close(q, expected.as_quat())
        expected = expected * Rotation.from_rotvec(rate * 0.5)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.diag([1, 1, -1]), "mirror"),
        (-np.eye(3), "mirror"),
        (np.zeros((3, 3)), "not orthonormal"),
        (2 * np.eye(3), "not orthonormal"),
        ([[1, 0, 0], [0.6, 0.8, 0], [0, 0, 1]], "not orthonormal"),
    ],
)
def test_a_matrix_that_is_no_rotation_stops_the_run(matrix, words):
    block = ib.blocks.ConvertRotation(given="matrix", to="euler")
    rounded = [[0.71, 0.71, 0], [-0.71, 0.71, 0], [0, 0, 1]]
    with pytest.raises(ib.RunError, match=f"t = 1 s.*{words}"):
        ib.testing.drive(block, np.array([rounded, matrix], float), compiled=False)
