import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ironbird as ib
from ironbird.blocks import CircularOrbit, EarthEphemeris, LightDeflection
from ironbird.testing import drive
from support import fault_of

ARCSEC = np.pi / 648_000
SPEED_OF_LIGHT = 299_792_458


def sky(period, duration, **signals):
    graph = ib.load("gpb_sky").extend(period=period, duration=duration)
    graph.record(**signals)
    return ib.run(graph, compiled=period == 10)


def test_reference_values_at_the_start_and_after_100_days():
    result = sky("100 day", "101 day", r="earth", total="aberration", bend="deflection")
    position = [[-0.161896, 0.989355, -0.114958], [0.509349, 0.017403, 0.842583]]
    annual = np.array([[10.15289, 3.37643], [1.53113, -20.74183]])
    orbital = np.array([[-5.13090, 0], [0.18145, 0]])
    np.testing.assert_allclose(result["r"], position, atol=6e-7, rtol=0)
    np.testing.assert_allclose(result["total"], annual + orbital, atol=1e-5, rtol=0)
    bend = [[-0.5812, 3.5518], [14.8175, 0.5063]]
    np.testing.assert_allclose(1e3 * result["bend"], bend, atol=1e-4, rtol=0)


def test_parallax_opposes_the_earths_position():
    result = sky("100 day", "101 day", r="earth", shift="parallax")
    np.testing.assert_allclose(result["shift"], -2.5106e-3 * result["r"].values[:, :2])


def test_visibility_over_a_year():
    visible = sky(10, "1 yr", visible="visible")["visible"]
    edges = visible.time.values[1:][np.diff(visible.values)]
    assert (edges[0], edges[1]) == (960, 4620 + 10)
    assert len(edges) // 2 == 5390
    assert visible.mean() == pytest.approx(0.627, abs=5e-4)


def test_the_almanac_agrees_with_erfa():
    earth = drive(EarthEphemeris(start="1987-09-02"), period="5 day", samples=74, compiled=False)
    days = -4504.5 + 5 * np.arange(74)
    heliocentric, _ = erfa.epv00(erfa.DJ00, days)
    of_date = erfa.pmat06(erfa.DJ00, days)
    position, velocity = (erfa.rxp(of_date, heliocentric[key]) for key in "pv")
    assert np.abs(earth.position - position).max() < np.radians(0.02)
    error = (earth.velocity - velocity * erfa.DAU / 86400) / SPEED_OF_LIGHT / ARCSEC
    assert np.abs(error).max() < 0.072


def test_the_velocity_is_the_derivative_of_the_position():
    earth = drive(EarthEphemeris(start="2004-09-04T06:00"), period=600, samples=3, compiled=False)
    slope = (earth.position[2] - earth.position[0]) * erfa.DAU / 1200
    np.testing.assert_allclose(earth.velocity[1], slope, atol=1e-3)


def test_a_circular_orbit_follows_gravity():
    block = CircularOrbit(radius="7000 km", inclination="51.6 deg", node=1, phase=2)
    orbit = drive(block, period=500, samples=12, compiled=False)

    def gravity(t, y):
        return np.r_[y[3:], -3.986004418e14 * y[:3] / np.linalg.norm(y[:3]) ** 3]

    first, times = np.r_[orbit.position[0], orbit.velocity[0]], orbit.times["position"]
    flown = solve_ivp(gravity, (0, 5500), first, "DOP853", times, rtol=1e-12, atol=1e-6)
    np.testing.assert_allclose(orbit.position, flown.y[:3].T, atol=1e-2)
    normal = np.cross(orbit.position[0], orbit.velocity[0])
    assert np.degrees(np.arccos(normal[2] / np.linalg.norm(normal))) == pytest.approx(51.6)
    assert np.arctan2(normal[0], -normal[1]) == pytest.approx(1)


def test_light_is_bent_as_erfa_has_it():
    position = np.array([0.3, -0.2, 0.9])
    distance, star = np.linalg.norm(position), np.array([0.0, 0, 1])
    expected = erfa.ldsun(star, position / distance, distance)[:2] / ARCSEC
    bent = drive(LightDeflection(), [position], compiled=False).out[0]
    np.testing.assert_allclose(bent, expected, rtol=1e-6)


def test_a_bad_date_is_refused():
    assert "start: '2/9/87' is not a date" in fault_of(
        drive, EarthEphemeris(start="2/9/87"), samples=1
    )
