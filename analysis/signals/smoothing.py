"""The fixed-interval smoother of every estimator."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import param
from ironbird.graphs.contract.step import Recorded, Step
from ironbird.runtime.storage.labels import label_coords, labels_of

from .series import Samples, as_signal

if TYPE_CHECKING:
    import xarray as xr

_WORTH_COMPILING = 100_000  # samples times n**3; about a second in plain Python
_EPSILON = float(np.finfo(float).eps)
_MOST_ERROR = 1e-3  # of a variance


def smooth(backward: Samples) -> xr.Dataset:
    """`x`, `P` and `sigma` at each sample, given all samples, from an estimator's `backward`.

    Each sample of it holds the filter's x and P, and the C, d and D that lead to the one before:
    x[k-1] = C x[k] + d and P[k-1] = C P[k] C' + D. Nothing is carried back across a reset.
    """
    import xarray as xr

    backward = as_signal(backward)
    values = np.ascontiguousarray(backward, float)
    if values.ndim != 3 or values.shape[2] != 3 * values.shape[1] + 2:
        hint = "Record an estimator's output 'backward', whole, and smooth that."
        raise ModelError("this is not the backward output of an estimator", hint)
    count, n, _ = values.shape
    x, P = values[:, :, 2 * n + 1].copy(), values[:, :, 2 * n + 2 :].copy()  # noqa: N806
    sweep = _compiled() if count * n**3 > _WORTH_COMPILING else _sweep
    if (lost := sweep(values, x, P, np.zeros((4, n, n)))) >= 0:
        raise ModelError(
            f"rounding errors swamp the smoother at sample {lost} and before",
            "A mix of states decays with no process noise; add a little to Q.",
        )
    coords: dict[str, Any] = {}
    units: tuple[dict[str, str], ...] = ({}, {})
    time = "time"
    if isinstance(backward, xr.DataArray):
        time = str(backward.dims[0])
        coords = {time: backward[time]} if time in backward.coords else {}
        labels = labels_of(backward.rename({time: "time"}))
        states = labels[2 * n + 1 :: 3 * n + 2]
        coords |= label_coords(["state"], (n,), states)
        if "state" in coords:
            coords["other_state"] = coords["state"][1]
        if len({state.unit for state in states}) == 1 and states[0].unit:
            units = {"units": states[0].unit}, {"units": labels[-1].unit}
        for i, state in enumerate(states):
            if state.turn:
                x[:, i] -= state.turn * np.floor(x[:, i] / state.turn + 0.5)
    sigma = np.sqrt(np.maximum(np.diagonal(P, axis1=1, axis2=2), 0))
    vector, matrix = (time, "state"), (time, "state", "other_state")
    found = {"x": (vector, x, units[0]), "P": (matrix, P, units[1])}
    return xr.Dataset(found | {"sigma": (vector, sigma, units[0])}, coords)


def _sweep(backward: Any, x: Any, covariance: Any, work: Any) -> int:
    """Smooth in place. Gives the sample at which it lost its accuracy, or -1."""
    n = x.shape[1]
    rounding, carried, product, error_product = work[0], work[1], work[2], work[3]
    for k in range(len(x) - 1, 0, -1):
        link, total = backward[k], 0.0
        for i in range(n):
            total += link[i, n] + link[i, n + 1 + i]
        is_linked = not math.isnan(total)
        for i in range(n):
            for j in range(n):
                carried[i, j], rounding[i, j] = rounding[i, j], 0.0
            carried[i, i] += _EPSILON * covariance[k, i, i]
        for i in range(n if is_linked else 0):
            x[k - 1, i], filtered = link[i, n], covariance[k - 1, i, i]
            for j in range(n):
                x[k - 1, i] += link[i, j] * x[k, j]
                total = error = 0.0
                for a in range(n):
                    total += link[i, a] * covariance[k, a, j]
                    error += link[i, a] * carried[a, j]
                product[i, j], error_product[i, j] = total, error
            for j in range(i + 1):
                total, error = link[i, n + 1 + j], 0.0
                for a in range(n):
                    total += product[i, a] * link[j, a]
                    error += error_product[i, a] * link[j, a]
                covariance[k - 1, i, j] = covariance[k - 1, j, i] = total
                rounding[i, j] = rounding[j, i] = error
            if rounding[i, i] > _MOST_ERROR * filtered > 0:
                return k - 1
    return -1


@functools.cache
def _compiled() -> Callable[..., int]:
    import numba

    return numba.njit(_sweep)


class SmoothStep(Step, name="smooth"):
    """An estimator's `x`, `P` and `sigma` at each sample, given the whole run.

    Example:
        {type: smooth, signal: backward}
    """

    signal: Recorded = param("The recorded output `backward` of an estimator.")

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        return {"": smooth(signals[self.signal])}
