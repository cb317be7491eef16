"""Least-squares fits of lines and polynomials."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, suggest
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.params import Integer, Structure, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .persistence import slow_covariance
from .series import Samples, Seconds, Series, level, read_series, unit_times, whole
from .whiteness import whiteness

if TYPE_CHECKING:
    import xarray as xr

_NAMES = ("offset", "slope", *(f"c{power}" for power in range(2, 11)))


def linear_fit(
    samples: Samples,
    x: Samples | None = None,
    *,
    period: Seconds | None = None,
    degree: int = 1,
    start: Seconds | None = None,
) -> xr.Dataset:
    """Fits offset + slope x + c2 x^2 + ... by least squares, where x is the time unless given.

    Each coefficient comes with its sigma, such as `slope_sigma`, which follows from the `rms` of
    the `residual`. Where that is clearly not `white`, the sigmas widen by its power at the lowest
    frequencies; they cannot hold for a residual that wanders as a random walk does. Missing
    samples are left out.
    """
    import xarray as xr

    size = 1 + whole(degree, "degree", minimum=0, maximum=len(_NAMES) - 1)
    series = read_series(samples, period, start)
    y = series.one_channel()
    if x is not None:
        against = read_series(x, period, start if period is not None else None)
        along = Series(against.one_channel(), against.times, against.unit, ()).beside(series, "x")
    elif series.times is not None:
        against = Series(series.times, None, "s", ())
        along = against.values
    else:
        raise ModelError("the samples have no time axis", "Give their period, or x.")
    present = ~np.isnan(y + along)
    if present.sum() <= size or len(np.unique(along[present])) < size:
        cause = f"there are too few different points for {size} coefficients"
        raise ModelError(cause, "Lower the degree, or record for longer.")
    # The fit is made about the middle of x, where it is well conditioned.
    middle, reach, mean = along[present].mean(), np.ptp(along[present]) / 2 or 1, y[present].mean()
    basis = np.vander((along - middle) / reach, size, increasing=True)
    q, r = np.linalg.qr(basis[present])
    centred = np.linalg.solve(r, q.T @ (y[present] - mean))
    residual = y - mean - basis @ centred
    rms = math.sqrt(np.nansum(residual**2) / (present.sum() - size))
    centred[0] += mean
    expand = np.zeros((size, size))
    for power in range(size):
        for k in range(power + 1):
            expand[k, power] = math.comb(power, k) * (-middle) ** (power - k) / reach**power
    gains, kept = expand @ np.linalg.inv(r), residual[present]
    sigmas = rms * np.linalg.norm(gains, axis=1)
    is_white = len(kept) <= 50 or not np.ptp(kept) or bool(whiteness(kept)["p_adjusted"] > 1e-3)
    if not is_white:
        slow = slow_covariance(q * kept[:, None])
        sigmas = np.sqrt(np.maximum(sigmas**2, np.sum(gains @ slow * gains, axis=1)))

    variables: dict[str, Any] = {}
    for power, (name, value) in enumerate(zip(_NAMES, expand @ centred, strict=False)):
        per_x = unit_times(against.unit, power=-power) or "1"
        units = {"units": unit_times(series.unit, per_x)}
        variables |= {name: ((), value, units), f"{name}_sigma": ((), sigmas[power], units)}
    variables["rms"] = ((), rms, {"units": series.unit})
    variables["white"] = ((), is_white, {"units": ""})
    variables["residual"] = ("time", residual, {"units": series.unit})
    coords = {} if series.times is None else {"time": ("time", series.times, {"units": "s"})}
    return xr.Dataset(variables, coords)


class LinearFitStep(Step, name="linear_fit"):
    """A line or polynomial through a signal, as the estimates `offset`, `slope`, `c2` and so on.

    Example:
        {type: linear_fit, signal: angle, truth: {slope: 6.6 arcsec/yr}}
    """

    signal: Recorded = param("The recorded signal.")
    x: Recorded = param("What it is fitted against; by default, the time.", default=None)
    degree: Integer = param("The highest power.", default=1, minimum=0, maximum=len(_NAMES) - 1)
    truth: Structure = param(
        "True coefficients by name. Each estimate takes the unit of its truth.", default=None
    )
    start: Time = param("Earlier samples are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = linear_fit(
            signals[self.signal], signals.get(self.x), degree=self.degree, start=self.start
        )
        names, truths = _NAMES[: self.degree + 1], self.truth or {}
        if not isinstance(truths, dict):
            raise ModelError("must be a mapping", "Write it like {slope: 2 V/s}.", param="truth")
        for name in sorted(truths.keys() - names):
            cause = f"there is no coefficient '{name}'"
            raise ModelError(cause, suggest(name, names, "coefficients"), param="truth")
        if not found["white"]:
            self.notice("the residual is not white, so the sigmas are widened, and only a guide")
        return {"": found} | {name: _estimate(found, name, truths.get(name)) for name in names}


def _estimate(found: xr.Dataset, name: str, truth: Any) -> Estimate:
    unit, factor = found[name].attrs["units"], 1.0
    if truth is not None:
        if unit and (wanted := to_quantity(truth).unit):
            unit, factor = str(wanted), parse_unit(unit).to(wanted)
        truth = level(truth, "truth", unit)
    return Estimate(
        float(found[name]) * factor, float(found[f"{name}_sigma"]) * factor, truth, unit
    )
