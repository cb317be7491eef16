"""The loop obeys Adler's equation, de/dt = r - bandwidth sin(2 pi e), whose solutions are known."""

import numpy as np
import pytest

import ironbird as ib
from ironbird.testing import drive

BANDWIDTH, GAIN, PERIOD = 2e3, 7.5, 5e-7


def run(flux, period=PERIOD):
    loop = ib.load("flux_locked_loop", params={"bandwidth": "2 kHz"})
    return drive(loop, flux, period=period, units="Phi0")


def ramp(ratio, count=200_000):
    return ratio * BANDWIDTH * PERIOD * np.arange(count)


@pytest.mark.parametrize("ratio", [0.3, -0.9, 0.995])
def test_below_the_slew_rate_it_lags_by_the_arcsine(ratio):
    result = run(ramp(ratio))
    assert result.locked.all() and not result.slips.any()
    lag = ramp(ratio)[-1] - result.out[-1] / GAIN
    assert lag == pytest.approx(np.arcsin(ratio) / (2 * np.pi), abs=BANDWIDTH * PERIOD)


@pytest.mark.parametrize("ratio", [1.005, 1.2, -3])
def test_above_it_lock_is_lost_at_the_beat_frequency(ratio):
    result = run(ramp(ratio))
    beats = np.sign(ratio) * np.sqrt(ratio**2 - 1) * BANDWIDTH * PERIOD * len(result.out)
    assert not result.locked.all()
    assert result.slips[-1] == pytest.approx(-beats, abs=1)


@pytest.mark.parametrize("period", [PERIOD, 1.0])
@pytest.mark.parametrize(("step", "slips"), [(0.45, 0), (0.55, -1), (-3.2, 3)])
def test_it_locks_again_whole_quanta_away(step, slips, period):
    result = run(np.full(10_000, step), period)
    assert result.locked[-1] and result.slips[-1] == slips
    assert result.out[-1] == pytest.approx(GAIN * (step + slips), abs=1e-9)


def test_a_small_step_settles_at_the_bandwidth():
    result = run(np.full(1000, 1e-4))
    settled = -np.expm1(-2 * np.pi * BANDWIDTH * result.times["out"])
    assert result.units["out"] == "V"
    assert result.out == pytest.approx(GAIN * 1e-4 * settled, rel=1e-6)
