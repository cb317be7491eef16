"""The two-step filter as printed and as tuned, and four gyros together."""

from __future__ import annotations

import ironbird as ib

from ..page import Row, comparison, picture, table
from . import runs
from .plots import envelopes
from .runs import RATES, Task, pair, rms, task, verdicts

OTHER_STATES = ("north_misalignment", "east_misalignment", "parallax", "deflection")
TARGET = 0.13e-3  # arcsec/yr


def results(cases: dict[str, Task]) -> str:
    rows = [
        (name, str(t.found.sizes["run"]), pair(t.found, "sigma"), rms(t.found), verdicts(t.found))
        for name, t in cases.items()
    ]
    commands = [f"`{t.command}`" for t in cases.values()]
    head = ("Case", "Runs", "Stated sigma", "Actual rms error", "NEES", "Command")
    return table(head, [(*row, command) for row, command in zip(rows, commands, strict=True)])


def _first_window() -> Row:
    graph = ib.load("gpb_1993").extend(duration="4700 s")
    graph.record(sigma="reduction.step1.sigma")
    north, east = ib.run(graph, compiled=False)["sigma"].values[0, 2:4]
    return Row(
        "Step 1's sigma of NS, EW in the first window, arcsec (Table 6.4)",
        "0.018, 0.008",
        f"{north:.4f}, {east:.4f}",
        "python -m validation gpb",
        "The thesis gives no measurement sigma; ours is the 5-hour SQUID's.",
    )


def _published() -> str:
    printed, command = runs.PRINTED.found, runs.PRINTED.command
    sigma = 1e3 * printed["sigma"]
    excess = [
        sigma.sel(estimate=r).item() / p - 1 for r, p in zip(RATES, (0.53, 0.42), strict=True)
    ]
    rows = [
        _first_window(),
        Row(
            "Sigma of the rates (Table 5.4)",
            "0.53 / 0.42",
            pair(printed, "sigma"),
            command,
            f"Ours differ by {excess[0]:+.0%} / {excess[1]:+.0%}. The cause is not known.",
        ),
        Row(
            "Error of the rates (Table 5.4)",
            "0.17 / 0.14 in one run",
            rms(printed),
            command,
            "Rms.",
        ),
        Row(
            "Sigma of NS0, EW0, parallax and deflection, mas (Table 5.4)",
            "0.35, 0.22, 0.18, 0.12",
            ", ".join(f"{sigma.sel(estimate=name).item():.2f}" for name in OTHER_STATES),
            command,
            "As for the rates.",
        ),
        Row(
            "Their errors, mas (Table 5.4)",
            "-0.04, 0.06, 0.29, 0.12 in one run",
            rms(printed, OTHER_STATES).replace(" / ", ", "),
            command,
            "Rms.",
        ),
    ]
    return comparison(rows)


def text() -> str:
    cases = {
        "As printed": runs.PRINTED,
        "As printed, 5 arcsec misalignment": runs.PRINTED_MISALIGNED,
        "Tuned": runs.TUNED,
        "Tuned, 5 arcsec misalignment": runs.MISALIGNED,
        "Tuned, no pointing error": runs.TUNED_STEADY,
        "Tuned, 60 s roll": runs.TUNED_FAST,
        "Tuned, 60 s roll, no pointing error": runs.TUNED_FAST_STEADY,
        "Four gyros, 60 s roll, telescope subtracted": runs.FOUR_GYROS,
    }
    four = runs.FOUR_GYROS.found.sel(estimate=list(RATES))
    outcome = "meets" if (four["rms"] <= TARGET).all() else "misses"
    models = {"as printed": "gpb_1993", "tuned": "gpb", "four gyros": "gpb_four_gyros"}
    figure = envelopes({label: task("run", model).found for label, model in models.items()}, 4)
    return f"""### The two-step filter

{_published()}

The printed filter linearises each window once, about NS = EW = 0, so its error grows with the
misalignment. The tuned filter relinearises.

{results(cases)}

Our aim for four gyros is an rms error of at most {1e3 * TARGET:.2f} mas/yr in both rates. The
measured rms {outcome} it, and its 99 % upper bounds are {pair(four, "rms_high", 3)}.

{picture(figure, "gpb_envelopes", "Errors of the rates within their envelopes, for seed 1")}"""
