"""Kernels on covariances in the form L diag(d) L', with L unit lower triangular.

They work on plain arrays and allocate nothing, so any filter can call them.
"""

from __future__ import annotations

import math

from ironbird.graphs.contract.kernel_types import Matrix, Vector

from .symbols import choose

ROUNDING = 1e-14  # what is left of a difference, below this share of its terms, is zero
_INDEFINITE = 1e-7


def copy_vector(target: Vector, source: Vector) -> None:
    for i in range(len(target)):
        target[i] = source[i]


def copy_matrix(target: Matrix, source: Matrix) -> None:
    for i in range(target.shape[0]):
        for j in range(target.shape[1]):
            target[i, j] = source[i, j]


def fill(target: Vector, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


def add_product(target: Vector, matrix: Matrix, vector: Vector, sign: float) -> None:
    for i in range(len(target)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        target[i] += sign * total


def factor(matrix: Matrix, size: int, lower: Matrix, d: Vector) -> bool:
    """Factor the leading block, which may be singular; false if it is not semidefinite."""
    is_valid = True
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= lower[j, k] * lower[j, k] * d[k]
            lower[k, j] = 0.0
        is_valid &= pivot >= -_INDEFINITE * matrix[j, j]
        d[j] = pivot if pivot > ROUNDING * abs(matrix[j, j]) else 0.0
        lower[j, j] = 1.0
        for i in range(j + 1, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k] * d[k]
            lower[i, j] = rest / d[j] if d[j] > 0 else 0.0
            is_valid &= d[j] > 0 or rest * rest <= _INDEFINITE * matrix[i, i] * matrix[j, j]
    return is_valid


def expand(lower: Matrix, d: Vector, matrix: Matrix) -> None:
    """Multiply the factors out."""
    for i in range(len(d)):
        for j in range(i + 1):
            total = 0.0
            for k in range(j + 1):
                total += lower[i, k] * lower[j, k] * d[k]
            matrix[i, j] = matrix[j, i] = total


def add_outer(lower: Matrix, d: Vector, direction: Vector) -> None:
    """Add direction direction' to the matrix, after Agee and Turner. It overwrites `direction`."""
    weight = 1.0
    for j in range(len(d)):
        part = direction[j]
        total = d[j] + weight * part * part
        if total > 0:
            share = weight * part / total
            weight, d[j] = weight * d[j] / total, total
            for i in range(j + 1, len(d)):
                direction[i] -= part * lower[i, j]
                lower[i, j] += share * direction[i]


def peel(matrix: Matrix, sigmas: Vector, least: float, direction: Vector) -> bool:
    """Take direction direction' from a matrix that is semidefinite but for its errors.

    It starts from the variance that is the largest share of its sigma squared, which keeps the
    errors small. False once no share is above `least`.
    """
    n, pivot = len(sigmas), -1
    for i in range(n):
        if sigmas[i] > 0 and matrix[i, i] > least * sigmas[i] ** 2:
            pivot, least = i, matrix[i, i] / sigmas[i] ** 2
    if pivot < 0:
        return False
    for i in range(n):
        most = sigmas[i] * math.sqrt(least)
        direction[i] = min(max(matrix[i, pivot] / math.sqrt(matrix[pivot, pivot]), -most), most)
    for i in range(n):
        for j in range(n):
            matrix[i, j] -= direction[i] * direction[j]
    matrix[pivot, pivot] = 0.0
    return True


def decorrelate(rows: Matrix, count: int, lower: Matrix) -> None:
    """Mix measurement rows so that their noises are independent, given the factor of R."""
    for i in range(1, count):
        for k in range(i):
            for j in range(rows.shape[1]):
                rows[i, j] -= lower[i, k] * rows[k, j]


def bierman(
    x: Vector, lower: Matrix, d: Vector, rows: Matrix, variances: Vector, count: int, gain: Vector
) -> tuple[float, float]:
    """Update x and its factors with independent measurements: rows[i, :n] x = rows[i, n].

    Gives the normalised innovation squared, and the log determinant of 2 pi times the
    innovation's covariance. An exact measurement of what is known exactly adds nothing.
    """
    nis = log_volume = 0.0
    for row in range(count):
        innovation, total = bierman_row(x, lower, d, rows[row], variances[row], gain)
        if total > 0:
            nis += innovation * innovation / total
            log_volume += math.log(2 * math.pi * total)
    return nis, log_volume


def bierman_row(
    x: Vector, lower: Matrix, d: Vector, row: Vector, variance: float, gain: Vector
) -> tuple[float, float]:
    """Update with one measurement. Gives its innovation, and the variance of that."""
    n = len(d)
    innovation, total = row[n], variance
    for j in range(n - 1, -1, -1):
        innovation -= row[j] * x[j]
        seen = size = 0.0
        for i in range(j, n):
            seen += row[i] * lower[i, j]
            size += abs(row[i] * lower[i, j])
        seen = choose(abs(seen) > ROUNDING * size, seen, 0.0)
        gain[j] = weighted = d[j] * seen
        before, total = total, total + seen * weighted
        d[j] *= choose(total > 0, before / total, 1.0)
        shift = choose(before > 0, seen / before, 0.0)
        for i in range(j + 1, n):
            old = lower[i, j]
            lower[i, j] = old - shift * gain[i]
            gain[i] += weighted * old
    step = choose(total > 0, innovation / total, 0.0)
    for j in range(n):
        x[j] += gain[j] * step
    return innovation, total


def thornton(
    lower: Matrix,
    d: Vector,
    transition: Matrix,
    noise: Matrix,
    noise_d: Vector,
    work: Matrix,
    link: Matrix,
) -> None:
    """Replace the factors of P by those of F P F' + Q, by weighted Gram-Schmidt.

    `work` is (2n + 2) x 2n. `link` is n x (2n + 1), or has no rows if no smoother needs it.
    It receives [C | . | D]: given the new state, the old one has slope C and covariance D.
    """
    n = len(d)
    weights, removed = work[2 * n], work[2 * n + 1]  # of each row's squared length
    for i in range(n):
        weights[i], weights[n + i] = d[i], noise_d[i]
        removed[i] = 0.0
        for j in range(n):
            total = 0.0
            for k in range(j, n):
                total += transition[i, k] * lower[k, j]
            work[i, j], work[i, n + j] = total, noise[i, j]
            work[n + i, j], work[n + i, n + j] = lower[i, j], 0.0
    for j in range(n):
        norm = _weighted_dot(work, j, j)
        is_left = norm > ROUNDING**2 * removed[j]
        d[j] = choose(is_left, norm, 0.0)
        for i in range(j + 1, n + len(link)):
            overlap = _weighted_dot(work, i, j)
            share = choose(is_left, overlap / norm, 0.0)
            for k in range(2 * n):
                work[i, k] -= share * work[j, k]
            if i < n:
                lower[i, j] = share
                removed[i] += share * overlap
            else:
                link[i - n, j] = share
    for i in range(len(link)):
        for j in range(n - 1, -1, -1):
            link[i, n + 1 + j] = _weighted_dot(work, n + i, n + j)
            for k in range(j + 1, n):
                link[i, j] -= link[i, k] * lower[k, j]


def _weighted_dot(work: Matrix, i: int, j: int) -> float:
    n = work.shape[1] // 2
    of_state = of_noise = 0.0  # two sums, so that neither waits for the other
    for k in range(n):
        of_state += work[i, k] * (work[j, k] * work[2 * n, k])
        of_noise += work[i, n + k] * (work[j, n + k] * work[2 * n, n + k])
    return of_state + of_noise
