"""Welch's averaged periodogram, and the degrees of freedom of its bins and bands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError

from .series import Floats

_REACH = 16  # bins; beyond it, no usual window correlates two of them
_BATCH = 2**21  # samples transformed at once


@dataclass(frozen=True)
class Welch:
    """`psd[k]` is the density at `k * resolution`: one-sided, or two-sided for complex samples.

    `coupling[d]` is the relative covariance of two bins that lie d apart.
    """

    psd: Floats
    resolution: float
    coupling: Floats

    def dof(self, bins: int = 1) -> float:
        """The equivalent degrees of freedom of a mean over adjacent bins."""
        apart = np.arange(min(bins, len(self.coupling)))
        pairs = np.where(apart, 2, 1) * (bins - apart)
        return float(2 * bins**2 / (pairs @ self.coupling[apart]))


def sine_window(length: int, power: int) -> Floats:
    """Its main lobe reaches 1 + power/2 bins, and its leakage falls by 6 (power + 1) dB/octave."""
    return np.sin(np.pi * np.arange(length) / length) ** power


def whole_segments(
    values: Floats, length: int, stride: int
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Where each segment starts, and whether it has all its samples."""
    starts = np.arange(0, len(values) - length + 1, stride)
    missing = np.concatenate([[0], np.cumsum(np.isnan(values))])
    is_whole = missing[starts + length] == missing[starts]
    if not is_whole.any():
        cause = f"every segment of {length} samples holds a missing one"
        raise ModelError(cause, "Use shorter segments, or fill the gaps.")
    return starts, is_whole


def welch(
    values: Floats, period: float, window: Floats, overlap: float, detrend: bool = False
) -> Welch:
    """Each segment loses its mean, or its line. Those with a missing sample are left out."""
    from scipy.fft import fft, rfft

    length, is_complex = len(window), np.iscomplexobj(values)
    stride = max(1, round(length * (1 - overlap)))
    starts, is_whole = whole_segments(values, length, stride)
    kept = starts[is_whole]
    segments = np.lib.stride_tricks.sliding_window_view(values - values[kept[0]], length)
    power, ramp = np.zeros(length // 2 + 1), np.arange(length) - length / 2
    for batch in np.array_split(kept, min(len(kept), 1 + len(kept) * length // _BATCH)):
        rows = segments[batch]
        rows -= (rows @ window / window.sum())[:, None]
        if detrend:
            rows -= np.outer(rows @ (ramp * window) / (ramp**2 @ window), ramp)
        bins = fft(rows * window)[:, : len(power)] if is_complex else rfft(rows * window)
        power += np.sum(np.abs(bins) ** 2, axis=0)
    energy = window @ window
    coupling = np.zeros(min(_REACH, len(power)))
    for lag in range(min(len(starts), -(-length // stride))):
        pairs = np.sum(is_whole[lag:] & is_whole[: len(starts) - lag]) * (2 if lag else 1)
        shared = window[lag * stride :] * window[: length - lag * stride]
        coupling += pairs * np.abs(rfft(shared, length)[:_REACH] / energy) ** 2
    psd = (1 if is_complex else 2) * period * power / (energy * len(kept))
    # Taking out the mean also takes a known part of white noise out of the lowest bins.
    share = rfft(window)[1:_REACH] / window.sum()
    common = rfft(window**2)[1:_REACH] / energy
    psd[1:_REACH] /= 1 - 2 * (share.conj() * common).real + np.abs(share) ** 2
    return Welch(psd, 1 / (length * period), coupling / len(kept) ** 2)


def sides(values: Floats) -> dict[int, Floats]:
    """By the sign of the frequency, the samples whose positive frequencies show that side."""
    return {-1: values.conj(), 1: values} if np.iscomplexobj(values) else {1: values}


def log_bands(first: int, last: int, per_decade: float) -> list[slice]:
    """Bins `first` to `last`, both included, in bands of about equal ratio."""
    count = max(1, round(per_decade * np.log10((last + 1) / first)))
    edges = np.unique(np.rint(np.geomspace(first, last + 1, count + 1)).astype(int)).tolist()
    return [slice(low, high) for low, high in zip(edges, edges[1:], strict=False)]


def band_means(values: Floats, bands: list[slice]) -> Floats:
    return np.array([values[band].mean() for band in bands])
