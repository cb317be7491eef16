"""Square roots of covariance matrices."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.contract.kernel_types import Floats


def correlation_of(covariance: Floats) -> tuple[Floats, Floats]:
    """The standard deviations, and the matrix scaled by those that are not zero."""
    sigma = np.sqrt(np.abs(np.diag(covariance)))
    scale = np.where(sigma > 0, sigma, 1.0)
    return sigma, covariance / scale / scale[:, None]


def root_of(covariance: Floats) -> Floats:
    """A matrix L with L L' = covariance, which may be singular and span any range of scales."""
    sigma, correlation = correlation_of(covariance)
    values, vectors = np.linalg.eigh(correlation)
    values[values < 4 * np.finfo(float).eps * values.max(initial=0)] = 0
    # The symmetric root is unique, so a seed does not depend on the signs of the eigenvectors.
    return sigma[:, None] * ((vectors * np.sqrt(values)) @ vectors.T)
