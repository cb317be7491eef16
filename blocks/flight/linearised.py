"""How the errors (angle, rate, torque) of a rigid body's state grow."""

from __future__ import annotations

from ironbird.graphs.contract.kernel_types import Matrix, TripleLike

from .motion import cross, times

SIZE = 9


def error_dynamics(
    slopes: Matrix, inertia: Matrix, inverse: Matrix, w: TripleLike, n: TripleLike
) -> None:
    """Write the entries of F that are not zero, at the rate w and the torque n."""
    momentum = times(inertia, w)
    for j in range(3):
        axis = 1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)
        turned, twisted = cross(axis, w), cross(n, axis)
        a, b = cross(momentum, axis), cross(w, times(inertia, axis))
        coupled = times(inverse, (a[0] - b[0], a[1] - b[1], a[2] - b[2]))
        slopes[j, 3 + j] = 1.0
        for i in range(3):
            slopes[i, j] = slopes[6 + i, 6 + j] = turned[i]
            slopes[3 + i, 3 + j], slopes[3 + i, 6 + j] = coupled[i], inverse[i, j]
            slopes[6 + i, 3 + j] = twisted[i]


def multiply(product: Matrix, a: Matrix, b: Matrix) -> None:
    """Fast where a has many zeros."""
    for i in range(SIZE):
        for j in range(SIZE):
            product[i, j] = 0.0
        for k in range(SIZE):
            entry = a[i, k]
            if entry != 0:
                for j in range(SIZE):
                    product[i, j] += entry * b[k, j]


def exponential(result: Matrix, slopes: Matrix, h: float, work: Matrix) -> None:
    """exp(F h), to fourth order."""
    for order in range(4, 0, -1):
        if order < 4:
            multiply(work, slopes, result)
        source, scale = work if order < 4 else slopes, h / order
        for i in range(SIZE):
            for j in range(SIZE):
                result[i, j] = scale * source[i, j]
            result[i, i] += 1


def transform(covariance: Matrix, matrix: Matrix, work: Matrix) -> None:
    """P becomes M P M'."""
    for _ in range(2):
        multiply(work, matrix, covariance)
        for i in range(SIZE):
            for j in range(SIZE):
                covariance[i, j] = work[j, i]
