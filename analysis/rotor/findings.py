"""What the rotor fits share: reading signals, the cost curve in Q^2, and reporting."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Seconds, Series, read_series
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.step import Estimate

from .motion import LEAST_Q, MOST_Q

if TYPE_CHECKING:
    import xarray as xr

Q_GRID = np.append(LEAST_Q, np.linspace(0.02, MOST_Q, 49))
# The rotors' output `constants`, in SI, and the unit in which each is reported.
CONSTANTS = {
    "q2": "",
    "asymptotic_period": "h",
    "dissipation_time": "day",
    "spin_frequency": "Hz",
    "spin_down": "pHz/s",
}


def timed(
    samples: Any, period: Seconds | None, start: Seconds | None = None
) -> tuple[Series, Floats]:
    series = read_series(samples, period, start)
    if series.times is None:
        raise ModelError("the samples have no time axis", "Give their period, like '1 day'.")
    if not np.all(np.diff(series.times) > 0):
        raise ModelError("the times do not rise", "Sort the samples, and drop repeated ones.")
    return series, series.times


def held(samples: Any, period: Seconds | None, at: Series, name: str, unit: str) -> Floats:
    """One channel in `unit`, at the times of another signal."""
    own = read_series(samples, period)
    values = Series(own.one_channel(), own.times, own.unit, ()).beside(at, name)
    return values * own.factor_to(unit)


def rms(values: ArrayLike) -> float:
    return math.sqrt(np.nanmean(np.square(values)))


def _per_si(unit: str) -> float:
    return 1 / parse_unit(unit).factor if unit not in ("", "Hz") else 1.0


def measured(name: str, value: Any, sigma: Any, unit: str, *dims: str) -> dict[str, Any]:
    return {name: (dims, value, {"units": unit}), f"{name}_sigma": (dims, sigma, {"units": unit})}


def constant(name: str, value: float, sigma: float) -> dict[str, Any]:
    """One of the CONSTANTS, from SI."""
    factor = _per_si(CONSTANTS[name])
    return measured(name, value * factor, sigma * factor, CONSTANTS[name])


def truths(signal: xr.DataArray | None) -> dict[str, float]:
    if signal is None:
        return {}
    if signal.shape[1:] != (len(CONSTANTS),) or not len(signal):
        hint = "Record the output 'constants' of a rotor."
        raise ModelError("is not a vector of five numbers", hint, param="truth")
    values = zip(CONSTANTS.items(), signal.values[0], strict=True)
    return {name: float(value) * _per_si(unit) for (name, unit), value in values}


def estimate(found: xr.Dataset, name: str, truth: Mapping[str, float]) -> Estimate:
    value, sigma = float(found[name]), float(found[f"{name}_sigma"])
    return Estimate(value, sigma, truth.get(name), found[name].attrs["units"])


def notices_of(found: xr.Dataset) -> list[str]:
    return str(found.attrs["notices"]).splitlines()


def least_between(cost: Callable[[float], float], best: int) -> float:
    """The minimum that lies next to that point of the grid."""
    from scipy.optimize import minimize_scalar

    bounds = Q_GRID[[max(best - 1, 0), min(best + 1, len(Q_GRID) - 1)]]
    return float(minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-6}).x)


def three_sigma_range(q: float, excess: Floats) -> tuple[float, float]:
    """The span of every q whose chi-square lies within 9 of the least, which is at `q`."""
    at = int(np.searchsorted(Q_GRID, q))
    grid, sigmas = np.insert(Q_GRID, at, q), np.insert(np.sqrt(np.maximum(excess, 0)), at, 0)
    first, last = np.flatnonzero(sigmas <= 3)[[0, -1]]

    def edge(inside: int, outside: int) -> float:
        return float(np.interp(3, sigmas[[inside, outside]], grid[[inside, outside]]))

    return edge(first, first - 1) if first else 0.0, edge(last, last + 1) if last < len(
        Q_GRID
    ) else 1.0


def q2_findings(
    q: float, linear_sigma: float, excess: Floats, is_determined: bool, inherited: float = 0
) -> tuple[dict[str, Any], list[str]]:
    """Near zero the cost is far from a parabola, so a wide sigma is read off the curve."""
    low, high = three_sigma_range(q, excess)
    reach, notices = max(q - low, high - q), []
    sigma = reach if not is_determined else linear_sigma if reach < 0.02 else reach / 3
    if not is_determined:
        notices.append(f"the data do not determine Q^2: anything from {low:.2f} to {high:.2f} fits")
    curve = {"cost": ("trial_q2", excess, {"units": ""}), "q2_determined": ((), is_determined)}
    return constant("q2", q, math.hypot(sigma, inherited)) | curve, notices


def covariance_of(slopes: Floats, variance: float) -> Floats:
    """What the data leave open gets a huge variance, not none."""
    sizes = np.linalg.norm(slopes, axis=0) + 1e-100
    _, singular, rows = np.linalg.svd(slopes / sizes, full_matrices=False)
    root = rows.T / np.maximum(singular, 1e-14) / sizes[:, None]
    return variance * root @ root.T


def whiteness_notices(residual: Floats) -> list[str]:
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + 1e-300)
    if correlation < max(4 / math.sqrt(len(residual)), 0.1):
        return []
    return ["the residual is not white, so the model misses something and the sigmas do not hold"]
