"""The phasemeter equals a model in Python's integers, and has the noise of theory."""

import math

import numpy as np
import pytest

import ironbird as ib
from ironbird.testing import assert_spectrum

RATE = 80e6


class Comb:
    """Hogenauer's decimator of order 3, on registers that wrap."""

    def __init__(self, factor, bits):
        self.factor, self.size, self.count = factor, 2**bits, -1
        self.sums, self.older = [0] * 3, [0] * 3

    def take(self, word):
        for i in range(3):
            word = self.sums[i] = (self.sums[i] + word) % self.size
        self.count += 1
        if self.count % self.factor:
            return None
        for i in range(3):
            word, self.older[i] = word - self.older[i], word
        return (word + self.size // 2) % self.size - self.size // 2


def integer_model(volts):
    cosines = [round(8191 * math.cos(math.tau * a / 2**14)) for a in range(2**14)]
    baseband, readout = Comb(16, 39), Comb(64, 50)
    centre, phase, total, word = round(9.87e6 / RATE * 2**32), 0, 0, 0
    for sample in volts:
        code = min(max(round(sample * 2**13), -(2**13)), 2**13 - 1)
        if (error := baseband.take(code * cosines[phase >> 18])) is not None:
            total += error
            word = ((error << 22) + (total << 15)) >> 38
            if (reading := readout.take(word)) is not None:
                yield reading
        phase = (phase + centre + word) % 2**32


@pytest.fixture(scope="module")
def result():
    model = ib.load("phasemeter").extend(duration="10 ms")
    model.record(volts="input")
    return ib.run(model)


def test_every_word_equals_the_integer_model(result):
    words = list(integer_model(result["volts"].values[:300_000].tolist()))
    assert len(set(words)) > 250
    assert result["word"].values[: len(words)].tolist() == words


def test_it_locks_and_counts_the_cycles(result):
    phase = result["phase"].sel(time=slice(1e-3, None))
    offset = 9.871e6 - round(9.87e6 / RATE * 2**32) * RATE / 2**32
    assert np.polyfit(phase["time"], phase, 1)[0] / math.tau == pytest.approx(offset, abs=1e-2)


def theory(f):
    """The density of the offset, in Hz/sqrt(Hz)."""

    def mean_of(count):
        return (1 - z**-count) / (count * (1 - 1 / z))

    z = np.exp(2j * np.pi * f / RATE)
    loop = 0.25 * mean_of(16) ** 3 * (2**22 + 2**15 / (1 - z**-16))
    loop = loop * mean_of(16) * math.tau / 2**32 / (z - 1)
    noise = math.hypot(300e-9, 2**-13 / math.sqrt(6 * RATE))
    readout = (mean_of(1024) / mean_of(16)) ** 3
    return f * math.sqrt(2) * noise / 0.5 * abs(loop / (1 + loop) * readout)


def test_the_noise_is_that_of_theory(result):
    assert_spectrum(result["offset"].sel(time=slice(1e-3, None)), theory, band=[1e3, 15e3])


@pytest.mark.study
def test_the_noise_is_that_of_theory_over_a_second():
    offset = ib.run("phasemeter", duration="1 s")["offset"]
    assert_spectrum(offset.sel(time=slice(1e-3, None)), theory, band=[100, 15e3])
