"""The single-step filter of 1986."""

from __future__ import annotations

import numpy as np

from ..page import Row, comparison, picture
from . import runs
from .plots import DAY, TITLES, panels
from .runs import RATES, pair, rms, task, verdicts

JUNE, SEPTEMBER = "1987-06-02", "1987-09-02"
LAUNCHES = {
    "June": task("run", "gpb_1986", {"start": JUNE}),
    "September": task("run", "gpb_1986"),
}
NOISY = task("run", "gpb_1986", {"start": JUNE, "noise_factor": 3.7})


def _figure() -> str:
    figure, (left, right) = panels(1, 2, 3.8)
    for colour, (month, run) in enumerate(LAUNCHES.items()):
        for name, style in zip(RATES, ("-", "--"), strict=True):
            history = run.found.history(name)
            label = f"{TITLES[name].removesuffix(' rate')}, {month}"
            days, sigma = history["time"] / DAY, 1e3 * history["sigma"]
            left.semilogy(days, sigma, style, color=f"C{colour}", label=label)
    left.set(xlabel="time [day]", ylabel="sigma [mas/yr]", ylim=(0.1, 30), xlim=(0, 366))
    left.legend(loc="lower left", fontsize="small")
    result = LAUNCHES["September"].found
    gain = result["gain_ratio"].sel(time=slice(0, 6 * DAY))
    right.plot(gain.time / DAY, 100 * (gain / result.estimates["gain_ratio"].truth - 1), "C2")
    right.axhspan(-2, 2, color="0.9", label="±2 %")
    right.set(xlabel="time [day]", ylabel="K over Cg/Ct, less 1 [%]", xlim=(0, 6))
    right.legend(loc="lower right")
    return picture(figure, "gpb_1986", "Sigmas for both launches, and the gain-matching loop")


def text() -> str:
    gain = runs.MATCHING.found.sel(estimate="gain_ratio")
    errors = 100 * abs(gain["error"] / gain["truth"]).values
    spread = np.sqrt(np.mean(errors**2))
    june, september = (runs.LAUNCH.found.sel(start=start) for start in (JUNE, SEPTEMBER))
    half, noisy = runs.HALF_YEAR.found, NOISY.found.estimates
    best = min(
        (study["sigma"].sel(estimate="frame_dragging").item(), month)
        for study, month in ((june, "June"), (september, "September"))
    )[1]
    rows = [
        Row(
            "K's error from a 10 % mismatch",
            "within 2 %; 1 % after a few days",
            f"{runs.with_error(spread, spread / np.sqrt(2 * len(errors)))} % rms after 5 days; "
            f"at most {errors.max():.2f} %",
            runs.MATCHING.command,
            "The dither and the loop's gain are ours. NEES of both rates and K: "
            f"{verdicts(runs.MATCHING.found, (*RATES, 'gain_ratio'))}.",
        ),
        Row(
            "Error after six months, September launch",
            "5.7 / 2.59 in one run",
            rms(half),
            runs.HALF_YEAR.command,
            f"Our sigma is {pair(half, 'sigma')}. The paper gives no priors or process noise, and "
            "our truth has no drifts; whether that is the cause of a difference is not known.",
        ),
        Row(
            "Error after a year, June launch, more noise",
            "about 1 / 2.2 in one run",
            " / ".join(
                f"{1e3 * noisy[r].error:.2f} (sigma {1e3 * noisy[r].sigma:.2f})" for r in RATES
            ),
            NOISY.command,
            "One run. We read the paper's 3.7 to 1 as a ratio of amplitudes.",
        ),
        Row(
            "Launch that favours frame dragging",
            "September",
            best,
            runs.LAUNCH.command,
            f"Sigma {pair(june, 'sigma')} for June and {pair(september, 'sigma')} for September; "
            f"rms error {rms(june)} and {rms(september)}.",
        ),
    ]
    return f"### The single-step filter of 1986\n\n{comparison(rows)}\n\n{_figure()}"
