"""Functions with a jump or a kink, for continuous kernels. Each takes switches from `at` on."""

from __future__ import annotations

from ironbird.graphs.contract.continuous import floor_of, is_above
from ironbird.graphs.contract.kernel_types import Matrix

__all__ = [
    "floor_of",
    "is_above",
    "is_at_most",
    "switched_remainder",
    "switched_abs",
    "switched_max",
    "switched_min",
    "switched_round",
    "switched_sign",
]


def is_at_most(switches: Matrix, at: int, value: float) -> bool:
    """`value <= 0`, which is false for NaN."""
    return not is_above(switches, at, value) and value == value


def switched_remainder(switches: Matrix, at: int, value: float, divisor: float) -> float:
    return value - divisor * floor_of(switches, at, value / divisor)


def switched_abs(switches: Matrix, at: int, value: float) -> float:
    return -value if is_above(switches, at, -value) else value


def switched_max(switches: Matrix, at: int, a: float, b: float) -> float:
    return b if is_above(switches, at, b - a) or b != b else a


def switched_min(switches: Matrix, at: int, a: float, b: float) -> float:
    return b if is_above(switches, at, a - b) or b != b else a


def switched_sign(switches: Matrix, at: int, value: float) -> float:
    """Takes two."""
    up, down = is_above(switches, at, value), is_above(switches, at + 1, -value)
    return 1.0 if up else -1.0 if down else 0.0 if value == value else value


def switched_round(switches: Matrix, at: int, value: float) -> float:
    """Takes two: they differ just at a half, which goes to the even side."""
    up, down = floor_of(switches, at, value + 0.5), -floor_of(switches, at + 1, 0.5 - value)
    return up if up % 2 == 0 else down
