"""Euler's equations, for the rigid body and for the filter that follows one.

A state is (q, w), seven numbers. `loads` has three rows: a torque in body axes, a torque in
inertial axes, and the inertial direction from the Earth's centre times sqrt(3 GM / r^3).
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.blocks.maths.quaternions import compose, normalised, to_body
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import (
    Floats,
    Matrix,
    Quaternion,
    Triple,
    TripleLike,
    Vector,
)
from ironbird.graphs.contract.ports import show_shape

_MOST_SUBSTEPS = 10_000_000


def inertia_tensor(values: Floats, param: str = "inertia") -> Matrix:
    if values.shape not in ((), (3,), (3, 3)):
        hint = "Give the three principal moments, or a 3 x 3 matrix."
        raise ModelError(f"is {show_shape(values.shape)}", hint, param=param)
    tensor = values if values.ndim == 2 else values * np.eye(3)
    if abs(tensor - tensor.T).max() > 1e-9 * abs(tensor).max():
        raise ModelError("is not symmetric", "Check the products of inertia.", param=param)
    moments = np.linalg.eigvalsh(tensor)
    if moments[0] <= 0 or moments[2] > 1.001 * (moments[0] + moments[1]):
        cause = f"no body has the principal moments {', '.join(f'{m:.6g}' for m in moments)}"
        hint = "Each must be positive, and at most the sum of the other two."
        raise ModelError(cause, hint, param=param)
    return tensor


def invert(inverse: Matrix, m: Matrix) -> None:
    """Of an inertia tensor."""
    x, y, z = (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])
    rows = cross(y, z), cross(z, x), cross(x, y)
    volume = dot(x, rows[0])
    if not (volume > 0 and rows[2][2] > 0):
        raise ValueError("the estimate of the inertia has become that of no body")
    for i in range(3):
        for j in range(3):
            inverse[i, j] = rows[i][j] / volume


def dot(a: TripleLike, b: TripleLike) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: TripleLike, b: TripleLike) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def times(m: Matrix, v: TripleLike) -> Triple:
    return (
        m[0, 0] * v[0] + m[0, 1] * v[1] + m[0, 2] * v[2],
        m[1, 0] * v[0] + m[1, 1] * v[1] + m[1, 2] * v[2],
        m[2, 0] * v[0] + m[2, 1] * v[1] + m[2, 2] * v[2],
    )


def attitude_of(x: Vector) -> Quaternion:
    return x[0], x[1], x[2], x[3]


def rate_of(x: Vector) -> Triple:
    return x[4], x[5], x[6]


def count_substeps(x: Vector, span: float, longest: float, widest: float) -> int:
    """So that none is longer than `longest`, or turns the body by more than `widest`."""
    turn = span * math.sqrt(x[4] ** 2 + x[5] ** 2 + x[6] ** 2)
    if not turn / widest < _MOST_SUBSTEPS:
        raise ValueError("the body rate is not finite, or far too high for the period")
    return math.ceil(max(span / longest, turn / widest) * (1 - 1e-12))


def slope_of(
    q: Quaternion, w: Triple, inertia: Matrix, inverse: Matrix, loads: Matrix
) -> tuple[float, ...]:
    fixed = to_body(q, (loads[1, 0], loads[1, 1], loads[1, 2]))
    up = to_body(q, (loads[2, 0], loads[2, 1], loads[2, 2]))
    tidal, gyroscopic = cross(up, times(inertia, up)), cross(w, times(inertia, w))
    torque = (
        loads[0, 0] + fixed[0] + tidal[0] - gyroscopic[0],
        loads[0, 1] + fixed[1] + tidal[1] - gyroscopic[1],
        loads[0, 2] + fixed[2] + tidal[2] - gyroscopic[2],
    )
    return compose((w[0] / 2, w[1] / 2, w[2] / 2, 0.0), q) + times(inverse, torque)


def advance(
    x: Vector, inertia: Matrix, inverse: Matrix, loads: Matrix, h: float, work: Matrix
) -> None:
    """One classical Runge-Kutta step. `work` is 2 x 7."""
    for i in range(7):
        work[0, i], work[1, i] = x[i], 0.0
    for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
        q = work[0, 0], work[0, 1], work[0, 2], work[0, 3]
        w = work[0, 4], work[0, 5], work[0, 6]
        slope = slope_of(q, w, inertia, inverse, loads)
        for i in range(7):
            work[1, i] += weight * slope[i]
            work[0, i] = x[i] + reach * h * slope[i]
    for i in range(7):
        x[i] += h / 6 * work[1, i]
    x[0], x[1], x[2], x[3] = normalised(attitude_of(x))
