"""The three studies, as a model declares them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, TypeVar

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import Integer, Kind, Param, Real, Structure, Time, param
from ironbird.graphs.contract.study import Study

from .notation import MOST_RUNS, Distribution, as_data, read_axis, read_distribution

Item = TypeVar("Item")


def read_seed(value: Any) -> int:
    """Exactly: a float, as `Integer` uses, holds 53 bits."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not (str(value).isdecimal() and int(value) < 2**63):
        raise ModelError(f"{brief(value)} is no seed", "Give a whole number, 0 to 2**63 - 1.")
    return int(value)


class Seed(Kind[int, int]):
    description = "seed"

    @classmethod
    def read(cls, value: Any, declared: Param) -> int:
        return read_seed(value)


class _Runs(Study, abstract=True):
    runs: Integer = param("Number of runs.", default=100, minimum=1, maximum=MOST_RUNS)
    draw: Structure = param("A distribution for each param that is drawn anew.", default=None)
    seed: Seed = param("Instead of the model's seed.", default=None)
    duration: Time = param("Instead of the model's duration.", default=None, above=0)

    def _distributions(self, model: Description) -> dict[str, Distribution]:
        return _by_param(self.draw, model, "draw", read_distribution)

    def _axes(self, model: Description) -> dict[str, list[Any]]:
        return {}

    def _listed(self, model: Description) -> list[dict[str, Any]]:
        return []

    def _check(self, model: Description) -> None:
        for name in ("runs", "confidence"):
            if not isinstance(getattr(self, name, 0), int | float):
                raise ModelError("takes one number, not a list", "Give one value.", param=name)
        axes, listed = self._axes(model), self._listed(model)
        varied = [*self._distributions(model), *axes, *dict.fromkeys(itertools.chain(*listed))]
        for name in varied:
            if varied.count(name) > 1:
                raise ModelError(f"'{name}' is varied in two ways", "Keep one of them.")
        if self.runs * max(1, len(listed)) * math.prod(map(len, axes.values())) > MOST_RUNS:
            raise ModelError(f"the study has over {MOST_RUNS} runs", "Take fewer points or runs.")


class MonteCarlo(_Runs, name="montecarlo"):
    """Runs that differ in their seed, with each estimate's bias, rms error, sigma and NEES.

    Example:
        {type: montecarlo, runs: 200, draw: {gain: "normal(1, 0.01)"}}
    """

    confidence: Real = param("Of the bounds and the verdict.", default=0.99, above=0)

    def _check(self, model: Description) -> None:
        super()._check(model)
        if self.confidence >= 1:
            raise ModelError("must be below 1", "Write 0.99 for 99 %.", param="confidence")


class Sweep(MonteCarlo):
    """A Monte Carlo study at each of several points, all with the same seeds.

    Example:
        {type: sweep, runs: 20, grid: {cutoff: [1 Hz, 2 Hz], bits: [12, 16]}}
    """

    grid: Structure = param("The values of each param; every combination is run.", default=None)
    points: Structure = param("A list of points, each a mapping of params.", default=None)
    runs: Integer = param("Runs at each point.", default=10, minimum=1, maximum=MOST_RUNS)

    def _axes(self, model: Description) -> dict[str, list[Any]]:
        return _by_param(self.grid, model, "grid", _distinct_axis)

    def _listed(self, model: Description) -> list[dict[str, Any]]:
        if not isinstance(self.points, list | None):
            raise ModelError("must be a list", "Write it like [{a: 1}, {a: 2}].", param="points")
        return [_by_param(point, model, "points", lambda v: v) for point in self.points or []]

    def _check(self, model: Description) -> None:
        super()._check(model)
        if not self.grid and not self.points:
            hint = 'Give a grid or points, like --grid "cutoff=1 Hz, 2 Hz".'
            raise ModelError("the sweep varies nothing", hint)


class Budget(_Runs):
    """Each random source's share of each estimate's mean square error.

    Example:
        {type: budget, runs: 200}
    """

    runs: Integer = param("Runs for each source.", default=100, minimum=2, maximum=MOST_RUNS)

    def _check(self, model: Description) -> None:
        super()._check(model)
        if 3 * self.runs > MOST_RUNS:  # A, B, and one source at the least
            raise ModelError(f"the budget has over {MOST_RUNS} runs", "Take fewer for each source.")


def _distinct_axis(value: Any) -> list[Any]:
    values = read_axis(value)
    if len({repr(as_data(item)) for item in values}) < len(values):
        raise ModelError("a value is listed twice", "List each value once.")
    return values


def _by_param(
    given: Any, model: Description, key: str, read: Callable[[Any], Item]
) -> dict[str, Item]:
    if not isinstance(given, dict | None):
        hint = "Write it like {name: ...}, with the names of the model's params."
        raise ModelError(f"{brief(given)} is not a mapping", hint, param=key)
    found = {}
    for name, value in (given or {}).items():
        try:
            model.param(name)
        except ModelError as error:
            quotes = "Inside { }, put quotes around text that holds a comma."
            hint = quotes if value is None else error.faults[0].hint
            raise ModelError(error.faults[0].cause, hint, param=key) from None
        try:
            found[name] = read(value)
        except ModelError as error:
            fault = error.faults[0]
            raise ModelError(f"{name}: {fault.cause}", fault.hint, param=key) from None
    return found
