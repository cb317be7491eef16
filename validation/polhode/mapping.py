"""Silbergleit and Conklin: the map, its stated errors, and the low-frequency scale factor."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

import ironbird as ib
from ironbird.analysis.rotor.basis import basis_of
from ironbird.analysis.rotor.findings import rms

from ..gpb.plots import panels
from ..gpb.runs import Task, task, verdicts
from ..page import Row, comparison, picture, table
from .common import DAY, HOUR, SPARSE, counted

MODEL = "trapped_flux_comparison"
FULL = task("run", MODEL)
OTHERS = {f"Gyro {gyro}": task("run", MODEL, SPARSE | {"gyro": gyro}) for gyro in (2, 3, 4)}
DIRECT = task("run", MODEL, SPARSE | {"truth": "direct"})
DRAWN = {
    truth: task(
        "montecarlo",
        "trapped_flux_mapping",
        SPARSE | {"truth": truth},
        study="priors",
        runs=6,
        duration="60 day",
    )
    for truth in ("series", "direct")
}
CONSTANTS = {
    "q2": "Q²",
    "asymptotic_period": "Asymptotic period",
    "dissipation_time": "Dissipation time",
    "spin_frequency": "Spin speed",
    "spin_down": "Spin-down",
    "london_scale_factor": "London scale factor",
}
PUBLISHED_SWINGS = ("3 to 0.2", "1.5 to 0.5", "1 to 0.01", "0.3 to 0.1")  # %, of slide 5.8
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


def _stated(estimate: ib.Estimate) -> str:
    return f"{estimate.value:.2g} ({estimate.sigma:.2g})"


def _accuracy() -> str:
    full, rows = FULL.found, []
    for key, name, unit, published in ACCURACY:
        error = full.estimates[f"map_{key}_error"]
        note = f"the fit expects {error.sigma:.2g} {unit}"
        rows.append(Row(name, published, f"{error.value:.2g} {unit}", FULL.command, note))
    london = full.estimates["map_london_scale_factor"]
    note = (
        f"the fit expects {london.sigma / london.truth:.1g}. Ours comes from the swing alone; "
        "theirs is the whole scale factor less the map"
    )
    ours = f"{abs(london.error) / london.truth:.1g}"
    rows.append(Row("London scale factor, relative", "3e-5", ours, FULL.command, note))
    cells = [
        [
            name,
            f"{source.found.estimates['map_residual'].value:.2f}",
            *(_stated(source.found.estimates[f"map_{key}_error"]) for key, *_ in ACCURACY),
            f"`{source.command}`",
        ]
        for name, source in (OTHERS | {"Gyro 1, direct sum": DIRECT}).items()
    ]
    head = ["Case", "Residual [%]", *(f"{name} [{unit}]" for _, name, unit, _ in ACCURACY)]
    return f"""### Trapped flux mapping

The fit starts with no map, a rough spin frequency and a rough polhode period. It gets
{len(full["harmonics"]):,} snapshots of gyroscope 1, from a truth cut at degree 21, and leaves
{full.estimates["map_residual"].value:.2f} % of the first harmonic;
the flight fits left 1.1 to 2.8 %.
Each figure is an rms error against the truth in one run. The simulated rotor follows the fitted
equations and its noise is white, which the flight's was not.

{comparison(rows)}

{flux_map(full)}

The other gyroscopes and the direct sum of the fluxons follow, from
{len(DIRECT.found["harmonics"]):,} snapshots. In brackets is what the fit expects. For the direct
sum, its residual shows the fine detail of
{float(DIRECT.found.analysis["map"]["pairs_beyond"]):.0f} pairs
of quanta beyond degree 21; the truth has 100.

{table([*head, "Command"], cells)}"""


def _drawn() -> str:
    studies = [source.found for source in DRAWN.values()]
    rows = [
        [f"{title}: NEES", *(verdicts(study, (f"map_{name}",)) for study in studies)]
        for name, title in CONSTANTS.items()
    ]
    for key, name, *_ in ACCURACY:
        cells = []
        for study in studies:
            one = study.sel(estimate=f"map_{key}_error")
            ratios = (one["value"] / one["run_sigma"]).values
            cells.append(f"{rms(ratios):.2f} ({np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f})")
        rows.append([f"{name}: actual over stated", *cells])
    return f"""Each run below has a rotor, sources and a loop of its own.
In `{DRAWN["series"].command}`,
{counted(studies[0])}; with `truth=direct`, {counted(studies[1])}. A ratio is the rms over the runs,
with its range.

{table(["Figure", "Truth cut at degree 21", "Direct sum"], rows)}"""


def _swings(sources: dict[str, Task]) -> str:
    figure, axes = panels(2, 2, 5.6)
    for panel, (name, source) in zip(axes.flat, sources.items(), strict=True):
        fit = source.found.analysis["readout_fit"]
        gap = fit["swing"] - fit["mapped_swing"]
        curves = {
            "from the readout": (fit["swing"], "C0-"),
            "from the map": (fit["mapped_swing"], "C1-"),
            "their difference": (gap, "C3-"),
            "the readout's noise": (fit["swing_sigma"], "k:"),
        }
        for label, (values, style) in curves.items():
            weekly = (values**2).groupby(fit["time"] // (7 * DAY)).mean() ** 0.5
            panel.semilogy(7 * weekly["time"] + 3.5, 100 * weekly, style, label=label)
        panel.set(title=name, xlabel="time [day]", ylabel="swing, weekly rms [%]", ylim=(1e-3, 2))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return picture(
        figure, "polhode_swing", "The scale factor's swing, from the readout and the map"
    )


def _low_frequency() -> str:
    sources, rows = {"Gyro 1": FULL} | OTHERS, []
    cases = sources | {"Gyro 1, direct sum": DIRECT}
    for (name, source), published in zip(cases.items(), [*PUBLISHED_SWINGS, ""], strict=True):
        fit, result = source.found.analysis["readout_fit"], source.found
        ends = [fit.sel(time=slice(day * DAY, (day + 14) * DAY)) for day in (0, 351)]
        sizes = " to ".join(f"{100 * float(abs(end['mapped_swing']).max()):.2g}" for end in ends)
        gap, mapped = result.estimates["readout_fit_difference"], fit["mapped_swing"]
        ours = sizes, f"{100 * rms(mapped):.2g}", _stated(gap), f"{gap.value / gap.sigma:.2f}"
        rows.append([name, published, *ours])
    head = ["Case", "Published swing [%]", "Our peak swing [%]", "Its rms [%]"]
    return f"""### The low-frequency scale factor against the map's

Slide 5.9 of Silbergleit and Conklin plots the scale factor's variations beside the difference
between the low-frequency analysis and the map. Our copy has its legend but not its curves, so only
the size of the variations, from slide 5.8, is compared; ours is that of random sources, in the
first and the last two weeks. In the year-long runs, each day's readout is fitted with six harmonics
of the mapped polhode phase. That fit uses nothing else of the map, but the map's swing is sized by
a London scale factor from the same readout. In brackets is the difference that the readout's noise
alone would give, so a ratio well above 1 shows an error of the map.

{table([*head, "Readout less map, rms [%]", "Ratio"], rows)}

{_swings(sources)}"""


def text() -> str:
    return "\n\n".join([_accuracy(), _drawn(), _low_frequency()])
