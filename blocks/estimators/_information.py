"""Kernels on an information array [U | y]: U x = y + unit noise, with U upper triangular.

A `link` is [C | d | D], n x (2n + 1): given the next state x', this one is C x' + d with
covariance D.
"""

from __future__ import annotations

import math
from typing import Any

from ._factors import ROUNDING, fill

_RANK_TOLERANCE = 1e-13


def rotate_in(info: Any, row: Any) -> float:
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


def has_full_rank(info: Any) -> bool:
    for j in range(info.shape[0]):
        for i in range(j + 1):
            if not abs(info[j, j]) > _RANK_TOLERANCE * abs(info[i, j]):
                return False
    return True


def solve(info: Any, x: Any) -> None:
    n = len(x)
    for i in range(n - 1, -1, -1):
        total = info[i, n]
        for j in range(n - 1, i, -1):
            total -= info[i, j] * x[j]
        x[i] = total / info[i, i]


def covariance(info: Any, inverse: Any, matrix: Any) -> None:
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


def shift(info: Any, drift: Any, link: Any) -> None:
    """Predict x' = x + drift, and start its link."""
    n = len(drift)
    for i in range(n):
        for j in range(n):
            info[i, n] += info[i, j] * drift[j]
            link[i, j], link[i, n + 1 + j] = 1.0 if i == j else 0.0, 0.0
        link[i, n] = -drift[i]


def diffuse(info: Any, direction: Any, row: Any) -> float:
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


def extend_link(link: Any, direction: Any, pivot: float, row: Any, reach: Any) -> None:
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


def transform(info: Any, transition: Any, drift: Any, noise: Any, noise_d: Any, work: Any) -> None:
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


def _exchange(work: Any, n: int, state: int) -> None:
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


def read_link(work: Any, link: Any) -> None:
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
