"""How long errors persist, and so how many of their samples count as independent."""

from __future__ import annotations

import numpy as np

from .series import Floats
from .whiteness import autocorrelation

_FEWEST_STEPS = 16  # across the record, of those that tell how fast an error changes
_CORNER_DOUBT = 6  # half cycles per record: about where a random walk seems to have its corner
_MOST_HIDDEN = 4  # the variance that an error is credited with, over its mean square
_STRETCH = 64  # samples over which that speed is averaged, at least


def memory(values: Floats) -> float:
    """Samples per independent one: the autocorrelation, summed while it is positive."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or not np.ptp(values):
        return max(len(values), 1)
    correlation = autocorrelation(values, len(values) - 1)[0]
    return 1 + 2 * float(correlation[: np.argmax(correlation <= 0)].sum())


def memory_of_squares(errors: Floats) -> float:
    """The same for the summed squares of errors whose variance should be 1, a column to each.

    An error that outlasts the record hides from its own autocorrelation. But one of variance 1
    that changes by little must persist, so the size of its changes tells.
    """
    errors = errors[~np.isnan(errors).all(axis=1)]
    if len(errors) < 2:
        return 1.0
    if not np.isnan(errors).any():  # a slow mix of states may hide in several fast ones
        steps = np.diff(errors, axis=0)
        errors = errors @ np.linalg.eigh(steps.T @ steps)[1]
    columns = [column[~np.isnan(column)] for column in errors.T]
    return sum(map(_squared_correlations, columns)) / sum(map(len, columns))


def _squared_correlations(error: Floats) -> float:
    """Summed over all pairs of samples, for a Markov process that changes as fast as `error`."""
    from scipy.ndimage import uniform_filter1d

    count, lag = len(error), 1
    if count < 2 or not (power := np.mean(error**2)):
        return count
    # Errors that are merely far smaller than claimed must not pass for lasting ones.
    error = error / np.sqrt(min(1, _MOST_HIDDEN * power))
    # A smooth error changes by little at first and yet is soon gone, so the lag must not be short.
    while np.mean(changes := (error[lag:] - error[:-lag]) ** 2) < 0.5:
        if 2 * lag * _FEWEST_STEPS > count:
            break
        lag *= 2
    changes = uniform_filter1d(changes, max(_STRETCH, count // 8))
    decay = -2 * np.log(np.clip(1 - changes / 2, 1e-3, 1)) / lag
    lost = np.cumsum(np.pad(decay, (lag // 2, lag - lag // 2), "edge"))
    return float(2 * np.exp(np.logaddexp.accumulate(lost) - lost).sum() - count)


def slow_covariance(scores: Floats) -> Floats:
    """Of the sums of the columns of a fit's scores, from their power at the lowest frequencies."""
    from scipy.fft import dct

    count, size = scores.shape
    longest = max(memory(column) for column in scores.T)
    kept = min(count - 1, size + max(6, int(count / (6 * longest))))
    # The power may go on rising towards 0 Hz, up to a corner that a short record puts too high.
    k, corner = np.arange(1, kept + 1), max(0, 2 * count / (np.pi * longest) - _CORNER_DOUBT)
    rise = np.sqrt((k**2 + corner**2) / (1 + corner**2))
    slow = dct(scores, norm="ortho", axis=0)[k] * rise[:, None]
    # The fit has emptied about one of these for each coefficient, and few of them are uncertain.
    free = max(kept - size + 1, 3)
    return np.asarray(slow.T @ slow * count / (free - 2))
