"""Splits a mean square error among its sources, from runs that exchange one source's seed.

Each row has two independent runs, A and B. For source i, `forward` is how the error changes when
A takes B's numbers for that source alone, and `backward` how it changes from B with A's numbers
for it, to B. Half the mean of their product is the variance that the source causes by itself,
and half their mean square all the variance that it has a part in (Sobol's two indices). Where
the sources only add, the two changes are equal, and both are Jansen's estimator.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .statistics import Floats

_ADDITIVE_BELOW = 2e-3  # interactions then hold under 0.1 % of the variance

PER_SOURCE = {
    "share": "the source's own part of the mean square error",
    "share_sigma": "standard error of share",
    "total_share": "share, with every interaction that the source has a part in",
    "contribution": "rms error that the source causes by itself",
}
PER_ESTIMATE = {
    "rms": "rms error that the shares refer to; without a truth, the scatter",
    "rms_sigma": "standard error of rms",
    "bias": "mean error",
    "bias_share": "part of the mean square error that is bias",
    "bias_share_sigma": "standard error of bias_share",
    "interaction_share": "part that only several sources together cause",
    "interaction_share_sigma": "standard error of interaction_share",
    "unexplained": "1 less the shares: bias and interactions",
    "unexplained_sigma": "standard error of unexplained",
}


def whole_rows(a: Floats, b: Floats, *changes: Floats) -> Any:
    return np.isfinite(np.column_stack([a, b, *changes])).all(axis=1)


def is_additive(a: Floats, b: Floats, forward: Floats) -> bool:
    """Whether the changes of single sources sum to the change from A to B."""
    rows = whole_rows(a, b, forward)
    change = (b - a)[rows]
    rest = change - forward[rows].sum(axis=1)
    return bool(np.sum(rest**2) <= _ADDITIVE_BELOW * np.sum(change**2))


def split(
    a: Floats, b: Floats, forward: Floats, backward: Floats, has_truth: bool
) -> dict[str, Any]:
    """The figures of one estimate. `a` and `b` are by row; the changes by row and source."""
    from scipy.special import ndtr, stdtrit

    rows = whole_rows(a, b, forward, backward)
    a, b, forward, backward = a[rows], b[rows], forward[rows], backward[rows]
    count, sources = forward.shape
    if count < 2:
        unknown = dict.fromkeys(PER_SOURCE, np.full(sources, math.nan))
        return unknown | dict.fromkeys(PER_ESTIMATE, math.nan) | {"count": count}
    change = b - a
    # Its mean is the variance less the sources' own parts; it is zero in every additive row.
    interaction = change * (change - (forward + backward).sum(axis=1) / 2) / 2
    interaction += ((forward - backward) ** 2).sum(axis=1) / 8
    middle = (a + b) / 2 if has_truth else np.zeros(count)
    terms = np.column_stack([middle, interaction, forward * backward / 2])
    # Row 0 has the means of all rows; each later one leaves a row out, for the jackknife.
    means = np.vstack([terms.mean(axis=0), (terms.sum(axis=0) - terms) / (count - 1)])
    own = means[:, 2:]
    variance = own.sum(axis=1) + means[:, 1]
    # The square of a mean is too large by the variance of that mean.
    square_bias = np.maximum(0, means[:, 0] ** 2 - np.maximum(variance, 0) / (2 * count))
    square = variance + square_bias
    widening = stdtrit(count - 1, ndtr(2)) / 2  # as Student's t is wider, at two sigma
    with np.errstate(all="ignore"):
        figures = {
            "share": own / square[:, None],
            "rms": np.sqrt(square),
            "bias_share": square_bias / square,
            "interaction_share": means[:, 1] / square,
            "unexplained": (square_bias + means[:, 1]) / square,
        }
        found = {name: values[0] for name, values in figures.items()}
        for name, values in figures.items():
            found[f"{name}_sigma"] = np.std(values[1:], axis=0) * math.sqrt(count - 1) * widening
        # The jackknife sees too little scatter in the square of a bias that came out near zero.
        doubt = max(variance[0], 0) / (2 * count)
        floor = 2 * abs(means[0, 0]) * math.sqrt(doubt) + math.sqrt(2) * doubt
        floor *= has_truth * variance[0] / square[0] ** 2
        for name in ("bias_share_sigma", "unexplained_sigma"):
            found[name] = np.maximum(found[name], floor)
        found["total_share"] = np.mean(forward**2 + backward**2, axis=0) / 4 / square[0]
    found["contribution"] = np.sqrt(np.maximum(own[0], 0))
    return found | {"bias": means[0, 0] if has_truth else math.nan, "count": count}
