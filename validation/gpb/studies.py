"""The studies of the thesis's chapter 5: recursion, polhode and pointing."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np
import xarray as xr
from scipy import signal

import ironbird as ib

from ..page import Row, comparison, picture, table
from . import runs
from .plots import panels
from .roll import at_roll
from .runs import RATES, agreement, errors, pair, rms, task, values, verdicts

FIRST_PASS = tuple(f"first_{rate}" for rate in RATES)
RESTARTED = tuple(f"restarted_{rate}" for rate in RATES)
ORBIT, ROLL = 2 * np.pi / 1.073175037e-3, 600


def _size(study: xr.Dataset) -> float:
    """The rms error of both rates together."""
    return float(np.sqrt((study["rms"].sel(estimate=list(RATES)) ** 2).mean()))


def _recursion() -> str:
    study, sweep = runs.RECURSION.found, runs.WIDENING.found
    passes = {
        "First pass": (FIRST_PASS, (0.53, 0.42)),
        "Restarted from the year's last estimates, widened 16 times": (RESTARTED, (0.43, 0.35)),
        "Restarted in each orbit from the estimates so far": (RATES, (0.43, 0.35)),
    }
    rows = [
        Row(
            f"{name}: sigma (Table 5.5)",
            f"{published[0]} / {published[1]}",
            pair(study, "sigma", 3, names),
            runs.RECURSION.command,
            f"{agreement(values(study, 'sigma', names), published)} "
            f"Rms error {rms(study, names)}; NEES {verdicts(study, names)}.",
        )
        for name, (names, published) in passes.items()
    ]
    points = [sweep.isel(point=i) for i in range(sweep.sizes["point"])]
    others = " and ".join(
        f"{pair(point, 'sigma', 3, RESTARTED)} at {point['step1_widening'].item()}"
        for point in points
    )
    ratios = np.divide(values(study, "rms", RESTARTED), values(study, "rms", FIRST_PASS))
    return f"""### Recursion

{comparison(rows)}

The thesis widens by 15 to 40 and does not say which factor gave its table, so we chose 16 to match.
The sigmas are {others} (`{runs.WIDENING.command}`).
A restart counts the data twice, and takes the last scale factor for that of the whole year. Its rms
error is {ratios[0]:.1f} / {ratios[1]:.1f} times the first pass's."""


def _sidebands() -> str:
    figure, axes = panels(3, 1, 5.5, sharex=True, sharey=True)
    for panel, hours in zip(axes, (0.1, 1, 10), strict=True):
        params = {"polhode": "true", "polhode_period": f"{hours} h"}
        for label, given, colour in (("with polhode", params, "C3"), ("without", {}, "C0")):
            samples = task("run", "gpb", given, duration="10 day").found["signal"].values
            frequencies, power = signal.periodogram(
                samples, 0.1, "blackmanharris", scaling="spectrum"
            )
            panel.semilogy(
                1e3 * frequencies, np.sqrt(2 * power), colour, linewidth=0.7, label=label
            )
        panel.axvspan(1e3 / ROLL - 1e3 / ORBIT, 1e3 / ROLL + 1e3 / ORBIT, color="0.88", zorder=0)
        panel.set(xlim=(0.5, 5), ylim=(1e-3, 30), ylabel="amplitude [arcsec]")
        panel.text(
            0.99, 0.93, f"polhode period {hours} h", transform=panel.transAxes, ha="right", va="top"
        )
    axes[-1].set_xlabel("frequency [mHz]; the band is the roll ± the orbit's frequency")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return picture(figure, "gpb_sidebands", "The signal's lines, with and without a polhode")


def _noise_free() -> str:
    params = ib.load("gpb_polhode_states").params
    off: dict[str, object] = {name: False for name, value in params.items() if value is True}
    del off["mirrored_deflection"]
    cases = {
        "Default, seed 1": {},
        "No polhode": {"polhode": False},
        "Every error source off": off,
        "And no geodetic drift": off | {"geodetic_rate": 0},
    }
    rows = []
    for name, given in cases.items():
        result = task("run", "gpb_polhode_states", given).found
        rows.append((name, errors(result), errors(result, ("east_misalignment",))))
    return table(("15 orbits, extra states", "Error of the rates", "Error of EW0, mas"), rows)


def _polhode() -> str:
    study = runs.POLHODE.found
    periods = study["polhode_period"].values.tolist()
    schemes = {
        f"{orbits} orbit{'s' * (orbits > 1)}{', extra states' * states}": study.sel(
            orbits=orbits, polhode_states=states
        )
        for orbits, states in itertools.product((1, 15), (0, 1))
    }
    cells = {(k, p): s.sel(polhode_period=p) for k, s in schemes.items() for p in periods}

    def each(choices: dict[str, object]) -> str:
        return "; ".join(f"{key}: {value}" for key, value in choices.items())

    plain = [name for name in schemes if "states" not in name]
    tried = [name for name in schemes if name != "1 orbit, extra states"]
    worst = {k: f"{max(periods, key=lambda p, k=k: _size(cells[k, p])):g} h" for k in plain}

    def best(among: Iterable[str]) -> str:
        return each(
            {f"{p:g} h": min(among, key=lambda k, p=p: _size(cells[k, p])) for p in periods}
        )

    rows = [
        Row(
            "Worst period without the extra states",
            "1 h",
            each(worst),
            runs.POLHODE.command,
            "The picture below shows each period's sidebands beside the orbit's.",
        ),
        Row(
            "Best of the thesis's three filters",
            "15 orbits, extra states",
            best(tried),
            runs.POLHODE.command,
            f"It did not try one orbit with extra states. The best of all four: {best(schemes)}.",
        ),
    ]
    sizes = [[name, *(rms(cells[name, p]) for p in periods)] for name in schemes]
    return f"""### Polhode

{comparison(rows)}

These are the rms errors over {study.sizes["run"]} runs, each with its own phase of the polhode.
So few runs rank only the large differences. The truth sits on the other priors.

{table(["Step 1's window", *(f"Period {p:g} h" for p in periods)], sizes)}

Step 1 takes NS as constant, while it drifts by 18 mas in 15 orbits, and no sigma allows for that.
The last two rows differ by that drift alone.

{_noise_free()}

{_sidebands()}"""


def _pointing() -> str:
    study = runs.POINTING.found
    levels = study["pointing_sigma"].values.tolist()
    squid = at_roll(ROLL)["SQUID"]
    said = ("little harm", "little harm", "dominant", "dominant")
    rows = []
    for level, published in zip(levels, said, strict=True):
        point, density = study.sel(pointing_sigma=level), 10 * (level / 1e3) ** 2
        note = (
            f"NEES {verdicts(point)}. Pointing is {density / (density + squid):.0%} of the noise."
        )
        rows.append(
            Row(f"Error with {level:g} mas", published, rms(point), runs.POINTING.command, note)
        )
    return f"""### Pointing error

{comparison(rows)}

The pointing error equals the SQUID's noise at {1e3 * np.sqrt(squid / 10):.0f} mas. The thesis
judged by plots of single runs."""


def text() -> str:
    return "\n\n".join([_recursion(), _polhode(), _pointing()])
