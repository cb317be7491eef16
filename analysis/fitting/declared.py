"""A fit and an optimisation, as a model declares them."""

from __future__ import annotations

import re
from typing import NamedTuple

from ironbird.analysis.studies.declared import Seed
from ironbird.analysis.studies.notation import MOST_RUNS
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.units import Quantity
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import Integer, Names, Real, Structure, Text, Time, param
from ironbird.graphs.contract.study import Study

from .variables import bounds_by_name, param_of


class Search(Study, abstract=True):
    vary: Structure = param("Params or paths: a list, or a mapping of each to [low, high] or null.")
    starts: Structure = param("How many starts, or a list of further ones.", default=1)
    seed: Seed = param("Instead of the model's seed.", default=None)
    duration: Time = param("Instead of the model's duration.", default=None, above=0)

    def _check(self, model: Description) -> None:
        for name in bounds_by_name(self.vary):
            try:
                model.param(param_of(name))
            except ModelError as error:
                raise ModelError(
                    error.faults[0].cause, error.faults[0].hint, param="vary"
                ) from None


class Fit(Search):
    """The values that make a model match recordings, with their uncertainty.

    Example:
        {type: fit, vary: {f0: null, q: [1, 1e4]}, residual: misfit}
    """

    residual: Names = param("Recorded signals whose squares are minimised.", default=None)
    loglik: Names = param("Or recorded log likelihoods, whose sum is maximised.", default=None)
    weights: Structure = param(
        "A factor on each residual: a recorded signal or a number, or a mapping by residual.",
        default=None,
    )
    loss: Text = param(
        "A robust loss gives outliers less weight.",
        default="linear",
        choices=("linear", "huber", "soft_l1", "cauchy"),
    )
    priors: Structure = param("[mean, sigma] for some of the varied params.", default=None)
    leave_out: Structure = param("Stretches [from, to] of time that do not count.", default=None)
    recordings: Structure = param("For each of several, the params that select it.", default=None)
    separate: Names = param("Varied params that each recording has for itself.", default=None)
    noise: Text = param(
        "auto allows for correlated residuals wherever the samples are a time series.",
        default="auto",
        choices=("auto", "white", "correlated"),
    )
    confidence: Real = param("Of the intervals.", default=0.99, above=0, maximum=0.999999)

    def _check(self, model: Description) -> None:
        super()._check(model)
        if bool(self.residual) == bool(self.loglik):
            hint = "Name the recorded signal that is to be small, or an estimator's loglik."
            raise ModelError("a fit takes either residual or loglik", hint)
        for name in self.residual or self.loglik:
            if name not in model.record:
                hint = suggest(name, model.record, "recorded signals")
                raise ModelError(f"'{name}' is not recorded", hint)
        if self.loglik and (self.weights is not None or self.loss != "linear"):
            cause = "weights and a robust loss act on residuals, not on a likelihood"
            raise ModelError(cause, "Leave them out.")
        cases = [{}] if self.recordings is None else self.recordings
        if not isinstance(cases, list) or not cases or not all(isinstance(c, dict) for c in cases):
            hint = "Write it like [{data.path: a.csv}, {data.path: b.csv}]."
            raise ModelError("must be a list of mappings", hint, param="recordings")


class Constraint(NamedTuple):
    """sign x (figure - limit) must not be negative."""

    text: str
    figure: str
    sign: int
    limit: Quantity


class Optimize(Search):
    """The values that make an estimate, or a Monte Carlo figure of one, least or greatest.

    Example:
        {type: optimize, vary: {cutoff: [1 Hz, 50 Hz]}, minimize: noise, subject_to: [margin > 45]}
    """

    minimize: Text = param("An estimate, or a figure of one, like geodetic.rms.", default=None)
    maximize: Text = param("In place of minimize.", default=None)
    subject_to: Structure = param("Constraints, like margin > 45 deg.", default=None)
    runs: Integer = param(
        "Runs at each point, on the same seeds; by default the model's own one.",
        default=None,
        minimum=1,
        maximum=MOST_RUNS,
    )
    draw: Structure = param("A distribution for each param that is drawn anew.", default=None)

    def _check(self, model: Description) -> None:
        super()._check(model)
        if bool(self.minimize) == bool(self.maximize):
            raise ModelError(
                "an optimisation takes either minimize or maximize", "Name an estimate."
            )
        if self.draw and not self.runs:
            raise ModelError("draws need several runs", "Give runs too.", param="draw")
        for name in bounds_by_name(self.vary):
            if isinstance(self.draw, dict) and param_of(name) in self.draw:
                raise ModelError(f"'{name}' is both varied and drawn", "Keep one of them.")
        constraints_of(self)


def constraints_of(study: Optimize) -> list[Constraint]:
    given = study.subject_to if isinstance(study.subject_to, list | None) else [study.subject_to]
    found = []
    for text in map(str, given or []):
        if not (match := re.fullmatch(r"\s*([\w.-]+)\s*([<>])=?([^<>=]+)", text)):
            hint = "Write it like margin > 45, or noise.rms < 2 uV."
            raise ModelError(f"cannot read {brief(text)}", hint, param="subject_to")
        limit = to_quantity(match[3].strip())
        found.append(Constraint(text.strip(), match[1], 1 if match[2] == ">" else -1, limit))
    return found
