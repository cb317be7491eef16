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
from .runs import RATES, pair, rms, task, verdicts

FIRST_PASS = tuple(f"first_{rate}" for rate in RATES)
ORBIT, ROLL = 2 * np.pi / 1.073175037e-3, 600


def _size(study: xr.Dataset) -> float:
    """The rms error of both rates together."""
    return float(np.sqrt((study["rms"].sel(estimate=list(RATES)) ** 2).mean()))


def _recursion() -> str:
    study = runs.RECURSION.found
    points = [study.isel(point=i) for i in range(study.sizes["point"])]
    rows = [
        Row(
            f"Sigma with both steps widened {point['step1_widening'].item()} times (Table 5.5)",
            "0.43 / 0.35, from 0.53 / 0.42",
            f"{pair(point, 'sigma')}, from {pair(runs.PRINTED.found, 'sigma')}",
            runs.RECURSION.command,
            f"Rms error {rms(point)}; the first pass's is {rms(point, FIRST_PASS)}. "
            f"NEES {verdicts(point)}.",
        )
        for point in points
    ]
    return f"""### Recursion

{comparison(rows)}

A window's own fit, widened 15 times or more, adds next to nothing as its prior. It also replaces
the printed prior of the roll offset, which is tighter than one window's data and which the first
pass counts again in every window. So this recursion cannot narrow the sigmas. We did not find
how the thesis's did."""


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
    off = {name: False for name, value in params.items() if value is True}
    del off["mirrored_deflection"]
    estimates = task("run", "gpb_polhode_states", off).found.estimates
    return " / ".join(f"{1e3 * estimates[rate].error:.2f}" for rate in RATES)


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
            "The sidebands of 1 h fall near the orbit's, which calibrate the scale factor.",
        ),
        Row(
            "Best of the thesis's three filters",
            "15 orbits, extra states",
            best(tried),
            runs.POLHODE.command,
            f"It did not try one orbit with extra states. The best of all four: {best(schemes)}.",
        ),
    ]
    errors = [[name, *(rms(cells[name, p]) for p in periods)] for name in schemes]
    calm = runs.NO_POLHODE
    return f"""### Polhode

{comparison(rows)}

These are the rms errors over {study.sizes["run"]} runs, each with its own phase of the polhode.
So few runs rank only the large differences.

{table(["Step 1's window", *(f"Period {p:g} h" for p in periods)], errors)}

With no polhode at all, the last filter has an rms error of {rms(calm.found)} and a sigma of
{pair(calm.found, "sigma")} (`{calm.command}`).
Long windows have errors of their own: step 1 takes NS as constant, while it drifts by 18 mas in 15
orbits. With every error source off, that leaves {_noise_free()}.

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
