"""Holds the spectrum of a signal against a stated density, with bounds from theory."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.series import (
    Floats,
    Samples,
    Seconds,
    chi_square_range,
    read_band,
    read_series,
)
from ironbird.analysis.signals.welch import log_bands, sides, sine_window, welch
from ironbird.graphs.basics.errors import ModelError

if TYPE_CHECKING:
    pass

_WINDOW_POWER = 6  # leakage falls by 42 dB per octave
_LOBE = 4  # bins to each side
_FIRST_BIN = 6
_FINE = 4  # points per bin at which the stated density is taken


def assert_spectrum(
    samples: Samples,
    asd: float | Callable[[Any], Any],
    *,
    period: Seconds | None = None,
    band: Sequence[float | str] | None = None,
    tolerance_db: float = 0,
    false_alarm: float = 1e-4,
) -> None:
    """Assert that every channel has the one-sided density `asd`, in its unit per root hertz.

    `asd` is a number, or a function of frequency in Hz. An array of samples needs its `period`.
    `band` is (low, high); by default it runs from about 50 cycles per record to Nyquist, and it
    can start as low as 6 cycles per record. The mean is ignored. Of complex samples the density
    is two-sided, and the band is judged at negative frequencies too.

    A Welch estimate is divided by the stated density, as the window would see it. The ratio is
    averaged in five bands per decade and over all of them, and each mean must lie within its
    chi-square bounds, widened by `tolerance_db`. Gaussian noise that has the stated density
    fails with a probability of about `false_alarm`.
    """
    __tracebackhide__ = True
    if not 0 < false_alarm < 1 or not tolerance_db >= 0:
        cause = f"false_alarm is {false_alarm}, and tolerance_db is {tolerance_db}"
        raise ModelError(cause, "The first lies between 0 and 1; the second is not negative.")
    series = read_series(samples, period, takes_complex=True)
    series.need(64)
    dt = series.period
    length, first, last = _choose_bins(len(series.values), dt, band)
    window, resolution = sine_window(length, _WINDOW_POWER), 1 / (length * dt)
    halves = sides(series.columns)
    expected = {sign: _as_seen(asd, first, last, sign * resolution) for sign in halves}
    bands = log_bands(first, last, 5)
    bands += [slice(first, last + 1)] if len(bands) > 1 else []
    tail = false_alarm / (2 * len(bands) * series.columns.shape[1] * len(halves))
    faults = []
    for sign, (number, index) in product(halves, enumerate(np.ndindex(series.values.shape[1:]))):
        estimate = welch(halves[sign][:, number], dt, window, overlap=0.8)
        ratio = estimate.psd[first : last + 1] / expected[sign]
        for bins in bands:
            low, high = chi_square_range(estimate.dof(bins.stop - bins.start), tail)
            low, high = _decibels(low) - tolerance_db, _decibels(high) + tolerance_db
            excess = _decibels(ratio[bins.start - first : bins.stop - first].mean())
            if not low <= excess <= high:
                faults.append(
                    (f"channel {list(index)}, " if index else "")
                    + f"{sign * (bins.start - 0.5) * resolution:.4g} to "
                    f"{sign * (bins.stop - 0.5) * resolution:.4g} Hz: {excess:+.2f} dB "
                    f"(allowed: {low:+.2f} to {high:+.2f} dB)"
                )
    if faults:
        raise AssertionError("\n    ".join(["the spectrum is not the stated one:", *faults[:30]]))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _choose_bins(count: int, dt: float, band: Any) -> tuple[int, int, int]:
    """The length of a segment, and the first and last bin to judge."""
    from scipy.fft import next_fast_len

    low, high = (0.0, 0.5 / dt) if band is None else read_band(band)
    if high * dt > 0.5 * (1 + 1e-9):
        cause = f"{high:g} Hz is above Nyquist ({0.5 / dt:g} Hz)"
        raise ModelError(cause, "End the band there at most.", param="band")
    needed = math.ceil(_FIRST_BIN / (low * dt) - 1e-9) if low else 0
    if needed > count:
        cause = f"{count} samples show nothing below {_FIRST_BIN / (count * dt):.4g} Hz"
        raise ModelError(cause, f"Start the band there, or give {needed} samples.", param="band")
    wanted = max(64, count // 8, needed, math.ceil(2 * _FIRST_BIN / ((high - low) * dt)))
    length = min(count, next_fast_len(min(count, wanted), real=True))
    first = max(_FIRST_BIN, math.ceil(low * length * dt - 1e-9))
    last = min(length // 2 - _LOBE, math.floor(high * length * dt + 1e-9))
    if last < first:
        cause = f"{count} samples do not resolve {low:g} to {high:g} Hz"
        raise ModelError(cause, "Widen the band, or record for longer.", param="band")
    return length, first, last


def _as_seen(asd: Any, first: int, last: int, resolution: float) -> Floats:
    """The stated power density of each bin, smoothed by the main lobe of the window."""
    reach = _LOBE * _FINE - 1
    frequencies = np.arange(first * _FINE - reach, last * _FINE + reach + 1) * resolution / _FINE
    stated = asd
    if callable(asd):
        try:
            stated = asd(frequencies)
        except (TypeError, ValueError):  # written for one frequency at a time
            stated = [asd(frequency) for frequency in frequencies.tolist()]
    elif np.ndim(asd) or isinstance(asd, str):
        raise ModelError("is not one number", "Give a number or a function.", param="asd")
    psd = np.broadcast_to(np.abs(stated) ** 2.0, frequencies.shape)
    lobe = np.abs(np.fft.fft(sine_window(64, _WINDOW_POWER), 64 * _FINE)) ** 2
    lobe = lobe[np.arange(-reach, reach + 1)]
    seen = np.convolve(psd, lobe / lobe.sum(), "valid")[::_FINE]
    if (bad := np.flatnonzero(~(np.isfinite(seen) & (seen > 0)))).size:
        cause = f"is zero or not finite near {(first + bad[0]) * resolution:.4g} Hz"
        raise ModelError(cause, "Choose a band in which it is positive.", param="asd")
    return seen
