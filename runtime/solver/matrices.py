"""Dense linear algebra that allocates nothing, for real or complex matrices."""

from __future__ import annotations

from ironbird.graphs.contract.kernel_types import Elements, Matrix


def factor(matrix: Elements, rows: Elements) -> bool:
    """LU in place, with the pivots inverted and their rows in `rows`. False if it is singular."""
    count = len(rows)
    for k in range(count):
        best, size = k, 0.0
        for i in range(k, count):
            if abs(matrix[i, k].real) + abs(matrix[i, k].imag) > size:
                best, size = i, abs(matrix[i, k].real) + abs(matrix[i, k].imag)
        if not size > 1e-300:
            return False
        rows[k] = best
        for j in range(k, count):
            matrix[k, j], matrix[best, j] = matrix[best, j], matrix[k, j]
        pivot = matrix[k, k] * (1 / size)
        square = pivot.real * pivot.real + pivot.imag * pivot.imag
        matrix[k, k] = inverse = pivot.conjugate() * (1 / (square * size))
        for i in range(k + 1, count):
            matrix[i, k] = ratio = matrix[i, k] * inverse
            if ratio != 0:
                for j in range(k + 1, count):
                    matrix[i, j] -= ratio * matrix[k, j]
    return True


def solve(factors: Elements, rows: Elements, vector: Elements) -> None:
    """In place."""
    count = len(rows)
    for k in range(count):
        value = vector[rows[k]]
        vector[rows[k]] = vector[k]
        vector[k] = value
        for i in range(k + 1, count):
            vector[i] -= factors[i, k] * value
    for k in range(count - 1, -1, -1):
        total = vector[k]
        for j in range(k + 1, count):
            total -= factors[k, j] * vector[j]
        vector[k] = total * factors[k, k]


def multiply(left: Matrix, right: Matrix, product: Matrix) -> None:
    count = len(product)
    for i in range(count):
        for j in range(count):
            product[i, j] = 0.0
        for k in range(count):
            weight = left[i, k]
            if weight != 0:
                for j in range(count):
                    product[i, j] += weight * right[k, j]
