from datetime import datetime, timedelta

import erfa
import numpy as np
import ppigrf
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.blocks import IGRF
from ironbird.testing import drive
from support import fault_of


def spherical(km, colatitude, longitude, period=1, compiled=False, **settings):
    """Up, south and east at each place."""
    theta, phi = np.radians(np.atleast_1d(colatitude)), np.radians(np.atleast_1d(longitude))
    up = np.c_[np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    east = np.c_[-np.sin(phi), np.cos(phi), 0 * phi]
    block = IGRF(frame="earth_fixed", **settings)
    out = drive(block, 1e3 * np.c_[km] * up, period=period, compiled=compiled).out
    return np.einsum("kti,ti->tk", [up, np.cross(east, up), east], out)


@pytest.mark.parametrize(
    ("place", "degree", "expected"),
    [
        ((6978.137, 90, 0), 13, (9526.8, -20662.2, -2512.1)),
        ((6978.137, 70, -100), 13, (-23423.0, -20748.9, 2074.2)),
        ((6828.137, 52.16, -75.48), 13, (-37765.6, -16698.6, -3070.4)),
        ((6978.137, 90, 0), 1, (-2490.4, -22476.5, -3824.2)),
    ],
)
def test_reference_values(place, degree, expected):
    assert_allclose(spherical(*place, start="2007-01-01", degree=degree)[0], expected, atol=0.1)


def test_compiled_equals_ppigrf_at_random_places_and_dates():
    rng, count = np.random.default_rng(0), 300
    for _ in range(3):
        start = datetime(1900, 1, 1) + timedelta(hours=int(rng.integers(80 * 8766)))
        step = (datetime(2030, 1, 1) - start).days // count
        dates = [start + timedelta(days=step * k) for k in range(count)]
        place = rng.uniform([6350, 0, -180], [9000, 180, 180], (count, 3)).T
        ours = spherical(*place, f"{step} day", compiled=True, start=start.isoformat())
        theirs = np.einsum("ktt->tk", ppigrf.igrf_gc(*place, dates))
        assert abs(ours - theirs).max() < 1e-6  # nT


def test_the_poles_are_not_special():
    out = spherical([7000, 7000], [0, 1e-7], [0, 0], start="2020-01-01", frozen=True)
    assert_allclose(out[0], out[1], atol=1e-3)


def test_inertial_axes_turn_with_sidereal_time():
    r = np.tile([5e6, 3e6, 4e6], (3, 1))
    turns = Rotation.from_rotvec(np.outer(erfa.gmst82(2460000.5, [0, 0.25, 0.5]), [0, 0, 1]))
    settings = {"period": "6 h", "compiled": False}
    fixed = drive(IGRF(start="2023-02-25", frame="earth_fixed"), turns.inv().apply(r), **settings)
    out = drive(IGRF(start="2023-02-25"), r, **settings).out
    assert_allclose(out, turns.apply(fixed.out), atol=0.05)


def test_dates_and_places_out_of_range():
    assert "covers 1900" in fault_of(spherical, 7000, 90, 0, start="2031-01-01")
    twice = [7000] * 2, [90] * 2, [0] * 2, "2 yr"
    with pytest.raises(ib.RunError, match="frozen"):
        spherical(*twice, start="2029-01-01")
    assert not np.ptp(spherical(*twice, start="2029-01-01", frozen=True), axis=0).any()
    with pytest.raises(ib.RunError, match="metres"):
        spherical(7, 90, 0, start="2020-01-01")
