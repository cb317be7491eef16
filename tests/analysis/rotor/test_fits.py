"""The fits of a period history and of the position signal, on data from the blocks."""

import numpy as np
import pytest

import ironbird as ib
from ironbird.analysis.rotor import fit_polhode, fit_unbalance
from ironbird.blocks.rotor import AveragedRotor, FreeRotor, RotorPosition
from ironbird.blocks.rotor.rotor import PRESETS
from ironbird.testing import drive
from support import fault_of, write_model

DAY = 86400


def periods(gyro, side=3, noise=1e-3):
    rotor = AveragedRotor(preset=f"gpb{gyro}", side=side, spin_down_time=np.inf)
    exact = drive(rotor, period=DAY, samples=365, compiled=False).polhode_period
    return exact * (1 + noise * np.random.default_rng(gyro).standard_normal(365))


def sigmas_off(found, name, truth):
    return np.abs((found[name] - truth) / found[f"{name}_sigma"]).max()


@pytest.mark.parametrize(
    ("gyro", "side", "q2_bound", "time_bound"),
    [(1, 3, 0.0013, 0.0011), (2, 3, 0.0004, 0.0006), (1, 1, 0.00013, 0.0005), (2, 1, 6e-5, 0.0003)],
)
def test_the_sigmas_are_the_cramer_rao_bounds(gyro, side, q2_bound, time_bound):
    found, truth = fit_polhode(periods(gyro, side), period="1 day"), PRESETS[f"gpb{gyro}"]
    assert sigmas_off(found, "q2", truth["q2"]) < 3
    assert sigmas_off(found, "asymptotic_period", truth["asymptotic_period"] / 3600) < 3
    assert sigmas_off(found, "dissipation_time", truth["dissipation_time"] / DAY) < 3
    # The bounds are given to one or two digits, and the noise is estimated from 365 samples.
    assert found["q2_sigma"] == pytest.approx(q2_bound, rel=0.25)
    relative = found["dissipation_time_sigma"] / found["dissipation_time"]
    assert relative == pytest.approx(time_bound, rel=0.25)
    assert found["q2_determined"] and not found.attrs["notices"]
    assert abs(found["cost"].idxmin() - truth["q2"]) < 0.02
    if side == 1:
        assert found["crossing_time"] == pytest.approx({1: 18.16, 2: 43.69}[gyro], abs=0.02)


@pytest.mark.study
@pytest.mark.parametrize(("gyro", "side"), [(1, 3), (2, 3), (3, 3), (4, 3), (1, 1), (2, 1)])
def test_exact_periods_give_the_exact_rotor(gyro, side):
    found, truth = fit_polhode(periods(gyro, side, 0), period=DAY), PRESETS[f"gpb{gyro}"]
    assert found["q2"] == pytest.approx(truth["q2"], abs=1e-4)
    assert found["dissipation_time"] == pytest.approx(truth["dissipation_time"] / DAY, rel=1e-4)


def test_three_exponentials_agree_with_the_theory():
    found = fit_polhode(periods(1), period=DAY, method="exponentials")
    assert found["q2_determined"] and sigmas_off(found, "q2", 0.303) < 3
    assert 1 + found["amplitudes"].sum() == pytest.approx(2.14 / 0.867, rel=0.01)


def test_periods_that_never_change_determine_nothing():
    flat = 3600 * (1 + 1e-3 * np.random.default_rng(0).standard_normal(30))
    found = fit_polhode(flat, period=DAY)
    assert not found["q2_determined"]
    assert found["dissipation_time_sigma"] > found["dissipation_time"] / 3


def test_a_file_of_periods_in_hours_with_gaps_is_fitted(tmp_path):
    rows = [f"{day},{value / 3600}" for day, value in enumerate(periods(2)) if day % 7 != 3]
    (tmp_path / "periods.csv").write_text("\n".join(["time [day],period [h]", *rows]))
    body = """
        blocks:
          log: {type: file_source, path: periods.csv, time: 0, columns: 1}
        record: {periods: log}
        analysis:
          fit: {type: fit_polhode, signal: periods}
    """
    found = ib.run(write_model(tmp_path, body), compiled=False).estimates
    assert abs(found["fit_q2"].value - 0.143) < 3 * found["fit_q2"].sigma < 0.002
    assert found["fit_asymptotic_period"].value == pytest.approx(2.581, rel=1e-3)


def test_bad_periods_are_refused():
    assert "no time axis" in fault_of(fit_polhode, np.ones(20))
    assert "not positive" in fault_of(fit_polhode, np.zeros(20), period=DAY)
    assert "at least 8" in fault_of(fit_polhode, np.ones(5), period=DAY)
    assert "one channel" in fault_of(fit_polhode, np.ones((20, 2)), period=DAY)
    assert "unknown choice" in fault_of(fit_polhode, np.ones(20), period=DAY, method="best")


@pytest.mark.parametrize(("energy", "side", "bumps"), [(0.5, 3, 0.1e-9), (0.8, 1, 0)])
def test_the_position_signal_gives_the_asymmetry_and_the_unbalance(energy, side, bumps):
    generator = np.random.default_rng(side)
    rotor = FreeRotor(preset="gpb1", initial_energy=energy, initial_phase=1)
    motion = drive(rotor, period=150, samples=200, compiled=False)
    sensor = RotorPosition(unbalance=[-5e-9, 3e-9, 4e-9], shape=generator.normal(0, bumps, 7))
    sizes = drive(sensor, motion.polhode_angle, polhode_phase=motion.polhode_phase, compiled=False)
    found = fit_unbalance(
        sizes.amplitude + generator.normal(0, 0.1e-9, 200),
        period=150,
        polhode_period=1.15 * motion.polhode_period[0],
        asymptotic_period="0.867 h",
        side=side,
        shape_sigma=bumps,
    )
    assert found["q2_determined"] and sigmas_off(found, "q2", 0.303) < 3
    # Half a turn about the circled axis, and an inversion, make d1 and d3 positive.
    assert sigmas_off(found, "unbalance", np.array([5, -3 if side == 3 else 3, 4])) < 3.5
    assert found["unbalance_sigma"].max() < 1 and not found.attrs["notices"]


def test_bad_amplitudes_are_refused():
    settings = {"period": 60, "polhode_period": 600, "asymptotic_period": 500}
    ramp = np.arange(100.0)
    assert "never changes" in fault_of(fit_unbalance, np.ones(100), **settings)
    assert "from 2 to 200" in fault_of(fit_unbalance, ramp, **settings | {"period": 1})
    assert "axis 3 or axis 1" in fault_of(fit_unbalance, ramp, **settings, side=2)
    assert "is longer" in fault_of(fit_unbalance, ramp, **settings | {"asymptotic_period": 900})
