"""Reads the matrices of an estimator from the short forms that users may write."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.ports import show_shape

_TOLERANCE = 1e-9  # on correlations, so that the scale of a state does not matter


def matrix(value: Matrix, rows: int, columns: int, param: str) -> Matrix:
    """A number or a list stands for a diagonal; a list also for the only row or column."""
    if value.ndim < 2 and 1 in (rows, columns) and value.size == rows * columns:
        return value.reshape(rows, columns)
    if rows == columns and value.shape in ((), (rows,)):
        return np.diag(np.broadcast_to(value, rows))
    if value.shape != (rows, columns):
        hint = f"Give {rows} row{'s' * (rows > 1)} of {columns}"
        hint += ", a list for the diagonal, or one number." if rows == columns else "."
        cause = f"is {show_shape(value.shape)}, but must be {rows} x {columns}"
        raise ModelError(cause, hint, param=param)
    return value


def covariance(value: Matrix, size: int, param: str) -> Matrix:
    """A checked covariance. A variance may be infinite, if its covariances are zero."""
    full = matrix(value, size, size, param)
    variances = np.diag(full)
    for i in np.flatnonzero(~(variances >= 0)):
        cause = f"entry [{i}, {i}] is {variances[i]:g}, which is no variance"
        raise ModelError(cause, "Give sigma squared.", param=param)
    is_open = np.isinf(variances)
    finite = full.copy()
    finite[is_open, is_open] = 0
    if not np.isfinite(finite).all() or finite[is_open].any():
        hint = "Put .inf on the diagonal only, with zeros in its row and column."
        raise ModelError("has a covariance that is not defined", hint, param=param)
    sigma = np.sqrt(np.diag(finite))
    for i, j in np.argwhere(abs(finite - finite.T) > _TOLERANCE * np.outer(sigma, sigma)):
        cause = (
            f"is not symmetric: [{i}, {j}] is {full[i, j]:.12g}, [{j}, {i}] is {full[j, i]:.12g}"
        )
        raise ModelError(cause, "Make the two equal.", param=param)
    if not is_semidefinite(finite):
        hint = "A covariance cannot exceed the product of its two sigmas; check signs and digits."
        raise ModelError("is not positive semidefinite", hint, param=param)
    return (full + full.T) / 2


def is_semidefinite(symmetric: Matrix) -> bool:
    sigma = np.sqrt(np.diag(symmetric))
    if symmetric[sigma == 0].any():
        return False
    sigma[sigma == 0] = 1
    return bool(np.linalg.eigvalsh(symmetric / np.outer(sigma, sigma))[0] >= -_TOLERANCE)
