import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ironbird as ib

pytestmark = pytest.mark.study
DT, WIDTH, RATE = 2e-6, 5e3, 1e7  # s, Hz and Hz/s


def by_hand(count):
    """The same lock without noise, with the field solved exactly over each sample."""
    field, state, age, scan, servo, rows = 0j, 0, 0, 0.0, 0.0, []
    for k in range(count):
        if state == 0:
            scan, servo = -1e5 + RATE * age * DT % 2e5, 0.0
        detuning, power = 30e3 - 80e3 * (k >= 15000) + scan + servo, abs(field) ** 2
        rows.append((state, power, detuning))
        servo -= 2 * np.pi * 1e3 * WIDTH * field.imag * DT
        steady = WIDTH / (WIDTH - 1j * detuning)
        field = steady + (field - steady) * np.exp(2 * np.pi * (1j * detuning - WIDTH) * DT)
        age += 1
        if state and power < 0.2:
            state, age = 0, 0
        elif (state == 0 and power > 0.5) or (state == 1 and age == 1000):
            state, age = state + 1, 0
    return np.transpose(rows)


def test_it_sweeps_locks_and_relocks_as_a_loop_in_plain_python_does():
    found = ib.run("cavity_lock", params={"noise": 0})
    state, power, detuning = by_hand(30000)
    assert_array_equal(found["mode"], state)
    assert_allclose(found["power"], power, atol=1e-5)
    assert_allclose(found["detuning"], detuning, atol=0.1)
    changes = np.flatnonzero(np.diff(state)) + 1
    assert state[changes].tolist() == [1, 2, 0, 1, 2]
    # It catches where the sweep comes within a half width, late by about the cavity's own time.
    swept = (changes[[0, 3]] - [0, changes[2]]) * DT
    assert_allclose(
        swept, (1e5 - WIDTH - np.array([30e3, -50e3])) / RATE, atol=2 / (2 * np.pi * WIDTH)
    )


def test_its_jitter_is_the_error_noise_within_the_locks_bandwidth():
    jitter = ib.run("cavity_lock", duration="0.5 s").estimates["jitter_rms"]
    frequency = np.linspace(1, 0.5 / DT, 250_000)
    loop = 1e3 / (1j * frequency) * np.exp(-2j * np.pi * frequency * DT)
    passed = np.abs(loop / (1 + loop / (1 + 1j * frequency / WIDTH))) ** 2
    expected = 1e-6 * WIDTH * np.sqrt(np.trapezoid(passed, frequency))
    assert jitter.value == pytest.approx(expected, abs=3 * jitter.sigma)
    assert jitter.sigma < 0.03 * expected
