"""Polhode motion and trapped flux mapping, against Silbergleit and Conklin."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import ironbird as ib
from ironbird.analysis.rotor.basis import basis_of
from ironbird.blocks import DissipativeRotor, FreeRotor
from ironbird.testing import drive

from .page import Row, comparison, picture, table

GYROS = (1, 2, 3, 4)
PUBLISHED_Q2 = {1: "0.303 ± 0.069", 2: "0.143 ± 0.029", 3: "0.127 ± 0.072", 4: "0.190 ± 0.048"}
SPARSE = {"lost": 0.9, "gap_length": "1200s"}
DAY, HOUR = 86400, 3600
# The estimate, its name on the page, its unit and the published figure.
ACCURACY = (
    ("polhode_phase", "Polhode phase", "rad", "0.02 rad"),
    ("daily_spin_frequency", "Spin speed, from one day", "nHz", "10 nHz"),
    ("daily_spin_down", "Spin-down, from one day", "pHz/s", "1 pHz/s"),
    (
        "scale_factor",
        "Trapped-flux scale factor, over its rms",
        "%",
        "about 1 %: 1e-4 of the whole",
    ),
)


def command(model: str, params: Mapping[str, Any]) -> str:
    return " ".join([f"ironbird run {model}", *(f"--set {k}={v}" for k, v in params.items())])


def with_sigma(estimate: ib.Estimate) -> str:
    assert estimate.sigma
    places = max(1 - int(np.floor(np.log10(estimate.sigma))), 0)
    return f"{estimate.value:.{places}f} ± {estimate.sigma:.{places}f}"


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
        result = ib.run("polhode", params=params)
        q2, fit = result.estimates["q2"], result.analysis["q2_fit"]
        name = f"gyro {gyro}" + (", side 1" if side == 1 else "")
        assert q2.error is not None and q2.sigma
        note = f"{abs(q2.error) / q2.sigma:.1f} sigma from the truth"
        note = note if fit["q2_determined"] else fit.attrs["notices"]
        rest = [with_sigma(result.estimates[k]) for k in ("asymptotic_period", "dissipation_time")]
        ours = f"{with_sigma(q2)}; {rest[0]} h; {rest[1]} days"
        truths = [result.estimates[k].truth for k in ("asymptotic_period", "dissipation_time")]
        published = f"{PUBLISHED_Q2[gyro]}; {truths[0]:.4g} h; {truths[1]:.3g} days"
        rows.append(Row(name.capitalize(), published, ours, command("polhode", params), note))
        style = {"color": f"C{gyro - 1}", "linestyle": "-" if side == 3 else "--", "label": name}
        history.semilogy(result["periods"].time / DAY, result["periods"] / HOUR, **style)
        if side == 3:
            at = int(np.searchsorted(fit["trial_q2"], q2.value))
            curve = (
                np.insert(fit["trial_q2"].values, at, q2.value),
                np.insert(fit["cost"].values, at, 0),
            )
            cost.plot(*curve, **style)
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

{picture(figure, "polhode_periods", "Period histories and the cost of each Q²")}"""


def flux_map(result: ib.Result) -> str:
    found = result.analysis["map"]
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    panels = figure.subplot_mosaic("AA;BC", height_ratios=(3, 2))
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, 91), np.linspace(-np.pi, np.pi, 181))
    # With these weights, the map's scale factor for every direction of the spin.
    basis = basis_of(int(found["degree"].max()), found["motion"].attrs["radius_ratio"], (0,))
    values = basis.evaluate(found["coefficients"].values, polar.ravel(), azimuth.ravel())[0].real
    top = np.abs(values).max()
    mesh = panels["A"].pcolormesh(
        *np.degrees([azimuth, polar]),
        values.reshape(polar.shape),
        cmap="RdBu_r",
        vmin=-top,
        vmax=top,
    )
    for day, dashes in ((0, "-"), (30, "--"), (100, ":")):
        turn = found.sel(time=slice(day * DAY, (day + 2) * DAY))
        phase = (turn["polhode_phase"].values + np.pi) % (2 * np.pi) - np.pi
        path = np.degrees([phase, turn["polhode_angle"].values])[:, np.argsort(phase)]
        panels["A"].plot(*path, "k", linestyle=dashes, linewidth=1, label=f"polhode on day {day}")
    panels["A"].set(xlabel="body azimuth [deg]", ylabel="body polar angle [deg]", ylim=(180, 0))
    panels["A"].legend(loc="lower right", fontsize=8)
    figure.colorbar(mesh, label="mapped scale factor [Φ0/rad]")
    true, own = result["scale_factor"], found["scale_factor"]
    early = slice(0, float(own.time[0]) + 8 * HOUR)
    panels["B"].plot(
        true.sel(time=early).time / HOUR, true.sel(time=early), "o", color="0.75", label="truth"
    )
    panels["B"].plot(
        own.sel(time=early).time / HOUR, own.sel(time=early), ".", markersize=2, label="mapped"
    )
    panels["B"].set(xlabel="time [h]", ylabel="scale factor [Φ0/rad]")
    panels["B"].legend(fontsize=8, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    panels["C"].plot(own.time[::37] / DAY, (own - true)[::37], ".", markersize=1)
    panels["C"].set(xlabel="time [day]", ylabel="mapped less truth [Φ0/rad]")
    return picture(figure, "polhode_flux_map", "The flux map of gyroscope 1, and its scale factor")


def mapping() -> str:
    model = "trapped_flux_mapping"
    full = ib.run(model)
    rows = []
    for key, name, unit, published in ACCURACY:
        error = full.estimates[f"map_{key}_error"]
        note = f"the fit expects {error.sigma:.2g} {unit}"
        rows.append(Row(name, published, f"{error.value:.2g} {unit}", command(model, {}), note))
    cases = [{"gyro": gyro} for gyro in GYROS[1:]]
    cases += [{"truth": "direct"}, {"truth": "direct", "radius_ratio": 0.9}]
    cells = []
    for params in cases:
        result = ib.run(model, params=params | SPARSE)
        errors = [result.estimates[f"map_{key}_error"] for key, *_ in ACCURACY]
        cells.append(
            [
                ", ".join(f"{key}={value}" for key, value in params.items()),
                f"{result.estimates['map_residual'].value:.2f}",
                *(f"{error.value:.2g} ({error.sigma:.2g})" for error in errors),
            ]
        )
    head = ["Settings", "Residual [%]", *(f"{name} [{unit}]" for _, name, unit, _ in ACCURACY)]
    return f"""### Trapped flux mapping

The fit starts with no map, a spin frequency that is 3 mHz off and a polhode period that is 7 % off.
It gets {len(full["harmonics"]):,} snapshots of gyroscope 1, from a truth cut at degree 21, and
leaves {full.estimates["map_residual"].value:.2f} % of the first harmonic; the flight fits left
1.1 to 2.8 %.
Each figure is an rms error against the truth in one run. The simulated rotor follows the fitted
equations and its noise is white, which the flight's was not.

{comparison(rows)}

{flux_map(full)}

The other gyroscopes and the direct fluxon sum follow, from {len(result["harmonics"]):,} snapshots:
`{command(model, SPARSE)}`, with the settings of the row. In brackets is what the fit expects. It
knows nothing of the flux beyond degree 21, so for the direct sum the difference is the truncation
error, which more snapshots do not lower.

{table(head, cells)}"""


def science() -> str:
    result = ib.run("gpb_trapped_flux", params=SPARSE)
    found, cells = result.estimates, []
    for case, name in (("clean", "None"), ("ignored", "Ignored"), ("mapped", "Mapped")):
        rates = [found[f"{case}_{rate}"] for rate in ("geodetic", "frame_dragging")]
        cells.append([name, *(f"{1e3 * r.error:.2f} ({1e3 * r.sigma:.2f})" for r in rates)])
    share = 100 * float(np.sqrt((result["scale_factor"] ** 2).mean()))
    share /= found["mapped_london_scale_factor"].truth
    head = ["Trapped flux", "Geodetic error [mas/yr]", "Frame-dragging error [mas/yr]"]
    return f"""### Drift rates

`{command("gpb_trapped_flux", SPARSE)}` reduces one year three times, with the same noise. The
trapped flux adds {share:.2f} % rms to the scale factor, and is mapped to
{found["mapped_scale_factor_error"].value:.2g} % of that. In brackets is the filter's sigma. No
published figure matches this case.

{table(head, cells)}"""


def section() -> str:
    head = """## Polhode motion and trapped flux

After Silbergleit and Conklin, *Polhode Motion, Trapped Flux, and the GP-B Science Data Analysis*
(results of 2008), and Dolphin et al., *Polhode Motion of the Gravity Probe-B Gyroscopes*.
[polhode.md](polhode.md) gives the methods and what is assumed."""
    return "\n\n".join([head, paths(), periods(), mapping(), science()])
