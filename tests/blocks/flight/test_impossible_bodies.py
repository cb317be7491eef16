"""Every way into the family for an attitude or an inertia refuses one that cannot be."""

import numpy as np
import pytest

import ironbird as ib
from ironbird.blocks import AttitudeFilter, RigidBody
from ironbird.testing import drive
from support import fault_of

B = [[2e-5, -1e-5, 3e-5]] * 2


def body(**settings):
    return drive(RigidBody(**{"inertia": 1} | settings), samples=2, compiled=False)


def event(inertia):
    return body(events=[{"time": 1, "inertia": inertia}])


def estimator(inputs=(), **settings):
    block = AttitudeFilter(**{"inertia": 1, "magnetometer_sigma": 1e-7, "rate_sigma": 1} | settings)
    given = {"magnetometer": B, "field": B, **dict(inputs)}
    return drive(block, inputs=given, period=1, compiled=False)


@pytest.mark.parametrize("block", [body, event, estimator])
@pytest.mark.parametrize(
    "inertia",
    [
        0,
        [1, -1, 1],
        [1, 1, 2.1],
        [1, np.nan, 1],
        [1, 1],
        [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]],
        [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]],
    ],
)
def test_an_inertia(block, inertia):
    assert "inertia" in fault_of(block, inertia=inertia)


@pytest.mark.parametrize("block", [body, estimator])
@pytest.mark.parametrize("attitude", [[0, 0, 0, 0], [0, 0, 1], [0, np.nan, 0, 1], -np.eye(3)])
def test_an_attitude(block, attitude):
    assert "attitude" in fault_of(block, attitude=attitude)


@pytest.mark.parametrize("first", [[0, 0, 0, 0], [np.nan, 0, 0, 1]])
def test_a_first_attitude_on_a_wire(first):
    with pytest.raises(ib.RunError, match="first_attitude is no rotation"):
        estimator({"first_attitude": np.array([first] * 2, float)})
