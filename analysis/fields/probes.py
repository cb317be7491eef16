"""From the readings of electric-field probes to the ambient field."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Floats, Seconds, seconds
from ironbird.blocks.common.axes import boom_vectors
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import Span, SpanStep, array, estimate, figure, mean_of, root_mean_of, skew, to_body

if TYPE_CHECKING:
    import xarray as xr

_WORST_CONDITION = 1e3  # of a window's fit: beyond it, offsets and field cannot be told apart


def motional_covariance(
    velocity: ArrayLike,
    field: ArrayLike,
    velocity_covariance: ArrayLike,
    field_covariance: ArrayLike,
) -> Floats:
    """The covariance of V x B for independent errors: [B x] P_V [B x]' + [V x] P_B [V x]', in SI.

    V and B are vectors, or rows of them. A covariance is a matrix, three variances or one.
    """
    total: Any = 0
    for name, unit, vector, other, other_unit, covariance in (
        ("velocity", "m/s", velocity, "field_covariance", "T**2", field_covariance),
        ("field", "T", field, "velocity_covariance", "m**2/s**2", velocity_covariance),
    ):
        values, spread = array(vector, name, unit), array(covariance, other, other_unit)
        if values.shape[-1:] != (3,) or spread.shape not in ((), (3,), (3, 3)):
            raise ModelError(f"{name} or {other} is not of 3 axes", "Give three components.")
        turn = skew(values)
        spread = spread if spread.ndim == 2 else spread * np.eye(3)
        total = total + turn @ spread @ turn.swapaxes(-1, -2)
    return np.asarray(total)


def remove_running_mean(
    samples: ArrayLike | xr.DataArray,
    window: Seconds = 2,
    *,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """Splits each channel into an `offset`, its centred running mean, and the `corrected` rest.

    A tone at f is scaled by 1 - sinc(f window), so choose a whole number of spins. Signal near
    zero frequency, which coning causes, is lost too. The window need not be a whole number of
    samples; at the ends of the record it stops moving. Missing samples are left out.
    """
    import xarray as xr

    span = Span(samples, period, start, stop)
    series, values = span.series, span.series.columns
    width = seconds(window, "window") / series.period
    if not 2 <= width <= len(values) * (1 + 1e-12):
        hint = f"It must span from 2 samples to all {len(values)}."
        raise ModelError(f"spans {width:.6g} samples", hint, param="window")
    edges = np.arange(len(values) + 1)
    first = np.clip(edges[:-1] + (1 - width) / 2, 0, max(len(values) - width, 0))

    def window_sums(column: Floats) -> Floats:
        running = np.r_[0, np.cumsum(column)]
        return np.interp(first + width, edges, running) - np.interp(first, edges, running)

    offset = np.empty_like(values)
    for channel, column in enumerate(values.T):
        present = ~np.isnan(column)
        level = column[present].mean()  # taken out first, or it would swamp the running sum
        counts = window_sums(present)
        sums = window_sums(np.where(present, column - level, 0))
        offset[:, channel] = level + sums / np.where(counts > 1e-9, counts, np.nan)
    parts = {"offset": offset, "corrected": values - offset}
    return xr.Dataset(
        {k: series.along("time", v, series.unit) for k, v in parts.items()}, span.coords
    )


def recover_field(
    samples: ArrayLike | xr.DataArray,
    attitude: ArrayLike | xr.DataArray,
    field: ArrayLike | xr.DataArray,
    velocity: ArrayLike | xr.DataArray,
    booms: ArrayLike,
    *,
    window: Seconds = 5,
    attitude_covariance: ArrayLike | xr.DataArray | None = None,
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
    `corrected` is the samples less their offsets, and `mean` is that of `ambient`. The sigmas
    hold the noise and, if `attitude_covariance` is given, the misdirection of V x B.
    """
    import xarray as xr

    span = Span(samples, period, start, stop)
    directions = boom_vectors(array(booms, "booms", "m"))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    count = len(directions)
    readings = span.own("samples", "V/m", (count,), *[()] * (count == 1)).reshape(-1, count)
    turns = to_body(span.other(attitude, "attitude", "", (4,)))
    b = span.other(field, "field", "T", (3,))
    motional = np.cross(span.other(velocity, "velocity", "m/s", (3,)), b)
    pointing = directions @ turns  # each boom in inertial axes
    rest = readings - np.einsum("tki,ti->tk", pointing, motional)
    misdirection = np.zeros_like(turns)
    if attitude_covariance is not None:
        slope = skew(motional) @ turns.swapaxes(1, 2)
        spread = span.other(attitude_covariance, "attitude_covariance", "rad**2", (3, 3))
        misdirection = slope @ spread @ slope.swapaxes(1, 2)

    width = max(1, round(seconds(window, "window") / span.series.period))
    starts = np.arange(max(1, len(rest) // width)) * width  # the last window takes what is left
    windows = [slice(*ends) for ends in zip(starts, [*starts[1:], len(rest)], strict=True)]
    fits = [_fit_window(rest[w], pointing[w], b[w], misdirection[w]) for w in windows]
    ambient, noise, systematic, offset, offset_sigma = map(np.array, zip(*fits, strict=True))
    if not (good := ~np.isnan(ambient[:, 0])).any():
        hint = "The body must turn within a window: lengthen it, or check the booms."
        raise ModelError("no window tells the field from the offsets", hint, param="window")
    # Noise averages over the windows, but an attitude error lasts.
    mean_sigma = np.hypot(
        np.linalg.norm(noise[good], axis=0) / good.sum(), systematic[good].mean(axis=0)
    )
    held = np.repeat(offset, [w.stop - w.start for w in windows], axis=0)
    variables = {
        **figure("ambient", (ambient, np.hypot(noise, systematic)), "V/m", ("window", "axis")),
        **figure("offset", (offset, offset_sigma), "V/m", ("window", "boom")),
        **figure("mean", (ambient[good].mean(axis=0), mean_sigma), "V/m", "axis"),
        "corrected": (("time", "boom"), readings - held, {"units": "V/m"}),
    }
    if truth is not None:
        true = span.other(truth, "truth", "V/m", (3,))
        error = ambient - [true[w].mean(axis=0) for w in windows]
        variables["error"] = (("window", "axis"), error, {"units": "V/m"})
    middles = [span.coords["time"][1][w].mean() for w in windows]
    return xr.Dataset(variables, span.coords | {"window": ("window", middles, {"units": "s"})})


def _fit_window(rest: Floats, pointing: Floats, b: Floats, misdirection: Floats) -> list[Floats]:
    """The field, its sigmas from noise and from attitude, the offsets and their sigmas."""
    used = ~np.isnan(rest)
    live, rows = np.asarray(used.any(axis=0)), used.any(axis=1)
    ambient, noise, systematic = np.full((3, 3), np.nan)
    offset, offset_sigma = np.full((2, len(live)), np.nan)
    if used.sum() > 2 + live.sum():
        normals = np.linalg.svd(b[rows].mean(axis=0)[None])[2][1:]
        which = np.broadcast_to(np.eye(len(live))[:, live], (*rest.shape, live.sum()))
        design = np.concatenate([pointing @ normals.T, which], axis=2)[used]
        left, singular, right = np.linalg.svd(design, full_matrices=False)
        if singular[0] < _WORST_CONDITION * singular[-1]:
            root = right.T / singular
            values = root @ (left.T @ rest[used])
            spare = len(design) - len(values)
            root *= np.linalg.norm(rest[used] - design @ values) / math.sqrt(spare)
            ambient, noise = values[:2] @ normals, np.linalg.norm(normals.T @ root[:2], axis=1)
            plane = normals.T @ normals
            systematic = np.sqrt(abs(np.diag(plane @ misdirection[rows].mean(axis=0) @ plane)))
            offset[live], offset_sigma[live] = values[2:], np.linalg.norm(root[2:], axis=1)
    return [ambient, noise, systematic, offset, offset_sigma]


class RemoveRunningMeanStep(SpanStep, name="remove_running_mean"):
    """A signal less its centred running mean. The estimates `offset_0`, ... are the mean offsets.

    Example:
        {type: remove_running_mean, signal: probes, window: 2 s}
    """

    signal: Recorded = param("The recorded signal.")
    window: Time = param("Best a whole number of spins.", default=2, above=0)

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = remove_running_mean(signals[self.signal], self.window, **self._span)
        offsets = found["offset"].values.reshape(found.sizes["time"], -1).T
        unit = found["offset"].attrs["units"]
        means = {f"offset_{i}": Estimate(*mean_of(v), unit=unit) for i, v in enumerate(offsets)}
        return {"": found, **means}


class RecoverFieldStep(SpanStep, name="recover_field"):
    """The ambient electric field. The estimates `x`, `y`, `z` and `offset_0`, ... are means.

    With a truth, `error` is the rms error of the windows. All are in mV/m.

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
    truth: Recorded = param("The true ambient field, in inertial axes.", default=None)

    def check(self) -> None:
        boom_vectors(self.booms)

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = recover_field(
            signals[self.signal],
            signals[self.attitude],
            signals[self.field],
            signals[self.velocity],
            self.booms,
            window=self.window,
            attitude_covariance=signals.get(self.attitude_covariance),
            truth=signals.get(self.truth),
            **self._span,
        )
        if lost := int(found["ambient"][:, 0].isnull().sum()):
            self.notice(f"{lost} of {found.sizes['window']} windows do not determine the field")
        estimates = {}
        truths: Any = [None] * 3
        if "error" in found:
            truths = (found["mean"] - found["error"].mean("window")).values
            squares = np.sum(found["error"].values ** 2, axis=1)
            is_one = np.count_nonzero(squares >= 0) == 1
            size = (math.sqrt(np.nansum(squares)), None) if is_one else root_mean_of(squares)
            estimates["error"] = Estimate(*size)
        estimates |= {axis: estimate(found, "mean", truths[i], i) for i, axis in enumerate("xyz")}
        offsets, sigmas = found["offset"].values.T, found["offset_sigma"].values.T
        for boom, known in enumerate(~np.isnan(offsets)):
            if known.any():
                sigma = np.linalg.norm(sigmas[boom, known]) / known.sum()
                estimates[f"offset_{boom}"] = Estimate(offsets[boom, known].mean(), float(sigma))
        return {"": found} | {name: _in_millivolts(e) for name, e in estimates.items()}


def _in_millivolts(e: Estimate) -> Estimate:
    sigma, truth = (None if v is None else 1e3 * v for v in (e.sigma, e.truth))
    return Estimate(1e3 * float(e.value), sigma, truth, "mV/m")
