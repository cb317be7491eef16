"""Calibrates a magnetometer against the magnitude of a known field."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Floats, Seconds, level, whole
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.params import Array, Flag, Integer, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import Span, SpanStep, estimate, figure, root_mean_of

if TYPE_CHECKING:
    import xarray as xr

_ENTRIES = {"x": (0, 0), "y": (1, 1), "z": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
_MOST_DILUTION = 50
_FEW_DIRECTIONS = (
    "the data cover too few directions: part of the calibration is {:.3g} times less certain "
    "than with all directions; turn the sensor about another axis"
)


def calibrate_magnetometer(
    samples: ArrayLike | xr.DataArray,
    reference: ArrayLike | xr.DataArray | str,
    *,
    parameters: int = 6,
    weighted: bool = True,
    period: Seconds | None = None,
    start: Seconds | None = None,
    stop: Seconds | None = None,
) -> xr.Dataset:
    """Fits B = scale m + offset, so that |B| matches a reference. It needs no attitude.

    `reference` is a field in any axes, its magnitude, or one value such as "48 uT". With six
    `parameters` the matrix `scale` is diagonal, and with nine it is symmetric: magnitudes cannot
    show a rotation. Each misfit is divided by the gain |scale B| / |B| of the raw noise. Without
    that weight, noise biases the scale low.

    The result has `scale` and `offset` with their sigmas, the `covariance` of the parameters,
    the rms `misfit` and `raw_misfit`, and the `calibrated` samples with their `residual`. The
    sigmas hold for a white residual. `dilution` says how many times less certain the worst mix of
    parameters is than if the field had come evenly from all directions. Above 50 it warns.
    """
    found = _calibrate(Span(samples, period, start, stop), reference, parameters, weighted)
    if found["dilution"] > _MOST_DILUTION:
        warnings.warn(_FEW_DIRECTIONS.format(float(found["dilution"])), stacklevel=2)
    return found


def _calibrate(span: Span, reference: Any, parameters: int, weighted: bool) -> xr.Dataset:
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
    values, covariance = _fit(raw[used] / typical, size[used] / typical, count, weighted)
    factors = np.r_[np.ones(count - 3), [typical] * 3]
    covariance *= np.outer(factors, factors)
    scale, offset = _unpack(values * factors)
    scale_sigma, offset_sigma = _unpack(np.sqrt(np.diag(covariance)))
    calibrated = raw @ scale + offset
    residual = np.linalg.norm(calibrated, axis=1) - size
    variables = {
        **figure("scale", (scale, scale_sigma), "", ("axis", "raw_axis")),
        **figure("offset", (offset, offset_sigma), unit, "axis"),
        **figure("misfit", root_mean_of(residual**2), unit),
        **figure("raw_misfit", root_mean_of((np.linalg.norm(raw, axis=1) - size) ** 2), unit),
        "covariance": (("parameter", "other_parameter"), covariance, {"units": ""}),
        "dilution": ((), _dilution(calibrated[used], count), {"units": ""}),
        "calibrated": (("time", "axis"), calibrated, {"units": unit}),
        "residual": ("time", residual, {"units": unit}),
    }
    names = [f"scale_{key}" for key in _ENTRIES][: count - 3] + [f"offset_{a}" for a in "xyz"]
    return xr.Dataset(variables, span.coords | {"parameter": names, "other_parameter": names})


def _count(parameters: int) -> int:
    if (count := whole(parameters, "parameters")) not in (6, 9):
        hint = "Give 6 for scales and offsets, or 9 with the cross terms."
        raise ModelError(f"cannot fit {count}", hint, param="parameters")
    return count


def _unpack(values: Floats) -> tuple[Floats, Floats]:
    scale = np.zeros((3, 3))
    for (i, j), value in zip(_ENTRIES.values(), values[:-3], strict=False):
        scale[i, j] = scale[j, i] = value
    return scale, values[-3:]


def _fit(raw: Floats, size: Floats, count: int, weighted: bool) -> tuple[Floats, Floats]:
    from scipy.optimize import least_squares

    def misfits(values: Floats) -> Floats:
        scale, offset = _unpack(values)
        field = raw @ scale + offset
        length = np.maximum(np.sqrt(np.einsum("ij,ij->i", field, field)), 1e-12)
        if not weighted:
            return length - size
        noise = field @ scale
        gain = np.sqrt(np.einsum("ij,ij->i", noise, noise)) / length
        return (length - size) / np.maximum(gain, 1e-12)

    # An offset may exceed the field, and the gain may be that of counts: try a sphere's too.
    middle = raw.mean(axis=0)
    design = np.column_stack([2 * (raw - middle), np.ones(len(raw))])
    centre = middle + np.linalg.lstsq(design, np.sum((raw - middle) ** 2, axis=1))[0][:3]
    gain = 1 / np.linalg.norm(raw - centre, axis=1).mean()
    identity = np.r_[np.ones(3), np.zeros(count - 6)]
    guesses = np.r_[identity, 0, 0, 0], gain * np.r_[identity, -centre]
    fits = (least_squares(misfits, guess, x_scale="jac", max_nfev=60) for guess in guesses)
    fit = next(fits)
    if (other := next(fits)).cost < 0.9 * fit.cost:
        fit = other
    _, singular, axes = np.linalg.svd(fit.jac, full_matrices=False)
    root = axes.T / np.maximum(singular, 1e-12 * singular[0])
    return fit.x, root @ root.T * 2 * fit.cost / (len(raw) - count)


def _dilution(field: Floats, count: int) -> float:
    def information(vectors: Floats) -> Floats:
        lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)
        u = vectors / lengths[:, None]
        products = [u[:, i] * u[:, j] * lengths / lengths.mean() for i, j in _ENTRIES.values()]
        design = np.column_stack([*products[: count - 3], u])
        return design.T @ design / len(u)

    # The corners of an icosahedron have the moments of a whole sphere, up to the fifth.
    golden = (1 + math.sqrt(5)) / 2
    corners = [np.roll([0, a, b * golden], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
    ratios = np.linalg.eigvals(np.linalg.solve(information(np.array(corners)), information(field)))
    return 1 / math.sqrt(max(ratios.real.min(), 1e-16))


class Calibrating(SpanStep, abstract=True):
    parameters: Integer = param("6, or 9 with the cross terms of the scale.", default=6)
    weighted: Flag = param("Allow for the gain of the noise.", default=True)
    true_scale: Array = param("Three values or a matrix, if known.", default=None)
    true_offset: Array = param("Three values, if known.", default=None, unit="any")

    def check(self) -> None:
        _count(self.parameters)
        self._truths("")

    def _findings(self, raw: xr.DataArray, reference: xr.DataArray) -> dict[str, Any]:
        span = Span(raw, None, self.start, self.stop)
        found = _calibrate(span, reference, self.parameters, self.weighted)
        if found["dilution"] > _MOST_DILUTION:
            self.notice(_FEW_DIRECTIONS.format(float(found["dilution"])))
        scale, offset = self._truths(span.series.unit)
        findings: dict[str, xr.Dataset | Estimate] = {"": found}
        findings |= {name: estimate(found, name) for name in ("raw_misfit", "misfit")}
        for key, entry in list(_ENTRIES.items())[: self.parameters - 3]:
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
