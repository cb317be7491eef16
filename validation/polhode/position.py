"""Dolphin et al.: the suspension's position signal, fitted for the unbalance and Q^2."""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

from ..gpb.plots import panels
from ..gpb.runs import task
from ..page import Row, comparison, picture
from .common import HOUR, consistency, from_truth, with_sigma
from .motion import cost_curve


class _Vector(tuple[float, ...]):
    """A task must hash, and its command must show a list."""

    def __str__(self) -> str:
        return str(list(self))


SHAPED = {
    "unbalance": _Vector([6e-9, 3e-9, 1e-9]),
    "shape": _Vector([2e-10, -1e-10, 3e-10, 1e-10, -2e-10, 2e-10, 2e-10]),
}
ROUND = task("run", "gpb_unbalance")
BUMPY = task("run", "gpb_unbalance", SHAPED | {"shape_sigma": "0.2 nm"})
UNMODELLED = task("run", "gpb_unbalance", SHAPED)
PERIODS = task("run", "polhode", {"gyro": 1})
EXPONENTIALS = task("run", "polhode", {"method": "exponentials"})
DRAWN = task("montecarlo", "gpb_unbalance", study="priors", runs=12)
PUBLISHED = 0.29, 0.39


def _maxima(fit: xr.Dataset) -> float:
    """In each polhode period."""
    peaks = find_peaks(fit["fitted"].values)[0]
    return len(peaks) * float(fit["polhode_period"]) * HOUR / float(np.ptp(fit["time"].values))


def _picture() -> str:
    figure, (signal, cost) = panels(1, 2, 4)
    early, result = slice(0, 5 * HOUR), ROUND.found
    measured = 1e9 * result["amplitude"].sel(time=early)
    fitted = result.analysis["fit"]["fitted"].sel(time=early)
    signal.plot(measured.time / HOUR, measured, ".", color="0.6", markersize=3, label="measured")
    signal.plot(fitted.time / HOUR, fitted, "C0", label="fitted")
    signal.set(xlabel="time [h]", ylabel="amplitude at spin frequency [nm]")
    fits = {
        "position": result.analysis["fit"],
        "position, with a shape": BUMPY.found.analysis["fit"],
        "periods": PERIODS.found.analysis["q2_fit"],
        "periods, by exponentials": EXPONENTIALS.found.analysis["q2_fit"],
    }
    for (label, fit), dashes in zip(fits.items(), ("-", "-", "-", "--"), strict=True):
        cost.plot(*cost_curve(fit), dashes, label=label)
    cost.axvspan(*PUBLISHED, color="0.88", zorder=0, label="published range")
    cost.set_yscale("symlog", linthresh=1)
    cost.set(xlabel="Q² [1]", ylabel="chi-square above its least [1]", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4, fontsize=8)
    return picture(figure, "polhode_position", "The position signal, and the cost of each Q²")


def text() -> str:
    fit = ROUND.found.analysis["fit"]
    rows = [
        Row(
            "Maxima in a polhode period",
            '2, an "M"',
            f"{_maxima(fit):.1f}",
            ROUND.command,
            "It depends on the unbalance, which is our choice.",
        ),
    ]
    cases = {
        "Q² from the position, a round rotor": (ROUND, "fit_q2"),
        "With a shape of degree 3, fitted too": (BUMPY, "fit_q2"),
        "With that shape, not fitted": (UNMODELLED, "fit_q2"),
        "Q² from the periods": (PERIODS, "q2"),
        "From three exponentials": (EXPONENTIALS, "q2"),
    }
    for name, (source, key) in cases.items():
        q2 = source.found.estimates[key]
        note = "; ".join([from_truth(q2), *source.found.notices])
        published = "{} to {}".format(*PUBLISHED)
        rows.append(Row(name, published, with_sigma(q2), source.command, note))
    names = {"fit_q2": "Q²"} | {f"fit_d{axis}": f"Unbalance, axis {axis}" for axis in (1, 2, 3)}
    return f"""### The position signal

Dolphin et al. fit gyroscope 1's amplitude at spin frequency with a surface of degrees 1 and 3, and
compare the cost of each Q² with two fits of the periods. They give no coefficients, so the
unbalance and the shape are ours, and the true Q² is {ROUND.found.estimates["fit_q2"].truth:g}. The
published noise is 0.45 nm, and the fit of one day leaves {float(fit["rms"]):.2f} nm.

{comparison(rows)}

{_picture()}

{consistency(DRAWN, names)}"""
