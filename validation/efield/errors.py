"""The error sources of a double probe (chapter 2)."""

from __future__ import annotations

from typing import Any

import numpy as np

import ironbird as ib
from ironbird.blocks import DoubleProbe
from ironbird.testing import drive

from ..page import Row, comparison, picture, table
from .runs import label, mean, panels, repeat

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
    found, coarse = repeat("efield_errors", 5), repeat("efield_errors", 5, attitude_sigma="1deg")
    command, coarse_command = found.command, coarse.command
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
            "Our V is relative to the turning Earth; the thesis's is inertial.",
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
