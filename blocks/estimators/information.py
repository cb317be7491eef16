"""Kernels on an information array [U | y]: U x = y + unit noise, with U upper triangular.

A `link` is [C | d | D], n x (2n + 1): given the next state x', this one is C x' + d with
covariance D.
"""

from __future__ import annotations

import math

from ironbird.graphs.contract.kernel_types import Matrix, Vector

from .factors import ROUNDING, fill, thornton
from .symbols import root

_RANK_TOLERANCE = 1e-13
_HUGE, _TINY = 1e200, 1e-200  # variances between these are far from overflow and underflow
_LEAST_LEFT = 1e-6  # of a variance, once the other states are given: three digits of a sigma
_MOST_INFLATION = 1e10  # of a variance by the other states: P then keeps six digits when factored


def rotate_in(info: Matrix, row: Vector) -> float:
    """Fold one equation in by Givens rotations, which leave its residual in its last element.

    Gives the product of the cosines: the ratio of det U before to det U after.
    """
    n = info.shape[0]
    shrink = 1.0
    for j in range(n):
        a, b = info[j, j], row[j]
        if b != 0:
            length = math.sqrt(a * a + b * b)
            if not 1e-150 < length < 1e150:
                length = math.hypot(a, b)
            c, s = a / length, b / length
            info[j, j] = length
            shrink *= c
            for k in range(j + 1, n + 1):
                info[j, k], row[k] = c * info[j, k] + s * row[k], c * row[k] - s * info[j, k]
    return shrink


def weigh_in(info: Matrix, row: Vector, variance: float, work: Vector) -> tuple[float, float]:
    """`rotate_in` for a measurement. Gives its residual, and the log variance of its innovation."""
    weight = 1 / math.sqrt(variance)
    for j in range(len(work)):
        work[j] = row[j] * weight
    shrink = rotate_in(info, work)
    log_variance = -2 * math.log(abs(shrink * weight)) if shrink != 0 else -math.log(2 * math.pi)
    return work[-1], log_variance


def fold(info: Matrix, row: Vector, variance: float, work: Matrix) -> tuple[float, float]:
    """The rotations of `rotate_in`, with the row left unscaled so that no root waits for another.

    Gives the innovation and its variance. Where U is singular or nearly so, it changes nothing
    and gives NaN. Row j of `work`, (n + 1) x (n + 1), is what rotation j finds of the row.
    """
    n: int = info.shape[0]
    total = variance
    for k in range(n + 1):
        work[0, k] = row[k]
    for j in range(n):
        work[j + 1, j] = ratio = work[j, j] * (1 / info[j, j])
        total += ratio * ratio
        for k in range(j + 1, n + 1):
            work[j + 1, k] = work[j, k] - ratio * info[j, k]
    if not total < _HUGE:
        return math.nan, math.nan
    total, length = variance, root(variance)
    for j in range(n):
        ratio = work[j + 1, j]
        total += ratio * ratio
        before, length = length, root(total)
        c, s = before / length, ratio / (before * length)
        for k in range(j, n + 1):
            info[j, k] = c * info[j, k] + s * work[j, k]
    return work[n, n], total


def has_full_rank(info: Matrix) -> bool:
    for j in range(info.shape[0]):
        for i in range(j + 1):
            if not abs(info[j, j]) > _RANK_TOLERANCE * abs(info[i, j]):
                return False
    return True


def solve(info: Matrix, x: Vector) -> None:
    n = len(x)
    for i in range(n - 1, -1, -1):
        total = info[i, n]
        for j in range(n - 1, i, -1):
            total -= info[i, j] * x[j]
        x[i] = total * (1 / info[i, i])  # so that no division waits for another


def covariance(info: Matrix, inverse: Matrix, matrix: Matrix) -> None:
    n = info.shape[0]
    for i in range(n - 1, -1, -1):
        for j in range(i, n):
            total = 1.0 if i == j else 0.0
            for k in range(i + 1, j + 1):
                total -= info[i, k] * inverse[k, j]
            inverse[i, j] = total / info[i, i]
        for j in range(i, n):
            total = 0.0
            for k in range(j, n):
                total += inverse[i, k] * inverse[j, k]
            matrix[i, j] = matrix[j, i] = total


def is_well_conditioned(info: Matrix, inverse: Matrix, matrix: Matrix) -> bool:
    """Whether another filter can take the covariance, which is left in `matrix`, as its R."""
    covariance(info, inverse, matrix)
    for j in range(info.shape[0]):
        weight = 0.0
        for i in range(j + 1):
            weight += info[i, j] * info[i, j]
        if not weight * matrix[j, j] < _MOST_INFLATION:
            return False
    return True


def shift(info: Matrix, drift: Vector, link: Matrix) -> None:
    """Predict x' = x + drift, and start its link."""
    n = len(drift)
    for i in range(n):
        for j in range(n):
            info[i, n] += info[i, j] * drift[j]
            link[i, j], link[i, n + 1 + j] = 1.0 if i == j else 0.0, 0.0
        link[i, n] = -drift[i]


def diffuse(info: Matrix, direction: Vector, row: Vector) -> float:
    """Predict x' = x + direction w, for one unit noise w. U stays triangular.

    Leaves the equation of the noise: pivot w + row[:n] x' = row[n]. Gives the pivot.
    """
    n = len(direction)
    fill(row, 0.0)
    pivot = squares = 1.0
    for i in range(n - 1, -1, -1):
        b = 0.0
        for j in range(n):
            b -= info[i, j] * direction[j]
        if b != 0:
            squares += b * b
            length = math.sqrt(squares)
            c, s, pivot = pivot / length, b / length, length
            for k in range(n + 1):
                info[i, k], row[k] = c * info[i, k] - s * row[k], c * row[k] + s * info[i, k]
    return pivot


def extend_link(link: Matrix, direction: Vector, pivot: float, row: Vector, reach: Vector) -> None:
    """Take in what `diffuse` left. D is still to gain reach reach'."""
    n = len(direction)
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += link[i, j] * direction[j]
        reach[i] = total = total / pivot
        for j in range(n):
            link[i, j] += total * row[j]
        link[i, n] -= total * row[n]


def carry(
    info: Matrix,
    transition: Matrix,
    drift: Vector,
    noise: Matrix,
    noise_d: Vector,
    spare: Matrix,
    work: Matrix,
) -> float:
    """Predict x' = F x + drift + w through the factors of P, at a fraction of `transform`'s cost.

    Where cancellation would cost digits, it changes nothing and gives NaN. It takes the states
    in reverse, which makes U lower triangular; `noise` and `noise_d` factor Q in that order.
    `spare` is (3n + 4) x n, and `work` is that of `thornton`.
    """
    n = len(drift)
    unit, lower, slope = spare[:n], spare[n : 2 * n], spare[2 * n : 3 * n]
    d, x, moved, spread = spare[3 * n], spare[3 * n + 1], spare[3 * n + 2], spare[3 * n + 3]
    last = n - 1
    for i in range(n):
        sigma = 1 / info[last - i, last - i]
        d[i], x[i] = sigma * sigma, info[last - i, n] * sigma
        for j in range(i):
            unit[i, j] = info[last - i, last - j] * sigma
            x[i] -= unit[i, j] * x[j]
    _invert_unit(unit, lower)
    for i in range(n):
        moved[i], spread[i] = drift[last - i], 0.0
    for j in range(n):
        variance = 0.0
        for k in range(j + 1):
            variance += lower[j, k] * (lower[j, k] * d[k])
        for i in range(n):
            slope[i, j] = transition[last - i, last - j]
            moved[i] += slope[i, j] * x[j]
            spread[i] += slope[i, j] * slope[i, j] * variance
            spread[i] += noise[i, j] * (noise[i, j] * noise_d[j])
    thornton(lower, d, slope, noise, noise_d, work, work[:0])
    is_sound = True
    for i in range(n):
        is_sound &= (d[i] > _LEAST_LEFT * spread[i] + _TINY) & (d[i] < _HUGE)
    if not is_sound:
        return math.nan
    _invert_unit(lower, unit)
    for i in range(n):
        weight = 1 / root(d[i])
        for j in range(i):
            moved[i] -= lower[i, j] * moved[j]
        info[last - i, n] = weight * moved[i]
        for j in range(i + 1):
            info[last - i, last - j] = weight * unit[i, j]
    return 0.0


def _invert_unit(lower: Matrix, inverse: Matrix) -> None:
    for i in range(len(lower)):
        for j in range(i):
            total = -lower[i, j]
            for k in range(j + 1, i):
                total -= lower[i, k] * inverse[k, j]
            inverse[i, j], inverse[j, i] = total, 0.0
        inverse[i, i] = 1.0


def transform(
    info: Matrix, transition: Matrix, drift: Vector, noise: Matrix, noise_d: Vector, work: Matrix
) -> None:
    """Predict x' = F x + drift + G w. F is never inverted, so it may be singular.

    Of the 2n unknowns (x, w), n are exchanged for x' and the others are marginalised. `work`
    is 6n x (2n + 1). Its rows are affine forms: 2n equations, n for x', n for x, and a triangle.
    """
    n = info.shape[0]
    for i in range(6 * n):
        fill(work[i], 0.0)
    for i in range(n):
        for j in range(n):
            work[i, j] = info[i, j]
            work[2 * n + i, j] = transition[i, j]
            work[2 * n + i, n + j] = noise[i, j] * math.sqrt(noise_d[j])
        work[i, 2 * n], work[2 * n + i, 2 * n] = -info[i, n], drift[i]
        work[n + i, n + i] = work[3 * n + i, i] = 1.0
    for state in range(n - 1, -1, -1):
        _exchange(work, n, state)
    triangle = work[4 * n :]
    for i in range(2 * n):
        rotate_in(triangle, work[i])
    for i in range(n):
        for j in range(n):
            info[i, j] = triangle[n + i, n + j]
        info[i, n] = -triangle[n + i, 2 * n]


def _exchange(work: Matrix, n: int, state: int) -> None:
    """Make column n + state stand for that new state, not for the unknown that moves it most."""
    row, target = 2 * n + state, n + state
    best, least = -1, math.inf
    for j in range(target + 1):
        if work[row, j] != 0:
            known = 0.0
            for i in range(2 * n):
                known += abs(work[i, j])
            if known / abs(work[row, j]) < least:
                best, least = j, known / abs(work[row, j])
    if best < 0:
        raise ValueError("a state is predicted exactly, which an srif cannot hold; give it some Q")
    for i in range(4 * n):
        work[i, best], work[i, target] = work[i, target], work[i, best]
    for i in range(4 * n):
        if i != row and work[i, target] != 0:
            share = work[i, target] / work[row, target]
            for j in range(2 * n + 1):
                new = work[i, j] - share * work[row, j]
                work[i, j] = new if abs(new) > ROUNDING * abs(work[i, j]) else 0.0
            work[i, target] = share


def read_link(work: Matrix, link: Matrix) -> None:
    """After `transform`, put what it found of the marginalised unknowns into the forms for x."""
    n = len(link)
    for i in range(n):
        form = work[3 * n + i]
        for j in range(n):
            if form[j] != 0:
                pivot = work[4 * n + j, j]
                form[j] = form[j] / pivot if pivot != 0 else math.nan
                for k in range(j + 1, 2 * n + 1):
                    form[k] -= form[j] * work[4 * n + j, k]
        for j in range(n + 1):
            link[i, j] = form[n + j]
        for j in range(i + 1):
            total = 0.0
            for k in range(n):
                total += form[k] * work[3 * n + j, k]
            link[i, n + 1 + j] = link[j, n + 1 + i] = total
