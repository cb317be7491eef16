"""Elliptic functions for kernels. Each takes m1 = 1 - m, which keeps its digits as m nears 1."""

from __future__ import annotations

import math

from ironbird.graphs.contract.kernel_types import Vector

LADDER = 16  # rungs of the arithmetic-geometric mean; 13 reach the smallest m1


def quarter_period(m1: float) -> float:
    """K(m)."""
    a, b = 1.0, math.sqrt(m1)
    for _ in range(LADDER):
        a, b = 0.5 * (a + b), math.sqrt(a * b)
        if a - b < 1e-8 * a:
            break
    return math.pi / (a + b)


def amplitude(mean_phase: float, m1: float, ratios: Vector) -> float:
    """am(2 K M / pi), by Landen's transformation. `ratios` is work space."""
    a, b, rungs = 1.0, math.sqrt(m1), 0
    while rungs < LADDER and a - b > 1e-15 * a:
        ratios[rungs] = (a - b) / (a + b)
        a, b = 0.5 * (a + b), math.sqrt(a * b)
        mean_phase *= 2
        rungs += 1
    for rung in range(rungs - 1, -1, -1):
        mean_phase = 0.5 * (mean_phase + math.asin(ratios[rung] * math.sin(mean_phase)))
    return mean_phase


def carlson_j(x: float, y: float, z: float, p: float) -> float:
    """R_J(x, y, z, p) for p at least as large as the rest, by duplication (DLMF 19.36)."""
    total, weight = 0.0, 1.0
    product = (p - x) * (p - y) * (p - z)
    while p - min(x, y, z) > 3e-3 * p:
        root_x, root_y, root_z, root_p = math.sqrt(x), math.sqrt(y), math.sqrt(z), math.sqrt(p)
        d = (root_p + root_x) * (root_p + root_y) * (root_p + root_z)
        e = weight * math.sqrt(weight * product) / d
        total += weight / d * (math.atan(e) / e if e > 1e-4 else 1 - e * e / 3)
        shift = root_x * root_y + root_y * root_z + root_z * root_x
        x, y, z, p = (x + shift) / 4, (y + shift) / 4, (z + shift) / 4, (p + shift) / 4
        weight /= 4
    mean = (x + y + z + 2 * p) / 5
    x, y, z, p = 1 - x / mean, 1 - y / mean, 1 - z / mean, 1 - p / mean
    e2 = x * y + y * z + z * x - 3 * p * p
    e3 = x * y * z + 2 * e2 * p + 4 * p * p * p
    e4 = (2 * x * y * z + e2 * p + 3 * p * p * p) * p
    series = 1 - 3 * e2 / 14 + e3 / 6 + 9 * e2 * e2 / 88 - 3 * e4 / 22 - 9 * e2 * e3 / 52
    return weight * (series + 3 * x * y * z * p * p / 26) / (mean * math.sqrt(mean)) + 6 * total
