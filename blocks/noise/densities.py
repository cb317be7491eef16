"""One-sided power densities of sampled processes, exact up to Nyquist."""

from __future__ import annotations

from typing import Any

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats


def z_less_one(frequency: Floats, dt: float) -> Any:
    """z - 1 on the unit circle, with all its digits at low frequency."""
    return np.expm1(2j * np.pi * frequency * dt)


def white(variance: Any, dt: float) -> Any:
    """Of independent samples."""
    return 2 * dt * variance


def first_order(variance: float, gap: float, frequency: Floats, dt: float) -> Floats:
    """Of y[k+1] = (1 - gap) y[k] + a kick of that variance."""
    return white(variance, dt) / np.abs(z_less_one(frequency, dt) + gap) ** 2


def ladder(gaps: Floats, weights: Floats, direct: float, frequency: Floats, dt: float) -> Floats:
    """Of the filter that `_power_filter.advance` runs."""
    modes = weights / (z_less_one(frequency, dt)[:, None] + gaps)
    return white(np.abs(direct + modes.sum(axis=1)) ** 2, dt)
