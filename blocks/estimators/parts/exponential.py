"""The exact step of x' = A x + b + w, by a series over a part of it, and then by doubling."""

from __future__ import annotations

from ironbird.graphs.contract.kernel_types import Floats, Matrix

from ..factors import copy_matrix

_REACH = 0.25  # the most that the norm of A times the series' step may be
_MOST_TERMS = 40


def multiply(product: Matrix, left: Matrix, right: Matrix) -> None:
    """It skips the zeros of `left`, of which a Jacobian has many."""
    n = len(product)
    for i in range(n):
        for j in range(n):
            product[i, j] = 0.0
        for k in range(n):
            weight = left[i, k]
            if weight != 0:
                for j in range(n):
                    product[i, j] += weight * right[k, j]


def exact_step(slope: Matrix, density: Matrix, span: float, step: Floats, work: Floats) -> None:
    """Fill `step` with exp(A span) - I, the integral of exp(A t), and the noise's covariance.

    Both it and `work` are 3 x n x n. Leaving I out keeps the digits of slow states.
    """
    n = len(slope)
    change, integral, noise = step[0], step[1], step[2]
    term, noise_term, product = work[0], work[1], work[2]
    norm = 0.0
    for i in range(n):
        row = 0.0
        for j in range(n):
            row += abs(slope[i, j])
        norm = max(norm, row)
    doublings = 0
    while norm * span > _REACH:
        span, doublings = span / 2, doublings + 1
    for i in range(n):
        for j in range(n):
            integral[i, j] = term[i, j] = span if i == j else 0.0
            noise[i, j] = noise_term[i, j] = span * density[i, j]
    for order in range(2, _MOST_TERMS):
        multiply(change, slope, term)
        multiply(product, slope, noise_term)
        is_done, share = True, span / order
        for i in range(n):
            for j in range(n):
                term[i, j] = share * change[i, j]
                noise_term[i, j] = share * (product[i, j] + product[j, i])
                is_done &= integral[i, j] + term[i, j] == integral[i, j]
                is_done &= noise[i, j] + noise_term[i, j] == noise[i, j]
                integral[i, j] += term[i, j]
                noise[i, j] += noise_term[i, j]
        if is_done:
            break
    multiply(change, slope, integral)
    for _ in range(doublings):
        _double(change, integral, noise, term, product)


def _double(
    change: Matrix, integral: Matrix, noise: Matrix, spare: Matrix, product: Matrix
) -> None:
    n = len(change)
    multiply(product, change, noise)
    for i in range(n):
        for j in range(n):
            spare[j, i] = noise[i, j] + product[i, j]
    multiply(product, change, spare)
    for i in range(n):
        for j in range(i + 1):
            noise[i, j] = noise[j, i] = noise[i, j] + (spare[i, j] + product[i, j])
    copy_matrix(spare, change)
    _grow(integral, spare, product)
    _grow(change, spare, product)


def _grow(target: Matrix, change: Matrix, product: Matrix) -> None:
    multiply(product, change, target)
    for i in range(len(target)):
        for j in range(len(target)):
            target[i, j] = 2 * target[i, j] + product[i, j]
