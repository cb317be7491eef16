"""Exact sampling of a linear system that white noise drives: dx/dt = A x + B w."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats

_TERMS = 24
_MOST_DOUBLINGS = 2200  # the range of a float


def discretise(a: Floats, b: Floats, dt: float) -> tuple[Floats, Floats]:
    """exp(A dt) - I, and the covariance that unit two-sided noise adds in dt.

    Van Loan's block exponential holds exp(-A dt), which overflows for a fast pole. So his
    integrals are summed as series over a short step, and that step is doubled.
    """
    doublings = max(0, math.ceil(math.log2(4 * dt * np.abs(a).sum(axis=1).max() + 1e-300)))
    step = dt / 2.0**doublings
    short = a * step
    change, added = short.copy(), np.outer(b, b) * step
    power, term = short, added
    for k in range(2, _TERMS):
        power = power @ short / k
        term = (short @ term + term @ short.T) / k
        change, added = change + power, added + term
    for _ in range(doublings):
        change, added = _doubled(change, added)
    return change, added


def stationary(change: Floats, added: Floats) -> Floats:
    """The covariance that a stable system settles to."""
    for _ in range(_MOST_DOUBLINGS):
        if np.abs(change + np.eye(len(change))).max() < 1e-12:
            break
        change, added = _doubled(change, added)
    return added


def _doubled(change: Floats, added: Floats) -> tuple[Floats, Floats]:
    transition = change + np.eye(len(change))
    return 2 * change + change @ change, added + transition @ added @ transition.T
