from datetime import date

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ironbird as ib
from ironbird.graphs.text.library import bundled
from ironbird.testing import drive

YEAR, ROLL = 365.25 * 86400, 2 * np.pi / 77.5


def test_the_run_records_only_telemetry_and_ephemeris_and_no_step_is_told_a_truth():
    text = bundled()["gpb_flight"].path.read_text("utf-8")
    records, steps = text.split("    record:")[1].split("    estimates:")[0].split("    analysis:")
    ends = {line.split()[1] for line in records.splitlines()[1:]}
    telemetry = {f"gyro{g}.{port}" for g in "1234" for port in ("signal", "harmonics")}
    known = {"mission.star", "mission.segment", "mission.recording", "seen"}
    assert ends == telemetry | known | {"attitude.measured_roll"}
    assert not any(word in steps for word in ("_rate", "london", "tru", "inherit: true"))


def test_the_mission_has_the_dated_segments_and_the_annual_aberration_of_im_pegasi():
    graph = ib.Graph("calendar", period="1 day", duration="323 day")
    # A far orbit, which neither hides the star nor adds to its aberration.
    graph.add("mission", "gpb_flight_mission", **{"sky.orbit.rate": 1e-12, "sky.orbit.phase": 0})
    graph.record(star="mission.star", segment="mission.segment")
    result = ib.run(graph, compiled=False)
    days = [(date(2004, *d) - date(2004, 9, 4)).days for d in ((9, 13), (9, 23), (9, 25), (11, 10))]
    assert list(np.flatnonzero(np.diff(result["segment"]))[:4] + 1) == days
    assert list(np.unique(result["segment"])) == list(range(7))
    star = erfa.s2c(erfa.tf2a("+", 22, 53, 2.27), erfa.af2a("+", 16, 50, 28.3))
    east = np.cross([0, 0, 1], star) / np.hypot(*star[:2])
    velocity = erfa.epv00(2453252.5, np.arange(323.0))[1]["v"] / erfa.DC
    wanted = velocity @ np.transpose([np.cross(star, east), east]) * erfa.DR2AS
    np.testing.assert_allclose(result["star"], wanted, atol=0.12)


def test_the_orbit_fits_of_a_known_motion_are_the_sum_of_their_terms():
    """The readout is made here, with a strong torque that scipy integrates."""
    times, rates, k, start = 30.0 * np.arange(400), np.array([-660, 40]), 3e-7, [0.3, -0.2]

    def star(t):
        return np.array([12 + 5 * np.sin(t / 300), -9 + 0 * t])

    def slope(t, spin):
        return rates / YEAR + k * (star(t) - spin)[::-1] * [1, -1]

    spin = solve_ivp(slope, times[[0, -1]], start, t_eval=times, rtol=1e-9, atol=1e-12).y
    mu, psi, scale = star(times) - spin, ROLL * times + 2e-4, 1 + 0.01 * np.sin(times / 90)
    found = drive(
        ib.load("gpb_flight_orbits"),
        signal=1.001 * scale * (mu[0] * np.sin(psi - np.pi / 2) - mu[1] * np.cos(psi - np.pi / 2))
        + 7,
        roll=ROLL * times,
        star=star(times).T,
        recording=np.arange(400) % 100 < 64,
        segment=np.ones(400),
        scale_factor=scale,
        polhode_angle=np.zeros(400),
        period=30,
        compiled=False,
    )
    np.testing.assert_array_equal(found.group, [np.nan, 1, 1, 1])
    left = found.fit - found.common @ [*rates, 0] - found.own @ [*start, 1e-3, 2e-4, k / 3e-9, 0]
    # The torque alone moves the spin by 10 mas an orbit, and the rates by 60.
    assert np.abs(left[1:, :2]).max() < 5e-4 and np.abs(left[1:, 2:]).max() < 2e-5


@pytest.mark.study
def test_a_run_recovers_both_rates_and_ignoring_the_torques_does_not():
    found = ib.run("gpb_flight").estimates
    for rate, truth in (("geodetic", -6.6061), ("frame_dragging", -0.0392)):
        fitted, ignored = found[rate], found[f"ignored_{rate}"]
        assert fitted.truth == pytest.approx(truth) and fitted.unit == "arcsec/yr"
        assert fitted.sigma < 7e-3 and abs(fitted.error) < 3.5 * fitted.sigma
        assert abs(ignored.error) > 10 * ignored.sigma
    for gyro in "1234":
        assert abs(found[f"fit{gyro}_misfit"].error) < 4 * found[f"fit{gyro}_misfit"].sigma
