"""How large an error is, and whether an attitude solution can be believed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.consistency import nees
from ironbird.analysis.signals.series import Seconds, choice
from ironbird.blocks.flight.motion import inertia_tensor
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Real, Text, UnitName, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import (
    Span,
    SpanStep,
    array,
    estimate,
    figure,
    mean_of,
    root_mean_of,
    to_body,
    unit_rows,
)

if TYPE_CHECKING:
    import xarray as xr

_MOST_NEES = 21.1  # an honest filter exceeds it once in 10,000, even with an error that lasts


def error_size(
    samples: ArrayLike | xr.DataArray,
    *,
    unit: str | None = None,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """The `rms`, `mean` and `std` of the length of each sample, leaving out incomplete ones.

    Their sigmas come from the scatter of 20 batches and the correlation of neighbouring ones, so
    a trend within the run widens them. They hold for errors that last up to a batch.
    """
    import xarray as xr

    series = Span(samples, period, start, stop).series
    unit = unit or series.unit
    lengths = np.linalg.norm(series.columns, axis=1) * series.factor_to(unit)
    mean = mean_of(lengths)
    std, sigma = root_mean_of((lengths - mean[0]) ** 2)
    sigma = max(sigma, mean[1] / 2**0.5)  # a normal error's; a calm record understates its own
    return xr.Dataset(
        figure("rms", root_mean_of(lengths**2), unit)
        | figure("mean", mean, unit)
        | figure("std", (std, sigma), unit)
    )


def attitude_accuracy(
    attitude: ArrayLike | xr.DataArray,
    truth: ArrayLike | xr.DataArray,
    covariance: ArrayLike | xr.DataArray,
    *,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """Holds estimated quaternions against true ones, and against the 3 x 3 covariance claimed.

    `error` is the rotation vector from each estimate to the truth, in body axes, `angle` is its
    length and `rms` that of the angle. `three_sigma` is 3 sqrt(mean trace P). These are in degrees.
    `nees` is the mean of e' inv(P) e, 3 for an honest filter. The sigmas are as in `error_size`.
    """
    import xarray as xr

    span = Span(attitude, period, start, stop)
    q = unit_rows(span.own("attitude", "", (4,)))
    true = unit_rows(span.other(truth, "truth", "", (4,)))
    spread = span.other(covariance, "covariance", "rad**2", (3, 3))
    spread = np.where(np.isnan(q[:, :1, None]), np.nan, spread)
    vector = q[:, 3:] * true[:, :3] - true[:, 3:] * q[:, :3] + np.cross(true[:, :3], q[:, :3])
    scalar = np.sum(q * true, axis=1, keepdims=True)
    sine = np.linalg.norm(vector, axis=1, keepdims=True)
    error = (
        np.copysign(2, scalar) * np.arctan2(sine, abs(scalar)) * vector / np.maximum(sine, 1e-300)
    )
    variables = {
        "error": (("time", "axis"), np.degrees(error), {"units": "deg"}),
        "angle": ("time", np.degrees(np.linalg.norm(error, axis=1)), {"units": "deg"}),
        **figure("rms", root_mean_of(np.sum(np.degrees(error) ** 2, axis=1)), "deg"),
        **figure(
            "three_sigma", root_mean_of(np.einsum("tii->t", spread) * np.degrees(3) ** 2), "deg"
        ),
        **figure("nees", mean_of(nees(error, spread)["nees"].values), ""),
    }
    return xr.Dataset(variables, span.coords)


def momentum_check(
    attitude: ArrayLike | xr.DataArray,
    rate: ArrayLike | xr.DataArray,
    inertia: ArrayLike,
    *,
    spin_axis: str = "x",
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """The inertial angular `momentum` h = A(q)' J w, which is constant without torque.

    `scatter` is rms |h - mean h| / |mean h| in percent. `cone_angle` lies between h and the spin
    axis, and `cone` is its mean. A constant attitude error leaves h constant, so a small scatter
    does not prove a solution right. The sigmas are as in `error_size`.
    """
    import xarray as xr

    span = Span(attitude, period, start, stop)
    axis = "xyz".index(choice(spin_axis, "spin_axis", "xyz"))
    tensor = inertia_tensor(array(inertia, "inertia", "kg*m**2"))
    in_body = span.other(rate, "rate", "rad/s", (3,)) @ tensor
    momentum = np.einsum("tji,tj->ti", to_body(span.own("attitude", "", (4,))), in_body)
    mean = np.array([mean_of(column)[0] for column in momentum.T])
    if not mean.any():
        raise ModelError("the mean angular momentum is zero", "The check needs a turning body.")
    squares = np.sum((momentum - mean) ** 2, axis=1) / (mean @ mean)
    across = np.linalg.norm(np.delete(in_body, axis, axis=1), axis=1)
    cone = np.degrees(np.arctan2(across, in_body[:, axis]))
    variables = {
        "momentum": (("time", "axis"), momentum, {"units": "N*m*s"}),
        "cone_angle": ("time", cone, {"units": "deg"}),
        **figure("scatter", root_mean_of(1e4 * squares), "percent"),
        **figure("cone", mean_of(cone), "deg"),
    }
    return xr.Dataset(variables, span.coords)


class ErrorSizeStep(SpanStep, name="error_size"):
    """The length of a scalar or vector error, as the estimates `rms`, `mean` and `std`.

    Example:
        {type: error_size, signal: residual, unit: mV/m}
    """

    signal: Recorded = param("The recorded error.")
    unit: UnitName = param("Of the estimates; by default the signal's.", default=None)

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        unit = str(self.unit) if self.unit else None
        found = error_size(signals[self.signal], unit=unit, **self._span)
        return {name: estimate(found, name) for name in ("rms", "mean", "std")}


class AttitudeAccuracyStep(SpanStep, name="attitude_accuracy"):
    """An attitude against the truth, as the estimates `rms`, `three_sigma` and `nees`.

    Example:
        {type: attitude_accuracy, signal: q, truth: true_q, covariance: attitude_covariance}
    """

    signal: Recorded = param("The estimated quaternion.")
    truth: Recorded = param("The true one.")
    covariance: Recorded = param("Of the error's rotation vector, in body axes.")
    nis: Recorded = param("The filter's NIS, whose mean is then the estimate `nis`.", default=None)

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        given = (signals[name] for name in (self.signal, self.truth, self.covariance))
        found = attitude_accuracy(*given, **self._span)
        estimates = {name: estimate(found, name) for name in ("rms", "three_sigma", "nees")}
        if (seen := estimates["nees"].value) > _MOST_NEES:
            self.notice(f"the error is far above the filter's sigma: the NEES is {seen:.3g}, not 3")
        if self.nis is not None:
            span = Span(signals[self.nis], None, self.start, self.stop)
            estimates["nis"] = Estimate(*mean_of(span.own("nis", "", ())))
        return {"": found, **estimates}


class MomentumCheckStep(SpanStep, name="momentum_check"):
    """Whether the angular momentum A(q)' J w is constant, as the estimates `scatter` and `cone`.

    Example:
        {type: momentum_check, attitude: q, rate: w, inertia: [0.48, 0.5, 0.5]}
    """

    attitude: Recorded = param("The quaternion.")
    rate: Recorded = param("In body axes.")
    inertia: Array = param("Three principal moments, or the tensor.", default=None, unit="kg*m**2")
    tensor: Recorded = param("Or a filter's; its last sample before stop counts.", default=None)
    spin_axis: Text = param("For the cone angle.", default="x", choices=("x", "y", "z"))
    true_cone: Real = param("The cone angle, if known.", default=None, unit="deg")

    def check(self) -> None:
        if (self.inertia is None) == (self.tensor is None):
            raise ModelError("needs either inertia or tensor", "Give just one.")
        if self.tensor is None:
            inertia_tensor(self.inertia)

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        inertia = self.inertia
        if self.tensor is not None:
            span = Span(signals[self.tensor], None, self.start, self.stop)
            inertia = span.own("tensor", "kg*m**2", (3, 3))[-1]
        given = signals[self.attitude], signals[self.rate], inertia
        found = momentum_check(*given, spin_axis=self.spin_axis, **self._span)
        cone = estimate(found, "cone", self.true_cone)
        return {"": found, "scatter": estimate(found, "scatter"), "cone": cone}
