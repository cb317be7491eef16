"""Reads parameters that have a value for each axis or boom."""

from __future__ import annotations

from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats, Matrix, Vector
from ironbird.graphs.contract.ports import show_shape


def per_axis(value: Any, count: int, param: str, absent: float = 0) -> Vector:
    if np.shape(value) not in ((), (1,), (count,)):
        cause = f"is {show_shape(np.shape(value))}, but the number of channels is {count}"
        raise ModelError(cause, "Give one value, or one for each.", param=param)
    return np.full(count, absent if value is None else value, float)


def boom_vectors(values: Floats) -> Matrix:
    """A row for each boom."""
    booms = np.array(values, float, ndmin=2)
    if booms.shape[1:] != (3,) or not booms.any(axis=1).all():
        hint = "Write one like [0, 10, 0], or several like [[0, 10, 0], [0, 0, 10]]."
        raise ModelError("each boom must be a vector of 3, and not zero", hint, param="booms")
    return booms
