"""The two-step filter as printed and as tuned, and four gyros together."""

from __future__ import annotations

import xarray as xr

import ironbird as ib

from ..page import Row, comparison, picture, table
from . import runs
from .plots import envelopes
from .runs import RATES, agreement, errors, is_consistent, pair, results, rms, task, values, whole

OTHER_STATES = ("north_misalignment", "east_misalignment", "parallax", "deflection")
TWIST = {"loop_twist": "100 arcsec"}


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
    others = values(printed, "sigma", OTHER_STATES)
    per_orbit = task("run", "gpb_1993", {"process_noise_per_orbit": "true"})
    literal = runs.sigmas(per_orbit.found)
    rows = [
        _first_window(),
        Row(
            "Sigma of the rates (Table 5.4)",
            "0.53 / 0.42",
            pair(printed, "sigma", 3),
            command,
            "Step 2's process noise is per year. "
            + agreement(values(printed, "sigma"), (0.53, 0.42)),
        ),
        Row(
            "The same, with that noise per orbit as the footnote says",
            "0.53 / 0.42",
            " / ".join(f"{sigma:.3f}" for sigma in literal),
            per_orbit.command,
            agreement(literal, (0.53, 0.42)),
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
            ", ".join(f"{sigma:.3f}" for sigma in others),
            command,
            agreement(others, (0.35, 0.22, 0.18, 0.12)),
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


def _twisted() -> str:
    cases = [task("run", model, params) for model in ("gpb_1993", "gpb") for params in ({}, TWIST)]
    return table(("Command", "Error"), [(f"`{t.command}`", errors(t.found)) for t in cases])


def _aim(name: str, study: xr.Dataset, limits: tuple[float, ...] = ()) -> tuple[str, str, str]:
    aim, is_met = "consistent", is_consistent(study)
    if limits:
        aim += f", at sigmas of at most {limits[0]} / {limits[1]}"
        is_met &= all(s <= limit for s, limit in zip(values(study, "sigma"), limits, strict=True))
    return name, aim, "met" if is_met else "missed"


def text() -> str:
    sweep = runs.MISALIGNED.found.squeeze("misalignment")
    sizes = "spacecraft.misalignment_sigma"
    misaligned = {
        f"Tuned, {size:g} arcsec misalignment": (sweep.sel({sizes: size}), runs.MISALIGNED)
        for size in sweep[sizes].values
    }
    printed = {
        "As printed, truth on the priors": runs.PRINTED,
        "As printed, 5 arcsec misalignment": runs.PRINTED_MISALIGNED,
        "As printed, truth drawn": runs.PRINTED_DRAWN,
        "Tuned": runs.TUNED,
    }
    designs = {
        "Tuned, no pointing error": runs.TUNED_STEADY,
        "Tuned, 60 s roll": runs.TUNED_FAST,
        "Tuned, 60 s roll, no pointing error": runs.TUNED_FAST_STEADY,
        "Four gyros, 60 s roll, telescope subtracted": runs.FOUR_GYROS,
    }
    four = runs.FOUR_GYROS.found.sel(estimate=list(RATES))
    aims = [
        _aim("Tuned", runs.TUNED.found, (0.65, 0.45)),
        *(_aim(name, study) for name, (study, _) in misaligned.items()),
        _aim("Four gyros", four, (0.13, 0.13)),
    ]
    models = {"as printed": "gpb_1993", "tuned": "gpb", "four gyros": "gpb_four_gyros"}
    figure = envelopes({label: task("run", model).found for label, model in models.items()}, 4)
    return f"""### The two-step filter

{_published()}

The printed filter counts step 1's prior in every orbit, and linearises each window once. The tuned
filter counts each prior once, and relinearises. Here are both on one seed, with the pick-up loop
true and then twisted by about one sigma of that prior:

{_twisted()}

In every tuned case below, and with four gyros, the truth is drawn.

{results(whole(printed) | misaligned | whole(designs))}

{table(("Case", "Our aim", "Outcome"), aims)}

The 99 % upper bounds of the four gyros' rms error are {pair(four, "rms_high", 3)}.

{picture(figure, "gpb_envelopes", "Errors of the rates within their envelopes, for seed 1")}"""
