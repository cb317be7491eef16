"""Takes a recording apart for a noise fit: its trend, its gaps, its lines and its bands."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ironbird.analysis.signals.series import Floats, chi_square_range
from ironbird.analysis.signals.tones import bin_powers, fit_tones, line_across_gaps
from ironbird.analysis.signals.welch import log_bands, sine_window, welch
from ironbird.graphs.basics.errors import ModelError

FEWEST = 64  # samples
MOST_LINES = 12
_SHORT_GAP, _MOST_BRIDGED = 3, 0.02  # samples, and their part of the record
_GUIDES, _EXAMPLES = 6, 20_000  # samples to each side of a gap, and places to learn from
_LINE_REACH = 3  # bins
_NEIGHBOURS = 24  # bins to each side, which tell the noise under a line
_BANDS_PER_DECADE = 24
# Where a band's model is taken: four places in it, each blurred as by the Hann window.
_PLACES = np.repeat([1 / 8, 3 / 8, 5 / 8, 7 / 8], 2)
_BLUR = np.tile([-1, 1], 4) / math.sqrt(3)


class Bands(NamedTuple):
    """The mean density in each band, with a row of `points` that stand for its frequencies."""

    points: Floats
    measured: Floats
    dof: Floats


def detrended(values: Floats) -> tuple[float, float, Floats]:
    """The line's value in the middle of the record, its slope per sample, and what is left."""
    ticks, present = np.arange(len(values)) - (len(values) - 1) / 2, ~np.isnan(values)
    mean = float(np.nanmean(values))
    slope, shift = np.polyfit(ticks[present], values[present] - mean, 1).tolist()
    return mean + shift, slope, values - mean - (shift + slope * ticks)


def _runs(flags: Any) -> Any:
    """The first index and the length of each run of true flags."""
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).reshape(-1, 2)
    return edges[:, 0], edges[:, 1] - edges[:, 0]


def bridged(values: Floats, remarks: list[str]) -> Floats:
    missing = np.isnan(values)
    starts, lengths = _runs(missing)
    short = np.flatnonzero(missing)[np.repeat(lengths <= _SHORT_GAP, lengths)]
    if not 0 < len(short) <= _MOST_BRIDGED * len(values):
        return values
    remarks.append(f"{len(short)} missing samples in short gaps were interpolated.")
    filled = values.copy()
    filled[short] = np.interp(short, np.flatnonzero(~missing), values[~missing])
    for length in range(1, _SHORT_GAP + 1):
        _fill_as_noise(filled, values, starts[lengths == length], length)
    return filled


def _fill_as_noise(filled: Floats, values: Floats, starts: Any, length: int) -> None:
    """A straight line across a gap is too smooth, and would tilt the spectrum.

    So each gap gets the best guess from its neighbours, plus that guess's error at another place.
    """
    inner = np.arange(length)
    outer = np.r_[-_GUIDES:0, length : length + _GUIDES]
    starts = starts[(starts >= _GUIDES) & (starts + outer[-1] < len(values))]
    starts = starts[~np.isnan(filled[starts[:, None] + outer]).any(axis=1)]
    generator = np.random.default_rng(0)
    places = np.arange(_GUIDES, len(values) - outer[-1])
    places = generator.permutation(places)[: max(_EXAMPLES, 2 * len(starts)), None]
    places = places[~np.isnan(values[places + np.r_[inner, outer]]).any(axis=1)]
    if len(starts) and len(places) > 10 * len(outer):
        weights = np.linalg.lstsq(values[places + outer], values[places + inner])[0]
        errors = values[places + inner] - values[places + outer] @ weights
        guesses = filled[starts[:, None] + outer] @ weights
        filled[starts[:, None] + inner] = guesses + np.resize(errors, guesses.shape)


def segment_length(values: Floats, remarks: list[str]) -> int:
    """The longest for which the stretches between gaps hold most of the samples."""
    stretches = np.sort(_runs(~np.isnan(values))[1])[::-1]
    if stretches[0] == len(values):
        return len(values)
    typical = stretches[np.argmax(np.cumsum(stretches) >= 0.6 * stretches.sum())]
    if (length := int(0.75 * typical)) < FEWEST:
        cause = f"{np.isnan(values).sum()} missing samples leave no stretches long enough to fit"
        raise ModelError(cause, "Fit a part of the recording that has fewer gaps.")
    remarks.append(f"Gaps limit the fit to stretches of {length} samples.")
    return length


def without_lines(
    values: Floats, length: int, low: float, high: float
) -> tuple[list[tuple[float, float]], Floats]:
    """The frequency and amplitude of each line, and the signal without them."""
    from scipy.ndimage import median_filter

    window, lines = sine_window(length, 2), list[tuple[float, float]]()
    estimate = welch(values, 1, window, 0.75)
    bins = np.arange(len(estimate.psd))
    is_open = (bins >= max(2 * _LINE_REACH + 2, low * length)) & (bins <= high * length)
    # The median of the neighbours is itself uncertain, which the factor 2 allows for.
    dof = estimate.dof()
    threshold = 2 * chi_square_range(dof, 1e-3 / length)[1] / chi_square_range(dof, 0.5)[1]
    while len(lines) < MOST_LINES:
        floor = median_filter(estimate.psd, 2 * _NEIGHBOURS + 1, mode="mirror")
        for k in range(1, min(_NEIGHBOURS, len(floor))):  # centred, as the floor may be steep
            floor[k] = np.median(estimate.psd[(k + 1) // 3 : 2 * k - (k + 1) // 3 + 1])
        standing = np.where(is_open & (estimate.psd > threshold * floor), estimate.psd, 0)
        if not standing.any():
            break
        peak = int(np.argmax(standing))
        near = slice(peak - _LINE_REACH, peak + _LINE_REACH + 1)
        power = np.sum(estimate.psd[near] - floor[near]) / length
        cycles, rest = _subtract_line(values, peak / length, 1 / length)
        if (0.5 - cycles) * length < 0.25:  # the samples alternate, as where two ADCs take turns
            lines.append((0.5, float(np.nanstd(values - rest))))
        else:
            lines.append((cycles, math.sqrt(2 * max(power, 0))))
        values = rest
        is_open[near] = False
        estimate = welch(values, 1, window, 0.75)
    return lines, values


def _subtract_line(values: Floats, near: float, reach: float) -> tuple[float, Floats]:
    """Taking a line out takes its leakage out too."""
    count, present = len(values), ~np.isnan(values)
    filled, weights = np.nan_to_num(values), sine_window(count, 2) * present
    first, last = (round((near + side * reach) * count) for side in (-1, 1))
    if present.all():
        near = (first + int(np.argmax(bin_powers(filled, weights)[first : last + 1]))) / count
    else:
        weights = present.astype(float)
        near = line_across_gaps(filled, weights, slice(first, last + 1))
    cycles, _, rest = fit_tones(filled, weights, near, np.ones(1))
    level = np.average(filled - rest, weights=weights)  # the fit took this out too
    return min(cycles, 0.5), np.where(present, rest + level, np.nan)


def in_bands(values: Floats, length: int, low: float, high: float, lines: list[float]) -> Bands:
    """Long segments serve the lowest bands only, since short ones weigh the record evenly."""
    rows, first = [], 2
    while True:
        is_shortest = (high - low) * length < 512
        estimate = welch(values, 1, sine_window(length, 2), 0.75, detrend=True)
        bins = np.arange(len(estimate.psd))
        is_used = (bins >= low * length) & (bins <= high * length)
        for cycles in lines:
            is_used &= np.abs(bins - cycles * length) > 1.5
        for band in log_bands(first, (length - 1) // 2 if is_shortest else 13, _BANDS_PER_DECADE):
            if len(used := bins[band][is_used[band]]):
                points = (used[(_PLACES * len(used)).astype(int)] + _BLUR) / length
                # Narrow bands are correlated, so each bin counts as it does in a wide one.
                dof = len(used) * estimate.dof(length) / length
                rows.append((points, max(estimate.psd[used].mean(), 1e-40), dof))
        if is_shortest:
            break
        length, first = length // 4, 4
    if len(rows) < 4:
        cause = "the band holds too few frequencies to fit"
        raise ModelError(cause, "Widen it, or record for longer.", param="band")
    return Bands(*map(np.array, zip(*rows, strict=True)))
