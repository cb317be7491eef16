"""Each short cut against the plain computation that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ironbird.blocks import SRIF, KalmanFilter
from ironbird.blocks.estimators import information, unrolling
from ironbird.testing import drive

PORTS = ("x", "P", "innovation", "nis", "loglik", "backward")


def random_model(n, m):
    normal = np.random.default_rng(n).normal
    G = normal(size=(n, max(n - 1, 1)))
    return {"F": normal(size=(n, n)) / n, "H": normal(size=(m, n)), "Q": G @ G.T, "R": 1, "P0": 3}


def assert_same_as_loops(monkeypatch, block, z, **ports):
    fast = drive(block, z, compiled=False, **ports)
    monkeypatch.setattr(
        "ironbird.blocks.estimators.estimator.unrolled",
        lambda kernel, *_, memo: unrolling.looped(kernel),
    )
    plain = drive(block, z, compiled=False, **ports)
    for port in PORTS:
        assert_array_equal(getattr(fast, port), getattr(plain, port), port)
    return fast


@pytest.mark.parametrize("kind", [KalmanFilter, SRIF])
@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 3), (4, 1), (5, 2)])
def test_unrolling_changes_no_bit(monkeypatch, kind, n, m):
    z = np.random.default_rng(0).normal(size=(12, m))
    z[5, 0] = np.nan
    assert_same_as_loops(monkeypatch, kind(**random_model(n, m)), z)


def test_a_settled_filter_notices_a_gap_an_outlier_and_a_reset(monkeypatch):
    z = np.random.default_rng(0).normal(size=200)
    z[50], z[100] = np.nan, 1e3
    block = SRIF(F=0.5, H=1, Q=1, R=1, P0=1, reject_nis=100)
    out = assert_same_as_loops(monkeypatch, block, z, reset=np.arange(200) == 150)
    for k in 50, 100, 150:
        assert out.P[k - 2] == out.P[k - 1] != out.P[k]


def test_a_filter_too_large_to_unroll():
    model, z = random_model(12, 2), np.random.default_rng(0).normal(size=(6, 2))
    one, other = (drive(kind(**model), z, compiled=False) for kind in (KalmanFilter, SRIF))
    assert_allclose(one.x, other.x, atol=1e-12)
    assert_allclose(one.P, other.P, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_fold_is_the_givens_rotations(scale):
    normal = np.random.default_rng(0).normal
    info, row = (np.triu(normal(size=(4, 5)), 1) + np.eye(4, 5)) * scale, normal(size=5)
    expected = info.copy()
    residual, log_variance = information.weigh_in(expected, row, 0.3, np.zeros(5))
    innovation, variance = information.fold(info, row, 0.3, np.zeros((5, 5)))
    assert_allclose(info, expected, rtol=1e-12)
    assert_allclose([innovation / variance**0.5, np.log(variance)], [residual, log_variance])


def test_a_prediction_that_cancels_keeps_its_digits():
    # The difference of the states is known 1e12 times better than either, and F takes it.
    block = SRIF(F=[[1, -1], [0, 1]], H=[1, -1], R=1, P0=1e24)
    out = drive(block, np.array([3, np.nan]), compiled=False)
    assert_allclose([out.x[1, 0], out.P[1, 0, 0]], [3, 1], rtol=1e-12)
