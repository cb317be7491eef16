"""The polhode's paths, and the fit of its periods."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ironbird.blocks import DissipativeRotor, FreeRotor
from ironbird.testing import drive

from ..gpb.runs import task
from ..page import Row, comparison, picture
from .common import DAY, HOUR, consistency, from_truth, with_sigma

GYROS = (1, 2, 3, 4)
PUBLISHED_Q2 = {1: "0.303 ± 0.069", 2: "0.143 ± 0.029", 3: "0.127 ± 0.072", 4: "0.190 ± 0.048"}
NAMES = {
    "q2": "Q²",
    "asymptotic_period": "Asymptotic period",
    "dissipation_time": "Dissipation time",
}
DRAWN = task("montecarlo", "polhode", study="priors")


def cost_curve(fit: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """With its least, which lies between two trials."""
    at = int(np.searchsorted(fit["trial_q2"], q2 := float(fit["q2"])))
    return np.insert(fit["trial_q2"].values, at, q2), np.insert(fit["cost"].values, at, 0)


def paths() -> str:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    free, lossy = figure.subplots(1, 2)
    for energy in (0.05, 0.2, 0.4, 0.6, 0.69, 0.71, 0.8, 0.95):
        for sense in (1, -1) if energy > 0.7 else (1,):
            rotor = FreeRotor(preset="gpb1", initial_energy=energy, sense=sense)
            u = drive(rotor, period=20, samples=700).axis
            free.plot(*u[:, :2].T, color="C3" if energy > 0.7 else "C0", linewidth=1)
    free.set_title("Free: about axis 3 (blue) and axis 1 (red)")
    rotor = DissipativeRotor(preset="gpb1", side=1, dissipation_time="8 h")
    u = drive(rotor, period=20, samples=7000).axis
    lossy.plot(*u[:, :2].T, linewidth=0.6)
    lossy.plot(*u[0, :2], "o", color="C3")
    lossy.set_title("Dissipating from side 1, 96 times faster than in flight")
    for panel in (free, lossy):
        panel.set(
            xlabel="u1 [1]", ylabel="u2 [1]", xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect=1
        )
        panel.title.set_fontsize(10)
    return picture(figure, "polhode_paths", "Polhode paths of gyroscope 1, seen along axis 3")


def periods() -> str:
    figure, rows = Figure(figsize=(9, 4), layout="constrained"), []
    history, cost = figure.subplots(1, 2)
    for gyro, side in [*((gyro, 3) for gyro in GYROS), (1, 1), (2, 1)]:
        params = {"gyro": gyro} | ({"side": 1} if side == 1 else {})
        source = task("run", "polhode", params)
        result = source.found
        q2, fit = result.estimates["q2"], result.analysis["q2_fit"]
        name = f"gyro {gyro}" + (", side 1" if side == 1 else "")
        note = from_truth(q2) if fit["q2_determined"] else fit.attrs["notices"]
        rest = [with_sigma(result.estimates[k]) for k in ("asymptotic_period", "dissipation_time")]
        ours = f"{with_sigma(q2)}; {rest[0]} h; {rest[1]} days"
        truths = [result.estimates[k].truth for k in ("asymptotic_period", "dissipation_time")]
        published = f"{PUBLISHED_Q2[gyro]}; {truths[0]:.4g} h; {truths[1]:.3g} days"
        rows.append(Row(name.capitalize(), published, ours, source.command, note))
        style = {"color": f"C{gyro - 1}", "linestyle": "-" if side == 3 else "--", "label": name}
        history.semilogy(result["periods"].time / DAY, result["periods"] / HOUR, **style)
        if side == 3:
            cost.plot(*cost_curve(fit), **style)
    history.set(xlabel="time [day]", ylabel="polhode period [h]")
    history.set_yticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    history.legend(ncols=2, fontsize=8)
    cost.axhline(9, color="grey", linewidth=0.8, label="3 sigma")
    cost.set_yscale("symlog", linthresh=1)
    cost.set(xlabel="Q² [1]", ylabel="chi-square above its least [1]", ylim=(0, None))
    cost.legend(fontsize=8, loc="lower right")
    return f"""### Q², asymptotic period and dissipation time

The published values are the truth of the simulation, which gives 365 daily periods with 0.1 %
noise. Here ± is the fit's own sigma. The published Q² comes from flight data, whose errors are not
white, so its error is not comparable.

{comparison(rows)}

{picture(figure, "polhode_periods", "Period histories and the cost of each Q²")}

{consistency(DRAWN, NAMES)}"""


def text() -> str:
    return f"{paths()}\n\n{periods()}"
