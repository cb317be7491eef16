"""Gravity Probe B's frames, its four gyros' equations and its sky options."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import ironbird as ib
from support import fault_of

ARCSEC = np.pi / 648_000
L, D = 1.36980711901732, -0.143388494324956
CLEAN_READOUT = dict.fromkeys(["squid_noise", "bias_drift", "scale_factor_drift", "converter"], 0)
SKEWED = CLEAN_READOUT | {
    "misalignment": True,
    "proper_motion": True,
    "telescope_null": ["2 arcsec", "-3 arcsec"],
    "loop_tilt": "7 arcsec",
    "loop_twist": "11 arcsec",
}


def sampled(model, params, **signals):
    graph = ib.load(model, params=params).extend(period="9.0017 day", duration="100 day")
    graph.record(**signals)
    return ib.run(graph, compiled=False)


def matrix(result, frame):
    return Rotation.from_quat(result[frame].values).inv().as_matrix()


@pytest.mark.parametrize("gyro", [1, 2, 3, 4])
def test_equation_4_73_and_the_chain_of_frames_give_one_signal(gyro):
    params = SKEWED | {"gyro": gyro}
    parts = {"star": "sky.star", "spin": "spacecraft.spin", "point": "spacecraft.pointing"}
    result = sampled("gpb", params, psi="spacecraft.roll", **parts)
    offset, (theta, phi) = (result["star"] - result["spin"].values).values, result["point"].values.T
    north, east = offset[:, 0] + theta, offset[:, 1] - phi
    psi = result["psi"].values + 11 * ARCSEC
    if gyro < 3:
        expected = -north * np.cos(psi) - east * np.sin(psi) + 2 - 7
    else:
        expected = north * np.sin(psi) - east * np.cos(psi) + 3 + 7
    np.testing.assert_allclose(result["signal"], expected, atol=1e-9, rtol=0)
    # The equation drops the product of null and twist, and the orbit's parallax of 1e-7 arcsec.
    expected += (3 if gyro < 3 else -2) * 11 * ARCSEC
    rotated = sampled("gpb_frames", params)["signal"]
    np.testing.assert_allclose(rotated, expected, atol=1e-6, rtol=0)


def test_the_frames_are_those_of_chapter_2():
    plane = {"inclination_offset": "2 deg", "node_rate": "10 deg/yr"}
    params = SKEWED | plane | {"mass_trim": ["1 arcsec", "2 arcsec", "30 deg"]}
    sky = {"own": "sky.own_shift", "bend": "sky.deflection", "par": "sky.parallax"}
    sky |= {"star": "sky.star", "r": "sky.orbit.position", "v": "sky.orbit.velocity"}
    result = sampled("gpb_frames", params, psi="spacecraft.roll_command", **sky)
    frames = {name: matrix(result, name) for name in result if name[1:].isdigit()}
    assert len(frames) == 15

    def between(frame, base):
        return frames[frame] @ frames[base].transpose(0, 2, 1)

    rows = [
        [-np.sin(D) * np.cos(L), -np.sin(D) * np.sin(L), np.cos(D)],
        [np.sin(L), -np.cos(L), 0],
        [np.cos(D) * np.cos(L), np.cos(D) * np.sin(L), np.sin(D)],
    ]
    np.testing.assert_allclose(frames["a0"][0], rows, atol=1e-14)
    own, bend, par, star = (result[name].values for name in ("own", "bend", "par", "star"))
    annual = star - result["v"].values @ np.transpose(rows)[:, :2] / 299_792_458 / ARCSEC
    for number, shift in enumerate([own, own + bend + par, annual, annual, star], 1):
        np.testing.assert_allclose(between(f"a{number}", "a0")[:, 2, :2] / ARCSEC, shift, atol=2e-7)
    np.testing.assert_allclose(between("a6", "a5")[:, 0, 1], np.sin(result["psi"]), atol=1e-14)

    np.testing.assert_array_equal(frames["b1"], frames["b0"])
    np.testing.assert_allclose(between("b2", "b0")[0, 2, :2] / ARCSEC, [2, 3], atol=1e-6)
    np.testing.assert_allclose(between("b3", "b0")[0, 2, :2] / ARCSEC, [2, -1], atol=1e-6)
    assert between("b3", "b0")[0, 0, 1] == pytest.approx(0.5)

    np.testing.assert_array_equal(frames["c1"], frames["c0"])
    angle = np.pi + 1.073175037e-3 * result["r"].time.values
    in_plane = 7020998.9 * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])
    found = np.einsum("kij,kj->ki", frames["c2"], result["r"].values)
    np.testing.assert_allclose(found, in_plane, atol=1e-4)
    normal = frames["c2"][:, 1]
    np.testing.assert_allclose(np.degrees(np.arccos(normal[:, 2])), 92)
    years = result["r"].time.values / 31_557_600
    np.testing.assert_allclose(np.arctan2(normal[:, 0], -normal[:, 1]), L + np.radians(10) * years)
    assert frames["c3"][:, 2, 2] == pytest.approx(1, abs=1e-5)


def test_the_polhode_scales_the_signal():
    steady = sampled("gpb", CLEAN_READOUT)["signal"]
    wobble = {"polhode": True, "polhode_amplitude": 0.02, "polhode_phase": "40 deg"}
    scale = 1 + 0.02 * np.cos(2 * np.pi * steady.time / 3600 + np.radians(40))
    np.testing.assert_allclose(sampled("gpb", CLEAN_READOUT | wobble)["signal"], scale * steady)


@pytest.mark.parametrize("gyro", [0, 2.5, 5])
def test_there_are_four_gyros(gyro):
    assert "is not one of its choices" in fault_of(ib.load, "gpb", params={"gyro": gyro})


@pytest.mark.parametrize(
    "params",
    [
        {"gyro": 1, "misalignment": True, "loop_tilt": "5 arcsec", "loop_twist": "10 arcsec"},
        {"start": "2004-08-28", "right_ascension": "343.26 deg", "declination": "16.84 deg"},
        {"inclination_offset": "0.5 deg", "node_rate": "20 deg/yr", "exact_aberration": True},
    ],
    ids=["gyro", "star", "orbit"],
)
def test_the_reduction_follows_the_options(params):
    estimates = ib.run(
        "gpb", params=params | {"frame_dragging_rate": 2}, duration="90 day"
    ).estimates
    for estimate in estimates.values():
        assert abs(estimate.error) < 4 * estimate.sigma < 0.05


def test_the_real_sky_changes_the_signal_but_not_the_fit():
    graphs = (ib.load(name).extend(period=50, duration=4700) for name in ("gpb", "gpb_erfa"))
    almanac, real = (ib.run(graph, compiled=False) for graph in graphs)
    assert 0.01 < abs(real["signal"] - almanac["signal"]).max() < 0.1
    np.testing.assert_allclose(real["orbit_fit"], almanac["orbit_fit"], atol=2e-3)
