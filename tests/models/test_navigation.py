"""The bundled inertial and GPS filter."""

from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import yaml
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

import ironbird as ib
import ironbird.models
from ironbird.blocks import EKF
from ironbird.testing import drive

TEXT = (Path(ironbird.models.__file__).parent / "navigation.yaml").read_text("utf-8")
MODEL = yaml.safe_load(TEXT)["models"]["navigation"]
TIMES = np.arange(30, 300, 10)


def errors_and_nees(seed):
    """At TIMES, of all 15 states, with the truth drawn as the bundled study draws it."""
    speed, heading = np.random.default_rng(seed).normal([15, 0], [1, 2])
    graph = ib.load("navigation").extend(
        params={"speed": f"{speed} m/s", "first_heading": f"{heading} deg"}
    )
    graph.record(P="filter.P", car="car", a="accelerometers.true_bias", w="gyros.true_bias")
    result = ib.run(graph, seed=seed)
    assert not result.notices
    x, P, car, a, w = (result[k].sel(time=TIMES).values for k in ("x", "P", "car", "a", "w"))
    north, east, heading = car.T
    zero, velocity = 0 * north, (speed * np.cos(heading), speed * np.sin(heading))
    errors = x - np.column_stack([north, east, zero, *velocity, zero, zero, zero, heading, a, w])
    errors[:, 8] = (errors[:, 8] + np.pi) % (2 * np.pi) - np.pi
    nees = np.einsum("ti,ti->t", errors, np.linalg.solve(P, errors[..., None])[..., 0])
    return result, errors / np.sqrt(np.einsum("tii->ti", P)), nees


def test_one_run_coasts_through_the_outage_and_past_180_degrees():
    result, errors, nees = errors_and_nees(1)
    assert nees.max() < chi2.isf(1e-3 / len(TIMES), 15)
    heading = result["x"].sel(x_axis0="heading")
    wraps = heading.time.values[1:][np.diff(heading) < -6]
    assert any(120 < time < 180 for time in wraps) and abs(heading).max() <= np.pi
    sigma = result["sigma"].sel(sigma_axis0="north")
    assert sigma.sel(time=179) > 5 * sigma.sel(time=119) and sigma.sel(time=200) < 1.5
    assert abs(result.estimates["heading"].error) < 1.5


def test_its_equations_hold_at_any_attitude():
    settings = {k: v for k, v in MODEL["blocks"]["filter"].items() if k != "type"}
    start, force, rate = [0.7, -0.5, 2.0], np.array([1.0, -2, -8]), np.array([0.3, -0.2, 0.1])
    block = EKF(**settings | {"x0": [0] * 6 + start + [0.1] * 3 + [0.01] * 3})
    inputs = {"force": [force + 0.1] * 2, "rate": [rate + 0.01] * 2}
    x = drive(block, np.full((2, 3), np.nan), period=0.1, units="m", compiled=False, **inputs).x[1]

    def attitude(t):
        return Rotation.from_euler("xyz", start) * Rotation.from_rotvec(rate * t)

    gained = scipy.integrate.quad_vec(lambda t: attitude(t).apply(force), 0, 0.1)[0]
    assert_allclose(x[3:9], [*(gained + [0, 0, 0.980665]), *attitude(0.1).as_euler("xyz")])


def test_the_filter_sees_only_its_sensors():
    feeds = [wire.split(" -> ")[-2] for wire in MODEL["wires"] if "filter" in wire]
    assert sorted(feeds) == ["accelerometers", "gps", "gyros"]
    assert "${" not in str(MODEL["blocks"]["filter"])


@pytest.mark.study
def test_consistent_over_100_runs():
    """Each bound is at 99 % for all the times, and states, that it covers."""
    runs = [errors_and_nees(seed)[1:] for seed in range(100)]
    errors, nees = map(np.array, zip(*runs, strict=True))
    squares, mean = (errors**2).mean(axis=0), nees.mean(axis=0)
    print(
        f"NEES {mean.min():.2f} to {mean.max():.2f}; one {squares.min():.2f} to {squares.max():.2f}"
    )
    for found, dof in (mean, 15), (squares, 1):
        low, high = np.array(chi2.interval(1 - 0.01 / found.size, 100 * dof)) / 100
        assert low < found.min() and found.max() < high, (low, high, found.round(2))
