"""What either kind of fit finds, and which of its variables the data leave open."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ironbird.graphs.contract.kernel_types import Matrix, Vector

_IN_THE_MIX = 1e-3  # of a direction that changes nothing


@dataclass
class Solution:
    """`cost` is -2 log likelihood, less a constant. `mixes` lists the undetermined variables."""

    x: Vector
    cost: float
    is_converged: bool
    covariance: Matrix
    at_bound: Vector  # -1, 0 or 1
    mixes: list[list[int]] = field(default_factory=list)
    coloured_covariance: Matrix | None = None  # where the residuals are not white
    degrees_of_freedom: float = np.inf


def inverse_of(root: Matrix, smallest: float) -> tuple[Matrix, list[list[int]]]:
    """Of root' root, over the directions that it determines; and the variables in the others."""
    sizes = np.linalg.norm(root, axis=0)
    sizes[sizes == 0] = 1
    square = np.linalg.qr(np.vstack([root / sizes, np.zeros((len(sizes),) * 2)]), mode="r")
    _, values, directions = np.linalg.svd(square)
    is_known = values > smallest
    known = directions[is_known] / values[is_known, None] / sizes
    return known.T @ known, _linked(directions[~is_known])


def _linked(directions: Matrix) -> list[list[int]]:
    from scipy.sparse.csgraph import connected_components

    links = np.abs(directions.T @ directions) > _IN_THE_MIX**2
    labels = connected_components(links)[1]
    open_ones = np.flatnonzero(links.diagonal())
    return [[int(j) for j in open_ones if labels[j] == k] for k in np.unique(labels[open_ones])]


def bounds_held(x: Vector, gradient: Vector, reach: Vector, low: Vector, high: Vector) -> Vector:
    """-1 or 1 where a variable lies within `reach` of a bound that it presses against."""
    return 1.0 * ((high - x <= reach) & (gradient <= 0)) - ((x - low <= reach) & (gradient >= 0))
