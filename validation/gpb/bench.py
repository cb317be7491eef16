"""The niobium bird bench."""

from __future__ import annotations

import numpy as np
import xarray as xr

import ironbird as ib

from ..page import Row, comparison, picture, table
from . import runs
from .plots import panels
from .runs import results, rms, task, verdicts, whole, with_error

ANGLES = ("north_south", "east_west")
VOLTS_PER_ARCSEC = 0.126
CASE_1 = {"bias_process_sigma": "1e-10 V"}
CASES = (
    "Case I",
    "Case II",
    "Case II, with 1e-2 read as arcsec",
    "Case I, delay modelled",
    "Case I, temperature regulated",
    "Case I, both",
    "Both, with process noise for the SQUID's own drift",
)


def _shrinkage(seeds: int = 30) -> str:
    peaks = [
        [
            abs(ib.run("niobium_bird", params=case, seed=seed)["residual"]).max()
            for case in (CASE_1, {})
        ]
        for seed in range(1, seeds + 1)
    ]
    ratios = np.divide(*np.transpose(peaks))
    mean = with_error(ratios.mean(), ratios.std(ddof=1) / np.sqrt(seeds))
    return f"{mean}; {ratios.min():.0f} to {ratios.max():.0f} over seeds 1 to {seeds}"


def _figure() -> str:
    shown = {
        "Case I": CASE_1,
        "Case I, delay modelled and temperature regulated": CASE_1
        | {"model_delay": 1, "regulation": 1},
        "Case II": {},
    }
    figure, (top, bottom) = panels(2, 1, 5, sharex=True, height_ratios=(2, 1))
    for label, params in shown.items():
        residual = task("run", "niobium_bird", params).found["residual"]
        top.plot(residual.time / 3600, residual / VOLTS_PER_ARCSEC, linewidth=0.8, label=label)
    for params in list(shown.values())[:2]:
        temperature = task("run", "niobium_bird", params).found["temperature"]
        bottom.plot(temperature.time / 3600, temperature, linewidth=1)
    top.set_ylabel("residual [arcsec]")
    bottom.set(xlabel="time [h]", ylabel="warming [K]")
    figure.legend(loc="outside lower center", ncols=3)
    return picture(figure, "gpb_bench", "Residuals of step 1 on the bench, for seed 1")


def text() -> str:
    study, command = runs.BENCH.found, runs.BENCH.command
    points = [study.isel(point=i) for i in range(len(CASES))]

    def both(point: xr.Dataset, name: str, form: str) -> str:
        return ", ".join(format(point[name].sel(estimate=a).item(), form) for a in ANGLES)

    def nis(point: xr.Dataset) -> str:
        one = point.sel(estimate="nis_mean")
        return with_error(one["mean"].item(), one["std"].item() / np.sqrt(one["count"].item()))

    rows = [
        Row(
            "Case II: sigma of NS, EW, arcsec (Table 6.4)",
            "0.076, 0.084",
            both(points[1], "sigma", ".4f"),
            command,
            "With the bias and its process noise in volts. Table 6.3 says arcsec, which gives "
            f"{both(points[2], 'sigma', '.3f')}.",
        ),
        Row(
            "Case I",
            "diverges",
            f"NEES {verdicts(points[0], ANGLES)}",
            command,
            "Step 1 has neither the drift of the bias nor the low-pass's delay.",
        ),
        Row("Case II", "holds", f"NEES {verdicts(points[1], ANGLES)}", command),
        Row(
            "Largest residual after the update, Case I over Case II",
            "over 36",
            _shrinkage(),
            "python -m validation gpb",
            "It depends on the temperature history, which is ours.",
        ),
    ]
    cells = [
        (
            name,
            both(p, "sigma", ".3f"),
            rms(p, ANGLES, 1).replace(" / ", ", "),
            both(p, "nees", ".2f"),
            nis(p),
        )
        for name, p in zip(CASES, points, strict=True)
    ]
    head = ("Case", "Sigma of NS, EW, arcsec", "Rms error, arcsec", "NEES", "Mean NIS")
    return f"""### The bench

The thesis's recordings are not available, so a simulated bench stands in.

{comparison(rows)}

The same command tries the two remedies that the thesis proposes, over {study.sizes["run"]} runs.
The mean NIS is 1 where the filter's noise model holds, and below 1 where it overstates the noise.

{table(head, cells)}

With the truth drawn from Table 6.2, for NS / EW in mas:

{results(whole({"Case II": runs.BENCH_DRAWN, "Tuned": runs.BENCH_TUNED}), ANGLES)}

Their mean NIS is {nis(runs.BENCH_DRAWN.found)} and {nis(runs.BENCH_TUNED.found)}.

{_figure()}"""
