"""The numbers that a search varies: where they start, their bounds, and their way into a model."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ironbird.analysis.studies.notation import as_data
from ironbird.graphs.basics.errors import Faults, ModelError, brief, suggest
from ironbird.graphs.basics.units import Quantity, Unit
from ironbird.graphs.basics.values import plain, to_quantity
from ironbird.graphs.checks.flatten import Scope, flatten
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.kernel_types import Floats, Vector

_ELEMENT = re.compile(r"(.*?)\s*\[([\d\s,]+)\]")
_BOUNDS = "Give none, or [low, high] with null for an open end."


@dataclass(frozen=True)
class Variable:
    """One number, in its param's own unit. `case` is the recording that it belongs to, if one."""

    param: str
    index: tuple[int, ...]
    unit: Unit | None
    start: float
    low: float = -math.inf
    high: float = math.inf
    case: int | None = None

    @property
    def element(self) -> str:
        return self.param + (str(list(self.index)) if self.index else "")

    @property
    def name(self) -> str:
        return self.element + ("" if self.case is None else f"@{self.case}")

    def number(self, given: Any) -> float:
        """A bound, a prior or a start that the user wrote for it."""
        quantity = to_quantity(given)
        if np.ndim(quantity.magnitude):
            raise ModelError(f"{self.element}: {brief(given)} is not one number", "Give one.")
        value, stated = float(quantity.magnitude), self.unit or quantity.unit
        if self.unit and quantity.unit:
            return float(quantity.to(self.unit))
        # A bare number could be in SI or in the unit of the other.
        if stated and stated.factor != 1 and value and math.isfinite(value):
            cause = f"{self.element} is {self.shown(self.start)}, so {brief(given)} is ambiguous"
            raise ModelError(cause, "Write both with a unit, or neither.")
        return value

    def shown(self, value: float, digits: int = 6) -> str:
        return f"{value:.{digits}g} {self.unit or ''}".strip()


@dataclass
class Variables(Sequence[Variable]):
    """`whole` holds each varied param as it was, for each case, so that a list keeps the rest."""

    members: list[Variable]
    whole: list[dict[str, Floats]]

    def __getitem__(self, index: Any) -> Any:
        return self.members[index]

    def __len__(self) -> int:
        return len(self.members)

    def column(self, field: str) -> Vector:
        return np.array([getattr(variable, field) for variable in self], float)

    def named(self, name: str) -> list[int]:
        """Those that a param's name, an element's or a variable's own stands for."""
        found = [j for j, v in enumerate(self) if name in (v.param, v.element, v.name)]
        if not found:
            names = dict.fromkeys(variable.element for variable in self)
            raise ModelError(f"'{name}' is not varied", suggest(name, names, "varied params"))
        return found

    def params(self, x: Vector, case: int = 0) -> dict[str, Any]:
        """What to set in the model."""
        arrays = {name: array.copy() for name, array in self.whole[case].items()}
        for variable, value in zip(self, x, strict=True):
            if variable.case in (None, case):
                arrays[variable.param][variable.index] = value
        units = {variable.param: variable.unit for variable in self}
        return {name: as_data(Quantity(array, units[name])) for name, array in arrays.items()}


def read_variables(
    vary: Any, cases: Sequence[Description], separate: Sequence[str] = ()
) -> Variables:
    """`cases` is the model as each recording has it."""
    tops = [flatten(model, Faults(), is_open=False) for model in cases]
    found = Variables([], [{} for _ in cases])
    asked = bounds_by_name(vary)
    for name in separate:
        if name not in asked and name not in map(param_of, asked):
            hint = suggest(name, asked, "varied params")
            raise ModelError(f"'{name}' is not varied", hint, param="separate")
    for name, bounds in asked.items():
        param, is_own = param_of(name), name in separate or param_of(name) in separate
        values = [_value(top, param) for top in tops]
        for case, value in enumerate(values):
            found.whole[case][param] = whole = np.array(value.to(values[0].unit), float)
            for index in _indices(name, whole.shape) if is_own or not case else []:
                start = float(whole[index])
                variable = Variable(
                    param, index, values[0].unit, start, case=case if is_own else None
                )
                found.members.append(_bounded(variable, bounds))
    names = [variable.name for variable in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ModelError(f"'{twice[0]}' is varied twice", "Name it once.", param="vary")
    return found


def param_of(name: str) -> str:
    match = _ELEMENT.fullmatch(name)
    return match[1] if match else name


def bounds_by_name(vary: Any) -> dict[str, Any]:
    vary = [vary] if isinstance(vary, str) else vary
    if isinstance(vary, list) and all(isinstance(name, str) for name in vary):
        vary = dict.fromkeys(vary)
    if not isinstance(vary, Mapping) or not vary:
        hint = "Give a list of params, or a mapping of each to its bounds."
        raise ModelError(f"{brief(vary)} names nothing to vary", hint, param="vary")
    return {str(name).strip(): bounds for name, bounds in vary.items()}


def _value(top: Scope, name: str) -> Quantity:
    """As the model now has it, with `${...}` filled in where it is written."""
    written = top.model.param(name)
    scope, key = top, name
    while key not in scope.model.params:
        block, _, key = key.partition(".")
        if (member := scope.members.get(block)) is None:  # a step, whose settings are as written
            value = scope.params.fill(written)
            break
        if not isinstance(member, Scope) or (key == "period" and key not in member.model.params):
            value = scope.params.fill(scope.model.blocks[block].settings.get(key, written))
            break
        scope = member
    else:
        value = scope.params.get(key)
    try:
        quantity = to_quantity(plain(value))
    except ModelError:
        quantity = Quantity(math.nan)
    if isinstance(value, bool) or not np.all(np.isfinite(quantity.magnitude)):
        cause = f"'{name}' is {brief(value)}, which is no number to start from"
        raise ModelError(cause, f"Give it a start, as with --set {name}=1.", param="vary")
    return quantity


def _indices(name: str, shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    every = list(np.ndindex(shape))
    if not (match := _ELEMENT.fullmatch(name)):
        return every
    index = tuple(map(int, re.findall(r"\d+", match[2])))
    if index not in every:
        raise ModelError(f"there is no element {name}", "Indices start at 0.", param="vary")
    return [index]


def _bounded(variable: Variable, bounds: Any) -> Variable:
    if bounds is None:
        return variable
    if not isinstance(bounds, list | np.ndarray) or len(bounds) != 2:
        raise ModelError(
            f"{variable.element}: {brief(bounds)} are no bounds", _BOUNDS, param="vary"
        )
    low, high = (
        end if given is None else variable.number(given)
        for given, end in zip(bounds, (-math.inf, math.inf), strict=True)
    )
    if not low < high:
        cause = f"{variable.element}: the lower bound is not below the upper"
        raise ModelError(cause, _BOUNDS, param="vary")
    if not low - 1e-12 * abs(low) <= variable.start <= high + 1e-12 * abs(high):
        cause = f"{variable.element} starts at {variable.shown(variable.start)}, outside its bounds"
        raise ModelError(cause, "The start is the model's own value: set it inside.", param="vary")
    return replace(variable, low=low, high=high, start=min(max(variable.start, low), high))


def starting_points(variables: Variables, starts: Any, seed: int) -> list[Vector]:
    """The model's own values first. A count draws the others; a list gives them."""
    own = variables.column("start")
    if isinstance(starts, list):
        return [own, *(_given_start(variables, start) for start in starts)]
    if not isinstance(starts, int) or not 1 <= starts <= 10_000:
        hint = "Give how many, up to 10,000, or a list of mappings of params."
        raise ModelError(f"{brief(starts)} is no number of starts", hint, param="starts")
    # A Latin hypercube, so that a few starts already cover each range.
    generator, count = np.random.default_rng(seed), starts - 1
    parts = [(generator.permutation(count) + generator.random(count)) / max(count, 1) for _ in own]
    drawn = np.array([_spread(v, part) for v, part in zip(variables, parts, strict=True)])
    return [own, *drawn.T]


def _spread(variable: Variable, parts: Vector) -> Vector:
    low, high, start = variable.low, variable.high, variable.start
    if not math.isfinite(high - low):
        near = sorted((start / 10, start * 10)) if start else (-1, 1)
        low, high = max(low, near[0]), min(high, near[1])
    spread = low * (high / low) ** parts if low * high > 0 else low + (high - low) * parts
    return np.clip(spread, variable.low, variable.high)


def _given_start(variables: Variables, given: Any) -> Vector:
    if not isinstance(given, dict):
        raise ModelError(f"{brief(given)} is no start", "Write it like {k: 2}.", param="starts")
    x = variables.column("start")
    for name, value in given.items():
        for j in variables.named(name):
            x[j] = variables[j].number(value)
            if not variables[j].low <= x[j] <= variables[j].high:
                cause = f"{name} starts at {brief(value)}, outside its bounds"
                raise ModelError(cause, "Start inside.", param="starts")
    return x
