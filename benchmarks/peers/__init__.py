"""The readout chain in other tools.

Each `in_*` module has `prepare(filters, samples)`, which builds the chain and gives a function that
runs it and returns the volts at 1 Hz. None imports Ironbird.
"""

DT, DECIMATION = 0.1, 10
AMPLITUDE, FREQUENCY = 0.5, 0.01
ASD = 2e-3  # of the 1/f noise at 1 Hz
ORDER, CUTOFF = 6, 0.4
STEP = 2.0**-15


def quantise(volts):
    return min(max(round(volts / STEP) * STEP, -1.0), 1 - STEP)


def state_space(filters, name):
    """A, B, C and D of the discrete filter `drift` or `lowpass`."""
    return [filters[f"{name}_{matrix}"] for matrix in "ABCD"]
