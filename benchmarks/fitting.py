"""A fit of the Silverbox, against scipy's `least_squares` around a hand-written numba loop.

Both start from the same values on the estimation record, after compiling. The loop takes four
Runge-Kutta steps a sample, on an input that is upsampled once. The figure is a ratio of CPU times
within this run. It needs the recording: `python benchmarks/fitting.py SNLS80mV.csv`.
"""

import json
import sys
import time
from pathlib import Path

import numba
import numpy as np
from contest import ROOT
from scipy.optimize import least_squares
from scipy.signal import resample_poly

import ironbird as ib

PERIOD, STEPS = 2**14 / 1e7, 4
FITTED, TESTS = slice(40650, 105712), (slice(105712, 127400), slice(100, 40575))
START = np.array([70, 0.05, 1, 1, 0, 0])


@numba.njit
def slopes(x, v, u, p):
    return v, p[2] * (u - p[4]) - 2 * p[1] * v - x - p[3] * x**3


@numba.njit
def simulate(p, fine, count):
    out, x, v, h = np.empty(count), 0.0, 0.0, 2 * np.pi * p[0] * PERIOD / STEPS
    for k in range(count):
        out[k] = x + p[5]
        for at in range(2 * STEPS * k, 2 * STEPS * (k + 1), 2):
            a, b = slopes(x, v, fine[at], p)
            c, d = slopes(x + h / 2 * a, v + h / 2 * b, fine[at + 1], p)
            e, f = slopes(x + h / 2 * c, v + h / 2 * d, fine[at + 1], p)
            g, i = slopes(x + h * e, v + h * f, fine[at + 2], p)
            x, v = x + h / 6 * (a + 2 * c + 2 * e + g), v + h / 6 * (b + 2 * d + 2 * f + i)
    return out


def report(name, seconds, misfit):
    errors = " and ".join(f"{1e3 * np.sqrt(np.mean(misfit[rows] ** 2)):.3f}" for rows in TESTS)
    print(f"{name}: {seconds:.2f} s; {errors} mV on the test records")


def main():
    file = Path(sys.argv[1]).absolute()
    u, y = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(0, 1)).T
    simulate(START, np.zeros(100), 1)
    started = time.process_time()
    fine = resample_poly(u, 2 * STEPS, 1, window=("kaiser", 10))
    best = least_squares(
        lambda p: (y[: FITTED.stop] - simulate(p, fine, FITTED.stop))[FITTED], START, x_scale="jac"
    )
    by_hand = time.process_time() - started
    report("By hand", by_hand, y[:-1] - simulate(best.x, fine, len(y) - 1))

    model = ib.load(ROOT / "examples/silverbox.yaml", params={"file": file})
    ib.run(model, duration="1 s")
    started = time.process_time()
    found = ib.fit(model, study="silverbox", workers=1)
    ours = time.process_time() - started
    misfit = ib.run(model, params=json.loads(found.attrs["params"])[0])["misfit"].values
    report(f"Ironbird, in {found.attrs['runs_done']} runs", ours, misfit)
    print(f"Ironbird / by hand = {ours / by_hand:.1f}")


if __name__ == "__main__":
    main()
