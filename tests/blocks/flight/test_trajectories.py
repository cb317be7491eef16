import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from sgp4.api import Satrec, jday
from sgp4.io import fix_checksum

import ironbird as ib
from ironbird.blocks import BallisticTrajectory, CircularOrbit, KeplerOrbit, TLEOrbit
from ironbird.testing import drive
from support import fault_of

GM, RADIUS, SPIN = 3.986004418e14, 6378137, np.array([0, 0, 7.292115e-5])
ONE = "1 99999U 24001A   24001.00000000  .00000000  00000-0  10000-3 0  9993"
TWO = "2 99999  51.6000  30.0000 0010000  40.0000  50.0000 15.20000000    11"


def fly(block, period, samples=20, **more):
    return drive(block, period=period, samples=samples, compiled=False, **more)


def integrated(out, push=0):
    def slope(t, x):
        return np.r_[x[3:], push - GM * x[:3] / np.linalg.norm(x[:3]) ** 3]

    times, first = out.times["position"], np.r_[out.position[0], out.velocity[0]]
    return solve_ivp(slope, times[[0, -1]], first, "DOP853", times, rtol=1e-13, atol=1e-9).y.T


@pytest.mark.parametrize("eccentricity", [0, 0.3, 0.95])
def test_a_kepler_orbit_follows_gravity(eccentricity):
    size = 7e6 / (1 - eccentricity)
    angles = {"inclination": 1, "node": 2, "perigee": 3, "mean_anomaly": -0.01}
    out = fly(KeplerOrbit(semi_major_axis=size, eccentricity=eccentricity, **angles), 700)
    assert_allclose(np.c_[out.position, out.velocity], integrated(out), atol=0.01)


def test_the_thesis_orbit():
    out = fly(KeplerOrbit(semi_major_axis=RADIUS + 6e5, inclination=0.35, node=1), 5801.23 / 4, 5)
    circle = fly(CircularOrbit(radius=RADIUS + 6e5, inclination=0.35, node=1), 5801.23 / 4, 5)
    assert_allclose(out.position, circle.position, atol=1e-5)
    assert_allclose(np.linalg.norm(out.velocity, axis=1), 7557.865, atol=5e-4)
    assert np.linalg.norm(out.position[4] - out.position[0]) < 7558 * 0.005


def test_j2_makes_a_sun_synchronous_orbit():
    orbit = KeplerOrbit(semi_major_axis=RADIUS + 8e5, inclination="98.6 deg", j2=True)
    out = fly(orbit, "10 day", 2)
    normal = np.cross(out.position[1], out.velocity[1])
    assert np.degrees(np.arctan2(normal[0], -normal[1])) == pytest.approx(9.856, abs=0.03)
    out = fly(KeplerOrbit(semi_major_axis=8e6, eccentricity=0.1, inclination=1, j2=True), 0.01, 3)
    assert_allclose((out.position[2] - out.position[0]) / 0.02, out.velocity[1], atol=1e-5)


def test_ballistic_flight_with_thrust():
    push = np.array([1.0, -2, 0.5])
    block = BallisticTrajectory(latitude=0.6, altitude=1e5, launch=[300, -200, 2500], earth_angle=1)
    out = fly(block, 10, acceleration=np.tile(push, (20, 1)))
    assert_allclose(np.c_[out.position, out.velocity], integrated(out, push), atol=1e-5)
    up = np.array([np.cos(0.6) * np.cos(1), np.cos(0.6) * np.sin(1), np.sin(0.6)])
    east = np.array([-np.sin(1), np.cos(1), 0])
    over_ground = out.velocity[0] - np.cross(SPIN, out.position[0])
    assert_allclose([east, np.cross(up, east), up] @ over_ground, [300, -200, 2500])


def test_a_date_sets_the_sidereal_angle_and_the_ground_stops_a_fall():
    out = fly(BallisticTrajectory(launch=[0, 0, 50], start="2020-06-01T03:00"), 1)
    angle = np.arctan2(out.position[:, 1], out.position[:, 0]) % (2 * np.pi)
    assert angle[0] == pytest.approx(erfa.gmst82(*jday(2020, 6, 1, 3, 0, 0)), abs=1e-9)
    assert out.height.max() == pytest.approx(128, abs=1)
    assert_allclose(out.height[12:], 0, atol=1e-6)
    assert_allclose(np.diff(angle[12:]), SPIN[2])


def test_elements_give_sgp4_across_windows_and_sets(tmp_path):
    later = fix_checksum(ONE.replace("24001.0", "24002.0"))
    (path := tmp_path / "sets.txt").write_text(f"TITLE\r\n{later}\r\n{TWO}\r\n\r\n{ONE}\n{TWO}\n")
    out = fly(TLEOrbit(path=path, start="2024-01-01T01:00"), 10, 4200, chunk=1000)
    for k, line in (0, ONE), (3950, ONE), (3970, later), (4199, later):
        _, r, v = Satrec.twoline2rv(line, TWO).sgp4(*jday(2024, 1, 1, 1, 0, 10 * k))
        assert_allclose(np.r_[out.position[k], out.velocity[k]], 1e3 * np.r_[r, v], atol=1e-3)


def test_a_decayed_satellite_is_reported_only_when_it_is_reached():
    block = TLEOrbit(lines=[fix_checksum(ONE.replace("10000-3", "50000-1")), TWO])
    assert np.isfinite(fly(block, "1 h").position).all()
    assert "SGP4 fails at t =" in fault_of(fly, block, "1 h", 4000)


@given(st.integers(0, 137), st.sampled_from("0 9-.xé"))
def test_damaged_elements_are_refused_or_still_an_orbit(place, character):
    text = ONE + TWO
    text = text[:place] + character + text[place + 1 :]
    try:
        out = fly(TLEOrbit(lines=[text[:69], text[69:]]), 1, 1)
    except ib.ModelError as error:
        assert "set-up failed" not in str(error)
    else:
        assert np.linalg.norm(out.position) > RADIUS


OTHER = [fix_checksum(line.replace("99999", "99998")) for line in (ONE, TWO)]


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (KeplerOrbit(semi_major_axis="600 km"), "inside the Earth"),
        (BallisticTrajectory(launch=[0, 0, 1]), "one of start and earth_angle"),
        (BallisticTrajectory(launch=[0, 1], earth_angle=0), "vector of 3"),
        (TLEOrbit(), "one of path and lines"),
        (TLEOrbit(lines=[ONE]), "pairs"),
        (TLEOrbit(lines=[ONE, TWO.replace("51.6", "52.6")]), "line 2 fails its checksum"),
        (TLEOrbit(lines=[ONE, OTHER[1]]), "cannot be read"),
        (TLEOrbit(lines=[ONE, TWO, *OTHER]), "several satellites"),
        (TLEOrbit(lines=[ONE, TWO], satellite=5), "no satellite 5"),
    ],
)
def test_faults(block, words):
    assert words in fault_of(fly, block, 1)
