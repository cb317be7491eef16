import allantools
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from ironbird.analysis import allan
from support import fault_of, shared_data

PEERS = {
    "plain": allantools.adev,
    "overlapping": allantools.oadev,
    "modified": allantools.mdev,
    "hadamard": allantools.hdev,
    "overlapping_hadamard": allantools.ohdev,
}


def white(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("kind, name", [("overlapping", "oadev"), ("modified", "mdev")])
def test_the_counter_matches_stable32(kind, name):
    folder = shared_data("counter")
    _, tau, count, alpha, lower, deviation, upper = np.loadtxt(folder / f"tic_{name}.txt").T
    phase, settings = np.loadtxt(folder / "tic_phase.txt"), {"kind": kind, "data": "phase"}
    found = allan(phase, period=1, **settings)
    assert_array_equal(found.tau, tau)
    assert_array_equal(found["count"], count)
    assert_allclose(found.deviation, deviation, rtol=1e-4)
    for stated, tolerance in (2, 0.02), (1, 0.05):
        same, rows = allan(phase, period=1, alpha=stated, **settings), alpha == stated
        assert_allclose((same.upper - same.lower)[rows], (upper - lower)[rows], tolerance)
    widths = ((found.upper - found.lower) / (upper - lower))[alpha == 2]
    assert widths.min() > 0.98 and widths.max() < 1.15


@pytest.mark.parametrize("kind", PEERS)
@pytest.mark.parametrize("data", ["rate", "phase"])
def test_every_kind_equals_allantools(kind, data):
    samples, taus = np.cumsum(white(1001)), [0.1, 0.3, 0.7, 5]
    expected = PEERS[kind](samples, 10, "freq" if data == "rate" else data, taus)
    found = allan(samples, period="0.1 s", kind=kind, data=data, taus=taus)
    assert_allclose(found.deviation, expected[1], rtol=1e-9)
    assert_array_equal(found["count"], expected[3])


def test_a_large_mean_does_not_swamp_the_sum():
    samples = 1e7 + 1e-6 * (-1.0) ** np.arange(200_000)
    found = allan(samples, period=1, taus=[1, 2])
    assert found.deviation[0] == pytest.approx(1.414e-6, rel=1e-3)
    assert_allclose(found.deviation, [(samples[0] - samples[1]) / np.sqrt(2), 0], atol=1e-18)


@pytest.mark.parametrize("kind", ["overlapping", "modified", "hadamard"])
@pytest.mark.parametrize("alpha", [2, 1, 0, -1, -2])
def test_the_degrees_of_freedom_are_those_of_the_scatter(kind, alpha):
    k = np.arange(1, 1024)
    memory = np.cumprod(np.r_[1, (k - alpha / 2) / k])
    phase = signal.fftconvolve(white(1024, 300), memory[:, None], axes=0)[:1024]
    found = allan(phase, period=1, kind=kind, data="phase", taus=[2]).isel(tau=0)
    variance = found.deviation**2
    assert found.alpha.median() == alpha
    # The variance of 300 values is itself good to 8 %.
    assert found.dof.median() == pytest.approx(2 * variance.mean() ** 2 / variance.var(), rel=0.25)


@pytest.mark.parametrize("kind", PEERS)
@pytest.mark.parametrize("data", ["rate", "phase"])
def test_differences_that_touch_a_gap_are_left_out(kind, data):
    samples = white(612)
    halves = samples[:300], samples[312:] + 1e3
    settings = {"period": 1, "kind": kind, "data": data, "taus": [1, 4]}
    found = allan(np.r_[halves[0], [np.nan] * 12, halves[1]], **settings)
    parts = [allan(half, **settings) for half in halves]
    count = sum(part["count"] for part in parts)
    assert_array_equal(found["count"], count)
    assert_allclose(found.deviation**2, sum(p["count"] * p.deviation**2 for p in parts) / count)


def test_units_and_refusals():
    angle = xr.DataArray(white(100), {"time": np.arange(100) / 10}, attrs={"units": "deg"})
    assert allan(angle).deviation.units == "deg"
    assert allan(angle, data="phase").deviation.units == "deg/s"
    assert not allan(0 * angle).deviation.any()
    assert "whole number" in fault_of(allan, angle, taus=["250 ms"])
    assert "longest is 5 s" in fault_of(allan, angle, taus=[6])
    assert "'modified'" in fault_of(allan, angle, kind="modifed")
    assert "alpha" in fault_of(allan, angle, alpha=-3)
    assert (allan(angle, kind="hadamard", alpha=-3).alpha == -3).all()
    angle[::10] = np.nan
    assert allan(angle).tau.values.tolist() == [0.1, 0.2, 0.4]
    assert "lacks a sample" in fault_of(allan, angle, taus=[1])
