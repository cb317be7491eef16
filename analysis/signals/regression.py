"""Generalised least squares, with terms that are common, a group's own, or random."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Array, Real, param
from ironbird.graphs.contract.ports import show_shape
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from .series import Floats, Samples, Series, chi_square_range, read_series

if TYPE_CHECKING:
    import xarray as xr

_LEAST_PIVOT = 1e-11  # of a term's length: below this, the others explain it to rounding
_MOST_ENTRIES = 2e8  # of the whole system; 1.6 GB


def regression(
    samples: Samples,
    terms: Samples,
    covariance: Samples,
    *,
    prior: ArrayLike = math.inf,
    groups: Samples | None = None,
    group_terms: Samples | None = None,
    group_prior: ArrayLike = math.inf,
    random_terms: Samples | None = None,
    random_sigma: float = 1,
) -> xr.Dataset:
    """Fits samples = terms x + group_terms g[group] + random_terms u + noise, by least squares.

    A sample is a number or a vector. Each kind of terms has, for each sample, a row for each
    channel and a column for each unknown, and `covariance` has that of its noise, or its variances.
    One number is the variance of all.
    All count as plain numbers. `groups` labels each sample with a number. The priors are sigmas
    about zero, one or a list: inf is no prior, and 0 leaves the term out. A sample of which
    anything is missing is left out.

    It gives `x`, `sigma` and `P`; `group_x`, `random_x` and their sigmas; the `residual`; and
    `misfit`, the chi-square over its degrees of freedom `dof`, which should be near 1.
    """
    import xarray as xr

    check_groups(groups, group_terms)
    series = read_series(samples)
    if series.values.ndim > 2:
        cause = f"a sample is {show_shape(series.values.shape[1:])}"
        raise ModelError(cause, "Give a number or a vector.", param="signal")
    series.need(1)
    y, noise = series.columns, _noise(covariance, series)
    given = {"terms": terms, "group_terms": group_terms, "random_terms": random_terms}
    common, own, random = (_terms(value, series, name) for name, value in given.items())
    labels = np.zeros(len(y))
    if groups is not None:
        read = read_series(groups)
        labels = Series(read.one_channel(), read.times, "", ()).beside(series, "groups")
    parts = (y, noise, common, own, random, labels)
    kept = ~np.any([np.isnan(part.reshape(len(y), part[0].size)).any(1) for part in parts], axis=0)
    if not kept.any():
        raise ModelError("no sample has all its parts", "Check the terms for missing samples.")
    names = np.unique(labels[kept])
    priors = np.concatenate(
        [
            _sigmas(prior, common, "prior"),
            np.tile(_sigmas(group_prior, own, "group_prior"), len(names)),
            _sigmas(random_sigma, random, "random_sigma"),
        ]
    )
    if y[kept].size * len(priors) > _MOST_ENTRIES:
        cause = f"{y[kept].size} numbers and {len(priors)} unknowns are too many"
        raise ModelError(cause, "Average the samples first, or use fewer groups.")
    spread = [own[kept] * (labels[kept] == name)[:, None, None] for name in names]
    design = np.concatenate([common[kept], *spread, random[kept]], axis=2)
    x, root, chi_square, dof = _solve(design, y[kept], noise[kept], priors)

    residual = np.full(y.shape, np.nan)
    residual[kept] = y[kept] - design @ x
    sigmas, size = np.linalg.norm(root, axis=1), common.shape[2]
    variables: dict[str, Any] = {
        "P": (("term", "other_term"), root[:size] @ root[:size].T),
        "residual": series.along("time", residual, series.unit),
        "misfit": chi_square / dof if dof else math.nan,
        "dof": dof,
    }
    for name, values in (("x", x), ("sigma", sigmas)):
        first, middle, last = np.split(values, [size, size + own.shape[2] * len(names)])
        variables[name] = ("term", first)
        if group_terms is not None:
            variables[f"group_{name}"] = (("group", "group_term"), middle.reshape(len(names), -1))
        if random_terms is not None:
            variables[f"random_{name}"] = ("random_term", last)
    coords: dict[str, Any] = {} if groups is None else {"group": names}
    if series.times is not None:
        coords["time"] = ("time", series.times, {"units": "s"})
    return xr.Dataset(variables, coords)


def check_groups(groups: object, group_terms: object) -> None:
    if (groups is None) != (group_terms is None):
        raise ModelError("groups and group_terms go together", "Give both, or neither.")


def _terms(terms: Samples | None, series: Series, name: str) -> Floats:
    """[sample, channel, unknown]."""
    count, channels = series.columns.shape
    if terms is None:
        return np.zeros((count, channels, 0))
    values = read_series(terms).beside(series, name)
    shape, wanted = values.shape[1:], series.values.shape[1:]
    if shape[: len(wanted)] != wanted or len(shape) > len(wanted) + 1:
        cause = f"is {show_shape(shape)}, but a sample is {show_shape(wanted)}"
        raise ModelError(cause, "Give a row for each channel, a column for each term.", param=name)
    return values.reshape(count, channels, math.prod(shape[len(wanted) :]))


def _noise(covariance: Samples, series: Series) -> Floats:
    count, channels = series.columns.shape
    if np.isscalar(covariance):
        covariance = np.full(count, covariance)
    values = read_series(covariance).beside(series, "covariance")
    if values.shape[1:] == (channels, channels):
        return values
    if values.shape[1:] not in ((), (channels,)):
        cause = f"is {show_shape(values.shape[1:])}, but there are {channels} channels"
        raise ModelError(cause, "Give a matrix, or variances.", param="covariance")
    return values.reshape(count, -1, 1) * np.eye(channels)


def _sigmas(prior: ArrayLike, terms: Floats, name: str) -> Floats:
    sigmas, count = np.ravel(np.asarray(prior, float)), terms.shape[2]
    if len(sigmas) not in (1, count) or not np.all(sigmas >= 0):
        hint = f"Give one sigma or {count}, from 0 to inf."
        raise ModelError("does not give a sigma for each term", hint, param=name)
    return np.broadcast_to(sigmas, count)


def _solve(
    design: Floats, y: Floats, noise: Floats, priors: Floats
) -> tuple[Floats, Floats, float, int]:
    """The unknowns, a root of their covariance, the chi-square and its degrees of freedom."""
    from scipy.linalg import qr, solve_triangular

    try:
        whiten = np.linalg.inv(np.linalg.cholesky(noise))
    except np.linalg.LinAlgError:
        hint = "Every variance must be above zero."
        raise ModelError("is not positive definite", hint, param="covariance") from None
    used = priors > 0
    size, known = int(used.sum()), np.diag(1 / priors[used])[np.isfinite(priors[used])]
    system = np.zeros((max(y.size + len(known), size + 1), size + 1), order="F")
    system[: y.size, :size] = (whiten @ design[..., used]).reshape(y.size, size)
    system[: y.size, size] = (whiten @ y[..., None]).ravel()
    system[y.size : y.size + len(known), :size] = known
    lengths = np.linalg.norm(system[:, :size], axis=0)
    factor = qr(system, mode="raw", overwrite_a=True, check_finite=False)[1]
    if np.any(np.abs(np.diag(factor)[:size]) <= _LEAST_PIVOT * lengths):
        hint = "Drop a term that the others can mimic, give it a prior, or record for longer."
        raise ModelError("the samples do not determine every term", hint)
    root = np.zeros((len(priors), size))
    root[used] = solve_triangular(factor[:size, :size], np.eye(size))
    return root @ factor[:size, size], root, factor[size, size] ** 2, y.size + len(known) - size


class RegressionStep(Step, name="regression"):
    """Least squares: signal = terms x + group_terms g[group] + random_terms u + noise.

    Each kind of terms has a row for each channel of the signal, and a column for each unknown. The
    dataset holds `x`, `sigma` and `P`, which later steps can play, and the rest that
    `ironbird.analysis.regression` gives. The estimate `misfit` is the chi-square over its degrees
    of freedom; a notice tells when that is more than the noise explains.

    Example:
        {type: regression, signal: y, terms: columns, covariance: variances}
    """

    signal: Recorded = param("A number or a vector for each sample.")
    terms: Recorded = param("Those whose unknowns are common to all samples.")
    covariance: Recorded = param("Of each sample's noise: a matrix, or variances.")
    prior: Array = param("Sigmas of x; inf is none, 0 drops a term.", default=None, finite=False)
    groups: Recorded = param("A number that labels each sample's group.", default=None)
    group_terms: Recorded = param("Those whose unknowns are each group's own.", default=None)
    group_prior: Array = param("As prior, for each group's.", default=None, finite=False)
    random_terms: Recorded = param("Those whose unknowns are random and alike.", default=None)
    random_sigma: Real = param("The sigma of each of those.", default=1, minimum=0, finite=False)

    def check(self) -> None:
        check_groups(self.groups, self.group_terms)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = regression(
            signals[self.signal],
            signals[self.terms],
            signals[self.covariance],
            prior=math.inf if self.prior is None else self.prior,
            groups=signals.get(self.groups),
            group_terms=signals.get(self.group_terms),
            group_prior=math.inf if self.group_prior is None else self.group_prior,
            random_terms=signals.get(self.random_terms),
            random_sigma=self.random_sigma,
        )
        misfit, dof = float(found["misfit"]), int(found["dof"])
        if dof and misfit > chi_square_range(dof, 1e-4)[1]:
            self.notice(f"the misfit is {misfit:.3g} times the noise's, so the sigmas do not hold")
        return {"": found, "misfit": Estimate(misfit, math.sqrt(2 / dof) if dof else None, 1.0)}
