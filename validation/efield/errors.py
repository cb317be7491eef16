"""Pratt (2009): the errors of a double probe, the attitude filter, and the STORMS flight."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import ironbird as ib
from ironbird.analysis import fields
from ironbird.blocks import DoubleProbe
from ironbird.testing import drive

from .page import DOCS, Row, comparison, picture, table

RUNS = 10
RELEASE = 65.7  # seconds after launch, at which `storms` starts
# Table 3.1, by case: with B alone, and with E and B.
THREE_SIGMA = {1: (40, 34), 2: (34, 6), 3: (0.5, 0.5), 4: (4, 4)}
TABLE_4_1 = {"scale": (1.0132, 1.0087, 1.0257), "offset": (1.0889, 0.1735, 2.0761)}
SOURCES = {
    "temperature": "Electron temperatures 30 K apart",
    "plasma_potential": "Plasma potentials 10 mV apart",
    "work_function": "Work functions 5 mV apart",
    "loading": "A meter of 1 GΩ on 1 cm spheres",
    "boom_length": "A boom 1 mm too long",
    "boom_deflection": "A boom bent by 10 mm in both directions",
    "velocity": "0.1 m/s of velocity noise",
    "magnetometer": "10 nT of magnetometer noise",
    "attitude": "0.2° of attitude noise, B measured",
    "attitude_modelled_b": "0.2° of attitude noise, B from a model",
}


def repeat(model: str, runs: int = RUNS, **params: Any) -> tuple[Any, str]:
    """Each run's estimates, and the command that gives them."""
    study = ib.montecarlo(model, runs, params=params, workers=1)
    sets = (f" --set {name}={str(value).lower()}" for name, value in params.items())
    values = study["value"].transpose("run", "estimate").to_pandas()
    return values, f"ironbird montecarlo {model} --runs {runs}{''.join(sets)}"


def mean(values: Any, unit: str = "") -> str:
    error = values.std() / len(values) ** 0.5
    places = int(np.clip(1 - np.floor(np.log10(max(error, 1e-9))), 0, 5))
    return f"{values.mean():.{places}f} ± {max(error, 1e-5):.{places}f}{unit}"


def panels(rows: int, columns: int, **more: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 0.4 + 2.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **more).ravel()


def label(panel: Any, title: str, x: str, y: str, headroom: float = 0) -> None:
    panel.set_title(title, loc="left", fontsize=10)
    panel.set(xlabel=x, ylabel=y)
    panel.grid(alpha=0.3)
    low, high = panel.get_ylim()
    if headroom:
        panel.set_ylim(low, high + headroom * (high - low))
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize=8, ncols=3, loc="upper center")


def probe_error(**settings: Any) -> float:
    """In percent of a 10 mV/m field over 10 m, at 7500 m/s."""
    inputs = {"velocity": [[7500.0, 0, 0]], "magnetic": [[0.0, 0, 0]], "electric": [[0, 0.01, 0]]}
    out = drive(DoubleProbe(booms=[0, 10, 0], **settings), inputs=inputs, compiled=False).out
    return float(100 * abs(out[0, 0] / 0.01 - 1))


def error_figure(result: Any) -> str:
    figure, (orbit, warm, loaded, tilted) = panels(2, 2)
    motional = result["motional"][::200]
    orbit.plot(motional.time / 60, 1e3 * np.linalg.norm(motional, axis=1), label="|V x B|")
    orbit.axhline(10, color="C3", label="ambient field")
    label(orbit, "Along the orbit (fig. 2.7)", "time [min]", "field [mV/m]", 0.2)
    kelvins, volts = np.linspace(0, 200, 6), np.linspace(-1, 0, 21)
    warm.plot(kelvins, [probe_error(radius=0.01, temperature_difference=k) for k in kelvins])
    label(warm, "Temperature (fig. 2.4)", "difference [K]", "error [% of 10 mV/m]")
    for name, ohms in ("1 MΩ", 1e6), ("10 MΩ", 1e7), ("100 MΩ", 1e8):
        losses = [probe_error(radius=1e-3, potential=v, meter_resistance=ohms) for v in volts]
        loaded.plot(volts, losses, label=name)
    label(loaded, "Loading of 1 mm spheres (fig. 2.5)", "probe less plasma [V]", "loss [%]", 0.2)
    angles = [0, 0.5, 1, 1.5, 2]
    runs = [ib.run("efield_errors", params={"attitude_sigma": f"{a} deg"}) for a in angles]
    centre, spread = (
        np.array([run.estimates[f"attitude_{name}"].value for run in runs])
        for name in ("mean", "std")
    )
    tilted.plot(angles, centre, "o-", label="mean")
    tilted.plot(angles, centre + 3 * spread, "--", label="mean + 3 sigma")
    tilted.axhline(1, color="C3", label="budget")
    label(tilted, "Attitude (fig. 2.10)", "error per axis [deg]", "field error [mV/m]", 0.2)
    return picture(figure, "efield_errors", "Error sources of a double probe")


def errors() -> str:
    found, command = repeat("efield_errors", 5)
    coarse, coarse_command = repeat("efield_errors", 5, attitude_sigma="1deg")
    rows = [
        Row(
            "Size of V x B",
            "about 100 mV/m",
            f"{found['motional_mean'].mean():.0f} mV/m",
            command,
            "The mean over our orbit; the thesis gives a round figure.",
        ),
        Row(
            "Error from 30 K between the probes",
            "1 mV/m (10 %)",
            f"{found['temperature_rms'].mean():.3f} mV/m",
            command,
        ),
        Row("Mean error at 0.2°", "within 1 mV/m", mean(found["attitude_mean"], " mV/m"), command),
        Row(
            "Mean error at 1°",
            "spoils 10 mV/m",
            mean(coarse["attitude_mean"], " mV/m"),
            coarse_command,
            "Our V is relative to the turning Earth; the thesis's is inertial, and so larger.",
        ),
    ]
    budget = [(text, f"{found[f'{name}_rms'].mean():.3g}") for name, text in SOURCES.items()]
    parts = (
        "### Errors of a double probe",
        comparison(rows),
        "The first command also gives each source alone, on a 10 m boom. The budget is 1 mV/m.",
        table(("Source", "Rms error [mV/m]"), budget),
        "In the loading curves, the sheath's resistance grows as the probe goes negative. The"
        " thesis's equations 2.8 to 2.10, taken literally, have the opposite sign.",
        error_figure(ib.run("efield_errors")),
    )
    return "\n\n".join(parts)


def attitude() -> str:
    figure, axes = panels(2, 2, sharex=True)
    rows, details = [], []
    for (case, published), panel in zip(THREE_SIGMA.items(), axes, strict=True):
        for use, sensors in enumerate(("B", "E and B")):
            params = {"case": case, "use_efield": bool(use)}
            found, command = repeat("attitude_ekf", **params)
            ours, middle = found["attitude_three_sigma"], found.median()
            note = f"Published over ours: {published[use] / ours.mean():.1f}."
            name = f"Case {case}, {sensors}"
            rows.append(Row(f"{name}: 3σ", f"{published[use]}°", mean(ours, "°"), command, note))
            cells = [
                f"{middle[key]:.3g} ({found[key].max():.3g})"
                for key in ("attitude_rms", "attitude_nees", "attitude_nis")
            ]
            details.append((name, *cells, str(3 + 3 * use)))
            result = ib.run("attitude_ekf", params=params)
            error = result["attitude_error"][::10]
            bound = 3 * np.degrees(np.einsum("tii->t", result["attitude_covariance"][::10]) ** 0.5)
            panel.semilogy(error.time, error, f"C{use}", linewidth=0.6, label=sensors)
            panel.semilogy(error.time, bound, f"C{use}--", label=None if use else "3σ")
        panel.set_ylim(3e-3, 300)
        label(panel, f"Case {case}", "time [s]", "attitude error [deg]")
    parts = (
        "### The attitude filter (table 3.1)",
        "The thesis states neither its orbit, inertia and sample rate nor its tuning, so its"
        " figures are a ceiling rather than a target. Ours cover the last 600 s of 1200 s."
        " It finds that fast spin harms the filter; the cause may be its step of integration.",
        comparison(rows),
        f"The same {RUNS} runs give these medians, with the largest in brackets. An honest filter's"
        " NEES is 3; the process noise here is generous, which lowers it. In case 1, B alone barely"
        " shows the turn about the field.",
        table(("Case", "Rms error [deg]", "NEES", "NIS", "Ideal NIS"), details),
        picture(figure, "efield_attitude", "One run of each case (figs. 3.8 to 3.14)"),
    )
    return "\n\n".join(parts)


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
    found, command = repeat("storms")
    aided, aided_command = repeat("storms", use_efield=True)
    rows = []
    for name, unit in ("scale", ""), ("offset", " µT"):
        for axis, value in zip("xyz", TABLE_4_1[name], strict=True):
            ours = mean(found[f"ground_{name}_{axis}"], unit)
            rows.append(Row(f"Table 4.1: {name} {axis}", f"{value}{unit}", ours, command))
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
    keys = "attitude_rms", "attitude_three_sigma", "attitude_nees", "ambient_error"
    details = [
        (
            name,
            phase,
            *(
                f"{runs[f'ground_{phase}_{key}'].median():.3g}"
                for key in (*keys, "momentum_scatter")
            ),
        )
        for name, runs in (("B", found), ("B and Ey", aided))
        for phase in ("early", "late")
    ]
    head = "Rms error [deg]", "3σ [deg]", "NEES", "Field error [mV/m]", "Scatter of h [%]"
    parts = (
        "### The STORMS flight, synthetic",
        "The flight data were not available. The simulation takes table 4.1 as its truth, so those"
        " rows test the calibration and do not confirm the table.",
        comparison(rows),
        "On this trajectory an attitude error s of 1.273° per axis gives an rms field error of"
        f" s sqrt(|V|² |B|² + (V·B)²) = {implied:.2f} mV/m before 105 s, against the thesis's 3.5.",
        f"These are medians before and after the event. `{aided_command}` adds the y probes to the"
        " filter, as the thesis does; it then takes part of the ambient field for attitude.",
        table(("Sensors", "Phase", *head), details),
        flight_figure(result),
    )
    return "\n\n".join(parts)


def suchai() -> str:
    title, command = "### SUCHAI-3, real data", "ironbird run examples/suchai3.yaml"
    if not os.path.isdir(DOCS.parent.parent / "shared" / "data" / "suchai3"):
        return f"{title}\n\nThe recording was not found. With it, run `{command}`."
    result = ib.run(DOCS.parent / "examples" / "suchai3.yaml")
    found = {name.removeprefix("ground_"): e.value for name, e in result.estimates.items()}
    nis = result.analysis["ground_consistency"]
    verdict = "consistent" if nis["consistent"] else "not consistent"
    bounds = f"{float(nis['mean_lower']):.2f} to {float(nis['mean_upper']):.2f}"
    rows = [
        ("Rms misfit to the IGRF magnitude, raw", f"{found['raw_misfit']:.1f} mG"),
        ("With nine parameters fitted", f"{found['misfit']:.2f} mG"),
        ("Rms length of the magnetometer innovation", f"{found['residual_rms']:.2f} µT"),
        ("Rms length of the gyroscope innovation", f"{found['gyro_residual_rms']:.3f} deg/s"),
        ("Mean NIS", f"{found['consistency_mean']:.2f}: {verdict} with its 95 % bounds, {bounds}"),
        ("Ljung-Box p-value of the magnetometer innovation", f"{found['whiteness_p_value']:.2g}"),
    ]
    figure, (size, residual) = panels(1, 2)
    span = {"time": slice(float(nis.time[0]), None)}
    minutes = (nis.time - nis.time[0]) / 60
    curves = result["magnetometer"], result.analysis["ground"]["calibrated"], result["field"]
    for name, curve in zip(("raw", "calibrated", "IGRF"), curves, strict=True):
        size.plot(minutes, np.linalg.norm(curve.sel(span), axis=1), linewidth=0.6, label=name)
    label(size, "Calibration", "time [min]", "|B| [mG]", 0.2)
    innovation = result.analysis["ground_innovation"].sel(span) / 1e3
    residual.plot(minutes, innovation, linewidth=0.4, label=list("xyz"))
    label(residual, "Magnetometer innovation", "time [min]", "innovation [µT]", 0.2)
    parts = (
        title,
        f"`{command}` gives these. There is no attitude truth, so they show how well the filter's"
        " model fits the recording, and not how accurate the attitude is.",
        table(("Figure", "Ours"), rows),
        picture(figure, "efield_suchai3", "SUCHAI-3 on 2023-08-24"),
    )
    return "\n\n".join(parts)


def section() -> str:
    head = "## Electric-field probes and attitude (Pratt 2009)"
    intro = "[The models' page](efield.md) lists what we assumed. Figure numbers are the thesis's."
    return "\n\n".join((head, intro, errors(), attitude(), flight(), suchai()))
