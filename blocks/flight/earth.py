"""The Earth's constants, and how far it has turned."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats, Vector
from ironbird.graphs.contract.ports import show_shape

GM = 3.986004418e14
RADIUS = 6378137.0
J2 = 1.08262668e-3
ROTATION_RATE = 7.292115e-5
DAY = 86400.0


def sidereal_angle(days: float) -> float:
    """Greenwich mean sidereal time (IAU 1982), `days` from J2000."""
    degrees = 280.46061837 + 360.98564736629 * days + 3.87933e-4 * (days / 36525) ** 2
    return math.radians(degrees % 360)


def three(values: Floats, param: str) -> Vector:
    """A parameter that must be a vector in space."""
    if values.shape != (3,):
        cause = f"is {show_shape(values.shape)}, but must be a vector of 3"
        raise ModelError(cause, "Write it like [1, 0, 0].", param=param)
    return values
