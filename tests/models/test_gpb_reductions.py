"""Short versions of Gravity Probe B's other reductions."""

import numpy as np
import pytest
from scipy import signal, stats

import ironbird as ib
from ironbird.graphs.checks.check import check

RATES = ("geodetic", "frame_dragging")
EPHEMERIS = ("sky.horizon", "sky.star_aberration", "sky.earth_position")
NOISES = ["squid_noise", "bias_drift", "scale_factor_drift", "converter"]
NOISES += ["roll_control_error", "roll_measurement_error"]
QUIET = dict.fromkeys([*NOISES, "pointing_error"], False)


def short(model, duration, params=None, period=10, **signals):
    graph = ib.load(model, params=params).extend(duration=duration, period=period)
    graph.record(**signals)
    return ib.run(graph, compiled=False)


def single_step(**settings):
    graph = ib.load("gpb_1986")
    graph.record(noise="squid_noise")
    return ib.run(graph, **settings)


def test_the_printed_settings_give_table_6_4():
    result = short("gpb_1993", 4700, sigma="reduction.step1.sigma")
    np.testing.assert_allclose(result["sigma"][0, 2:4], [0.018, 0.008], atol=1e-3)
    assert len(result.estimates) == 6
    for estimate in result.estimates.values():
        assert abs(estimate.error) < 4 * estimate.sigma


def test_the_recursion_restarts_both_steps_from_the_first_pass():
    names = {"signal": "readout.signal", "psi": "spacecraft.measured_roll", "lam": "sky.aberration"}
    names |= {"first": "reduction.fit", "spread": "reduction.fit_sigma", "second": "again.fit"}
    names |= {"R": "again.scaled_covariance", "x": "again.step2.x", "P": "again.step2.P"}
    names |= {"mean": "reduction.state", "sigma": "reduction.state_sigma", "seen": "sky.visible"}
    params = {"step1_widening": 15, "step2_widening": 2}
    result = short("gpb_recursive", 15_600, params, **names)

    # The second window's fit, by one Gauss-Newton step from the first pass.
    window = slice(6800, 10_490)
    y, psi, lam = (result[name].sel(time=window).values for name in ("signal", "psi", "lam"))
    seen = result["seen"].sel(time=window).values
    first = np.r_[result["mean"].values[1, :2], result["first"].values[1, 2:]]
    spread = np.r_[result["sigma"].values[1, :2], result["spread"].values[1, 2:]]
    gain, offset, north, east, bias = first
    sin, cos = np.sin(psi + offset), np.cos(psi + offset)
    a, b = north + lam[:, 0], east + lam[:, 1]
    H = np.column_stack([a * sin - b * cos, gain * (a * cos + b * sin), gain * sin, -gain * cos])
    H, misfit = np.c_[H, np.ones(len(y))][seen] / 0.0424, (y - gain * H[:, 0] - bias)[seen] / 0.0424
    P = np.linalg.inv(H.T @ H + np.diag((15 * spread) ** -2))
    sigma = np.sqrt(np.diag(P))
    assert np.abs((result["second"][1] - first - P @ H.T @ misfit) / sigma).max() < 0.1
    np.testing.assert_allclose(np.sqrt(np.diag(result["R"][1])), sigma[:4], rtol=0.02)

    x, P, mean, sigma = (result[name].values[1] for name in ("x", "P", "mean", "sigma"))
    weight = P @ np.linalg.inv(P + np.diag((2 * sigma) ** 2))
    for i, name in enumerate(RATES, 4):
        estimate = result.estimates[name]
        assert estimate.value == pytest.approx((x + weight @ (mean - x))[i], rel=1e-5)
        assert estimate.sigma == pytest.approx(np.sqrt((P - weight @ P)[i, i]), rel=1e-5)


@pytest.mark.study
@pytest.mark.parametrize(
    ("model", "params", "published"),
    [
        ("gpb_1993", {}, [0.53, 0.42, 0.35, 0.22, 0.18, 0.12]),
        ("gpb_1993", {"roll_period": "60 s", "measurement_sigma": "0.0276 arcsec"}, [0.40, 0.33]),
        ("gpb_recursive", {}, [0.43, 0.35, 0.53, 0.42, 0.43, 0.35]),
    ],
)
def test_the_sigmas_are_those_of_tables_5_4_to_5_6(model, params, published):
    found = [1e3 * estimate.sigma for estimate in ib.run(model, params=params).estimates.values()]
    np.testing.assert_allclose(found[: len(published)], published, rtol=0.03)


def test_the_process_noise_can_be_read_per_orbit():
    flag, given = (
        short("gpb_1993", 10_600, params, period=100).estimates
        for params in ({"process_noise_per_orbit": True}, {"step2_process_sigma": [1e-3, 5e-5]})
    )
    assert flag == given != short("gpb_1993", 10_600, period=100).estimates


@pytest.mark.parametrize(
    ("model", "params", "duration", "fit"),
    [
        ("gpb", {}, 4700, "reduction.step1.x"),
        ("gpb_recursive", {}, 9800, "again.fit"),
        ("gpb_polhode_states", {"orbits": 1, "polhode": False}, 4700, "reduction.step1.x"),
    ],
)
def test_every_reduction_knows_which_way_the_loop_faces(model, params, duration, fit):
    found = short(model, duration, QUIET | params | {"gyro": 1}, period=10, fit=fit)["fit"]
    np.testing.assert_allclose(found[0, :4], [1, 0, 0, 0], atol=0.02)


@pytest.mark.parametrize("states", [True, False])
def test_polhode_states_find_the_modulation_in_a_long_window(states):
    params = QUIET | {"orbits": 2, "polhode_phase": "60 deg", "polhode_states": states, "passes": 2}
    result = short("gpb_polhode_states", 10_600, params, period=60)
    assert result["orbit_fit"].time.values.tolist() == [10_500]
    expected = states * 0.01 * np.array([0.5, np.sqrt(0.75)])
    np.testing.assert_allclose(result["orbit_fit"][0, 4:6], expected, atol=1e-4)
    assert set(RATES) <= set(result.estimates)


def test_four_gyros_halve_the_sigma_of_one():
    result = short("gpb_four_gyros", 10_600, {"roll_period": 600}, 100, one="reduction3.sigmas")
    singles = np.array([result[f"rates{gyro}"].values[-1] for gyro in (1, 2, 3, 4)])
    assert len(np.unique(singles[:, 0])) == 4
    for i, name in enumerate(RATES):
        estimate = result.estimates[name]
        assert estimate.sigma == pytest.approx(result["one"].values[-1, i] / 2, rel=0.02)
        assert abs(estimate.value - singles[:, i].mean()) < 0.1 * estimate.sigma
        assert abs(estimate.error) < 4 * estimate.sigma


def test_the_telescope_takes_the_pointing_error_out_of_every_gyro():
    signals = {f"y{gyro}": f"difference{gyro}" for gyro in (1, 2, 3, 4)}
    matched = QUIET | {"telescope_scale": 1, "telescope_sigma": 0}
    steady, shaken = (
        short("gpb_four_gyros", 200, matched | {"pointing_error": on}, raw="readout1", **signals)
        for on in (False, True)
    )
    assert (shaken["raw"] - steady["raw"]).std() > 0.01
    for name in signals:
        np.testing.assert_allclose(shaken[name], steady[name], atol=1e-12)


@pytest.mark.study
class TestSingleStep:
    def test_the_loop_matches_the_gains_from_ten_percent(self):
        result = single_step(duration="5 day")
        error = result["gain_ratio"] / result.estimates["gain_ratio"].truth - 1
        assert error[0] == pytest.approx(-0.1)
        assert abs(error.sel(time=slice(2 * 86_400, None))).max() < 0.02

    def test_without_the_loop_the_gain_stays(self):
        result = single_step(duration="1 day", params={"gain_matching": False})
        assert (result["gain_ratio"] == 1).all()

    def test_the_sigmas_are_honest(self):
        runs = [single_step(duration="2 day", seed=seed).estimates for seed in range(12)]
        low, high = stats.chi2.interval(0.999, len(runs))
        for name in (*RATES, "gain_ratio"):
            assert low < sum((run[name].error / run[name].sigma) ** 2 for run in runs) < high


def test_the_single_step_filter_is_equations_17_to_23():
    """A plain Kalman filter on the decorrelated form, which has no noise on eta or xi."""
    signals = {"x": "filter.kalman.x", "P": "filter.kalman.P", "psi": "attitude.measured_roll"}
    signals |= {"lam": "sky.aberration", "r": "sky.earth", "dither": "dither"}
    result = short("gpb_1986", 2500, {"telescope_sigma": 0, "gain_matching": 0}, **signals)
    a0, c0, d1 = 1 / 3, 0.14042, -0.71915
    z, psi, lam, r, dither = (result[k].values for k in ("signal", "psi", "lam", "r", "dither"))

    def science(x, k):
        gain, d, A, b, G, F, pm_east, pm_north, east, north, alpha = x[2:]
        years, cos_d = 10 * k / 31_557_600, np.cos(0.143388494324956)
        north = lam[k, 0] - alpha * r[k, 0] - north + (pm_north - G) * years
        east = lam[k, 1] - alpha * r[k, 1] - east + (pm_east - F * cos_d) * years
        return gain * (north * np.sin(psi[k] + d) - east * np.cos(psi[k] + d)) + A * dither[k] + b

    first = 200
    x, P = result["x"].values[first], result["P"].values[first]
    for k in range(first, len(z)):
        # The prediction of the constant states is their last estimate.
        prior = x if k > first else result["x"].values[first - 1]
        slope = np.array([science(prior + 1e-30j * e, k).imag * 1e30 for e in np.eye(13)])
        A = a0 * slope + np.r_[a0 * c0 * (1 - d1), 4 / 9, np.zeros(11)]
        measured = z[k] - a0 * (science(prior, k) - slope @ prior)
        if k > first:
            gain = P @ A / (A @ P @ A + (a0 * c0 * 0.0454) ** 2)
            x, P = x + gain * (measured - A @ x), P - np.outer(gain, A @ P)
            updated, sigma = x, np.sqrt(np.diag(P))
        transition = np.eye(13)
        transition[0] = np.r_[-1, -4 / 9 / (a0 * c0), -slope[2:] / c0]
        transition[1, 1] = -1
        x = transition @ x + np.r_[measured / (a0 * c0), z[k] / a0, np.zeros(11)]
        P = transition @ P @ transition.T
    np.testing.assert_allclose(np.sqrt(np.diag(result["P"][-1])), sigma, rtol=1e-5)
    assert (abs(result["x"].values[-1] - updated) <= 1e-4 * sigma).all()


@pytest.mark.study
def test_the_1986_noise_has_the_five_hour_level_and_the_shapers_slope():
    noise = single_step(duration="10 day")["noise"].values
    frequencies, density = signal.welch(noise, 0.1, nperseg=240)
    shaper = signal.freqz([0.14042] * 2, [1, -0.71915], [1 / 600, 1 / 60], fs=0.1)[1]
    found = np.interp([1 / 600, 1 / 60], frequencies, density) / 2
    np.testing.assert_allclose(found, 10 * abs(0.0454 * shaper) ** 2, rtol=4 / np.sqrt(360))


@pytest.mark.parametrize(
    ("model", "estimator", "known"),
    [
        ("gpb_1986", "filter.", {"difference", "dither", "feedback"}),
        ("gpb_four_gyros", "reduction2.", {"difference2"}),
    ],
)
def test_no_estimator_sees_the_truth(model, estimator, known):
    nodes = check(ib.load(model)._model).nodes
    inside = [node for node in nodes if node.path.startswith(estimator)]
    sources = {tap.node.path for node in inside for tap in node.data_taps()}
    sources -= {node.path for node in inside}
    assert sources - known == {"attitude.roll_sensor", *EPHEMERIS}
