"""The synthetic STORMS flight (chapters 4 and 5)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import ironbird as ib
from ironbird.analysis import fields

from ..page import Row, comparison, picture, table
from .runs import Runs, label, mean, panels, repeat

RUNS = 10
RELEASE = 65.7  # seconds after launch, at which `storms` starts
TABLE_4_1 = {"scale": (1.0132, 1.0087, 1.0257), "offset": (1.0889, 0.1735, 2.0761)}
HEAD = "Rms error [deg]", "3σ [deg]", "Mean NEES", "Field error [mV/m]", "Scatter of h [%]"
COUNTS = "Meet the figures", "Within their 3σ", "Flagged"


def scores(runs: Runs, phase: str) -> tuple[str, ...]:
    keys = "attitude_rms", "attitude_three_sigma", "ambient_error", "momentum_scatter"
    cells = [runs.typical(f"ground_{phase}_{key}") for key in keys]
    return *cells[:2], runs.nees(f"ground_{phase}_attitude_nees"), *cells[2:]


def checks(runs: Runs) -> tuple[Any, Any]:
    """Which runs are within the thesis's last figures, and which within their own 3 sigma."""
    meets, is_inside = runs["ground_late_attitude_rms"] < 2.726, True
    for phase in "early", "late":
        meets &= runs[f"ground_{phase}_ambient_error"] < 3.5
        error, bound = (runs[f"ground_{phase}_attitude_{key}"] for key in ("rms", "three_sigma"))
        is_inside = (error < bound) & is_inside
    return meets, is_inside


def counts(runs: Runs) -> tuple[str, ...]:
    return *(f"{int(passed.sum())} of {len(passed)}" for passed in checks(runs)), runs.flagged()


def first_guesses(runs: Runs) -> str:
    """How far about B the first guess was off, in the runs that left their 3 sigma."""
    angles = []
    for seed in runs.study["seed"].values[~checks(runs)[1].values]:
        result = ib.run("storms", seed=int(seed))
        guess, true = (
            Rotation.from_quat(result[f"{k}_attitude"].values[0]) for k in ("first", "true")
        )
        b = result["field"].values[0]
        angles.append(
            f"{abs((true * guess.inv()).as_rotvec(degrees=True) @ b) / np.linalg.norm(b):.1f}°"
        )
    text = (
        "Where a run on B alone left its 3σ, the first guess, whose sigma is 2°, was off about B by"
    )
    return f"{text} {' and '.join(angles)}. " if angles else ""


def flight_figure(result: Any) -> str:
    figure, (size, residual, momentum, offset, angle, ambient) = panels(3, 2)
    found, since = result.analysis, "time after launch [s]"
    times = result["field"].time.values + RELEASE

    def lengths(vectors: Any) -> Any:
        return np.linalg.norm(vectors, axis=1)

    size.plot(times, lengths(result["magnetometer"]), linewidth=0.3, label="raw")
    size.plot(times, lengths(found["ground"]["calibrated"]), linewidth=0.3, label="calibrated")
    size.plot(times, lengths(result["field"]) / 1e3, "k", linewidth=1, label="IGRF")
    label(size, "Calibration (fig. 4.2)", since, "|B| [µT]", 0.2)
    residual.plot(times[::5], found["ground_innovation"][::5], linewidth=0.3, label=list("xyz"))
    residual.set_ylim(-600, 600)
    label(residual, "Residuals (figs. 4.5, 4.6)", since, "residual [nT]", 0.1)
    y = result["probes"][:, 0].sel(time=slice(33, 45))
    running = fields.remove_running_mean(result["probes"][:, 0])["offset"].sel(time=y.time)
    offset.plot(y.time + RELEASE, 1e3 * y, linewidth=0.7, label="y probes")
    offset.plot(y.time + RELEASE, 1e3 * running, label="2 s mean")
    fitted = result.estimates["ground_early_ambient_offset_0"].value
    offset.axhline(fitted, color="k", linewidth=1, label="least squares")
    label(offset, "Probe offset (fig. 4.10)", since, "field [mV/m]", 0.2)
    bound = 3 * np.degrees(np.einsum("tii->t", found["ground_attitude_covariance"]) ** 0.5)
    angle.semilogy(times, found["ground_attitude_error"], linewidth=0.6, label="error")
    angle.semilogy(times, bound, "--", label="3σ")
    angle.set_ylim(5e-3, 100)
    label(angle, "Attitude from B alone", since, "angle [deg]")
    for phase in "early", "late":
        h, e = found[f"ground_{phase}_momentum"]["momentum"], found[f"ground_{phase}_ambient"]
        for i, axis in enumerate("xyz"):
            style = {"color": f"C{i}", "label": axis if phase == "early" else None}
            momentum.plot(h.time + RELEASE, h[:, i], **style)
            ambient.plot(e.window + RELEASE, 1e3 * e["ambient"][:, i], ".", markersize=3, **style)
    ambient.plot(times, 1e3 * result["true_ambient"], "k", linewidth=0.6)
    label(momentum, "Inertial angular momentum (fig. 4.7)", since, "h [N m s]", 0.2)
    label(ambient, "Recovered field, with the truth in black", since, "E [mV/m]", 0.2)
    figure.suptitle("Synthetic flight")
    return picture(figure, "efield_storms", "The synthetic STORMS flight")


def flight() -> str:
    found, aided = repeat("storms", RUNS), repeat("storms", RUNS, use_efield=True)
    rows, command = [], found.command
    for name, unit in ("scale", ""), ("offset", " µT"):
        for axis, value in zip("xyz", TABLE_4_1[name], strict=True):
            key = f"ground_{name}_{axis}"
            note = f"A run states ± {found.figure('sigma', key):.2g}{unit}: {found.verdict(key)}."
            ours = mean(found[key], unit)
            rows.append(Row(f"Table 4.1: {name} {axis}", f"{value}{unit}", ours, command, note))
    note = "The thesis's is residual over field, on real data; ours is the true rms error."
    for phase, when, value in ("early", "before", 1.273), ("late", "after", 2.726):
        ours = mean(found[f"ground_{phase}_attitude_rms"], "°")
        rows.append(Row(f"Attitude error {when} 105 s", f"{value}°", ours, command, note))
    ours = mean(found["ground_early_ambient_error"], " mV/m")
    note = "The thesis's follows from its attitude figure; ours is of the recovered field."
    rows.append(Row("Field error before 105 s", "3.5 mV/m", ours, command, note))

    result = ib.run("storms")
    early = {"time": slice(70 - RELEASE, 105 - RELEASE)}
    v, b = result["velocity"].sel(early).values, 1e-9 * result["field"].sel(early).values
    squares = np.sum(v**2, axis=1) * np.sum(b**2, axis=1) + np.sum(v * b, axis=1) ** 2
    implied = 1e3 * np.radians(1.273) * np.sqrt(squares.mean())
    details = [
        (name, phase, *scores(runs, phase))
        for name, runs in (("B", found), ("B and Ey", aided))
        for phase in ("early", "late")
    ]
    verdicts = [found.verdict(f"ground_{p}_ambient_{a}") for p in ("early", "late") for a in "xyz"]
    counted = ", ".join(f"{verdicts.count(word)} {word}" for word in sorted(set(verdicts)))
    parts = (
        "### The STORMS flight, synthetic",
        "The flight data were not available. The simulation takes table 4.1 as its truth, so those"
        " rows test the calibration and do not confirm the table.",
        comparison(rows),
        "On this trajectory an attitude error s of 1.273° per axis gives an rms field error of"
        f" s sqrt(|V|² |B|² + (V·B)²) = {implied:.2f} mV/m before 105 s, against the thesis's 3.5.",
        "A run meets the figures if its field error is under 3.5 mV/m before the event and after"
        f" it, and its late attitude error is under 2.726°. `{aided.command}` adds the y probes to"
        " the filter, as the thesis does.",
        table(("Sensors", *COUNTS), [("B", *counts(found)), ("B and Ey", *counts(aided))]),
        f"{first_guesses(found)}The verdicts on the three components of the mean field in both"
        f" phases are: {counted}. These are medians, with the largest in brackets:",
        table(("Sensors", "Phase", *HEAD), details),
        flight_figure(result),
    )
    return "\n\n".join(parts)


def broken_boom() -> str:
    allowing, rigid = (repeat("storms_broken_boom", RUNS, **p) for p in ({}, {"rate_walk": 1e-8}))
    figure, (energy, probes) = panels(1, 2)
    since, changes = "time after launch [s]", {}
    for colour, name, model in ("C0", "whole", "storms"), ("C3", "broken", "storms_broken_boom"):
        result = ib.run(model)
        solved = result.analysis["solution_w"], result.analysis["solution_inertia"][-1].values
        true = result["true_rate"], result["true_inertia"][-1].values
        for (rate, inertia), style, text in (solved, colour, name), (true, "k", None):
            w = rate.sel(time=slice(110 - RELEASE, None))
            share = np.sum(w.values * (w.values @ inertia), 1) / np.sum(
                (w.values @ inertia) ** 2, 1
            )
            change = 100 * (share / share[:500].mean() - 1)
            energy.plot(w.time + RELEASE, change, style, linewidth=2.5 if text else 0.6, label=text)
            changes[name, text is None] = change[-500:].mean()
    label(energy, "Energy over h², with the truth in black", since, "change [%]", 0.2)
    shown = result["probes"].sel(time=slice(35, 50))
    probes.plot(shown.time + RELEASE, 1e3 * shown, linewidth=0.6, label=["y", "z"])
    label(probes, "The probes (figs. 4.12, 4.13)", since, "field [mV/m]", 0.2)
    y, z = (allowing[f"ground_late_ambient_noise_{boom}"] for boom in (0, 1))
    rows = [
        Row(
            "Energy after the event",
            "slowly lost",
            f"{changes['broken', False]:+.2f} %",
            "ironbird run storms_broken_boom",
            f"From the filter's rate and inertia. The truth is {changes['broken', True]:+.2f} %,"
            f" and with a whole boom the filter gives {changes['whole', False]:+.3f} %.",
        ),
        Row(
            "Noise of the z probes, and of y",
            "z is noisier, with spikes",
            f"{mean(z)} and {mean(y, ' mV/m')}",
            allowing.command,
        ),
    ]
    kinds = {"Allows for flexing": allowing, "Rigid, `--set rate_walk=1e-8`": rigid}
    details = [(k, *scores(runs, "late"), *counts(runs)) for k, runs in kinds.items()]
    parts = (
        "### The broken boom (chapter 5)",
        "The thesis infers a broken boom from two signs, and gives no size for either. The sizes"
        " here are our choice, so these rows test whether the processing finds such a fault.",
        comparison(rows),
        "After the event:",
        table(("Filter", *HEAD, *COUNTS), details),
        picture(figure, "efield_broken_boom", "The two signs of a broken boom"),
    )
    return "\n\n".join(parts)
