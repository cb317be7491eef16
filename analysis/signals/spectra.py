"""Spectral densities with confidence bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.params import Real, Text, Time, param
from ironbird.graphs.contract.step import Recorded, Step

from .leakage import Leakage, mirrored
from .series import (
    Floats,
    Samples,
    Seconds,
    Series,
    chi_square_range,
    number,
    read_series,
    seconds,
    tail_of,
    unit_times,
)
from .welch import Welch, band_means, log_bands, sides, welch

if TYPE_CHECKING:
    import xarray as xr

_SHORTEST = 8  # samples in a segment


def spectrum(
    samples: Samples,
    *,
    period: Seconds | None = None,
    segment: Seconds | None = None,
    window: str | tuple[Any, ...] = "hann",
    overlap: float = 0.5,
    per_decade: float | None = None,
    confidence: float = 0.95,
    start: Seconds | None = None,
) -> xr.Dataset:
    """Welch's one-sided `psd` and `asd`, with `lower` and `upper` bounds on the `asd`.

    `segment` is a time, by default an eighth of the record, and `window` is one of scipy's.
    `per_decade` averages the bins in that many bands per decade. The bounds are chi-square ones
    on `dof` degrees of freedom, which allow for the overlap of segments and of bins. A segment
    loses its mean, and is left out if it holds a missing sample. 0 Hz and Nyquist are left out.
    Where a slope or a drift leaks through the window, the bounds widen on that side.

    The density of complex samples is two-sided, and `frequency` rises from negative values.
    """
    import xarray as xr

    series, tail = read_series(samples, period, start, takes_complex=True), tail_of(confidence)
    length, dt = segment_length(series, segment), series.period
    taper = _taper(window, length)
    overlap = number(overlap, "overlap", minimum=0, maximum=0.95)

    last = (length - 1) // 2
    frequency = np.arange(last + 1) / (length * dt)
    bands = None
    if per_decade is not None:
        bands = log_bands(1, last, number(per_decade, "per_decade", above=0, maximum=1000))
    frequency = frequency[1:] if bands is None else band_means(frequency, bands)
    leakage, mirror = Leakage(taper), mirrored(taper)

    def rows_of(column: Floats) -> Floats:
        estimate = welch(column, dt, taper, overlap)
        level = welch(_without_drift(column), dt, taper, overlap).psd
        return _channel(estimate, [level, level / leakage.bias(level)], mirror, last, bands)

    # Complex noise has no mirror image if its parts are alike. The bounds allow that they are not.
    halves = {
        sign: np.stack([rows_of(column) for column in columns.T], axis=-1)[:, ::sign]
        for sign, columns in sides(series.columns).items()
    }
    table = np.concatenate(list(halves.values()), axis=1)
    frequency = np.concatenate([sign * frequency[::sign] for sign in halves])
    dof, psd, least, most = table[0], table[1], table[1:].min(axis=0), table[1:].max(axis=0)
    distinct, where = np.unique(dof, return_inverse=True)
    low, high = (bound[where].reshape(dof.shape) for bound in chi_square_range(distinct, tail))
    unit = unit_times(series.unit, "1/sqrt(Hz)")
    variables = {
        "asd": series.along("frequency", np.sqrt(psd), unit),
        "lower": series.along("frequency", np.sqrt(least / high), unit),
        "upper": series.along("frequency", np.sqrt(most / low), unit),
        "psd": series.along("frequency", psd, unit_times(series.unit, "1/Hz", 2)),
        "dof": series.along("frequency", dof),
    }
    coords = {"frequency": ("frequency", frequency, {"units": "Hz"})}
    return xr.Dataset(variables, coords, {"confidence": confidence})


def segment_length(series: Series, segment: Seconds | None) -> int:
    series.need(_SHORTEST)
    count, dt = len(series.values), series.period
    length = max(count // 8, min(count, 64))
    if segment is not None:
        length = round(seconds(segment, "segment") / dt)
    if not _SHORTEST <= length <= count:
        hint = f"Give a time from {_SHORTEST * dt:g} s to {count * dt:g} s."
        raise ModelError(f"would hold {length} samples", hint, param="segment")
    return length


def _without_drift(values: Floats) -> Floats:
    """In one segment a drift passes for a random walk. Over the whole record it does not."""
    present = ~np.isnan(values)
    ticks = np.arange(len(values)) - np.flatnonzero(present).mean()
    centred, known = values - values[present].mean(), ticks[present]
    return centred - ticks * (known @ centred[present] / (known @ known))


def _channel(
    estimate: Welch, others: list[Floats], mirror: Floats, last: int, bands: list[slice] | None
) -> Floats:
    """Rows of the degrees of freedom, the density and its `others`, in each bin or band."""
    psd = estimate.psd
    if bands is None:
        return np.array([estimate.dof() / np.round(mirror, 6), psd, *others])[:, 1 : last + 1]
    means = band_means(psd, bands)
    # On a slope, a few strong bins carry the mean of a band.
    shares = [psd[band] / (mean or 1) for band, mean in zip(bands, means, strict=True)]
    uneven = np.array([np.mean(x**2) for x in shares]) / (1 + 2 / estimate.dof())
    dof = np.array([estimate.dof(band.stop - band.start) for band in bands])
    dof = np.maximum(dof / np.maximum(uneven, 1), estimate.dof()) / band_means(mirror, bands)
    return np.array([dof, means, *(band_means(other, bands) for other in others)])


def _taper(window: str | tuple[Any, ...], length: int) -> Any:
    from scipy.signal import get_window

    try:
        return get_window(window, length)
    except (ValueError, TypeError):
        hint = "Name one of scipy's, such as hann, blackmanharris, flattop or boxcar."
        raise ModelError(f"unknown window {brief(window)}", hint, param="window") from None


class SpectrumStep(Step, name="spectrum"):
    """The spectral density of a signal, with confidence bands; two-sided if it is complex.

    Example:
        {type: spectrum, signal: volts, segment: 10 min, per_decade: 20}
    """

    signal: Recorded = param("The recorded signal.")
    segment: Time = param("By default, an eighth of the record.", default=None, above=0)
    window: Text = param("One of scipy's windows.", default="hann")
    overlap: Real = param("The part that segments share.", default=0.5, minimum=0, maximum=0.95)
    per_decade: Real = param("Average into log-spaced bands.", default=None, above=0, maximum=1000)
    confidence: Real = param("Of the bands.", default=0.95, above=0, maximum=0.999999999)
    start: Time = param("Earlier samples are left out.", default=None)

    def check(self) -> None:
        _taper(self.window, _SHORTEST)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = spectrum(
            signals[self.signal],
            segment=self.segment,
            window=self.window,
            overlap=self.overlap,
            per_decade=self.per_decade,
            confidence=self.confidence,
            start=self.start,
        )
        return {"": found}
