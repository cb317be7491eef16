import numpy as np
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import ironbird as ib
from ironbird.graphs.graph import description_of

PARAMS = description_of(ib.load("array_readout")).params
TONES, GAINS, NOISES = (np.array(PARAMS[name].value) for name in ("tones", "gains", "noises"))
FILTER = signal.butter(2, 1e3, fs=1e4)
STEP = 2 / 2**18


def test_each_channel_has_its_gain_its_neighbours_tones_and_its_own_noise():
    volts = ib.run("array_readout")["volts"]
    tones = 1e-3 * np.sin(2 * np.pi * np.outer(volts.time, TONES))
    leaks = linalg.toeplitz([1, 0.01, 0.002] + [0] * 61)
    expected = signal.lfilter(*FILTER, tones @ leaks * GAINS, axis=0)
    quiet = ib.run("array_readout", params={"channels.noise": 0})["volts"]
    assert_allclose(quiet, expected, atol=0.501 * STEP, rtol=0)

    noise = volts.values - expected
    response = signal.lfilter(*FILTER, np.eye(1, 200)[0])
    variance = (1e-9 * NOISES * GAINS) ** 2 * 5e3 * (response @ response) + STEP**2 / 12
    correlation = np.correlate(response, response, "full") / (response @ response)
    spread = np.sqrt(correlation @ correlation / len(noise))  # of one correlation coefficient
    assert_allclose(noise.var(axis=0), variance, rtol=stats.norm.isf(1e-3 / 128) * spread * 2**0.5)
    between = np.corrcoef(noise.T)[np.triu_indices(64, 1)]
    assert np.abs(between).max() < stats.norm.isf(1e-3 / (2 * len(between))) * spread
