import numpy as np
import pytest
from numpy.testing import assert_allclose

import ironbird as ib
from ironbird.blocks import DoubleProbe, Magnetometer
from ironbird.testing import drive
from support import fault_of

V, B, E = [7500.0, 0, 0], [0, 0, 3e-5], [0, 0.01, 0]


def probe(inputs=None, **settings):
    given = {"velocity": V, "magnetic": B, "electric": E} | (inputs or {})
    block = DoubleProbe(**{"booms": [0, 10, 0]} | settings)
    return drive(block, inputs={port: [value] for port, value in given.items()}, compiled=False)


@pytest.mark.parametrize(
    ("kelvin", "volts"), [(1300, -0.380519), (1330, -0.390608), (1500, -0.448309)]
)
@pytest.mark.parametrize("more", [{"radius": 0.01}, {"radius": 0.3, "density": 1e9}])
def test_the_floating_potential(kelvin, volts, more):
    assert_allclose(probe(temperature=kelvin, **more).sheath_potential, volts, atol=5e-7)


def test_the_sheath_resistance_with_its_alpha_and_beta():
    held, lower, floating = (
        probe(radius="1 cm", potential=volts).sheath_resistance[0, 0, 0] for volts in (0, -1, None)
    )
    assert held == pytest.approx(99361, abs=0.5)
    assert floating == pytest.approx(2.96753e6, abs=5)
    assert held * 4 * np.pi * 0.01**2 == pytest.approx(124.861, abs=5e-4)
    assert np.log(lower / held) == pytest.approx(8.92655, abs=5e-6)


@pytest.mark.parametrize(("ohms", "loss"), [(1e7, 0.37245), (1e8, 0.056025), (1e9, 0.0059000)])
def test_loading_takes_its_share_of_the_whole_signal(ohms, loss):
    out = probe(radius="1 cm", meter_resistance=ohms).out
    assert_allclose(1 - out / (0.01 - 0.225), loss, rtol=2e-5)


def test_the_reference_voltage():
    out = probe(radius=0.01, temperature_difference=30, work_function=0.005, meter_resistance=1e9)
    assert_allclose(out.voltage, -2.122171, atol=5e-7)


def test_boom_errors():
    field = np.full(3, 0.01 / 3**0.5)
    errors = {"length_error": ["1 mm", 0], "deflection": [[0, 0, 0], [0, 0.01, 0.01]]}
    out = probe({"electric": field, "magnetic": [0.0] * 3}, booms=[[10, 0, 0]] * 2, **errors).out
    assert_allclose(out[0] - field[0], [0.57735e-6, 11.541e-6], rtol=5e-5)


@pytest.mark.parametrize("offset", [0.05, [0.05, 0.05]])
def test_an_offset_adds_volt_for_volt(offset):
    out = probe({"offset": offset}, booms=[[0, 10, 0], [2, 0, 0]])
    assert_allclose(out.voltage[0], [-2.1, 0.05])


def test_grains_and_noise_scatter_as_stated():
    count, booms = 800, {"booms": [[2, 0, 0]] * 800}
    grains = probe(radius="1 cm", grain_sigma="30 mV", **booms).voltage
    assert grains.std() == pytest.approx(2**0.5 * 0.0423e-3, rel=4 / (2 * count) ** 0.5)
    assert probe(sigma="1 mV/m", **booms).out.std() == pytest.approx(
        1e-3, rel=4 / (2 * count) ** 0.5
    )


@pytest.mark.parametrize("speed", [0.0, 3e5])
def test_a_probe_that_cannot_float_stops_the_run(speed):
    with pytest.raises(ib.RunError, match="floats only"):
        probe({"velocity": [speed, 0, 0]}, radius=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"booms": [0, 0, 0]}, "not zero"),
        ({"meter_resistance": 1e9}, "radius: needs a value"),
        ({"radius": 0.01, "temperature_difference": -1300}, "above 0 K"),
        ({"radius": 0.01, "density": 0}, "out of range"),
        ({"deflection": [0, 0.1, 0]}, "normal to the boom"),
        ({"length_error": -10}, "leaves no boom"),
        ({"work_function": [1, 2]}, "one for each"),
    ],
)
def test_probe_faults(settings, words):
    assert words in fault_of(probe, **settings)


def test_a_magnetometer_scales_offsets_rounds_and_clips():
    scale = [[2, 0.5, 0], [0, 1, 0], [0, 0, 1]]
    block = Magnetometer(scale=scale, bias="100 nT", resolution="0.25 uT", range="50 uT")
    out = drive(block, [[10, 20.1, -60], [1, 2, np.nan]], units="uT", compiled=False)
    assert_allclose(out.out, [[30.25, 20.25, -50], [3, 2, np.nan]])
    assert list(out.clipped) == [True, False]


def test_a_magnetometers_noise_density():
    block = Magnetometer(asd="1 nT/sqrt(Hz)", unit="nT")
    out = drive(block, np.zeros((800, 3)), period="1/200 s", compiled=False).out
    assert_allclose(np.cov(out.T), 100 * np.eye(3), atol=400 * (2 / 800) ** 0.5)
    assert "both" in fault_of(drive, Magnetometer(asd=1, sigma=1), [B])
