"""Holds the Allan deviation of a fitted model against the recording's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ironbird.analysis.signals.allan import allan
from ironbird.analysis.signals.series import Floats

if TYPE_CHECKING:
    import xarray as xr

_RIPPLES = 64  # of the response that are followed; beyond them its mean will do
_FEWEST_AVERAGES = 10  # in the record, at the longest tau


def measured_allan(values: Floats, dt: float) -> xr.Dataset:
    """At the octaves that are known well enough to judge a model by."""
    found = allan(values, period=dt)
    is_known = found["tau"].values / dt * _FEWEST_AVERAGES <= found["count"].values
    is_known[0] = True
    return found.isel(tau=is_known)


def allan_of(
    psd: Callable[[Floats], Floats],
    factors: Floats,
    lines: Sequence[tuple[float, float]] = (),
    slope: float = 0,
) -> Floats:
    """The Allan deviation of noise, lines and a drift, at `factors`. Time is in samples."""
    variances = []
    for m in factors:
        knee = min(0.5, _RIPPLES / m)
        edges = np.unique(np.r_[np.linspace(0, knee, 64 * _RIPPLES), np.geomspace(knee, 0.5, 2000)])
        f = (edges[1:] + edges[:-1]) / 2
        ripple = np.where(f < knee, np.sin(np.pi * f * m) ** 4, 3 / 8)
        noise = 2 * (psd(f) * ripple / (m * np.sin(np.pi * f)) ** 2) @ np.diff(edges)
        tones = sum(
            (peak * math.sin(math.pi * at * m) ** 2 / (m * math.sin(math.pi * at))) ** 2
            * (2 if at == 0.5 else 1)
            for at, peak in lines
        )
        variances.append(noise + tones + (slope * m) ** 2 / 2)
    return np.sqrt(variances)


def distance(modelled: Floats, measured: xr.Dataset) -> tuple[float, str]:
    """The relative difference that is greatest in size, and all of them in words."""
    deviation = measured["deviation"].values
    errors = modelled / np.where(deviation > 0, deviation, np.nan) - 1
    at = measured.isel(tau=(worst := int(np.nanargmax(np.abs(errors)))))
    doubt = float((at["upper"] - at["lower"]) / (2 * at["deviation"]))
    each = ", ".join(f"{100 * error:+.0f}" for error in errors)
    words = (
        f"at most {100 * errors[worst]:+.1f} %, at {float(at['tau']):g} s, where the data's is "
        f"good to {100 * doubt:.1f} %. By octaves from {measured['tau'].values[0]:g} s: {each} %"
    )
    return float(errors[worst]), words
