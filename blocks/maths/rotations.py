"""Rotations. All of these blocks share the convention that `Rotate` states."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Floats, Kernels, Matrix, Vector
from ironbird.graphs.contract.params import Array, Flag, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal

from .quaternions import (
    Quaternion,
    about_axis,
    compose,
    conjugate,
    from_rotation_vector,
    normalised,
    to_body,
)

_FORMS = {"quaternion": (4,), "matrix": (3, 3), "rotation_vector": (3,), "euler": (3,)}
_AXES = tuple(a + b + c for a in "xyz" for b in "xyz" for c in "xyz" if a != b != c)
_GIMBAL_LOCK = 1e-12
_MOST_SKEW = 0.02  # in an element of A A'; a rotation written to two decimals passes


def unit_quaternion(values: Floats, name: str) -> Vector:
    """A parameter that must be a rotation."""
    if values.shape != (4,) or not values.any():
        hint = "Give four numbers with the scalar last; the identity is [0, 0, 0, 1]."
        raise ModelError("is not a quaternion of a rotation", hint, param=name)
    return values / np.linalg.norm(values)


class Rotate(Block):
    """Takes a vector's components from the reference frame to the body frame: y = A(q) u.

    The quaternion q = (v, s) has its scalar last. A body turned by an angle a about the axis n
    has q = (n sin(a/2), cos(a/2)), and A(q) = (s^2 - v.v) I + 2 v v' - 2 s [v x]. That is the
    transpose of the matrix of scipy's `Rotation.from_quat(q)`. q is normalised first.

    Example:
        {type: rotate, quaternion: [0, 0, 0.6, 0.8]}
    """

    quaternion: Array = param("A fixed attitude, in place of the input q.", default=None, ndim=1)
    inverse: Flag = param("From body to reference, which also turns a vector by q.", default=False)
    in_ = Input(shape=(3,))
    q = Input("The attitude of the body.", shape=(4,), unit="1")
    out = Output(shape=(3,), like="in")

    def ports(self) -> dict[str, Port]:
        fixed = self.quaternion is not None
        return super().ports() | (
            {"q": Input(shape=(4,), optional=True, attr="q")} if fixed else {}
        )

    def setup(self) -> None:
        if self.quaternion is not None:
            if self.is_wired("q"):
                raise ModelError("q is wired too", "Give one of them.", param="quaternion")
            self.q = unit_quaternion(self.quaternion, "quaternion")

    def step(self) -> None:
        q = normalised(self.q)
        turned = to_body(conjugate(q) if self.inverse else q, self.in_)
        self.out[0], self.out[1], self.out[2] = turned


class QuaternionProduct(Block):
    """Composes attitudes: y = a * b, with A(y) = A(a) A(b). The turn b comes first.

    With the scalar last, a * b = (sa vb + sb va - va x vb, sa sb - va.vb). This is Hamilton's
    product in the reverse order, and `Rb * Ra` in scipy. Nothing is normalised.

    Example:
        {type: quaternion_product}
    """

    a = Input(shape=(4,), unit="1")
    b = Input(shape=(4,), unit="1")
    out = Output(shape=(4,))

    def step(self) -> None:
        self.out[0], self.out[1], self.out[2], self.out[3] = compose(self.a, self.b)


class QuaternionInverse(Block):
    """The opposite turn, with the scalar last: y = (-v, s) / |u|, so that A(y) = A(u)'.

    Example:
        {type: quaternion_inverse}
    """

    in_ = Input(shape=(4,), unit="1")
    out = Output(shape=(4,))

    def step(self) -> None:
        self.out[0], self.out[1], self.out[2], self.out[3] = conjugate(normalised(self.in_))


class ConvertRotation(Block):
    """Gives an attitude in another form, with A(y) = A(u).

    A `quaternion` has its scalar last, and comes out normalised with a scalar that is not
    negative. A `matrix` is A(q) of `rotate`: reference to body. A `rotation_vector` is the axis
    times the angle. `euler` angles are turns about the body's own axes in the order of `axes`, so
    zyx is yaw, pitch and roll, as scipy's "ZYX". In gimbal lock the third angle is 0. A matrix
    that mirrors, or that stretches by more than 1 %, stops the run.

    Example:
        {type: convert_rotation, given: euler, axes: zyx, to: quaternion}
    """

    given: Text = param("The form of the input.", default="quaternion", choices=tuple(_FORMS))
    to: Text = param("The form of the output.", default="quaternion", choices=tuple(_FORMS))
    axes: Text = param("The order of Euler angles.", default="zyx", choices=_AXES)
    in_ = Input(shape=None)
    out = Output(shape=None)
    order = Data(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        def signal(form: str, otherwise: str | None) -> Signal:
            return Signal(_FORMS[form], "rad" if _FORMS[form] == (3,) else otherwise)

        return {"in": signal(self.given, "1"), "out": signal(self.to, None)}

    def setup(self) -> None:
        self.order = ["xyz".index(axis) for axis in self.axes]

    def kernels(self) -> Kernels:
        return {
            "read": getattr(ConvertRotation, f"read_{self.given}"),
            "write": getattr(ConvertRotation, f"write_{self.to}"),
        }

    def step(self) -> None:
        q = normalised(self.read())
        self.write((-q[0], -q[1], -q[2], -q[3]) if q[3] < 0 else q)

    def read_quaternion(self) -> Quaternion:
        return self.in_[0], self.in_[1], self.in_[2], self.in_[3]

    def write_quaternion(self, q: Quaternion) -> None:
        self.out[0], self.out[1], self.out[2], self.out[3] = q

    read, write = read_quaternion, write_quaternion

    def read_matrix(self) -> Quaternion:
        """The row of 4 q q' with the largest diagonal element, which is never near zero."""
        m = self.in_
        _refuse_other_than_rotation(m)
        trace = m[0, 0] + m[1, 1] + m[2, 2]
        sx, sy, sz = m[1, 2] - m[2, 1], m[2, 0] - m[0, 2], m[0, 1] - m[1, 0]
        xy, xz, yz = m[0, 1] + m[1, 0], m[0, 2] + m[2, 0], m[1, 2] + m[2, 1]
        largest = max(trace, m[0, 0], m[1, 1], m[2, 2])
        if largest == trace:
            return sx, sy, sz, 1 + trace
        if largest == m[0, 0]:
            return 1 + 2 * largest - trace, xy, xz, sx
        if largest == m[1, 1]:
            return xy, 1 + 2 * largest - trace, yz, sy
        return xz, yz, 1 + 2 * largest - trace, sz

    def write_matrix(self, q: Quaternion) -> None:
        for j in range(3):
            axis = (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2))
            self.out[0, j], self.out[1, j], self.out[2, j] = to_body(q, axis)

    def read_rotation_vector(self) -> Quaternion:
        return from_rotation_vector(self.in_[0], self.in_[1], self.in_[2])

    def write_rotation_vector(self, q: Quaternion) -> None:
        sine = math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2])
        scale = 2.0 if sine == 0 else 2 * math.atan2(sine, q[3]) / sine
        for i in range(3):
            self.out[i] = scale * q[i]

    def read_euler(self) -> Quaternion:
        q = (0.0, 0.0, 0.0, 1.0)
        for i in range(3):
            q = compose(about_axis(self.order[i], self.in_[i]), q)
        return q

    def write_euler(self, q: Quaternion) -> None:
        i, j = self.order[0], self.order[1]
        handedness = 1.0 if (j - i) % 3 == 1 else -1.0
        s, a, b, c = q[3], q[i], q[j], handedness * q[3 - i - j]
        has_three_axes = self.order[2] != i
        if has_three_axes:  # a further quarter turn about j makes it a sequence i, j, i
            s, a, b, c = s - b, a - c, b + s, c + a
        half_sum, half_difference = math.atan2(a, s), math.atan2(c, b)
        middle = 2 * math.atan2(math.hypot(b, c), math.hypot(s, a))
        if middle < _GIMBAL_LOCK:
            half_difference = half_sum
        elif middle > math.pi - _GIMBAL_LOCK:
            half_sum = half_difference
        last = _wrapped(half_sum - half_difference)
        self.out[0] = _wrapped(half_sum + half_difference)
        self.out[1] = middle - math.pi / 2 if has_three_axes else middle
        self.out[2] = -handedness * last if has_three_axes else last


def _refuse_other_than_rotation(m: Matrix) -> None:
    determinant = 0.0
    for i in range(3):
        for j in range(i + 1):
            product = m[i, 0] * m[j, 0] + m[i, 1] * m[j, 1] + m[i, 2] * m[j, 2]
            if abs(product - (1.0 if i == j else 0.0)) > _MOST_SKEW:
                raise ValueError("the matrix is no rotation: its rows are not orthonormal")
        j, k = (i + 1) % 3, (i + 2) % 3
        determinant += m[0, i] * (m[1, j] * m[2, k] - m[1, k] * m[2, j])
    if determinant < 0:
        raise ValueError("the matrix is a mirror, not a rotation: its determinant is -1")


def _wrapped(angle: float) -> float:
    return angle - math.tau if angle > math.pi else angle + math.tau if angle < -math.pi else angle
