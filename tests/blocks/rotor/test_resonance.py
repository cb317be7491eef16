import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import ironbird as ib
from ironbird.blocks import AveragedRotor, ResonantRotor
from ironbird.testing import drive

# A bench rotor whose polhode period falls from 24 s to 10 s, so that only m = 2 meets 1 / 7 Hz.
BODY = {"spin_frequency": 50, "q2": 0.2, "asymptotic_period": 10, "dissipation_time": 2e5}
ONE = BODY | {"initial_period": 17, "drive_frequency": 1 / 7}


def run(block, period, samples, seed=0):
    return drive(block, period=period, samples=samples, seed=seed, compiled=False)


def test_the_step_is_the_stationary_phase_integral_and_has_the_stated_size():
    """The strength is read off the drift, and the sweep rate off the phase."""
    ratios = []
    for seed in range(30):
        found = run(ResonantRotor(**ONE, step_rms=3e-3), 1e4, 2, seed)
        ratios.append(found.drift[1] @ [1, 1j])
    found = run(ResonantRotor(**ONE, step_rms=3e-3), 200, 800, seed)
    times, drift = 200 * np.arange(800), found.drift @ [1, 1j]
    phase = CubicSpline(times, found.mean_phase)
    fine = np.linspace(0, times[-1], 400 * 799 + 1)
    wave = np.exp(1j * (2 * phase(fine) - 2 * np.pi / 7 * fine))
    integral = np.append(0, np.cumsum(wave[1:] + wave[:-1]))[::400] * fine[1] / 2
    strength = drift[-1] / integral[-1]
    np.testing.assert_allclose(drift, strength * integral, atol=5e-3 * abs(drift[-1]))
    crossing = phase.derivative().solve(np.pi / 7, extrapolate=False)[0]
    width = np.sqrt(2 * np.pi / (2 * phase(crossing, 2)))
    assert abs(drift[-1]) == pytest.approx(abs(strength) * width, rel=0.02)
    # Every seed's drift is its strength times one curve, and 60 normal deviates make the rms.
    steps = np.abs(np.array(ratios) / ratios[-1] * strength * width)
    assert 0.5 < np.mean(steps**2) / 3e-3**2 < 1.7


def test_it_moves_as_an_averaged_rotor_and_no_harmonic_means_no_drift():
    settings = BODY | {"initial_period": 13}
    found = run(ResonantRotor(**settings, drive_frequency=1 / 7, step_rms=1), 50, 20)
    np.testing.assert_array_equal(found.axis, run(AveragedRotor(**settings), 50, 20).axis)
    assert not found.drift.any()


@pytest.mark.parametrize(
    ("settings", "cause"), [({"side": 1}, "axis 3"), ({"drive_frequency": 77.5}, "harmonics")]
)
def test_bad_settings_are_refused(settings, cause):
    block = ResonantRotor(**{"preset": "gpb1", "drive_frequency": 0.01, "step_rms": 1} | settings)
    with pytest.raises(ib.ModelError, match=cause):
        run(block, 20, 2)
