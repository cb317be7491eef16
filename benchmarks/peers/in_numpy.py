"""Whole arrays, in place where possible. `python -m peers.in_numpy FILTERS N` runs it once."""

import sys

import numpy as np
from scipy import signal

from . import AMPLITUDE, DECIMATION, DT, FREQUENCY, STEP


def prepare(filters, samples):
    def run():
        white = np.random.Generator(np.random.SFC64(1)).standard_normal(samples)
        total = signal.sosfilt(filters["drift_sos"], white)
        del white
        tone = np.arange(samples, dtype=float)
        tone *= 2 * np.pi * FREQUENCY * DT
        np.sin(tone, out=tone)
        tone *= AMPLITUDE
        total += tone
        del tone
        filtered = signal.sosfilt(filters["lowpass_sos"], total)
        return np.clip(np.rint(filtered[::DECIMATION] / STEP) * STEP, -1, 1 - STEP)

    return run


if __name__ == "__main__":
    prepare(np.load(sys.argv[1]), int(sys.argv[2]))()
