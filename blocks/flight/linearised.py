"""How the errors (angle, rate, torque) of a rigid body's state grow.

A matrix here has a row for each of these nine. Further columns belong to errors that stay as they
are, such as those of the inertia, and a covariance may hold still more.
"""

from __future__ import annotations

from ironbird.graphs.contract.kernel_types import Matrix, Triple, TripleLike

from .motion import cross, times

SIZE = 9


def unit_axis(i: int) -> Triple:
    return 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)


def error_dynamics(
    slopes: Matrix, inertia: Matrix, inverse: Matrix, w: TripleLike, n: TripleLike
) -> None:
    """Write the entries of F that are not zero, at the rate w and the torque n."""
    momentum = times(inertia, w)
    for j in range(3):
        axis = unit_axis(j)
        turned, twisted = cross(axis, w), cross(n, axis)
        a, b = cross(momentum, axis), cross(w, times(inertia, axis))
        coupled = times(inverse, (a[0] - b[0], a[1] - b[1], a[2] - b[2]))
        slopes[j, 3 + j] = 1.0
        for i in range(3):
            slopes[i, j] = slopes[6 + i, 6 + j] = turned[i]
            slopes[3 + i, 3 + j], slopes[3 + i, 6 + j] = coupled[i], inverse[i, j]
            slopes[6 + i, 3 + j] = twisted[i]


def inertia_slope(
    inertia: Matrix, inverse: Matrix, w: Triple, change: Triple, i: int, j: int
) -> Triple:
    """Of dw/dt, which is `change`, in the elements (i, j) and (j, i) over sqrt(J_ii J_jj)."""
    size = (inertia[i, i] * inertia[j, j]) ** 0.5 * (0.5 if i == j else 1.0)
    a, b = _swapped(change, i, j), cross(w, _swapped(w, i, j))
    return times(inverse, (-size * (a[0] + b[0]), -size * (a[1] + b[1]), -size * (a[2] + b[2])))


def _swapped(v: Triple, i: int, j: int) -> Triple:
    a, b = unit_axis(i), unit_axis(j)
    return a[0] * v[j] + b[0] * v[i], a[1] * v[j] + b[1] * v[i], a[2] * v[j] + b[2] * v[i]


def multiply(product: Matrix, a: Matrix, b: Matrix, inner: int, columns: int) -> None:
    """Of the leading parts. Fast where a has many zeros."""
    for i in range(SIZE):
        for j in range(columns):
            product[i, j] = 0.0
        for k in range(inner):
            entry = a[i, k]
            if entry != 0:
                for j in range(columns):
                    product[i, j] += entry * b[k, j]


def exponential(result: Matrix, slopes: Matrix, h: float, work: Matrix) -> None:
    """exp(F h), to fourth order."""
    columns = slopes.shape[1]
    for order in range(4, 0, -1):
        if order < 4:
            multiply(work, slopes, result, SIZE, columns)
        scale = h / order
        for i in range(SIZE):
            for j in range(columns):
                result[i, j] = scale * (work[i, j] if order < 4 else slopes[i, j])
            if order < 4:
                for j in range(SIZE, columns):
                    result[i, j] += scale * slopes[i, j]
            result[i, i] += 1


def transform(covariance: Matrix, matrix: Matrix, work: Matrix) -> None:
    """P becomes M P M'."""
    inner, count = matrix.shape[1], len(covariance)
    multiply(work, matrix, covariance, inner, count)
    for i in range(count):
        for j in range(SIZE):
            covariance[i, j] = work[j, i]
    multiply(work, matrix, covariance, inner, SIZE)
    for i in range(SIZE):
        for j in range(count):
            covariance[i, j] = work[j, i] if j < SIZE else work[i, j]
