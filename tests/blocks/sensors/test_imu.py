import allantools
import numpy as np
import pytest

from ironbird.blocks import IMU
from ironbird.testing import assert_conforms, assert_spectrum, drive
from support import fault_of

G = 9.80665
DEG_PER_HOUR = np.pi / 180 / 3600
COUNT = 2**19


def assert_allan(samples, period, expected):
    taus = period * np.array([4, 32, 256, 2048])
    taus, found, *_ = allantools.oadev(samples, rate=1 / period, data_type="freq", taus=taus)
    room = 4 / np.sqrt(2 * 0.9 * len(samples) * period / taus) + 0.03 * (period / taus) ** 0.5
    assert np.all(np.abs(found / expected(taus) - 1) < room), found / expected(taus)


@pytest.mark.parametrize("period", [0.01, 2])
def test_each_gyro_term_has_its_allan_deviation(period):
    gyro = IMU(
        random_walk=["0.15 deg/sqrt(h)", 0, 0],
        bias_instability=[0, "2 °/h", 0],
        rate_random_walk=[0, 0, "3 deg/h/sqrt(h)"],
    )
    out = drive(gyro, np.zeros((COUNT, 3)), period=period, units="rad/s").out / DEG_PER_HOUR
    assert_allan(out[:, 0], period, lambda tau: 0.15 * 60 / np.sqrt(tau))
    assert_allan(out[:, 1], period, lambda tau: 2)
    assert_allan(out[:, 2], period, lambda tau: 3 / 60 * np.sqrt(tau / 3))


def test_the_terms_of_an_accelerometer_add_and_its_axes_are_independent():
    block = IMU(random_walk="0.03 m/s/sqrt(h)", bias_instability="20 µg")
    result = drive(block, np.zeros((COUNT, 3)), period=0.1)
    assert result.units["out"] == "m/s**2"
    assert_allan(result.out[:, 0], 0.1, lambda tau: np.hypot(0.03 / 60 / tau**0.5, 20e-6 * G))
    for part in (result.out - result.true_bias, np.diff(result.true_bias, axis=0)):
        assert np.abs(np.corrcoef(part.T) - np.eye(3)).max() < 5 / np.sqrt(COUNT)


@pytest.mark.parametrize("period", [1e-3, 1])
def test_a_noise_density_in_micro_g_is_one_sided(period):
    out = drive(IMU(asd="50 µg/sqrt(Hz)"), np.zeros((2**15, 3)), period=period).out
    assert_spectrum(out, 50e-6 * G, period=period)


@pytest.mark.parametrize(
    ("bias", "wire", "value"),
    [
        ("2 mg", "m/s**2", 2e-3 * G),
        ("2 ug", "g0", 2e-6),
        ("1 g", None, G),
        ("3 mGal", None, 3e-5),
        ("36 deg/h", "deg/s", 0.01),
        ("36 deg/h", None, 36 * DEG_PER_HOUR),
        ("70 mdps", "deg/s", 0.07),
        (0.5, "deg/s", 0.5),
    ],
)
def test_data_sheet_units(bias, wire, value):
    assert drive(IMU(bias=bias), [0.0], units=wire, compiled=False).out == pytest.approx([value])


def test_fixed_errors_then_steps_then_range():
    skew = np.array([[0, 1e-2, 0], [-2e-2, 0, 0], [0, 3e-2, 0]])
    block = IMU(
        bias=[0.1, 0, -0.2], scale_error="2 %", misalignment=skew, resolution=0.125, range=[9, 9, 2]
    )
    u = np.random.default_rng(0).uniform(-3, 3, (40, 3))
    steps = np.rint((1.02 * u + u @ skew.T + [0.1, 0, -0.2]) * 8) / 8
    result = drive(block, u, compiled=False)
    assert np.array_equal(result.out, np.clip(steps, [-9, -9, -2], [9, 9, 2]))
    assert np.array_equal(result.clipped, np.abs(steps[:, 2]) > 2)


def test_it_is_ideal_by_default_and_passes_a_missing_axis():
    u = [[1.5, np.nan, -3], [1e-20, 2, 3]]
    assert np.array_equal(drive(IMU(), u, compiled=False).out, u, equal_nan=True)


def test_randomize_draws_the_fixed_errors_for_each_run():
    block = IMU(bias=1, scale_error=0.1, misalignment="10 mrad", randomize=True)
    axes = 200
    out = drive(block, np.vstack([np.zeros(axes), np.eye(axes)])).out
    errors = out[1:] - out[0] - np.eye(axes)
    assert out[0].std() == pytest.approx(1, rel=0.2)
    assert np.diag(errors).std() == pytest.approx(0.1, rel=0.2)
    assert errors[~np.eye(axes, dtype=bool)].std() == pytest.approx(0.01, rel=0.015)


def test_a_triad_conforms():
    block = IMU(random_walk=0.1, bias_instability=0.1, rate_random_walk=0.1, range=1)
    assert_conforms(block, np.ones((60, 3)))


@pytest.mark.parametrize(
    ("settings", "wire", "words"),
    [
        ({"bias": [1, 2]}, None, "one for each axis"),
        ({"asd": 1, "random_walk": 1}, None, "both"),
        ({"misalignment": np.eye(3)}, None, "zeros on its diagonal"),
        ({"bias": "1 mg"}, "rad/s", "cannot be converted"),
        ({"random_walk": "1 deg/h"}, "rad/s", "cannot be converted"),
        ({}, "g", "gravity is g0"),
    ],
)
def test_bad_data_sheets_are_refused(settings, wire, words):
    assert words in fault_of(drive, IMU(**settings), np.zeros((1, 3)), units=wire)
