"""The figures of merit of a converter, from a recording of one tone."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Integer, Real, Time, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .series import Floats, Samples, Seconds, level, number, read_band, read_series, whole
from .welch import sine_window

if TYPE_CHECKING:
    import xarray as xr

_LOBE = 3  # bins to each side, of the window sin**4
_BATCH = 2**16
_MOST_HARMONICS = 50
_FINE = 4  # points per bin at which a record with gaps is searched


def snr(
    samples: Samples,
    *,
    period: Seconds | None = None,
    band: Sequence[float | str] | ArrayLike | None = None,
    frequency: float | str | None = None,
    harmonics: int = 6,
    full_scale: float | str | None = None,
    start: Seconds | None = None,
) -> xr.Dataset:
    """`snr`, `sinad`, `thd`, `sfdr` and `enob`, with the tone's `frequency` and `amplitude`.

    The mean, the tone and its harmonics up to the order `harmonics` (aliased ones too) are fitted
    by least squares, so the tone need not fill the record with whole cycles. What is left within
    `band` is the `noise`, as an rms. The tone is the strongest line, or the one at `frequency`.
    ENOB is (SINAD - 1.76)/6.02; given `full_scale`, the converter's span, it is referred to that.
    `snr_sigma`, `sinad_sigma` and `enob_sigma` are the scatter that the noise gives those figures.
    """
    import xarray as xr

    series = read_series(samples, period, start)
    values, dt = series.one_channel(), series.period
    series.need(32)
    count, present = len(values), ~np.isnan(values)
    low, high = (0.0, 0.5) if band is None else (edge * dt for edge in read_band(band))
    if high > 0.5 * (1 + 1e-9):
        cause = f"{high / dt:g} Hz is above Nyquist ({0.5 / dt:g} Hz)"
        raise ModelError(cause, "End the band there at most.", param="band")
    bins = slice(math.ceil(low * count - 1e-9), math.floor(high * count + 1e-9) + 1)
    is_whole_band = bins.start == 0 and bins.stop > count // 2
    if not (is_whole_band or present.all()):
        cause = "missing samples would spread noise from outside the band into it"
        raise ModelError(cause, "Analyse a stretch without gaps.", param="band")
    values = np.where(present, values - np.nanmean(values), 0)
    window = sine_window(count, 4) * present
    # Within a band, the window keeps strong noise outside it from leaking into the fit.
    weights = present.astype(float) if is_whole_band else window

    near = None if frequency is None else number(frequency, "frequency", unit="Hz", above=0) * dt
    highest = whole(harmonics, "harmonics", minimum=1, maximum=_MOST_HARMONICS)
    if present.all():
        cycles = _strongest_line(bin_powers(values, window), count, bins, near)
    else:
        cycles = line_across_gaps(values, weights, _searched(count, bins, near), highest)
    orders = _distinct_orders(cycles, highest, count, low, high)
    cycles, powers, rest = fit_tones(values, weights, cycles, orders)

    in_band = bin_powers(rest, weights)[bins]
    fitted = (2 * len(orders) + 1 + (low == 0)) * _absorbed(weights) / (2 * (high - low))
    if fitted > 0.5:
        cause = f"{count} samples are too few to tell the noise in the band from the tones"
        raise ModelError(cause, "Record for longer, or ask for fewer harmonics.")
    tone, distortion, noise = powers[0], powers[1:].sum(), in_band.sum() / (1 - fitted)
    # Each fitted harmonic holds the noise at its frequency, which must not count twice.
    unwanted = noise + max(0.0, distortion - noise * fitted * (len(orders) - 1) / (len(orders) + 1))
    if present.all():
        spur = np.convolve(bin_powers(rest, window)[bins], np.ones(2 * _LOBE - 1), "same").max()
    else:
        spur = _fine_powers(rest, weights).max()
    span = math.sqrt(8 * tone)
    if full_scale is not None:
        span = level(full_scale, "full_scale", series.unit, above=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(count * np.sum(weights**4) * (in_band @ in_band) / 2) / (weights @ weights)
        # A line of power P scatters by sqrt(beat P), as the noise at its frequency beats with it.
        beat = 2 * noise / (high - low) * (weights @ weights) / weights.sum() ** 2
        of_noise, of_tone = spread / in_band.sum(), np.sqrt(beat / tone)
        of_unwanted = of_noise
        if unwanted > 1.1 * noise:  # less distortion than this may itself be noise
            of_unwanted = np.sqrt((noise * of_noise) ** 2 + beat * (unwanted - noise)) / unwanted
        of_enob = np.hypot(of_unwanted, of_tone if full_scale is None else 0)
        figures = {
            "snr": (10 * np.log10(tone / noise), "dB"),
            "sinad": (10 * np.log10(tone / unwanted), "dB"),
            "thd": (10 * np.log10(distortion / tone), "dB"),
            "sfdr": (10 * np.log10(tone / max([spur, *powers[1:]])), "dB"),
            "enob": (np.log2(span / np.sqrt(12 * unwanted)), "bit"),
            "frequency": (cycles / dt, "Hz"),
            "amplitude": (math.sqrt(2 * tone), series.unit),
            "noise": (math.sqrt(noise), series.unit),
            "snr_sigma": (10 / math.log(10) * np.hypot(of_noise, of_tone), "dB"),
            "sinad_sigma": (10 / math.log(10) * np.hypot(of_unwanted, of_tone), "dB"),
            "enob_sigma": (of_enob / math.log(4), "bit"),
        }
    return xr.Dataset({name: ((), x, {"units": unit}) for name, (x, unit) in figures.items()})


def bin_powers(values: Floats, window: Floats) -> Floats:
    """One-sided; they sum to the mean square."""
    from scipy.fft import rfft

    powers = np.abs(rfft(values * window)) ** 2 / (len(values) * (window @ window))
    powers[1 : (len(values) + 1) // 2] *= 2
    return powers


def _absorbed(weights: Floats) -> float:
    """The part of white noise that one fitted coefficient takes out of the weighted residual."""
    first, second, third = (np.sum(weights**power) for power in (1, 2, 3))
    return float(2 * third / (first * second) - second / first**2)


def _searched(count: int, band: slice, near: float | None) -> slice:
    """The bins in which the tone may lie."""
    first, stop = max(band.start, _LOBE - 1), min(band.stop, count // 2)
    if near is None:
        return slice(first, stop)
    centre = round(_folded(near) * count)
    return slice(max(first, centre - _LOBE), min(stop, centre + _LOBE + 1))


def _peak(powers: Floats, bins: slice) -> int:
    if not powers[bins].any():
        hint = "It needs two cycles at least, and must lie within the band."
        raise ModelError("there is no tone to measure", hint)
    return int(bins.start + np.argmax(powers[bins]))


def _fine_powers(values: Floats, weights: Floats) -> Floats:
    """The power that a lone line would have, at `_FINE` frequencies to a bin."""
    from scipy.fft import rfft

    powers = 2 * np.abs(rfft(values * weights, _FINE * len(values)) / weights.sum()) ** 2
    powers[-1] /= 2
    return powers


def line_across_gaps(values: Floats, weights: Floats, bins: slice, highest: int = 1) -> float:
    """Its frequency in cycles per sample.

    A long gap splits a line into fringes of nearly equal height, each with another count of cycles
    across the gap. Only the fit tells them apart, so it goes from one to the next while it gains.
    """
    count, powers = len(values), _fine_powers(values, weights)
    top = _peak(powers, slice(_FINE * bins.start, _FINE * bins.stop))
    is_peak = (powers[1:-1] > powers[:-2]) & (powers[1:-1] >= powers[2:])
    fringes = np.union1d(1 + np.flatnonzero(is_peak & (powers[1:-1] > powers[top] / 2)), top)

    def fitted(fringe: int) -> tuple[float, float]:
        cycles = fringe / (_FINE * count)
        orders = _distinct_orders(cycles, highest, count, 0, 0.5)
        cycles, _, rest = fit_tones(values, weights, cycles, orders)
        return float(weights @ rest**2), cycles

    best = fitted(top)
    for side in fringes[fringes > top], fringes[fringes < top][::-1]:
        for fringe in side[(side >= _FINE * bins.start) & (side < _FINE * bins.stop)]:
            # A tie is an alias of evenly spaced gaps, which the samples cannot settle.
            if (trial := fitted(fringe))[0] > best[0] * (1 - 1e-6):
                break
            best = trial
    return best[1]


def _strongest_line(powers: Floats, count: int, band: slice, near: float | None) -> float:
    """Its frequency in cycles per sample, to a small part of a bin."""
    peak = _peak(powers, _searched(count, band, near))
    left, middle, right = np.sqrt(powers[peak - 1 : peak + 2])
    return float(peak + _LOBE * (right - left) / (left + 2 * middle + right)) / count


def _folded(cycles: float) -> float:
    return abs(cycles - round(cycles))


def _distinct_orders(cycles: float, highest: int, count: int, low: float, high: float) -> Floats:
    """The harmonics in the band that do not alias onto the mean or onto a lower one."""
    orders, taken = [1], [0.0, cycles]
    for order in range(2, highest + 1):
        alias = _folded(order * cycles)
        if low <= alias <= high and all(abs(alias - other) * count > 1 for other in taken):
            orders.append(order)
            taken.append(alias)
    return np.array(orders, float)


def fit_tones(
    values: Floats, weights: Floats, cycles: float, orders: Floats
) -> tuple[float, Floats, Floats]:
    """Gauss-Newton on the frequency. Gives it, the power of each order, and the residual."""
    count, size = len(values), 2 * len(orders) + 2
    parts = [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]
    ticks = np.arange(count) - count // 2
    solution = np.zeros(size)  # cosine and sine of each order, the mean, and a shift in bins

    def basis(part: slice) -> Floats:
        angles = math.tau * np.outer(orders, (cycles * ticks[part]) % 1)
        rows = np.empty((size, angles.shape[1]))
        rows[0:-2:2], rows[1:-2:2], rows[-2] = np.cos(angles), np.sin(angles), 1
        slope = (orders * solution[1:-2:2]) @ rows[0:-2:2]
        slope -= (orders * solution[0:-2:2]) @ rows[1:-2:2]
        rows[-1] = slope * (math.tau * ticks[part] / count)
        return rows

    values = values / (scale := np.abs(values).max())
    for attempt in range(12):
        normal, right = np.zeros((size, size)), np.zeros(size)
        for part in parts:
            rows = basis(part)
            weighted = rows * weights[part]
            normal += weighted @ rows.T
            right += weighted @ (values[part] - solution @ rows)
        solution += np.linalg.lstsq(normal, right, rcond=1e-12)[0]
        shift, solution[-1] = float(np.clip(solution[-1], -0.5, 0.5)), 0
        cycles += shift / count
        if attempt and abs(shift) < 1e-9:
            break
    rest = np.concatenate([values[part] - solution @ basis(part) for part in parts])
    pairs = [slice(2 * i, 2 * i + 2) for i in range(len(orders))]
    # A line at Nyquist has no definite amplitude, but it has a mean square.
    powers = np.array([solution[p] @ normal[p, p] @ solution[p] for p in pairs]) / weights.sum()
    is_clear = np.array([(0.5 - _folded(order * cycles)) * count > 1 for order in orders])
    powers[is_clear] = np.sum(solution[:-2].reshape(-1, 2) ** 2, axis=1)[is_clear] / 2
    return cycles, powers * scale**2, rest * scale


class SnrStep(Step, name="snr"):
    """The figures of a tone, as the estimates `snr`, `sinad`, `thd`, `sfdr` and `enob`.

    Example:
        {type: snr, signal: volts, band: [0, 20 Hz], full_scale: 2 V}
    """

    signal: Recorded = param("The recorded tone.")
    band: Array = param("[low, high]; by default, up to Nyquist.", default=None, unit="Hz", ndim=1)
    frequency: Real = param("Of the tone; by default, the strongest.", default=None, unit="Hz")
    harmonics: Integer = param(
        "The highest order that counts as distortion.",
        default=6,
        minimum=1,
        maximum=_MOST_HARMONICS,
    )
    full_scale: Real = param("The span that ENOB refers to.", default=None, unit="any", above=0)
    start: Time = param("Earlier samples are left out.", default=None)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        span = self.full_scale and f"{self.full_scale!r} {self.unit_of('full_scale') or ''}"
        found = snr(
            signals[self.signal],
            band=self.band,
            frequency=self.frequency,
            harmonics=self.harmonics,
            full_scale=span,
            start=self.start,
        )
        sigmas = {
            name: float(found[f"{name}_sigma"]) if f"{name}_sigma" in found else None
            for name in ("snr", "sinad", "thd", "sfdr", "enob")
        }
        return {
            name: Estimate(float(found[name]), spread, unit=found[name].attrs["units"])
            for name, spread in sigmas.items()
        }
