"""The single-step filter of 1986."""

from __future__ import annotations

import numpy as np

from ..page import Row, comparison, picture
from . import runs
from .plots import DAY, TITLES, panels
from .runs import RATES, errors, pair, results, rms, task, verdicts, whole

JUNE = "1987-06-02"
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
    misses = 100 * abs(gain["error"] / gain["truth"]).values
    spread = np.sqrt(np.mean(misses**2))
    half = runs.HALF_YEAR.found
    best = min(LAUNCHES, key=lambda month: runs.sigmas(LAUNCHES[month].found)[1])
    rows = [
        Row(
            "K's error from a 10 % mismatch",
            "within 2 %; 1 % after a few days",
            f"{runs.with_error(spread, spread / np.sqrt(2 * len(misses)))} % rms after 5 days; "
            f"at most {misses.max():.2f} %",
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
            "our truth has no drifts.",
        ),
        Row(
            "Error after a year, June launch, more noise",
            "about 1 / 2.2 in one run",
            errors(NOISY.found),
            NOISY.command,
            "One run. We read the paper's 3.7 to 1 as a ratio of amplitudes.",
        ),
        Row(
            "Launch that favours frame dragging",
            "September",
            best,
            LAUNCHES["June"].command,
            "; ".join(f"{month}: {errors(run.found)}" for month, run in LAUNCHES.items()) + ".",
        ),
    ]
    drawn = whole({"10 days": runs.SINGLE_STEP_WEEKS, "A year": runs.SINGLE_STEP_YEAR})
    return f"""### The single-step filter of 1986

{comparison(rows)}

With the truth drawn from the filter's priors:

{results(drawn)}

K's NEES after those 10 days is {verdicts(runs.SINGLE_STEP_WEEKS.found, ("gain_ratio",))}.

{_figure()}"""
