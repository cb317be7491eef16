"""A fit's sigmas, intervals and correlations, and what must be said beside them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.kernel_types import Matrix, Vector

from .answers import bound_notices
from .declared import Fit
from .numerics.solution import Solution
from .variables import Variables

if TYPE_CHECKING:
    import xarray as xr

_ENTANGLED = 0.999
_RIVAL_COST = 9  # three sigmas


def describe(
    found: xr.Dataset, best: Solution, variables: Variables, study: Fit, is_series: bool
) -> list[str]:
    """Adds the uncertainty to `found`, and gives the notices."""
    from scipy.special import stdtrit

    is_open = np.isin(np.arange(len(best.x)), [j for mix in best.mixes for j in mix])
    white = _opened(best.covariance, is_open)
    coloured = (
        white if best.coloured_covariance is None else _opened(best.coloured_covariance, is_open)
    )
    is_applied = study.noise == "correlated" or (study.noise == "auto" and is_series)
    covariance = coloured if is_applied else white
    sigma = _sigmas(covariance)
    reach = stdtrit(best.degrees_of_freedom, (1 + study.confidence) / 2) * sigma
    with np.errstate(all="ignore"):
        correlation = covariance / np.outer(sigma, sigma)
        ratios = _sigmas(coloured) / _sigmas(white)
    found.coords["other_param"] = found["param"].values
    found["sigma"], found["white_sigma"] = ("param", sigma), ("param", _sigmas(white))
    found["low"] = "param", np.maximum(best.x - reach, variables.column("low"))
    found["high"] = "param", np.minimum(best.x + reach, variables.column("high"))
    found["determined"] = "param", ~is_open
    found["covariance"] = ("param", "other_param"), covariance
    found["correlation"] = ("param", "other_param"), correlation
    found.attrs |= {"confidence": study.confidence, "white": int(coloured is white)}

    notices = [_undetermined(mix, variables) for mix in best.mixes]
    notices += _entangled(correlation, sigma > np.abs(best.x), variables)
    notices += [
        f"{notice}, so its sigma does not describe its error"
        for notice in bound_notices(variables, best.x, best.at_bound)
    ]
    if not best.is_converged:
        notices.append(
            "the fit did not converge: these are the best values that it reached, and their "
            "sigmas do not hold. Try another start, several starts, or bounds"
        )
    if coloured is not white and (ratios := ratios[np.isfinite(ratios)]).size:
        factors = " to ".join(dict.fromkeys(f"{r:.2g}" for r in (ratios.min(), ratios.max())))
        if is_applied:
            advice = "so the sigmas are widened to suit their spectrum: they are"
            notices.append(f"the residuals are not white, {advice} {factors} times white_sigma")
        else:
            reason = (
                "the samples are taken as rows of a table" if study.noise == "auto" else "so told"
            )
            notices.append(
                f"the residuals are not white, but the sigmas assume so ({reason}); "
                f"with noise: correlated they would be {factors} times as large"
            )
    return notices


def _opened(covariance: Matrix, is_open: NDArray[np.bool_]) -> Matrix:
    opened = np.where(np.logical_or.outer(is_open, is_open), np.nan, covariance)
    opened[is_open, is_open] = np.inf
    return opened


def _sigmas(covariance: Matrix) -> Vector:
    return np.sqrt(np.abs(covariance.diagonal()))


def _listed(members: Sequence[int], variables: Variables) -> str:
    *first, last = (f"'{variables[j].name}'" for j in members)
    return f"{', '.join(first)} and {last}" if first else last


def _undetermined(mix: list[int], variables: Variables) -> str:
    names = _listed(mix, variables)
    if len(mix) == 1:
        return f"the data do not determine {names}: a small change of it has no effect"
    return (
        f"the data do not determine {names} apart, only a mix of them: fix one, or give it a prior"
    )


def _entangled(correlation: Matrix, is_vague: NDArray[np.bool_], variables: Variables) -> list[str]:
    """Pairs that trade against each other by more than their own size."""
    pairs = np.triu(np.abs(correlation) > _ENTANGLED, 1) & np.logical_and.outer(is_vague, is_vague)
    return [
        f"the data barely determine {_listed(pair, variables)} apart: "
        f"their correlation is {correlation[tuple(pair)]:.5f}"
        for pair in np.argwhere(pairs)[:5].tolist()
    ]


def rival_notices(solutions: list[Solution], variables: Variables, sigma: Vector) -> list[str]:
    best = solutions[0]
    for other in solutions[1:]:
        apart = np.flatnonzero(np.abs(other.x - best.x) > 4 * sigma + 1e-9 * np.abs(best.x))
        if other.cost <= best.cost + _RIVAL_COST and apart.size:
            there = ", ".join(
                f"{variables[j].name} = {variables[j].shown(other.x[j])}" for j in apart
            )
            return [f"another start fits about as well, with {there}"]
    return []
