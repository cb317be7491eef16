"""Quaternion arithmetic for kernels. Results are tuples, which allocate nothing.

The scalar is last. A(q) takes reference components to body components, and A(p * q) = A(p) A(q).
"""

from __future__ import annotations

import math

from ironbird.graphs.contract.kernel_types import Quaternion, QuaternionLike, Triple, TripleLike


def normalised(q: QuaternionLike) -> Quaternion:
    length = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    if length == 0:
        raise ValueError("a quaternion of zero length is no rotation; the identity is [0, 0, 0, 1]")
    if length == math.inf:
        raise ValueError("a quaternion of infinite length is no rotation")
    return q[0] / length, q[1] / length, q[2] / length, q[3] / length


def conjugate(q: QuaternionLike) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def compose(p: QuaternionLike, q: QuaternionLike) -> Quaternion:
    """p * q: the turn q, and then the turn p about the new axes."""
    return (
        p[3] * q[0] + q[3] * p[0] - (p[1] * q[2] - p[2] * q[1]),
        p[3] * q[1] + q[3] * p[1] - (p[2] * q[0] - p[0] * q[2]),
        p[3] * q[2] + q[3] * p[2] - (p[0] * q[1] - p[1] * q[0]),
        p[3] * q[3] - (p[0] * q[0] + p[1] * q[1] + p[2] * q[2]),
    )


def to_body(q: QuaternionLike, v: TripleLike) -> Triple:
    """A(q) v, for a unit q."""
    x = 2 * (v[1] * q[2] - v[2] * q[1])
    y = 2 * (v[2] * q[0] - v[0] * q[2])
    z = 2 * (v[0] * q[1] - v[1] * q[0])
    return (
        v[0] + q[3] * x + (y * q[2] - z * q[1]),
        v[1] + q[3] * y + (z * q[0] - x * q[2]),
        v[2] + q[3] * z + (x * q[1] - y * q[0]),
    )


def from_rotation_vector(x: float, y: float, z: float) -> Quaternion:
    angle = math.sqrt(x * x + y * y + z * z)
    scale = 0.5 if angle == 0 else math.sin(angle / 2) / angle
    return scale * x, scale * y, scale * z, math.cos(angle / 2)


def about_axis(axis: int, angle: float) -> Quaternion:
    sine = math.sin(angle / 2)
    return sine * (axis == 0), sine * (axis == 1), sine * (axis == 2), math.cos(angle / 2)
