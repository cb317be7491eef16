import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.blocks import (
    Aberration,
    CircularOrbit,
    EarthEphemeris,
    EarthRotation,
    LightDeflection,
)
from ironbird.testing import assert_conforms, drive
from support import fault_of

ARCSEC = np.pi / 648_000
SPEED_OF_LIGHT = 299_792_458


def sky(period, duration, **signals):
    thesis = ib.load("gpb_sky", params={"mirrored_deflection": True})
    graph = thesis.extend(period=period, duration=duration)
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


@pytest.mark.parametrize(("start", "tai_less_utc"), [("1987-09-02", 23), ("2004-08-28", 32)])
def test_the_erfa_source_is_erfas_ephemeris(start, tai_less_utc):
    block = EarthEphemeris(start=start, source="erfa")
    earth = drive(block, period=100_003, samples=330, compiled=False)
    midnight = sum(erfa.cal2jd(*map(int, start.split("-"))))
    days = (earth.times["position"] + tai_less_utc + 32.184) / 86400
    about_sun, about_barycentre = erfa.epv00(midnight, days)
    np.testing.assert_allclose(earth.position, about_sun["p"], atol=1e-9, rtol=0)
    velocity = about_barycentre["v"] * erfa.DAU / 86400
    np.testing.assert_allclose(earth.velocity, velocity, atol=1e-3, rtol=0)


def test_the_erfa_source_conforms_across_its_tables():
    assert_conforms(EarthEphemeris(start="2004-08-28", source="erfa"), period="1.3 day")


@pytest.mark.parametrize("beta", [[6e-5, -5e-5, 7e-5], [0.3, 0.4, -0.6]])
def test_exact_aberration_is_erfas(beta):
    beta = np.array(beta)
    expected = erfa.ab([0, 0, 1], beta, 1e30, np.sqrt(1 - beta @ beta))[:2] / ARCSEC
    found = drive(Aberration(exact=True), [beta * SPEED_OF_LIGHT], compiled=False).out[0]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_exact_aberration_stops_at_the_speed_of_light():
    with pytest.raises(ib.RunError, match="not below that of light"):
        drive(Aberration(exact=True), [[3e8, 0, 0]], compiled=False)


def test_the_real_sky_is_erfas_apparent_place():
    place = {"right_ascension": 5.9909, "declination": 0.29394, "parallax": "10.4 mas"}
    real = {"ephemeris": "erfa", "exact_aberration": True, "mirrored_deflection": False}
    graph = ib.load("gpb_sky", params=place | real | {"start": "2004-08-28"})
    graph = graph.extend(period="29 day", duration="1 yr")
    graph.record(star="star", position="orbit.position", velocity="orbit.velocity")
    result = ib.run(graph, compiled=False)
    days = (result["star"].time.values + 64.184) / 86400
    orbit = np.empty(len(days), erfa.dt_pv)
    orbit["p"], orbit["v"] = result["position"], result["velocity"]
    observer = erfa.apcs13(2453245.5, days, orbit)
    apparent = erfa.s2c(*erfa.atciq(5.9909, 0.29394, 0, 0, 10.4e-3, 0, observer))
    y = np.array([np.sin(5.9909), -np.cos(5.9909), 0])
    axes = np.column_stack([np.cross(y, erfa.s2c(5.9909, 0.29394)), y])
    # ERFA takes the parallax from the barycentre, which is up to 0.01 au from the Sun.
    np.testing.assert_allclose(result["star"], apparent @ axes / ARCSEC, atol=1e-4, rtol=0)


def test_a_turning_orbit_plane_keeps_position_and_velocity_together():
    block = CircularOrbit(radius=7e6, inclination=1, node=2, inclination_rate=1e-4, node_rate=-2e-4)
    orbit = drive(block, period=1, samples=1001, compiled=False)
    slope = (orbit.position[2:] - orbit.position[:-2]) / 2
    np.testing.assert_allclose(orbit.velocity[1:-1], slope, atol=5e-3)
    turned = drive(
        CircularOrbit(radius=7e6, inclination=1.1, node=1.8), period=1000, samples=2, compiled=False
    )
    np.testing.assert_allclose(orbit.position[-1], turned.position[-1], atol=1e-6)


def test_the_earth_turns_as_erfa_has_it():
    turn = drive(EarthRotation(start="1987-09-02"), period="5 h", samples=10, compiled=False)
    days = -4504.5 + turn.times["out"] / 86400
    expected = erfa.c2t06a(erfa.DJ00, days + 55.184 / 86400, erfa.DJ00, days, 0, 0)
    found = Rotation.from_quat(turn.out).inv().as_matrix()
    np.testing.assert_allclose(found, expected, atol=0.3 * ARCSEC)
