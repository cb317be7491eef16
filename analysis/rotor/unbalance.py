"""Q^2 and the mass unbalance from the amplitude of a suspension's position signal."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Seconds, number, seconds, whole
from ironbird.blocks.rotor.decay import decay, depth_of_rate
from ironbird.blocks.rotor.position import spin_harmonic
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Array, Integer, Real, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from . import findings
from .basis import waves
from .decay_fit import Solution
from .findings import Q_GRID
from .motion import body_axis, share_of

if TYPE_CHECKING:
    import xarray as xr

_FEWEST = 30
_STARTING_SAMPLES = 400
_CLEAR = 5  # sigmas of the least amplitude, within which the fit has a mirror image
_MOST_CYCLES = 200  # beyond this, the phases at neighbouring Q^2 are too far apart to scan


@dataclass(frozen=True)
class _Amplitudes:
    """In nm. The unknowns are ln(first period), the first mean phase, d, and perhaps the shape."""

    times: Floats
    sizes: Floats
    asymptotic_period: float
    dissipation_time: float | None
    side: int
    shape_weight: float = 0  # the noise over the shape's prior sigma

    def axis(self, q: float, log_period: float, phase: float) -> tuple[Any, Any, Any]:
        nu = math.tau / (self.asymptotic_period * math.sqrt(1 - q))
        rate = math.tau * math.exp(-min(max(log_period, -50), 50))
        depth = depth_of_rate(rate / nu, share_of(q, self.side))
        if self.dissipation_time is None:
            return body_axis(depth, phase + rate * self.times, q, self.side)
        table, kappa = decay(q, self.side), 1 / (self.dissipation_time * (2 - q))
        ages = np.abs(table.age_at(depth) + kappa * np.append(0, self.times))
        turned = table.mean_phase(ages) * nu / kappa
        return body_axis(table.depth(ages[1:]), phase + turned[1:] - turned[0], q, self.side)

    @functools.cached_property
    def _recent_axis(self) -> Any:
        """Most derivatives are by d, which leaves the motion as it is."""
        return functools.lru_cache(maxsize=4)(lambda *key: np.array(self.axis(*key)))

    def misfit(self, values: Floats, q: float) -> Floats:
        u, d = self._recent_axis(q, values[0], values[1]), values[2:]
        if len(d) == 3:
            return np.sqrt(np.abs(d @ d - (d @ u) ** 2)) - self.sizes
        angle, phase = np.arctan2(np.hypot(u[0], u[1]), u[2]), np.arctan2(u[1], u[0])
        misses = np.abs(spin_harmonic(values[2:], angle, phase)) - self.sizes
        return np.append(misses, self.shape_weight * values[5:])

    def change_by(self, given: str, spread: float, values: Floats, q: float) -> Floats:
        """Of the misfit, if one of the two given times were longer by `spread`."""
        time = getattr(self, given)
        longer = replace(self, **{given: time * (1 + 1e-6)})
        return (longer.misfit(values, q) - self.misfit(values, q)) * spread / (1e-6 * time)

    def solve(self, q: float, start: Floats, most: int = 150) -> Solution:
        from scipy.optimize import least_squares

        found = least_squares(self.misfit, start, args=(q,), method="lm", ftol=1e-6, max_nfev=most)
        return Solution(2 * found.cost, q, found.x)

    def first_solution(self, rough_period: float) -> Solution:
        rows = np.random.default_rng(0).permutation(len(self.times))[:_STARTING_SAMPLES]
        few = replace(self, times=self.times[rows], sizes=self.sizes[rows])

        def unexplained(log_period: float) -> float:
            basis = waves(math.tau * math.exp(-log_period) * few.times, 3).T
            return float(np.var(basis @ np.linalg.lstsq(basis, few.sizes)[0] - few.sizes))

        trials = np.arange(-0.29, 0.29, 0.03 * rough_period / self.times[-1])
        log_period, found = min(math.log(rough_period) + trials, key=unexplained), []
        for q, phase in itertools.product((0.15, 0.5, 0.85), np.arange(6) * math.pi / 6):
            # |d x u|^2 is a quadratic form in u, of which d is the null vector.
            u = np.array(few.axis(q, log_period, phase))
            form = np.linalg.lstsq((u[:, None] * u).reshape(9, -1).T, few.sizes**2, rcond=1e-4)[0]
            direction = np.linalg.eigh(form.reshape(3, 3))[1][:, 0]
            size = few.sizes.mean() / np.linalg.norm(np.cross(direction, u.T), axis=1).mean()
            found.append(few.solve(q, np.array([log_period, phase, *size * direction]), 8))
        best = min(found, key=lambda solution: solution.cost)
        return self.solve(best.q, best.values)

    def least_near(self, known: Solution) -> Solution:
        index = int(np.argmin(np.abs(Q_GRID - known.q)))
        q = findings.least_between(lambda q: self.solve(q, known.values).cost, index)
        return min(self.solve(q, known.values), known, key=lambda solution: solution.cost)

    def scan(self, known: Solution) -> list[Solution]:
        middle, found = int(np.searchsorted(Q_GRID, known.q)), []
        for branch in (Q_GRID[:middle][::-1], Q_GRID[middle:]):
            last = known
            for q in branch:
                found.append(last := self.solve(float(q), last.values, 12))
        return sorted(found, key=lambda solution: solution.q)


def fit_unbalance(
    amplitudes: ArrayLike | xr.DataArray,
    *,
    polhode_period: Seconds,
    asymptotic_period: Seconds,
    dissipation_time: Seconds | None = None,
    side: int = 3,
    shape_sigma: float | str = 0,
    period: Seconds | None = None,
    asymptotic_period_sigma: Seconds = 0,
    dissipation_time_sigma: Seconds = 0,
) -> xr.Dataset:
    """Fits |d x u| to the amplitude at spin frequency, over 2 to 200 polhodes, for each Q^2.

    It gives `q2`, `unbalance` (d) and `polhode_period` with their sigmas, and `cost`,
    `q2_determined`, `fitted`, `rms` and `attrs["notices"]` as `fit_polhode` does. Amplitudes leave
    two signs open, so d1 and d3 are given as positive.

    Bare amplitudes are in metres, and `period` is their spacing. `polhode_period` must be right
    to a quarter. `asymptotic_period` and `dissipation_time` are not fitted, but their sigmas, taken
    as independent, widen the others; without a dissipation time the rotor is free. With
    `shape_sigma`, a `shape` of degree 3 of about that size is fitted too.
    """
    import xarray as xr

    series, times = findings.timed(amplitudes, period)
    sizes = series.one_channel() * series.factor_to("m") * 1e9
    series.need(_FEWEST)
    times, sizes = times[~np.isnan(sizes)], sizes[~np.isnan(sizes)]
    rough = seconds(polhode_period, "polhode_period")
    if not 2 <= (cycles := np.ptp(times) / rough) <= _MOST_CYCLES:
        cause = f"the record holds {cycles:.3g} polhode periods"
        raise ModelError(cause, f"Give from 2 to {_MOST_CYCLES}.", param="polhode_period")
    if not np.ptp(sizes):
        raise ModelError("the amplitude never changes", "Check that this is the right signal.")
    last = seconds(asymptotic_period, "asymptotic_period")
    _check_orbit(side := whole(side, "side"), rough, last)
    decay_time = None if dissipation_time is None else seconds(dissipation_time, "dissipation_time")
    data = _Amplitudes(times - times[0], sizes, last, decay_time, side)
    doubts = {
        "asymptotic_period": asymptotic_period_sigma,
        "dissipation_time": dissipation_time_sigma,
    }
    spreads = {key: number(v, f"{key}_sigma", unit="s", minimum=0) for key, v in doubts.items()}
    _check_decay(decay_time, spreads["dissipation_time"])
    first = data.first_solution(rough)
    if prior := 1e9 * number(shape_sigma, "shape_sigma", unit="m", minimum=0):
        # The noise weighs the prior, and only a fit at the best q tells the noise.
        first = min(data.scan(first), key=lambda known: known.cost)
        first = first._replace(values=np.append(first.values, np.zeros(7)))
        for _ in range(2):
            data = replace(data, shape_weight=math.sqrt(first.cost / (len(times) - 6)) / prior)
            first = data.least_near(data.solve(first.q, first.values))
    curve = data.scan(first)
    best = data.least_near(min(curve, key=lambda known: known.cost))

    q, values, step = best.q, _with_plain_signs(best.values, side), 1e-6
    misses = data.misfit(values, q)
    variance = max(best.cost / (len(times) - 6), 1e-18)
    changes = [data.misfit(values + nudge, q) for nudge in step * np.eye(len(values))]
    slopes = (np.array([*changes, data.misfit(values, q + step)]) - misses).T / step
    within_range = np.eye(len(values) + 1)[-1] * math.sqrt(variance) / 0.5
    covariance = findings.covariance_of(np.vstack([slopes, within_range]), variance)
    by_given = [data.change_by(key, spread, values, q) for key, spread in spreads.items() if spread]
    shifts = np.reshape(by_given, (-1, len(misses))) @ slopes @ covariance / variance
    sigmas, inherited = np.sqrt(np.diag(covariance)), np.linalg.norm(shifts, axis=0)
    excess = (np.array([known.cost for known in curve]) - best.cost) / variance
    low, high = findings.three_sigma_range(q, excess)
    variables, notices = findings.q2_findings(
        q, sigmas[-1], excess, high - low < 0.5, inherited[-1]
    )
    sigmas = np.hypot(sigmas, inherited)
    hours = math.exp(values[0]) / 3600
    variables |= findings.measured("polhode_period", hours, hours * sigmas[0], "h")
    variables |= findings.measured("unbalance", values[2:5], sigmas[2:5], "nm", "axis")
    if prior:
        variables |= findings.measured("shape", values[5:], sigmas[5:-1], "nm", "term")
    variables["fitted"] = ("time", sizes + misses[: len(times)], {"units": "nm"})
    variables["rms"] = ((), math.sqrt(variance), {"units": "nm"})
    notices += findings.whiteness_notices(misses[: len(times)]) if variance > 1e-12 else []
    if (least := variables["fitted"][1].min()) < _CLEAR * math.hypot(prior, *inherited[2:5]):
        notices.append(
            f"the spin passes so near the unbalance ({least:.2g} nm) that the shape or the given "
            "times leave open on which side, so the sigmas may be too small by a factor of two"
        )
    coords = {"time": ("time", times, {"units": "s"}), "trial_q2": Q_GRID}
    return xr.Dataset(variables, coords, {"notices": "\n".join(notices)})


def _check_orbit(side: int, polhode_period: float, asymptotic_period: float) -> None:
    if side not in (1, 3):
        raise ModelError(f"is {side}", "A polhode circles axis 3 or axis 1.", param="side")
    if side == 3 and asymptotic_period > 1.33 * polhode_period:
        cause = "is longer than the polhode period, which on side 3 falls towards it"
        raise ModelError(cause, "Check both.", param="asymptotic_period")


def _check_decay(dissipation_time: float | None, sigma: float) -> None:
    if sigma and dissipation_time is None:
        hint = "Give dissipation_time too."
        raise ModelError("has no value to go with", hint, param="dissipation_time_sigma")


def _with_plain_signs(values: Floats, side: int) -> Floats:
    """The surface may be inverted, or turned half round the circled axis along with the phase."""
    circled, other = (4, 2) if side == 3 else (2, 4)
    values = values * np.append([1, 1], np.full(len(values) - 2, math.copysign(1, values[circled])))
    if values[other] < 0:
        about_3, about_1 = (
            [-1, -1, 1, 1, -1, -1, 1, 1, -1, -1],
            [1, -1, -1, -1, 1, -1, -1, 1, 1, -1],
        )
        values[2:] *= (about_3 if side == 3 else about_1)[: len(values) - 2]
        values[1] += math.pi
    return values


class FitUnbalanceStep(Step, name="fit_unbalance"):
    """The estimates `q2`, `d1`, `d2` and `d3` from the amplitude of a rotor's position signal.

    It keeps the whole fit too; see `ironbird.analysis.rotor.fit_unbalance`.

    Example:
        {type: fit_unbalance, signal: amplitude, polhode_period: 2 h, asymptotic_period: 0.867 h}
    """

    signal: Recorded = param("The amplitude at spin frequency, over 2 to 200 polhode periods.")
    polhode_period: Real = param("At the first sample, right to a quarter.", unit="s", above=0)
    asymptotic_period: Real = param("As `fit_polhode` gives it.", unit="s", above=0)
    dissipation_time: Real = param("Without it the rotor is free.", default=None, unit="s", above=0)
    side: Integer = param("The axis that the polhode circles, 3 or 1.", default=3)
    shape_sigma: Real = param(
        "The likely size of each term of a shape of degree 3, to fit that too.",
        default=0,
        unit="m",
        minimum=0,
    )
    asymptotic_period_sigma: Real = param("It widens the sigmas.", default=0, unit="s", minimum=0)
    dissipation_time_sigma: Real = param("Likewise.", default=0, unit="s", minimum=0)
    truth: Recorded = param("A rotor's `constants`. The fit does not see them.", default=None)
    true_unbalance: Array = param("Nor does it see this.", default=None, unit="m", ndim=1)

    def check(self) -> None:
        _check_orbit(self.side, self.polhode_period, self.asymptotic_period)
        _check_decay(self.dissipation_time, self.dissipation_time_sigma)
        if self.true_unbalance is not None and len(self.true_unbalance) != 3:
            raise ModelError("is not a vector", "Give 3 numbers.", param="true_unbalance")

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        truth, known = findings.truths(signals.get(self.truth)), [None] * 3
        if self.true_unbalance is not None:
            known = _with_plain_signs(np.append([0, 0], 1e9 * self.true_unbalance), self.side)[
                2:
            ].tolist()
        found = fit_unbalance(
            signals[self.signal],
            polhode_period=self.polhode_period,
            asymptotic_period=self.asymptotic_period,
            dissipation_time=self.dissipation_time,
            side=self.side,
            shape_sigma=self.shape_sigma,
            asymptotic_period_sigma=self.asymptotic_period_sigma,
            dissipation_time_sigma=self.dissipation_time_sigma,
        )
        for text in findings.notices_of(found):
            self.notice(text)
        parts = zip(
            found["unbalance"].values.tolist(),
            found["unbalance_sigma"].values.tolist(),
            known,
            strict=True,
        )
        vector = {f"d{axis}": Estimate(*part, "nm") for axis, part in enumerate(parts, 1)}
        return {"": found, "q2": findings.estimate(found, "q2", truth)} | vector
