"""The rms of a signal within a band of frequencies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.series import Floats, Samples, Seconds, read_band, read_series
from ironbird.analysis.signals.spectra import segment_length
from ironbird.analysis.signals.welch import sine_window, whole_segments
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

if TYPE_CHECKING:
    import xarray as xr

_LOBE = 2  # bins on each side of a line, under a Hann window
_FEWEST = 5  # segments whose scatter gives a sigma
_SHARED = 3 / 70  # the correlation of the powers of two segments that overlap by half
_BATCH = 2**21  # samples transformed at once


def band_rms(
    samples: Samples,
    band: Any = None,
    *,
    period: Seconds | None = None,
    segment: Seconds | None = None,
    start: Seconds | None = None,
) -> xr.Dataset:
    """The `rms` about the mean within `band`, [low, high], and its `rms_sigma`, for each channel.

    It integrates Welch's density. `segment` is a time, by default an eighth of the record. The
    sigma comes from the scatter of the segments, and from what the window blurs across the band's
    edges. It is NaN with fewer than five whole segments.
    """
    import xarray as xr

    series = read_series(samples, period, start)
    length, dt = segment_length(series, segment), series.period
    low, high = (0, 0.5 / dt) if band is None else read_band(band)
    if high * dt > 0.5 + 1e-9:
        cause = f"reaches {high:g} Hz, beyond the Nyquist frequency of {0.5 / dt:g} Hz"
        raise ModelError(cause, "Lower it, or record faster.", param="band")
    if (finest := min(low or high, high - low)) * length * dt < _LOBE - 1e-9:
        cause = f"needs segments of {_LOBE / finest:.3g} s, but they last {length * dt:.3g} s"
        raise ModelError(cause, "Record for longer, or set 'segment'.", param="band")
    edges = low * length * dt, high * length * dt
    rms, sigma = np.transpose([_channel(column, length, *edges) for column in series.columns.T])
    found = {"rms": rms, "rms_sigma": sigma}
    variables = {name: series.along(None, row, series.unit) for name, row in found.items()}
    return xr.Dataset(variables, attrs={"band": [low, high]})


def _channel(values: Floats, length: int, low: float, high: float) -> tuple[float, float]:
    """`low` and `high` are in bins."""
    from scipy.fft import rfft

    starts, is_whole = whole_segments(values, length, length // 2)
    starts, count = starts[is_whole], int(is_whole.sum())
    window, bins = sine_window(length, 2), np.arange(length // 2 + 1)
    shares = np.maximum(np.minimum(bins + 0.5, high) - np.maximum(bins - 0.5, low), 0)
    segments = np.lib.stride_tricks.sliding_window_view(values - np.nanmean(values), length)
    density, powers = np.zeros(len(bins)), []
    for batch in np.array_split(starts, min(count, 1 + count * length // _BATCH)):
        rows = 2 * np.abs(rfft(segments[batch] * window)) ** 2 / (length * window @ window)
        density += rows.sum(axis=0) / count
        powers += list(rows @ shares)
    rms = float(np.sqrt(np.mean(powers)))
    if count < _FEWEST or not rms:
        return rms, np.nan if rms else 0.0
    # Student's factor, since the scatter of few segments is itself uncertain.
    variance = np.var(powers, ddof=1) / count * (1 + 2 * _SHARED) * (count - 1) / (count - 3)
    variance += sum(_blur(density, edge) ** 2 for edge in (low, high) if 0 < edge < bins[-1] - 0.5)
    return rms, float(np.sqrt(variance) / (2 * rms))


def _blur(density: Floats, edge: float) -> float:
    """The power that may have crossed an edge: as a slope moves it, or as a line there does."""
    below, at, above = np.interp([edge - 1, edge, edge + 1], np.arange(len(density)), density)
    return float(abs(above - below) / 6 + max(at - (above + below) / 2, 0))


class BandRmsStep(Step, name="band_rms"):
    """The rms of a signal within a band, as the estimate `rms`; of a vector, `rms_0` and so on.

    Example:
        {type: band_rms, signal: volts, band: [1 Hz, 10 Hz]}
    """

    signal: Recorded = param("The recorded signal.")
    band: Array = param("[low, high]; by default, up to Nyquist.", default=None, unit="Hz", ndim=1)
    segment: Time = param("By default, an eighth of the record.", default=None, above=0)
    start: Time = param("Earlier samples are left out.", default=None)

    def check(self) -> None:
        if self.band is not None:
            read_band(self.band)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = band_rms(signals[self.signal], self.band, segment=self.segment, start=self.start)
        rms, sigmas = found["rms"], found["rms_sigma"].values
        return {
            "_".join(map(str, ("rms", *index))): Estimate(
                float(value),
                None if np.isnan(sigmas[index]) else float(sigmas[index]),
                unit=rms.units,
            )
            for index, value in np.ndenumerate(rms.values)
        }
