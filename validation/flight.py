"""Gravity Probe B with the troubles of its flight, over seeds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from scipy.stats import chi2, ttest_1samp

import ironbird as ib
from ironbird.analysis import regression
from ironbird.graphs.contract.kernel_types import Floats

from .page import picture, table

SEEDS = range(1, 13)
GYROS = (1, 2, 3, 4)
RATES = ("geodetic", "frame_dragging")
MAS, DAY, TARGET = 1e3, 86400, 7
FLIGHT = np.array([18.3, 7.2])
FREE = [np.inf] * 4  # the start, the scale and the roll offset
# What is fitted, the priors of k0 and k1, that of the steps, and a separate analysis's sigmas.
LADDER = (
    ("Six segments, no torques", [0, 0], 0, "1.2 / 1.2"),
    ("And a constant k in each", [1, 0], 0, "2.5 / 1.5"),
    ("And the resonances", [1, 0], 0.5**0.5, "3.6 / 2.4"),
    ("And k1: the model", [1, 1], 0.5**0.5, ""),
)


@dataclass(frozen=True)
class Outcome:
    """Of one seed, by case: [error or sigma, rate] in mas/yr, and each gyro's misfit."""

    rates: dict[str, Floats]
    misfits: dict[str, list[float]]


@dataclass(frozen=True)
class Detail:
    """Of the first seed. `drifts` holds what the torques did to each gyro."""

    ladder: list[Floats]
    resonances: list[int]
    drifts: list[xr.Dataset]


def outcome(result: ib.Result) -> Outcome:
    found, rates = result.estimates, {}
    for case, prefix in (("fit", ""), ("ignored", "ignored_")):
        pair = [found[prefix + rate] for rate in RATES]
        rates[case] = MAS * np.array([[e.error for e in pair], [e.sigma for e in pair]], float)
    truth = np.array([found[rate].truth for rate in RATES], float)
    for gyro in GYROS:
        fit = result.analysis[f"fit{gyro}"]
        rates[f"gyro{gyro}"] = MAS * np.array([fit["x"][:2] - truth, fit["sigma"][:2]])
    cases = ("fit", "ignored")
    return Outcome(rates, {c: [found[f"{c}{g}_misfit"].value for g in GYROS] for c in cases})


def sigmas_with(result: ib.Result, k_priors: Sequence[float], step_sigma: float) -> Floats:
    found, weight = result.analysis, np.zeros(2)
    for gyro in GYROS:
        fit = regression(
            *(found[f"orbits{gyro}_{part}"] for part in ("fit", "common", "P")),
            groups=found[f"orbits{gyro}_group"],
            group_terms=found[f"orbits{gyro}_own"],
            group_prior=[*FREE, *k_priors],
            random_terms=found[f"spirals{gyro}"]["terms"],
            random_sigma=step_sigma,
        )
        weight += fit["sigma"].values[:2] ** -2.0
    return MAS / np.sqrt(weight)


def torque_drift(result: ib.Result, gyro: int) -> xr.Dataset:
    """Each orbit's spin, less the fitted rates and each segment's first value, in mas."""
    found, fit = result.analysis, result.analysis[f"fit{gyro}"]
    groups, covariance = found[f"orbits{gyro}_group"].values, found[f"orbits{gyro}_P"].values
    k = fit["group_x"].reindex(group=groups).values[:, 4:, None]
    steps = found[f"spirals{gyro}"]["terms"].values @ fit["random_x"].values
    misalignment = (found[f"orbits{gyro}_own"].values[..., 4:] @ k)[..., 0]
    parts = np.array([fit["residual"].values, steps, misalignment])
    # With the segment's scale and roll offset held, in place of the orbit's own.
    gain = covariance[:, :2, 2:] @ np.linalg.inv(covariance[:, 2:, 2:])
    spin = MAS * ((gain @ parts[..., 2:, None])[..., 0] - parts[..., :2])
    for group in fit["group"].values:
        spin[1:, groups == group] -= spin[1:, groups == group][:, :1]
    spin[:, np.isnan(groups)] = np.nan
    dims = ("time", "axis")
    variables = {"residual": spin[0], "steps": spin[1], "misalignment": spin[2]}
    return xr.Dataset({n: (dims, v) for n, v in variables.items()}, {"time": fit["time"] / DAY})


def detail(result: ib.Result) -> Detail:
    ladder = [sigmas_with(result, k, step) for _, k, step, _ in LADDER]
    counts = [result.analysis[f"spirals{gyro}"].sizes["order"] - 2 for gyro in GYROS]
    return Detail(ladder, counts, [torque_drift(result, gyro) for gyro in GYROS])


def run(seed: int) -> tuple[Outcome, Detail | None]:
    result = ib.run("gpb_flight", seed=seed)
    return outcome(result), detail(result) if seed == SEEDS[0] else None


def pair(values: Floats, digits: int = 1) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values)


def verdict(scores: Floats, bounds: Floats) -> str:
    """Of errors over their sigmas, by the rules of `ironbird montecarlo`."""
    if (nees := np.mean(scores**2)) < bounds[0]:
        return "conservative"
    if ttest_1samp(scores, 0).pvalue < 0.01:
        return "biased"
    return "overconfident" if nees > bounds[1] else "consistent"


def figure(first: Detail, rates: dict[str, Floats]) -> str:
    sheet = Figure(figsize=(9, 7.4), layout="constrained")
    panels = sheet.subplot_mosaic("AB;CD")
    for gyro, drift in zip(GYROS, first.drifts, strict=True):
        total = (drift["residual"] + drift["steps"] + drift["misalignment"])[:, 1]
        panels["A"].plot(drift["time"], total, ".", markersize=1, label=f"gyro {gyro}")
    panels["A"].set(title="Torques, from each segment's start", xlabel="time [day]")
    panels["A"].set(ylabel="spin to the east [mas]")
    panels["A"].legend(fontsize=8, markerscale=8)
    drift = first.drifts[0].sel(time=slice(100, 138))
    for axis, name in enumerate(("north", "east")):
        fitted = drift["steps"][:, axis]
        seen = fitted + drift["residual"][:, axis]
        panels["B"].plot(drift["time"], seen, ".", markersize=2, alpha=0.6, label=name)
        panels["B"].plot(
            drift["time"], fitted, "k", linewidth=0.8, label="fitted" if axis else None
        )
    panels["B"].set(title="Resonances of gyro 1, orbit by orbit", xlabel="time [day]")
    panels["B"].set(ylabel="spin [mas]")
    panels["B"].legend(fontsize=8, markerscale=4)
    for key, case, title in (("C", "fit", "Torques fitted"), ("D", "ignored", "Torques ignored")):
        panel, (errors, sigmas) = panels[key], rates[case]
        panel.plot(errors[:, 1], errors[:, 0], "o", markersize=4)
        for size in (2, 4):
            width, height = size * sigmas.mean(axis=0)[::-1]
            panel.add_patch(Ellipse((0, 0), width, height, fill=False, color="C3"))
        panel.set(title=f"{title}: seeds, and 1 and 2 sigma")
        panel.set(xlabel="frame-dragging error [mas/yr]", ylabel="geodetic error [mas/yr]")
        panel.set_aspect(1, adjustable="datalim")
        panel.grid(alpha=0.3)
    for panel in panels.values():
        panel.title.set_fontsize(10)
    return picture(sheet, "gpb_flight", "The torques of the first seed, and the errors of all")


def section() -> str:
    outcomes, (first, *_) = zip(*map(run, SEEDS), strict=True)
    count = len(outcomes)
    rates = {case: np.stack([o.rates[case] for o in outcomes], 1) for case in outcomes[0].rates}
    misfits = {case: np.array([o.misfits[case] for o in outcomes]) for case in ("fit", "ignored")}
    bounds = chi2.ppf([0.005, 0.995], count) / count
    cases = [("Four gyros", "fit", misfits["fit"])]
    cases += [(f"Gyro {g} alone", f"gyro{g}", misfits["fit"][:, g - 1]) for g in GYROS]
    cases += [("Four gyros, torques ignored", "ignored", misfits["ignored"])]
    rows = []
    for name, case, misfit in cases:
        errors, sigmas = rates[case]
        nees = np.mean((errors / sigmas) ** 2, axis=0)
        bias = zip(errors.mean(axis=0), errors.std(axis=0, ddof=1) / count**0.5, strict=True)
        rows.append(
            [
                name,
                pair(sigmas.mean(axis=0)),
                pair(np.sqrt(np.mean(errors**2, axis=0))),
                " / ".join(f"{mean:.1f} ± {error:.1f}" for mean, error in bias),
                pair(nees, 2 if nees.max() < 100 else 0),
                " / ".join(verdict(scores, bounds) for scores in (errors / sigmas).T),
                f"{misfit.min():.2f} to {misfit.max():.2f}",
            ]
        )
    head = ["Reduction", "Sigma", "Rms error", "Mean error", "NEES", "Verdict", "Misfit"]
    largest, alone = rates["fit"][1].max(), [rates[f"gyro{g}"][1].mean() for g in GYROS]
    steps = zip(LADDER, first.ladder, strict=True)
    ladder = [[name, theirs, pair(ours)] for (name, *_, theirs), ours in steps]
    meets, widest = "meets" if largest < TARGET else "misses", GYROS[int(np.argmax(alone))]
    counts = ", ".join(map(str, first.resonances))
    scores = np.concatenate([np.divide(*rates[f"gyro{gyro}"]) for gyro in GYROS])
    pooled, tighter = (
        np.mean(scores**2, axis=0),
        chi2.ppf([0.005, 0.995], len(scores)) / len(scores),
    )
    verdicts = " / ".join(verdict(column, tighter) for column in scores.T)
    ratios = pair(FLIGHT / rates["fit"][1].mean(axis=0))
    return f"""## Gravity Probe B as flown

`ironbird run gpb_flight --seed N`, for N from {SEEDS[0]} to {SEEDS[-1]}. Each seed draws the
torques, the trapped flux, the jumps and the noise anew. [gpb-flight.md](gpb-flight.md) gives the
model, what its reduction assumes, and what that shares with the truth. Pairs are geodetic / frame
dragging, in mas/yr. With honest sigmas, a NEES lies from {bounds[0]:.2f} to {bounds[1]:.2f} at
99 %; the verdicts are [those of a study](studies.md#monte-carlo-and-sweeps). The misfit is one
gyro's chi-square for each degree of freedom.

{table(head, rows)}

The largest sigma of the four together is {largest:.1f}, which {meets} the target of {TARGET}.
Gyro {widest} has the widest sigmas alone. The four gyros pass {counts} resonances.

The {len(scores)} fits of single gyros make a sharper test. Their NEES is {pair(pooled, 2)}, against
bounds of {tighter[0]:.2f} to {tighter[1]:.2f}: {verdicts}. Their errors are
{pair(pooled**0.5, 2)} times their sigmas, which leave out the errors of the maps.

{figure(first, rates)}

The sigmas of seed {SEEDS[0]} follow as more is fitted, beside those of a separate linear covariance
analysis that knows the polhode exactly. Neither is a published figure.

{table(["Fitted", "Covariance analysis", "Ours"], ladder)}

The flight's published sigmas are {pair(FLIGHT)}, or {ratios} times ours. The sizes of the noise and
of the steps are our choices, and nothing is tuned to that result."""
