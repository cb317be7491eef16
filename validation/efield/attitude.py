"""The attitude filter on the thesis's four simulations (chapter 3)."""

from __future__ import annotations

from typing import Any

import numpy as np

import ironbird as ib

from ..page import Row, comparison, picture, table
from .runs import NEES_RULE, Runs, label, mean, panels, repeat

RUNS = 20
# Table 3.1, by case: with B alone, and with E and B.
THREE_SIGMA = {1: (40, 34), 2: (34, 6), 3: (0.5, 0.5), 4: (4, 4)}
HEAD = "Rms error [deg]", "3σ [deg]", "Mean NEES", "Flagged"


def scores(runs: Runs) -> tuple[str, ...]:
    sizes = runs.typical("attitude_rms"), runs.typical("attitude_three_sigma")
    return *sizes, runs.nees("attitude_nees"), runs.flagged()


def trace(panel: Any, result: ib.Result, colour: str, name: str) -> None:
    error = result["attitude_error"][::10]
    bound = 3 * np.degrees(np.einsum("tii->t", result["attitude_covariance"][::10]) ** 0.5)
    panel.semilogy(error.time, error, colour, linewidth=0.6, label=name)
    panel.semilogy(error.time, bound, f"{colour}--", label=f"3σ, {name}")
    panel.set_ylim(3e-3, 1000)


def attitude() -> str:
    figure, axes = panels(2, 2, sharex=True)
    rows, details, found = [], [], {}
    for (case, published), panel in zip(THREE_SIGMA.items(), axes, strict=True):
        for use, sensors in enumerate(("B", "E and B")):
            params = {"case": case, "use_efield": bool(use)}
            runs = found[case, use] = repeat("attitude_ekf", RUNS, **params)
            ours, name = runs["attitude_three_sigma"], f"Case {case}, {sensors}"
            note = "Above the thesis's." if ours.mean() > published[use] else ""
            rows.append(
                Row(f"{name}: 3σ", f"{published[use]}°", mean(ours, "°"), runs.command, note)
            )
            details.append((name, *scores(runs)))
            trace(panel, ib.run("attitude_ekf", params=params), f"C{use}", sensors)
        label(panel, f"Case {case}", "time [s]", "attitude error [deg]")
    for use, sensors in enumerate(("B", "E and B")):
        trusting = repeat("attitude_ekf", 10, use_efield=bool(use), inertia_sigma=0)
        details.append((f"Case 2, {sensors}, with `--set inertia_sigma=0`", *scores(trusting)))
    both = found[2, 1]
    under = int((both["attitude_rms"] < 0.2).sum())
    names = {"ratio_y": "Jyy / Jxx", "ratio_z": "Jzz / Jxx", "bias_x": "Bias on x [nT]"}
    unknowns = [
        (text, *(f"{both.figure(key, name):.2g}" for key in ("rms", "sigma")), both.verdict(name))
        for name, text in names.items()
    ]
    parts = (
        "### The attitude filter (table 3.1)",
        "The thesis states neither its orbit, inertia and sample rate nor its tuning, so its"
        " figures and ours are of different problems. In ours each moment of inertia is off by 1 %"
        " rms, the magnetometer's bias drifts, and the field is not the filter's IGRF. They cover"
        " the last 600 s of 1200 s.",
        comparison(rows),
        f"The same runs give these medians, with the largest in brackets. {NEES_RULE} In the last"
        " two rows the filter takes its inertia for exact.",
        table(("Case", *HEAD), details),
        f"Case 2 with both sensors is under 0.2° rms in {under} of {RUNS} runs. At their end:",
        table(("Estimate", "Rms error", "Stated sigma", "Verdict"), unknowns),
        picture(figure, "efield_attitude", "One run of each case (figs. 3.8 to 3.14)"),
    )
    return "\n\n".join(parts)


def derived_rate() -> str:
    kinds = {
        "No rate": ("attitude_ekf", {"use_efield": False}),
        "Rate from B": ("attitude_derived_rate", {}),
        "A gyroscope": ("attitude_derived_rate", {"derived": False}),
    }
    found = {name: repeat(model, 10, **params) for name, (model, params) in kinds.items()}
    plain, derived, _ = (runs["attitude_rms"].median() for runs in found.values())
    ours = f"{'larger' if derived > plain else 'no larger'}: {derived:.2g}° against {plain:.2g}°"
    figure, (angle, rate) = panels(1, 2)
    trace(angle, ib.run("attitude_ekf", params={"use_efield": False}), "C0", "none")
    trace(angle, result := ib.run("attitude_derived_rate"), "C3", "from B")
    label(
        angle, "Case 2 on B alone, by measured rate (fig. 3.12)", "time [s]", "attitude error [deg]"
    )
    measured = result["measured_rate"].dropna("time")[:300]
    for i, axis in enumerate("xyz"):
        rate.plot(measured.time, measured[:, i], f"C{i}.", markersize=2, label=axis)
    rate.plot(measured.time, result["true_rate"].sel(time=measured.time), "k", linewidth=0.6)
    label(rate, "The rate from B, with the truth in black", "time [s]", "rate [rad/s]", 0.2)
    parts = (
        "### A rate derived from B (fig. 3.12)",
        "The thesis adds a rate read from the magnetometer, with a sigma of 0.01 rad/s, and does"
        " not say how it is read. Ours is the turn of B in each second, which cannot hold the rate"
        " about B.",
        comparison(
            [Row("Attitude error with it", "corrupted", ours, found["Rate from B"].command)]
        ),
        table(
            ("Measured rate", *HEAD, "Command"),
            [(name, *scores(runs), f"`{runs.command}`") for name, runs in found.items()],
        ),
        picture(figure, "efield_derived_rate", "A rate derived from B"),
    )
    return "\n\n".join(parts)


def gyro_bias() -> str:
    study = ib.montecarlo("gyro_bias", study="priors", workers=1)
    runs = Runs(study, "ironbird montecarlo gyro_bias --study priors")
    rows = [
        (
            text,
            *(f"{runs.figure(k, name):.3g}" for k in ("rms", "sigma", "nees")),
            runs.verdict(name),
        )
        for name, text in (("angle", "Angle [arcsec]"), ("bias", "Bias [arcsec/s]"))
    ]
    parts = (
        "### A gyroscope's bias",
        f"This model is not the thesis's. `{runs.command}` draws the first angle and bias from the"
        " filter's prior.",
        table(("Estimate", "Rms error", "Stated sigma", "NEES", "Verdict"), rows),
    )
    return "\n\n".join(parts)
