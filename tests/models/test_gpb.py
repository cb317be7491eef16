"""The Gravity Probe B year."""

import json

import numpy as np
import pytest
from scipy import optimize, signal

import ironbird as ib
from ironbird.graphs.checks.check import check
from support import cli

RATES = ("geodetic", "frame_dragging")
ON = ["squid_noise", "bias_drift", "scale_factor_drift", "pointing_error", "converter"]
ON += ["roll_control_error", "roll_measurement_error"]
OFF = ["misalignment", "creep", "proper_motion", "polhode", "flux_jumps", "telemetry_gaps"]
QUIET = dict.fromkeys(ON, False)


def telemetry(duration="2 day", **params):
    return ib.run("gpb", duration=duration, params=QUIET | params)["signal"].values


@pytest.fixture(scope="module")
def year():
    return ib.run("gpb")


def test_a_year_recovers_both_rates(year):
    assert len(year["signal"]) == 3_155_760
    assert len(year["rates"]) == 5390
    for name, truth, limit in zip(RATES, (6.602, 0.04182), (0.65e-3, 0.45e-3), strict=True):
        estimate = year.estimates[name]
        assert (estimate.truth, estimate.unit) == (truth, "arcsec/yr")
        assert 0.9 * limit < estimate.sigma <= limit
        assert abs(estimate.error) < 3 * estimate.sigma


@pytest.mark.study
def test_the_sigmas_are_honest_with_the_truth_drawn_from_the_priors():
    study = ib.montecarlo("gpb", study="priors", workers=1).sel(estimate=list(RATES))
    assert (study["verdict"] == "consistent").all()
    assert (study["sigma"] <= [0.65e-3, 0.45e-3]).all()


def test_changed_rates_are_recovered():
    settings = ["geodetic_rate=5.5", "frame_dragging_rate=-100 mas/yr", "roll_period=3 min"]
    ran = cli("run", "gpb", "--json", *(f"--set={setting}" for setting in settings))
    estimates = json.loads(ran.out)["estimates"]
    for name, truth in zip(RATES, (5.5, -0.1), strict=True):
        assert estimates[name]["truth"] == pytest.approx(truth)
        assert abs(estimates[name]["value"] - truth) < 3 * estimates[name]["sigma"] < 2e-3


def test_the_signal_is_the_published_equation():
    graph = ib.load("gpb", params=QUIET).extend(duration=3000, period=30)
    graph.record(r="sky.earth", lam="sky.aberration")
    result = ib.run(graph, compiled=False)
    t, r, lam = result["r"].time.values, result["r"].values, result["lam"].values
    years, distance = t / 31_557_600, np.linalg.norm(r, axis=1)
    shift = (-2.5106e-3 + 4.0719266e-3 / (distance * (distance + r[:, 2])))[:, None] * r
    north = -6.602 * years + shift[:, 0] + lam[:, 0]
    east = -0.04182 * years * np.cos(0.143388494324956) + shift[:, 1] + lam[:, 1]
    roll = 2 * np.pi * t / 600
    expected = north * np.sin(roll) - east * np.cos(roll)
    np.testing.assert_allclose(result["signal"], expected, atol=1e-11, rtol=0)


def test_step_1_is_the_least_squares_fit_of_a_window_with_no_prior():
    graph = ib.load("gpb").extend(duration=4700)
    graph.record(
        psi="spacecraft.measured_roll", lam="sky.aberration", sigma="reduction.step1.sigma"
    )
    result = ib.run(graph, compiled=False)
    y, psi, lam = (result[k].sel(time=slice(960, 4620)).values for k in ("signal", "psi", "lam"))

    def residuals(x):
        gain, offset, north, east, bias = x
        model = (north + lam[:, 0]) * np.sin(psi + offset) - (east + lam[:, 1]) * np.cos(
            psi + offset
        )
        return (gain * model + bias - y) / 0.05

    fit = optimize.least_squares(residuals, [1, 0, 0, 0, 0], xtol=1e-14, ftol=1e-14, gtol=1e-14)
    sigma = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
    # It is linearised where the prior held it: 1e-3 away in d, which leaves terms of that order.
    np.testing.assert_allclose(result["sigma"][0], sigma, rtol=1e-2)
    assert np.abs((result["orbit_fit"][0] - fit.x) / sigma).max() < 1e-2


def test_a_truth_that_is_off_the_prior_does_not_move_the_rates(year):
    off = {"loop_twist": "100 arcsec", "readout.scale_factor_error": 0.01}
    for name, estimate in ib.run("gpb", params=off).estimates.items():
        assert abs(estimate.error - year.estimates[name].error) < 0.1 * estimate.sigma


def test_windows_that_flux_jumps_cut_short_do_no_harm():
    result = ib.run("gpb", duration="60 day", params={"flux_jumps": 1, "flux_jump_rate": "60 /day"})
    assert np.isnan(result["orbit_fit"]).any()
    for estimate in result.estimates.values():
        assert abs(estimate.error) < 3 * estimate.sigma


@pytest.mark.parametrize("switch", ON + OFF)
def test_each_switch_acts(switch):
    assert ib.load("gpb").params[switch] == (switch in ON)
    on, off = (ib.run("gpb", duration="5 day", params=QUIET | {switch: s}) for s in (True, False))
    assert not np.array_equal(on["orbit_fit"], off["orbit_fit"])


@pytest.mark.parametrize(
    ("switch", "rms"), [("pointing_error", 0.020), ("converter", 200 / 2**16 / np.sqrt(12))]
)
def test_white_error_sources_have_their_levels(switch, rms):
    error = telemetry(**{switch: True}) - telemetry()
    assert error.std() == pytest.approx(rms, rel=4 / np.sqrt(2 * len(error)))


def test_the_squid_noise_has_its_density_at_the_roll_frequency():
    noise = telemetry("60 day", squid_noise=True) - telemetry("60 day")
    frequencies, density = signal.welch(noise, 0.1, nperseg=600)
    segments = len(noise) / 600  # at least this many are independent
    assert density[np.isclose(frequencies, 1 / 600)] / 2 == pytest.approx(
        0.02023, rel=4 / np.sqrt(segments)
    )


def test_the_reduction_never_sees_the_truth():
    nodes = check(ib.load("gpb")._model).nodes
    inside = [node for node in nodes if node.path.startswith("reduction.")]
    sources = {
        tap.node.path for node in inside for tap in node.data_taps() if tap.node not in inside
    }
    known = {"sky.horizon", "sky.star_aberration", "sky.earth_position"}
    assert sources == known | {"readout.telemetry", "spacecraft.roll_sensor"}


def test_the_plot_shows_both_errors_in_their_envelopes(year, tmp_path):
    figure = ib.analysis.plot_errors(year, tmp_path / "errors.png")
    for name, panel in zip(RATES, figure.axes, strict=True):
        assert panel.lines[0].get_ydata()[-1] == year.estimates[name].error
        assert panel.get_ylabel() == "error [arcsec/yr]"
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")
