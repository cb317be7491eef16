"""Whether residuals are uncorrelated from sample to sample."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Integer, Real, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .series import Floats, Samples, Seconds, read_series, tail_of, whole

if TYPE_CHECKING:
    import xarray as xr


def autocorrelation(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """At 1 to `lags` samples, and the number of pairs that are present at each."""
    from scipy.fft import irfft, next_fast_len, rfft

    present = ~np.isnan(values)
    length = next_fast_len(len(values) + lags, real=True)
    sums, pairs = (
        irfft(np.abs(rfft(x, length)) ** 2, length)[: lags + 1]
        for x in (np.where(present, values - np.nanmean(values), 0), present.astype(float))
    )
    return sums[1:] / sums[0], np.rint(pairs[1:])


def whiteness(
    samples: Samples,
    *,
    period: Seconds | None = None,
    lags: int | None = None,
    confidence: float = 0.95,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The Ljung-Box test of each channel: its `statistic`, `p_value` and the verdict `white`.

    `correlation` is the autocorrelation at 1 to `lags` samples (by default 20, or a fifth of the
    record), and white noise stays within plus and minus `bound` at each. The mean is taken out,
    and pairs with a missing sample are left out. The samples need not be evenly spaced.

    On a short record the statistic scatters more than its textbook `p_value` assumes. The verdict
    goes by `p_adjusted`, which allows for that.
    """
    import xarray as xr
    from scipy.special import chdtrc, ndtri

    series, tail = read_series(samples, period, start), tail_of(confidence)
    series.need(10)
    count, columns = len(series.values), series.columns
    lags = whole(
        min(20, count // 5) if lags is None else lags, "lags", minimum=1, maximum=count - 1
    )
    if np.any(np.nanmax(columns, axis=0) == np.nanmin(columns, axis=0)):
        raise ModelError("the signal is constant", "It has no correlation to test.")
    correlation, pairs = np.stack([autocorrelation(column, lags) for column in columns.T], axis=-1)
    if not pairs.any(axis=0).all():
        cause = f"no two samples lie within {lags} of each other"
        raise ModelError(cause, "Give more lags, or drop the missing samples.", param="lags")
    present = np.sum(~np.isnan(columns), axis=0)
    variance = np.where(pairs > 0, pairs, np.nan) / (present * (present + 2.0))
    statistic = np.nansum(correlation**2 / variance, axis=0)
    dof = np.sum(pairs > 0, axis=0)
    p_value = chdtrc(dof, statistic)
    # Ljung and Box (1978) give the statistic's variance as 2 dof times this.
    excess = 1 + np.maximum(2 * dof - 5, 0) / present
    p_adjusted = chdtrc(dof / excess, statistic / excess)
    variables = {
        "correlation": series.along("lag", np.where(pairs > 0, correlation, np.nan)),
        "bound": series.along("lag", -ndtri(tail) * np.sqrt(variance)),
        "statistic": series.along(None, statistic),
        "p_value": series.along(None, p_value),
        "p_adjusted": series.along(None, p_adjusted),
        "white": series.along(None, p_adjusted > 1 - confidence),
    }
    return xr.Dataset(variables, {"lag": np.arange(1, lags + 1)}, {"confidence": confidence})


class WhitenessStep(Step, name="whiteness"):
    """The Ljung-Box test. The estimate `p_value` is the least, corrected for several channels.

    Example:
        {type: whiteness, signal: innovation, lags: 30}
    """

    signal: Recorded = param("The recorded residual.")
    lags: Integer = param("By default 20, or a fifth of the record.", default=None, minimum=1)
    confidence: Real = param("Of the verdict.", default=0.95, above=0, maximum=0.999999999)
    start: Time = param("Earlier samples are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = whiteness(
            signals[self.signal], lags=self.lags, confidence=self.confidence, start=self.start
        )
        p_value = min(1.0, float(found["p_value"].min()) * found["p_value"].size)
        if float(found["p_adjusted"].min()) * found["p_value"].size <= 1 - self.confidence:
            self.notice(f"'{self.signal}' is not white (p = {p_value:.2g})")
        return {"": found, "p_value": Estimate(p_value)}
