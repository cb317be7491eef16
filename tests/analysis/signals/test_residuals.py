import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pytest import approx
from scipy import signal, stats

import ironbird as ib
from ironbird.analysis import linear_fit, nees, nis, whiteness
from support import fault_of, write_model

P = np.array([[4e-20, 1e-10], [1e-10, 1]])


def white(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def errors(count):
    return white(count, 2) @ np.linalg.cholesky(P).T


def test_nees_follows_its_definition_and_sees_overconfidence():
    e = errors(2000)
    found = nees(e, P)
    assert_allclose(found.nees, np.einsum("ti,ij,tj->t", e, np.linalg.inv(P), e))
    assert_allclose([found.lower[0], found.upper[0]], stats.chi2.interval(0.95, 2))
    assert found.consistent and found.inside == approx(0.95, abs=0.015)
    assert not nees(e, np.tile(0.85 * P, (2000, 1, 1))).consistent
    assert "positive definite" in fault_of(nees, e, np.ones((2, 2)))
    assert "2 elements" in fault_of(nees, e, np.ones((2000, 3, 3)))


def test_the_bounds_on_the_mean_allow_for_errors_that_persist():
    slow = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], white(200, 4200))[:, 200:]
    assert np.mean([nees(e, 1).consistent for e in slow]) == approx(0.95, abs=0.046)


def test_a_missing_channel_loses_its_degree_of_freedom():
    found = nis([[1e-10, 2], [np.nan, 2], [np.nan, np.nan]], P)
    assert found.dof.values.tolist() == [2, 1, 0]
    assert_allclose(found.nis[1:], [4, np.nan])


def test_nis_bounds_are_those_of_chi_square():
    squares = np.sum(white(500, 3) ** 2, axis=1)
    found = nis(squares, dof=3, period=1, start=100, confidence=0.99)
    bounds = np.array(stats.chi2.interval(0.99, 1200)) / 400
    assert_allclose([found.mean_lower, found.mean_upper], bounds)
    assert found["mean"] == approx(squares[100:].mean())
    assert "one of" in fault_of(nis, squares)


def test_a_truth_at_another_rate_and_unit_is_aligned():
    def recorded(values, step, unit):
        return xr.DataArray(values, {"time": step * np.arange(len(values))}, attrs={"units": unit})

    truth = recorded(np.arange(6.0), 1, "m")
    found = nees(recorded([1, 2002, 4003], 2, "mm"), recorded([1e-6] * 3, 2, "m**2"), truth=truth)
    assert_allclose(found.nees, [1, 4, 9])


def test_whiteness_equals_statsmodels():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    samples = signal.lfilter([1, 0.15], 1, white(1000))
    expected, centred = acorr_ljungbox(samples, [20]), samples - samples.mean()
    correlation = np.correlate(centred, centred, "full")[999:1020] / (centred @ centred)
    found = whiteness(samples)
    assert_allclose(found.correlation, correlation[1:], atol=1e-14)
    assert_allclose([found.statistic, found.p_value], expected.values[0])
    assert not found.white
    assert "constant" in fault_of(whiteness, np.ones(50))


def test_white_noise_with_gaps_passes_as_often_as_stated():
    samples = white(600, 1000)
    samples[white(600, 1000, seed=1) > 0] = np.nan
    assert whiteness(samples).white.mean() == approx(0.95, abs=0.021)


def test_a_polynomial_fit_equals_numpy():
    x = np.linspace(3, 9, 50)
    y = 1 + 2 * x - 0.3 * x**2 + 0.1 * white(50)
    coefficients, covariance = np.polyfit(x, y, 2, cov=True)
    found, names = linear_fit(np.r_[y, np.nan], np.r_[x, 0], degree=2), ["c2", "slope", "offset"]
    assert_allclose([found[name] for name in names], coefficients)
    assert_allclose([found[f"{name}_sigma"] for name in names], np.sqrt(np.diag(covariance)))
    assert linear_fit(2 * x, x + 1e9).slope == approx(2, rel=1e-7)
    assert "too few" in fault_of(linear_fit, y, np.ones(50))


STEPS = """
    period: 0.1 s
    duration: 200 s
    blocks:
      noise: {type: white_noise, sigma: 2, unit: mV}
      drift: {type: ramp, slope: 60 mV/min, unit: mV}
      total: {type: add}
      variance: {type: constant, value: 4 mV**2, period: 10 s}
      squares: {type: expression, expr: u^2 / 4}
    wires: [noise -> total, drift -> total, noise -> squares]
    record: [noise, drift, total, variance, squares]
    analysis:
      line: {type: linear_fit, signal: total, truth: {slope: 3.6 V/h}}
      scale: {type: linear_fit, signal: total, x: drift, start: 10 s}
      errors: {type: nees, signal: total, truth: drift, covariance: variance, start: 1 s}
      direct: {type: nis, signal: noise, covariance: variance, start: 1 s}
      counted: {type: nis, signal: squares, innovation: noise, start: 1 s}
      coloured: {type: whiteness, signal: total}
      density: {type: spectrum, signal: noise, per_decade: 1}
      stability: {type: allan, signal: noise, taus: [0.1 s], alpha: -1}
      model: {type: fit_noise, signal: total}
"""


def test_every_step_runs_in_a_model(tmp_path):
    result = ib.run(write_model(tmp_path, STEPS), compiled=False, output=tmp_path / "out.nc")
    found = result.estimates
    assert (found["line_slope"].unit, found["line_slope"].truth) == ("V/h", 3.6)
    truths = {"line_slope": 3.6, "scale_slope": 1, "errors_mean": 1, "model_drift_slope": 1}
    for name, truth in (truths | {"model_white_asd": 2 / np.sqrt(5)}).items():
        assert found[name].value == approx(truth, abs=3.5 * found[name].sigma), name
    for name in ("direct_mean", "counted_mean"):
        assert found[name].value == approx(found["errors_mean"].value)
    assert any("'total' is not white" in notice for notice in result.notices)
    assert result.analysis["density"].asd[-1] == approx(2 / np.sqrt(5), rel=0.06)
    assert result.analysis["stability"].alpha[0] == -1
    for name in ("model_flicker_asd", "model_random_walk_q"):
        assert 0 <= found[name].value < 3 * found[name].sigma
    assert found["model_allan_error"].value == result.analysis["model"].allan_error
    assert result.analysis["stability"].deviation[0] == approx(2, rel=0.06)


def test_a_step_that_fails_names_its_line(tmp_path):
    with pytest.raises(ib.RunError, match=r"(?s)model.yaml:\d+: analysis 'line'.*'slope'"):
        ib.run(
            write_model(tmp_path, STEPS.replace("{slope:", "{slop:")), compiled=False, duration=1
        )


def test_nees_takes_a_wrapping_state_the_short_way_round_and_in_its_own_unit():
    graph = ib.Graph(period="1 s", duration="50 s", seed=2)
    graph.add("true", "constant", value=[np.pi + 1e-3], unit="rad")
    graph.add("noise", "white_noise", sigma="1 deg", shape=1)
    settings = {"H": 1, "R": 1, "P0": 1, "x0": [180], "angles": [0], "angle_states": ["heading"]}
    graph.add("filter", "kalman_filter", states={"heading": "deg"}, **settings)
    graph.add("seen", "add")
    graph.add("degrees", "gain", k=1, unit="deg")
    graph.wire("true -> seen -> degrees -> filter")
    graph.wire("noise -> seen")
    graph.record(x="filter.x", P="filter.P", true="true")
    result = ib.run(graph, compiled=False)
    error = (result["x"].values[:, 0] - np.degrees(np.pi + 1e-3) + 180) % 360 - 180
    assert result["x"].min() < -170
    found = nees(result["x"], result["P"], truth=result["true"])
    np.testing.assert_allclose(found["nees"], error**2 / result["P"].values[:, 0, 0], rtol=1e-6)
