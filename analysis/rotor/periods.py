"""Q^2, the asymptotic period and the dissipation time from a history of polhode periods."""

from __future__ import annotations

import hashlib
import math
import pickle
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Seconds, choice, number
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Real, Text, Time, param
from ironbird.graphs.contract.step import Recorded, Step

from . import findings
from .decay_fit import Periods, Solution
from .findings import Q_GRID

if TYPE_CHECKING:
    import xarray as xr

_METHODS = ("averaged", "exponentials")
_NAMES = ("q2", "asymptotic_period", "dissipation_time")
_LAST_FIT: dict[bytes, xr.Dataset] = {}
_FEWEST = 8
_GUARD = 2 * 86400
_TYPICAL_Q = 0.3  # data that could not tell this from zero say nothing of a real rotor


def fit_polhode(
    periods: ArrayLike | xr.DataArray,
    *,
    period: Seconds | None = None,
    spin_rate: ArrayLike | xr.DataArray | None = None,
    method: str = "averaged",
    guard: Seconds = _GUARD,
    start: Seconds | None = None,
) -> xr.Dataset:
    """Fits the orbit-averaged decay to ln(polhode period), for each Q^2 in turn.

    It gives `q2`, `asymptotic_period` and `dissipation_time`, each with a sigma such as `q2_sigma`;
    `cost`, the chi-square above its least against `trial_q2`; `q2_determined`; `crossing_time`, at
    which the rotor passed the separatrix; the `fitted` periods and their relative `rms`.
    `attrs["notices"]` holds any caveats.

    Bare periods are in seconds, and `period` is their spacing. Missing ones are left out, and so
    are those within `guard` of a peak. A measured `spin_rate` takes the spin-down out.

    The method "exponentials" fits T_pa (1 + a1 e + a2 e^2 + a3 e^3), with e = exp(-t / tau), from
    the peak on, and then matches the theory to those five numbers alone. It adds `amplitudes`.
    """
    import xarray as xr

    choice(method, "method", _METHODS)
    series, times = findings.timed(periods, period, start)
    values = series.one_channel() * series.factor_to("s")
    if np.any(values <= 0):
        raise ModelError("a polhode period is not positive", "Mark a missing one with NaN.")
    series.need(_FEWEST)
    slowing = (
        0.0
        if spin_rate is None
        else _slowing(findings.held(spin_rate, period, series, "spin_rate", ""), times)
    )
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    logs, slowed = np.log(values * (1 - slowing * times)), times * (1 - slowing * times / 2)
    kept, peak = _around_peak(slowed, logs, number(guard, "guard", unit="s", minimum=0))
    if method == "exponentials" and peak is not None:
        kept, peak = kept & (slowed > peak), None
    if kept.sum() < _FEWEST:
        cause = f"only {kept.sum()} periods are far enough from the peak, and {_FEWEST} are needed"
        raise ModelError(cause, "Record for longer.", param="guard")
    origin = slowed[kept][0]
    data = Periods(slowed[kept] - origin, logs[kept], np.ones(kept.sum()))
    if peak is not None and peak > origin:
        data = replace(data, peak=peak - origin)
    curve = data.scan(Q_GRID, data.first_solution())
    best = _least(data, curve)
    variables: dict[str, Any] = {}
    variance = max(best.cost / (len(data.times) - 4), 1e-18)
    if method == "exponentials":
        amplitudes, projection = _exponentials(data, best)
        variables["amplitudes"] = ("power", amplitudes, {"units": ""})
        data = replace(data, projection=projection)
        best = _least(data, curve := [data.solve(known.q, known.values) for known in curve])

    excess = (np.array([known.cost for known in curve]) - best.cost) / variance
    sigmas = np.sqrt(np.diag(findings.covariance_of(_slopes(data, best), variance)))
    low, high = findings.three_sigma_range(best.q, excess)
    is_determined = bool(
        3 * sigmas[3] < _shape(_TYPICAL_Q) and high - low < 0.5 or high - low < 0.1
    )
    q_sigma = sigmas[3] * (2 - best.q) ** 3 / (4 * best.q)
    about_q, notices = findings.q2_findings(best.q, q_sigma, excess, is_determined)
    for name, log, sigma in zip(_NAMES[1:], best.values, sigmas, strict=False):
        value = math.exp(min(log, 50))
        variables |= findings.constant(name, value, value * sigma)
    crossing = origin - best.values[2] * (2 - best.q) * math.exp(min(best.values[1], 50))
    fitted = data.model(best.q, best.values)
    variables |= about_q | {
        "crossing_time": ((), crossing / 86400, {"units": "day"}),
        "fitted": ("time", np.exp(fitted) / (1 - slowing * times[kept]), {"units": "s"}),
        "rms": ((), math.sqrt(variance), {"units": ""}),
    }
    notices += findings.whiteness_notices(fitted - data.logs) if variance > 1e-16 else []
    coords = {"time": ("time", times[kept], {"units": "s"}), "trial_q2": Q_GRID}
    return xr.Dataset(variables, coords, {"notices": "\n".join(notices)})


def _slowing(rates: Floats, times: Floats) -> float:
    present = ~np.isnan(rates)
    if present.sum() < 2 or np.any(rates[present] <= 0):
        raise ModelError("needs two or more positive samples", "Leave it out.", param="spin_rate")
    slope, first = np.polyfit(times[present], rates[present], 1)
    return -slope / first


def _around_peak(times: Floats, logs: Floats, guard: float) -> tuple[Any, float | None]:
    """The samples to keep, and the time of the longest period if it follows a rise."""
    noise, top = np.median(np.abs(np.diff(logs, 2))) / 1.65, int(np.argmax(logs))
    if logs[top] - logs[0] <= 7 * noise:
        return np.ones(len(times), bool), None
    return np.abs(times - times[top]) >= guard, times[top]


def _least(data: Periods, curve: list[Solution]) -> Solution:
    index = int(np.argmin([known.cost for known in curve]))
    q = findings.least_between(lambda q: data.solve_near(q, curve[index]).cost, index)
    return min(data.solve_near(q, curve[index]), curve[index], key=lambda known: known.cost)


def _shape(q: float) -> float:
    """Late periods see q through this alone, so that it has a sigma even at q = 0."""
    return (q / (2 - q)) ** 2


def _slopes(data: Periods, best: Solution) -> Floats:
    """By the three values and by `_shape`."""
    if best.q < 0.05 and best.values[2] >= 0:
        best = data.solve_near(0.05, best)
    q, values, step = best.q, best.values, 1e-5
    changes = [data.misfit(values + s, q) - data.misfit(values - s, q) for s in step * np.eye(3)]
    by_q = data.misfit(values, q + step) - data.misfit(values, q - step)
    by_shape = by_q / (_shape(q + step) - _shape(q - step))
    return np.column_stack([np.transpose(changes) / (2 * step), by_shape])


def _exponentials(data: Periods, near: Solution) -> tuple[Floats, Floats]:
    """The three amplitudes, and the rows that pick from a misfit what would change that fit."""
    from scipy.optimize import least_squares

    weights = np.exp(-data.logs)[:, None]

    def terms(log_time: float) -> Floats:
        return np.exp(-np.outer(data.times / math.exp(min(log_time, 50)), range(4))) * weights

    def misfit(log_time: Floats) -> Floats:
        basis = terms(log_time[0])
        return basis @ np.linalg.lstsq(basis, np.ones(len(basis)))[0] - 1

    basis = terms(least_squares(misfit, near.values[1:2]).x[0])
    sizes = np.linalg.lstsq(basis, np.ones(len(basis)))[0]
    by_time = basis @ (sizes * np.arange(4)) * data.times
    return sizes[1:] / sizes[0], np.linalg.qr(np.column_stack([basis, by_time]))[0].T


class FitPolhodeStep(Step, name="fit_polhode"):
    """The estimates `q2`, `asymptotic_period` and `dissipation_time` from polhode periods.

    It keeps the whole fit too, with its cost curve; see `ironbird.analysis.rotor.fit_polhode`.

    Example:
        {type: fit_polhode, signal: periods}
    """

    signal: Recorded = param("The measured polhode periods.")
    spin_rate: Recorded = param("The measured spin, to take the spin-down out.", default=None)
    method: Text = param("What the theory is matched to.", default="averaged", choices=_METHODS)
    guard: Real = param(
        "Periods this near a peak are left out.", default=_GUARD, unit="s", minimum=0
    )
    start: Time = param("Earlier samples are left out.", default=None)
    only: Text = param(
        "Give this estimate alone, under the step's own name, and the fit as `fit`.",
        default=None,
        choices=_NAMES,
    )
    truth: Recorded = param("A rotor's `constants`. The fit does not see them.", default=None)

    def _fit(self, periods: xr.DataArray, spin_rate: xr.DataArray | None) -> xr.Dataset:
        """Steps that differ in `only` alone share one fit."""
        settings: dict[str, Any] = {"method": self.method, "guard": self.guard, "start": self.start}
        given = [
            (signal.values.tobytes(), signal["time"].values.tobytes(), signal.attrs.get("units"))
            for signal in (periods, spin_rate)
            if signal is not None
        ]
        key = hashlib.sha256(pickle.dumps((settings, given))).digest()
        if (found := _LAST_FIT.get(key)) is None:
            found = fit_polhode(periods, spin_rate=spin_rate, **settings)
            _LAST_FIT.clear()
            _LAST_FIT[key] = found
        return found.copy(deep=True)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        truth = findings.truths(signals.get(self.truth))
        found = self._fit(signals[self.signal], signals.get(self.spin_rate))
        for text in findings.notices_of(found):
            if self.only in (None, "q2") or "Q^2" not in text:
                self.notice(text)
        if self.only:
            return {"": findings.estimate(found, self.only, truth), "fit": found}
        return {"": found} | {name: findings.estimate(found, name, truth) for name in _NAMES}
