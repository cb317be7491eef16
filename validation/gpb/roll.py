"""What a tenfold faster roll gains, and where the rest is lost."""

from __future__ import annotations

import functools
import math

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import signal

import ironbird as ib

from ..page import Row, comparison, picture, table
from . import runs
from .plots import panels
from .runs import RATES, agreement, pair, values

# Each source's switch, and the blocks that the budget knows it by.
SOURCES = {
    "SQUID": ("squid_noise", "readout.noise"),
    "Pointing": ("pointing_error", "spacecraft.pointing"),
    "Bias drift": ("bias_drift", "readout.bias"),
    "Converter": ("converter", None),
}
# These act in proportion to the signal, and have no density of their own.
MULTIPLYING = {
    "Scale drift": "readout.scale_drift",
    "Roll control": "spacecraft.roll_error",
    "Roll measurement": "spacecraft.roll_noise",
}
QUIET = {switch: False for switch, _ in SOURCES.values()}
QUIET |= {"scale_factor_drift": False, "roll_control_error": False}
PERIODS = (600, 60)
DAYS, SEGMENT = 120, 1200


def _signal(period: int, **on: bool) -> NDArray[np.float64]:
    params = QUIET | on | {"roll_period": period}
    return ib.run("gpb", params=params, duration=f"{DAYS} day")["signal"].values


@functools.cache
def _spectra(period: int) -> tuple[NDArray[np.float64], dict[str, NDArray[np.float64]]]:
    """The two-sided density that each source adds to the signal."""
    clean, found = _signal(period), {}
    for name, (switch, _) in SOURCES.items():
        error = _signal(period, **{switch: True}) - clean
        frequencies, density = signal.welch(error, 0.1, nperseg=SEGMENT)
        found[name] = density / 2
    return frequencies, found


def at_roll(period: int) -> dict[str, float]:
    frequencies, densities = _spectra(period)
    return {k: float(np.interp(1 / period, frequencies, d)) for k, d in densities.items()}


def _share(budget: runs.Task, block: str | None) -> str:
    if block is None:
        return "not random"
    one = budget.found.sel(source=block)
    cells = [one.sel(estimate=rate) for rate in RATES]
    return " / ".join(f"{100 * c['share']:z.0f} ± {100 * c['share_sigma']:.0f}" for c in cells)


def _budget_table() -> str:
    rows = []
    for name, (_, block) in SOURCES.items():
        row = [name]
        for period, budget in zip(PERIODS, (runs.BUDGET_SLOW, runs.BUDGET_FAST), strict=True):
            level = at_roll(period)
            row += [f"{level[name]:.2g} ({level[name] / sum(level.values()):.0%})"]
            row += [_share(budget, block)]
        rows.append(row)
    for name, block in MULTIPLYING.items():
        rows.append(
            [name, "", _share(runs.BUDGET_SLOW, block), "", _share(runs.BUDGET_FAST, block)]
        )
    kinds = ("density, arcsec²/Hz", "share of the squared error, %")
    return table(["Source", *(f"{p} s roll: {kind}" for p in PERIODS for kind in kinds)], rows)


def _figure() -> str:
    figure, panel = panels(1, 1, 4)
    frequencies, densities = _spectra(600)
    for name, density in densities.items():
        panel.loglog(frequencies[2:-1], density[2:-1], linewidth=1, label=name)
    for period in PERIODS:
        panel.axvline(1 / period, color="k", linestyle=":")
        panel.text(1.04 / period, 0.3, f"{period} s roll")
    panel.set(xlabel="frequency [Hz]", ylabel="two-sided density [arcsec²/Hz]", ylim=(1e-6, 1))
    figure.legend(loc="outside lower center", ncols=len(densities))
    return picture(figure, "gpb_noise", "What each source adds to the sampled signal")


def _gain(before: xr.Dataset, after: xr.Dataset) -> str:
    gains = 1 - after["sigma"] / before["sigma"]
    return " / ".join(f"{gains.sel(estimate=rate).item():z.0%}" for rate in RATES)


def text() -> str:
    slow, unchanged, matched = (runs.ROLL.found.isel(point=i) for i in range(3))
    before, after = (at_roll(period) for period in PERIODS)
    command = runs.ROLL.command
    rows = [
        Row(
            "Sigma with a 60 s roll (Table 5.6)",
            "0.40 / 0.33",
            pair(matched, "sigma", 3),
            command,
            "The thesis gives no measurement sigma; ours is matched to the noise. "
            + agreement(values(matched, "sigma"), (0.40, 0.33)),
        ),
        Row(
            "Gain from the faster roll",
            "24 % / 22 %",
            _gain(slow, matched),
            command,
            f"With the measurement sigma left as it was, {_gain(slow, unchanged)}.",
        ),
    ]
    squid = before["SQUID"] / after["SQUID"]
    total = sum(before.values()) / sum(after.values())
    steps = [
        (
            "Expected of 1/f noise",
            f"{1 - 10**-0.5:.0%}",
            "The thesis takes the density to fall tenfold.",
        ),
        (
            "The SQUID as it is sampled",
            f"{1 - squid**-0.5:.0%}",
            f"No filter precedes the 10 s samples, so noise from above 0.05 Hz folds down. The "
            f"density falls {squid:.1f} times.",
        ),
        (
            "With the pointing error",
            f"{1 - total**-0.5:.0%}",
            f"Its density changes {after['Pointing'] / before['Pointing']:.2f} times, and becomes "
            f"{after['Pointing'] / sum(after.values()):.0%} of the noise.",
        ),
        (
            "The tuned filter",
            _gain(runs.TUNED.found, runs.TUNED_FAST.found),
            "The drift of the scale factor is the same at both rolls.",
        ),
        (
            "The printed filter",
            _gain(slow, matched),
            "Step 1's prior, counted in every orbit, is the same at both rolls too.",
        ),
    ]
    return f"""### What a tenfold faster roll gains

{comparison(rows)}

The error budget says which noise is left. The shares are from `{runs.BUDGET_SLOW.command}` and
`{runs.BUDGET_FAST.command}`. They come from short missions, where runs are cheap, so the share of
the scale factor's slow drift does not carry over to a year. The densities do:
each is two-sided, at the roll frequency, from {DAYS} days with that source alone, and good
to {math.sqrt(SEGMENT / (DAYS * 8640)):.0%}.

{_budget_table()}

{_figure()}

From the thesis's expectation to its filter, step by step:

{table(("Step", "Gain in sigma", "What enters"), steps)}

Without the pointing error, the tuned filter gains
{_gain(runs.TUNED_STEADY.found, runs.TUNED_FAST_STEADY.found)}. The four-gyro design subtracts the
telescope to that end."""
