"""Calibrates a magnetometer against the magnitude of a known field."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Seconds, level, seconds, whole
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.params import Array, Flag, Integer, Real, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import Span, SpanStep, estimate, figure, root_mean_of
from .ellipsoid import ENTRIES, SlowErrors, dilution, fit_magnitudes, noise_covariance, unpack

if TYPE_CHECKING:
    import xarray as xr

_MOST_DILUTION = 50
_FEW_DIRECTIONS = (
    "the data cover too few directions: part of the calibration is {:.3g} times less certain "
    "than with all directions; turn the sensor about another axis"
)
_UNSETTLED = "the fit did not settle, so neither its values nor its sigmas hold; check the readings"


def calibrate_magnetometer(
    samples: ArrayLike | xr.DataArray,
    reference: ArrayLike | xr.DataArray | str,
    *,
    parameters: int = 6,
    weighted: bool = True,
    reference_sigma: float | str = 0,
    reference_tau: Seconds | None = None,
    offset_walk: float | str = 0,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """Fits B = scale m + offset, so that |B| matches a reference. It needs no attitude.

    `reference` is a field in any axes, its magnitude, or one value such as "48 uT". With six
    `parameters` the matrix `scale` is diagonal, and with nine it is symmetric: magnitudes cannot
    show a rotation, nor a mirror, so `scale` is always positive definite. Each misfit is divided
    by the gain |scale B| / |B| of the raw noise. Without that weight, noise biases the scale low.

    The result has `scale` and `offset` with their sigmas, the `covariance` of the parameters,
    the rms `misfit` and `raw_misfit`, and the `calibrated` samples with their `residual`.
    `dilution` says how many times less certain the worst mix of parameters is than if the field
    had come evenly from all directions. Above 50 it warns.

    The sigmas follow from the residual, white or not. State a slow error, or it hides in the fit:
    `reference_sigma` is that of the reference, which lasts for `reference_tau` (by default for
    good), and `offset_walk` is the growth per second of each offset's variance, from t = 0.
    """
    span = Span(samples, period, start, stop)
    slow = reference_sigma, reference_tau, offset_walk
    found, doubts = _calibrate(span, reference, parameters, weighted, *slow)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return found


def _calibrate(
    span: Span,
    reference: Any,
    parameters: int,
    weighted: bool,
    reference_sigma: float | str,
    reference_tau: Seconds | None,
    offset_walk: float | str,
) -> tuple[xr.Dataset, list[str]]:
    import xarray as xr

    count, unit = _count(parameters), span.series.unit
    raw = span.own("samples", unit, (3,))
    if np.ndim(reference):
        given = span.other(reference, "reference", unit, (3,), ())
        size = np.linalg.norm(given, axis=1) if given.ndim == 2 else given
    else:
        size = np.full(len(raw), level(reference, "reference", unit, above=0))
    used = ~np.isnan(raw.sum(axis=1) + size)
    if used.sum() <= count:
        cause = f"{count} parameters need more samples than the {used.sum()} that there are"
        raise ModelError(cause, "Record for longer.")
    if size[used].min() <= 0 or not np.ptp(raw[used], axis=0).any():
        cause = "the reference is not positive, or the readings never change"
        raise ModelError(cause, "Turn the sensor in a known field.")

    typical = size[used].mean()
    sigma = level(reference_sigma, "reference_sigma", unit, minimum=0) / typical
    walk = level(offset_walk, "offset_walk", unit and f"({unit})**2/s", minimum=0) / typical**2
    tau = np.inf if reference_tau is None else seconds(reference_tau, "reference_tau")
    times = span.series.times
    if times is None and (walk or reference_tau is not None):
        raise ModelError("the samples have no time axis", "Give their period.")
    stamps = np.arange(len(raw), dtype=float) if times is None else times
    slow = SlowErrors(stamps[used], sigma, tau, walk) if sigma or walk else None
    fit = fit_magnitudes(raw[used] / typical, size[used] / typical, count, weighted, slow)
    factors = np.r_[np.ones(count - 3), [typical] * 3]
    scale, offset = unpack(fit.values * factors)
    calibrated = raw @ scale + offset
    residual = np.linalg.norm(calibrated, axis=1) - size
    covariance = noise_covariance(fit) * np.outer(factors, factors)
    scale_sigma, offset_sigma = unpack(np.sqrt(np.diag(covariance)))
    diluted = dilution(raw[used] / typical, fit)
    doubts = [] if fit.has_settled else [_UNSETTLED]
    if diluted > _MOST_DILUTION:
        doubts = [_FEW_DIRECTIONS.format(diluted)]
    variables = {
        **figure("scale", (scale, scale_sigma), "", ("axis", "raw_axis")),
        **figure("offset", (offset, offset_sigma), unit, "axis"),
        **figure("misfit", root_mean_of(residual**2), unit),
        **figure("raw_misfit", root_mean_of((np.linalg.norm(raw, axis=1) - size) ** 2), unit),
        "covariance": (("parameter", "other_parameter"), covariance, {"units": ""}),
        "dilution": ((), diluted, {"units": ""}),
        "calibrated": (("time", "axis"), calibrated, {"units": unit}),
        "residual": ("time", residual, {"units": unit}),
    }
    names = [f"scale_{key}" for key in ENTRIES][: count - 3] + [f"offset_{a}" for a in "xyz"]
    coords = span.coords | {"parameter": names, "other_parameter": names}
    return xr.Dataset(variables, coords), doubts


def _count(parameters: int) -> int:
    if (count := whole(parameters, "parameters")) not in (6, 9):
        hint = "Give 6 for scales and offsets, or 9 with the cross terms."
        raise ModelError(f"cannot fit {count}", hint, param="parameters")
    return count


def _level(doc: str) -> Any:
    return param(doc, default=0, unit="any", minimum=0)


class Calibrating(SpanStep, abstract=True):
    parameters: Integer = param("6, or 9 with the cross terms of the scale.", default=6)
    weighted: Flag = param("Allow for the gain of the noise.", default=True)
    reference_sigma: Real = _level("Of a slow error of the reference, which the fit allows for.")
    reference_tau: Time = param("How long that lasts; by default for good.", default=None, above=0)
    offset_walk: Real = _level("Growth of each offset's variance with time; likewise.")
    true_scale: Array = param("Three values or a matrix, if known.", default=None)
    true_offset: Array = param("Three values, if known.", default=None, unit="any")

    def check(self) -> None:
        _count(self.parameters)
        self._truths("")

    def _findings(self, raw: xr.DataArray, reference: xr.DataArray) -> dict[str, Any]:
        span = Span(raw, None, self.start, self.stop)
        sigma, walk = (
            f"{float(getattr(self, name))!r} {self.unit_of(name) or ''}"
            for name in ("reference_sigma", "offset_walk")
        )
        settings = self.parameters, self.weighted, sigma, self.reference_tau, walk
        found, doubts = _calibrate(span, reference, *settings)
        for doubt in doubts:
            self.notice(doubt)
        scale, offset = self._truths(span.series.unit)
        findings: dict[str, xr.Dataset | Estimate] = {"": found}
        findings |= {name: estimate(found, name) for name in ("raw_misfit", "misfit")}
        for key, entry in list(ENTRIES.items())[: self.parameters - 3]:
            findings[f"scale_{key}"] = estimate(found, "scale", scale[entry], entry)
        for i, axis in enumerate("xyz"):
            findings[f"offset_{axis}"] = estimate(found, "offset", offset[i], i)
        return findings

    def _truths(self, unit: str) -> tuple[Any, Any]:
        scale: Any = np.full((3, 3), None) if self.true_scale is None else self.true_scale
        offset: Any = np.full(3, None) if self.true_offset is None else self.true_offset
        if scale.shape not in ((3,), (3, 3)) or offset.shape != (3,):
            raise ModelError("true_scale or true_offset is not of 3 axes", "Give three values.")
        if unit and (given := self.unit_of("true_offset")):
            offset = offset * given.to(parse_unit(unit))
        return np.diag(scale) if scale.ndim == 1 else scale, offset


class CalibrateMagnetometerStep(Calibrating, name="calibrate_magnetometer"):
    """A magnetometer's calibration, as the estimates `scale_x`, `offset_x`, `misfit` and so on.

    It fits B = scale m + offset, so that |B| matches the reference.

    Example:
        {type: calibrate_magnetometer, signal: raw, reference: field, parameters: 9}
    """

    signal: Recorded = param("The raw readings.")
    reference: Recorded = param("The true field in any axes, or its magnitude.")

    def _run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        return self._findings(signals[self.signal], signals[self.reference])
