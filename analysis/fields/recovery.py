"""From the readings of electric-field probes to the ambient field."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Floats, Seconds, seconds
from ironbird.blocks.common.axes import boom_vectors, per_axis
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import Span, SpanStep, array, estimate, figure, root_mean_of, to_body

if TYPE_CHECKING:
    import xarray as xr

_WORST_CONDITION = 1e3  # of a window's fit: beyond it, offsets and field cannot be told apart
_CHANCE = 3.3  # sigmas by which the noise of equal booms seldom seems to differ


def recover_field(
    samples: ArrayLike | xr.DataArray,
    attitude: ArrayLike | xr.DataArray,
    field: ArrayLike | xr.DataArray,
    velocity: ArrayLike | xr.DataArray,
    booms: ArrayLike,
    *,
    window: Seconds = 5,
    attitude_covariance: ArrayLike | xr.DataArray | None = None,
    length_sigma: ArrayLike = 0,
    truth: ArrayLike | xr.DataArray | None = None,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """The ambient electric field and the probes' offsets, by least squares in each window.

    `samples` holds the field along each of the `booms`. `field` is B and `velocity` is V, both in
    inertial axes; bare arrays are in SI. V x B is subtracted, and the rest is fitted by a constant
    offset for each boom and a constant inertial field normal to B.

    The result has, for each window, `ambient` and `offset` with their sigmas, and `error` if the
    `truth` is given. They are NaN where the body turned too little to tell them apart.
    `corrected` is the samples less their offsets, `mean` is that of `ambient`, and `noise` is each
    boom's rms residual. Where one boom is clearly noisier than another, it counts for less.

    The sigmas hold white noise, the misdirection of V x B if `attitude_covariance` is given, and
    an error of each boom's length of `length_sigma`.
    """
    import xarray as xr

    span = Span(samples, period, start, stop)
    directions = boom_vectors(array(booms, "booms", "m"))
    count, lengths = len(directions), np.linalg.norm(directions, axis=1)
    directions /= lengths[:, None]
    stretch = per_axis(array(length_sigma, "length_sigma", "m"), count, "length_sigma") / lengths
    readings = span.own("samples", "V/m", (count,), *[()] * (count == 1)).reshape(-1, count)
    turns = to_body(span.other(attitude, "attitude", "", (4,)))
    b = span.other(field, "field", "T", (3,))
    motional = np.cross(span.other(velocity, "velocity", "m/s", (3,)), b)
    pointing = directions @ turns  # each boom in inertial axes
    modelled = np.einsum("tki,ti->tk", pointing, motional)
    rest, spread = readings - modelled, np.zeros_like(turns)
    if attitude_covariance is not None:
        spread = span.other(attitude_covariance, "attitude_covariance", "rad**2", (3, 3))
        spread = turns.swapaxes(1, 2) @ spread @ turns
    tilted = np.cross(pointing, motional[:, None])  # the slopes of the readings in the attitude

    width = max(1, round(seconds(window, "window") / span.series.period))
    starts = np.arange(max(1, len(rest) // width)) * width  # the last window takes what is left
    windows = [slice(*ends) for ends in zip(starts, [*starts[1:], len(rest)], strict=True)]
    fits = [
        _fit_window(rest[w], pointing[w], b[w], modelled[w], tilted[w], spread[w], stretch)
        for w in windows
    ]
    values, noise, systematic, scatter = map(np.array, zip(*fits, strict=True))
    ambient, offset, sigma = values[:, :3], values[:, 3:], np.hypot(noise, systematic)
    if np.isnan(ambient).all():
        hint = "The body must turn within a window: lengthen it, or check the booms."
        raise ModelError("no window tells the field from the offsets", hint, param="window")
    # Noise averages over the windows, but an error of attitude or length lasts.
    counts = np.sum(~np.isnan(values), axis=0)
    counts = np.where(counts > 0, counts, np.nan)
    mean = np.nansum(values, axis=0) / counts
    lasting = np.where(np.isnan(values), 0, systematic).sum(axis=0)
    mean_sigma = np.sqrt(np.nansum(noise**2, axis=0) + lasting**2) / counts
    held = np.repeat(offset, [w.stop - w.start for w in windows], axis=0)
    variables = {
        **figure("ambient", (ambient, sigma[:, :3]), "V/m", ("window", "axis")),
        **figure("offset", (offset, sigma[:, 3:]), "V/m", ("window", "boom")),
        **figure("mean", (mean[:3], mean_sigma[:3]), "V/m", "axis"),
        **figure("mean_offset", (mean[3:], mean_sigma[3:]), "V/m", "boom"),
        "noise": (("window", "boom"), scatter, {"units": "V/m"}),
        "corrected": (("time", "boom"), readings - held, {"units": "V/m"}),
    }
    if truth is not None:
        true = span.other(truth, "truth", "V/m", (3,))
        error = ambient - [_mean_present(true[w]) for w in windows]
        variables["error"] = (("window", "axis"), error, {"units": "V/m"})
    middles = [span.coords["time"][1][w].mean() for w in windows]
    return xr.Dataset(variables, span.coords | {"window": ("window", middles, {"units": "s"})})


def _mean_present(values: Floats) -> Floats:
    present = values[~np.isnan(values.reshape(len(values), -1)).any(axis=1)]
    return present.mean(axis=0) if len(present) else np.full(values.shape[1:], np.nan)


class _Window(NamedTuple):
    """The first three hold the field, and then each boom's offset."""

    values: Floats
    noise: Floats
    systematic: Floats
    scatter: Floats


def _fit_window(
    rest: Floats,
    pointing: Floats,
    b: Floats,
    modelled: Floats,
    tilted: Floats,
    spread: Floats,
    stretch: Floats,
) -> _Window:
    used, count = ~np.isnan(rest), rest.shape[1]
    live, rows = np.flatnonzero(used.any(axis=0)), used.any(axis=1)
    blank = np.full((4, 3 + count), np.nan)
    found = _Window(blank[0], blank[1], blank[2], blank[3, 3:])
    if used.sum() <= 2 + len(live):
        return found
    normals = np.linalg.svd(b[rows].mean(axis=0)[None])[2][1:]
    which = np.eye(count)[np.nonzero(used)[1]][:, live]
    design = np.c_[(pointing @ normals.T)[used], which]
    if not np.linalg.cond(design) < _WORST_CONDITION:
        return found
    variances = _variances(design, rest[used], which)
    weights = (which @ variances) ** -0.5 if variances.all() else np.ones(len(design))
    solve = np.linalg.pinv(design * weights[:, None]) * weights
    solve = np.r_[normals.T @ solve[:2], solve[2:]]
    kept = np.r_[:3, 3 + live]
    found.values[kept] = solve @ rest[used]
    found.noise[kept] = np.sqrt(solve**2 @ which @ variances)
    field = (pointing @ found.values[:3])[used]
    turned, longer = solve @ tilted[used], solve @ (which * (modelled[used] + field)[:, None])
    of_attitude = np.einsum("ij,jk,ik->i", turned, _mean_present(spread[rows]), turned)
    found.systematic[kept] = np.sqrt(abs(of_attitude) + longer**2 @ stretch[live] ** 2)
    residual = rest[used] - field - which @ found.values[3 + live]
    found.scatter[live] = np.sqrt(residual**2 @ which / which.sum(axis=0))
    return found


def _variances(design: Floats, rest: Floats, which: Floats) -> Floats:
    """Of each boom's noise: one for all, unless they clearly differ."""

    def by_boom(weights: Floats) -> tuple[Floats, Floats]:
        basis = np.linalg.qr(design * weights[:, None])[0]
        residual = rest - basis @ (basis.T @ (rest * weights)) / weights
        return residual**2 @ which, (1 - np.sum(basis**2, axis=1)) @ which

    squares, spare = by_boom(np.ones(len(rest)))
    pooled = np.full(len(spare), squares.sum() / spare.sum())
    if spare.min() < 4 or not squares.all():
        return pooled
    # A quiet boom's residual holds some of a noisy one's error, until the weights part them.
    for _ in range(2):
        squares, spare = by_boom((which @ (squares / spare)) ** -0.5)
        if not squares.all():
            return pooled
    differs = np.ptp(np.log(squares / spare)) > _CHANCE * math.sqrt(np.sum(2 / spare))
    return squares / spare if differs else pooled


class RecoverFieldStep(SpanStep, name="recover_field"):
    """The ambient electric field. The estimates `x`, `y`, `z` and `offset_0`, ... are means.

    `noise_0`, ... are the booms' rms residuals. With a truth, `error` is the rms error of the
    windows. All are in mV/m.

    Example:
        {type: recover_field, signal: e, attitude: q, field: b, velocity: v, booms: [0, 1, 0]}
    """

    signal: Recorded = param("The field along each boom.")
    attitude: Recorded = param("The quaternion, best from a filter that did not use the probes.")
    field: Recorded = param("B, in inertial axes.")
    velocity: Recorded = param("Through the plasma, in inertial axes.")
    booms: Array = param("A vector in body axes for each channel.", unit="m")
    window: Time = param("The field and the offsets are constant this long.", default=5, above=0)
    attitude_covariance: Recorded = param("To count it in the sigmas.", default=None)
    length_sigma: Array = param("Of each boom; likewise.", default=0, unit="m", minimum=0)
    truth: Recorded = param("The true ambient field, in inertial axes.", default=None)

    def check(self) -> None:
        per_axis(self.length_sigma, len(boom_vectors(self.booms)), "length_sigma")

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = recover_field(
            signals[self.signal],
            signals[self.attitude],
            signals[self.field],
            signals[self.velocity],
            self.booms,
            window=self.window,
            attitude_covariance=signals.get(self.attitude_covariance),
            length_sigma=self.length_sigma,
            truth=signals.get(self.truth),
            **self._span,
        )
        if lost := int(found["ambient"][:, 0].isnull().sum()):
            self.notice(f"{lost} of {found.sizes['window']} windows do not determine the field")
        estimates = {}
        truths: Any = [None] * 3
        if "error" in found:
            truths = (found["mean"] - found["error"].mean("window")).values
            estimates["error"] = _rms(np.linalg.norm(found["error"].values, axis=1))
        estimates |= {axis: estimate(found, "mean", truths[i], i) for i, axis in enumerate("xyz")}
        for boom in np.flatnonzero(found["mean_offset"].notnull()):
            estimates[f"offset_{boom}"] = estimate(found, "mean_offset", None, boom)
            estimates[f"noise_{boom}"] = _rms(found["noise"].values[:, boom])
        return {"": found} | {name: _in_millivolts(e) for name, e in estimates.items()}


def _rms(sizes: Floats) -> Estimate:
    squares = sizes[~np.isnan(sizes)] ** 2
    return Estimate(*root_mean_of(squares)) if len(squares) > 1 else Estimate(squares.sum() ** 0.5)


def _in_millivolts(e: Estimate) -> Estimate:
    sigma, truth = (None if v is None else 1e3 * v for v in (e.sigma, e.truth))
    return Estimate(1e3 * float(e.value), sigma, truth, "mV/m")
