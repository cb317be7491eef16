"""Holds a hand-written Jacobian against central differences."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import show_shape

Floats = NDArray[np.float64]
Function = Callable[[Floats], ArrayLike]

_STEP_RATIO = 2.7  # not 2, whose steps would share their rounding errors
_MOST_SHOWN = 10


def assert_jacobian(
    function: Function,
    jacobian: Function,
    at: ArrayLike,
    *,
    rtol: float = 1e-6,
    names: Sequence[str] | None = None,
) -> None:
    """Assert that `jacobian(x)[i, j]` is the slope of `function(x)[i]` along `x[j]`.

    `at` is a point, or a list of points. Each entry is held to `rtol` of its own size, plus the
    error of the differences, whose step is chosen for each entry. `names` label the elements of x.
    """
    __tracebackhide__ = True
    points = np.array(at, float, ndmin=2)
    if points.ndim > 2 or not points.size or not np.isfinite(points).all():
        raise ModelError("is not a point", "Give finite numbers, or rows of them.", param="at")
    labels = list(names or (f"x[{j}]" for j in range(points.shape[1])))
    if len(labels) != points.shape[1]:
        raise ModelError("does not fit the point", "Give a name for each element.", param="names")
    for point in points:
        shape = (np.size(function(point.copy())), len(point))
        claimed = np.array(jacobian(point.copy()), float)
        if claimed.shape != shape and not (1 in shape and claimed.shape in ((), (max(shape),))):
            raise AssertionError(
                f"the Jacobian is {show_shape(claimed.shape)}, but must be {show_shape(shape)}"
            )
        claimed = np.broadcast_to(claimed.ravel(), shape[0] * shape[1]).reshape(shape)
        slopes, errors = np.stack([_column(function, point, j) for j in range(len(point))], -1)
        is_right = abs(claimed - slopes) <= rtol * abs(slopes) + 4 * errors
        wrong = [
            f"  [{i}, {j}], the slope of output {i} along {labels[j]}, is {claimed[i, j]:.9g}; "
            f"central differences give {slopes[i, j]:.9g} +- {errors[i, j]:.1g}"
            for i, j in np.argwhere(~is_right)
        ]
        if wrong:
            head = f"the Jacobian is wrong in {len(wrong)} of its entries at {point.tolist()}:"
            raise AssertionError("\n".join([head, *wrong[:_MOST_SHOWN]]))


def _column(function: Function, point: Floats, j: int) -> Floats:
    """Each output's slope along one axis, and its error, at the step that gives the most digits."""
    size = abs(point[j])
    longest, shortest = 0.1 * max(size, 1), 1e-10 * (size or 1e-6)
    steps = np.exp(np.arange(np.log(longest), np.log(shortest), -np.log(_STEP_RATIO)))
    with np.errstate(all="ignore"):
        plain, rounding = np.stack([_difference(function, point, j, step) for step in steps], 1)
        refined = plain[1:] + (plain[1:] - plain[:-1]) / (_STEP_RATIO**2 - 1)
        change = abs(np.diff(refined, axis=0))
        slopes, errors = refined[1:-1], np.maximum(change[:-1], change[1:]) + rounding[2:-1]
        shares = np.nan_to_num(errors / abs(slopes), nan=np.inf)
    is_zero = shares.min(axis=0) > 0.01
    least_error = np.nan_to_num(errors, nan=np.inf).argmin(axis=0)
    best = np.where(is_zero, least_error, shares.argmin(axis=0)), np.arange(slopes.shape[1])
    return np.array([slopes[best], errors[best]])


def _difference(function: Function, point: Floats, j: int, step: float) -> Floats:
    ends = np.array([point, point])
    ends[:, j] += step, -step
    width = ends[0, j] - ends[1, j]
    try:
        above, below = (np.array(function(end), float).ravel() for end in ends)
    except (ValueError, ArithmeticError):  # a long step may leave the function's domain
        above = below = np.full(np.size(function(point.copy())), np.nan)
    return np.array([above - below, np.finfo(float).eps * (abs(above) + abs(below))]) / width
