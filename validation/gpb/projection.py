"""The bench's square-wave calibration, and its SQUID projected to a year in orbit."""

from __future__ import annotations

import math

import numpy as np

import ironbird as ib

from ..page import Row, comparison
from . import runs
from .bench import ANGLES
from .runs import agreement, pair, results, values, whole, with_error

DAYS = 30
FIRST_WINDOW = (18, 8)  # Table 6.4's simulated sigmas, in mas


def _calibration() -> str:
    days = [ib.run("niobium_calibration", seed=seed) for seed in range(1, DAYS + 1)]

    def spread(name: str, digits: int) -> str:
        low, middle, high = np.percentile([day.estimates[name].value for day in days], [16, 50, 84])
        return f"{middle:.{digits}f}; 68 % from {low:.{digits}f} to {high:.{digits}f}"

    def drift(name: str, scale: float) -> str:
        changes = np.array([day[name].values[-1] - day[name].values[0] for day in days])
        size = scale * math.sqrt(np.mean(changes**2))
        return with_error(size, size / math.sqrt(2 * DAYS))

    median, change = "The median day.", "The rms change over a day."
    figures = [
        ("Scale factor (eq. 6.1)", "0.995857 ± 0.000013", spread("scale_factor", 6), median),
        ("Its drift, %/day (Table 6.1)", "0.007", drift("scale_factor", 100), change),
        ("Bias drift, arcsec/day (Table 6.1)", "1", drift("bias", 1), change),
        ("Bias per temperature, arcsec/K (eq. 6.2)", "about 1", spread("bias_tempco", 2), median),
        ("Their correlation", "0.968", spread("correlation", 3), median),
    ]
    command = "ironbird run niobium_calibration --seed N"
    return f"""### The square-wave calibration

The published figures set the simulated SQUID's truth. So this shows what a day of the method
recovers of them, over seeds 1 to {DAYS}, and does not confirm them.

{comparison([Row(name, said, ours, command, note) for name, said, ours, note in figures])}"""


def _year() -> str:
    case_2 = values(runs.BENCH.found.isel(point=1), "sigma", ANGLES)
    scaled = np.divide(case_2, FIRST_WINDOW) * values(runs.PRINTED.found, "sigma")
    year = runs.BENCH_YEAR.found
    rows = [
        Row(
            "Sigma, by scaling (7.1)",
            "2 / 5",
            " / ".join(f"{sigma:.1f}" for sigma in scaled),
            "python -m validation gpb",
            "The thesis gives no method. This is our sigma of Table 5.4, times our Case II sigma "
            f"over Table 6.4's simulated one. {agreement(scaled.tolist(), (2, 5))}",
        ),
        Row(
            "Sigma, by simulating the year",
            "2 / 5",
            pair(year, "sigma", 1),
            runs.BENCH_YEAR.command,
            agreement(values(year, "sigma"), (2, 5)),
        ),
    ]
    cases = {"Case II, as printed": runs.BENCH_YEAR, "Tuned, truth drawn": runs.BENCH_YEAR_TUNED}
    return f"""### The bench's SQUID for a year

{comparison(rows)}

Both reductions below see the same drifts. The bias follows the room with a lag of 20 min, which is
our choice, and which sets how much of its drift reaches the roll frequency.

{results(whole(cases))}"""


def text() -> str:
    return f"{_calibration()}\n\n{_year()}"
