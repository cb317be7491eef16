"""The uncertainty of V x B, and the offsets of electric-field probes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Floats, Seconds, seconds
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Time, param
from ironbird.graphs.contract.step import Estimate, Recorded

from .common import Span, SpanStep, array, mean_of, skew

if TYPE_CHECKING:
    import xarray as xr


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
