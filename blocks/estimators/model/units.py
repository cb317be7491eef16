"""Takes quantities to the units of an estimator's states and channels, and labels its outputs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import ONE, Quantity, Unit, parse_unit
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.ports import Element, Labelled, Signal

from .entries import table_of

Units = Sequence[Unit | None]
RADIAN, SECOND = parse_unit("rad"), parse_unit("s")


def product(first: Unit | None, second: Unit | None) -> Unit | None:
    return first * second if first and second else None


def turn_of(unit: Unit | None, what: str, param: str) -> float:
    """A whole turn, in the unit of an angle. With no unit, that is in radians."""
    if unit and (not unit.converts_to(ONE) or (unit.powers and (unit / RADIAN).has_angle)):
        raise ModelError(
            f"{what} is in {unit}, which is no angle", "List angles only.", param=param
        )
    turn = math.tau / (unit.factor if unit else 1)
    return float(round(turn)) if math.isclose(turn, round(turn)) else turn


def in_units(value: Any, units: Units, param: str, taken_as: Unit | None = None) -> Matrix:
    """The numbers of x0 or a covariance, with zero for a formula. A bare number stands as it is.

    Where a channel has no unit, an R that is all in the unit `taken_as` stands as it is too.
    """
    if (table := table_of(value)) is None:
        return np.asarray(value)
    n = len(units)
    cells = np.reshape(np.array(table.cells, object), table.shape)
    cells = cells if cells.ndim else np.full(n, cells.item(), object)
    numbers = np.zeros(cells.shape)
    if cells.shape not in ((n,), (n, 1) if param == "x0" else (n, n)):
        return numbers  # whose shape is refused later
    for place, cell in np.ndenumerate(cells):
        if isinstance(cell, Quantity):
            unit = units[place[0]] if param == "x0" else product(units[place[0]], units[place[-1]])
            try:
                numbers[place] = _converted(cell, unit or taken_as, param)
            except ModelError as error:
                cause = f"entry {list(place)}: {error.faults[0].cause}"
                raise ModelError(cause, error.faults[0].hint, param=param) from None
    return numbers


def _converted(cell: Quantity, unit: Unit | None, param: str) -> float:
    if not cell.unit:
        return float(cell.magnitude)
    target = (unit or ONE) / (SECOND if param == "Q_density" else ONE)
    if param == "Q_density" and cell.unit.power_of("hertz") < target.power_of("hertz"):
        hint = f"Give the variance gained in a second, in {target}: half the one-sided density."
        raise ModelError(f"{cell} may be a one-sided or a two-sided density", hint)
    if not unit and param == "R" and cell.unit.factor == 1:
        return float(cell.magnitude)
    if not unit and (cell.unit.has_angle or not cell.unit.converts_to(target)):
        what, key = ("channel", "sensors") if param == "R" else ("state", "states")
        hint = f"Give a bare number, or declare the unit, like {key}: {{a: m, b: rad}}."
        raise ModelError(f"{cell} has a unit, but its {what} has none", hint)
    # A radian may come and go in a conversion, so a sigma in deg would pass for a variance.
    is_other_power = cell.unit.has_angle and target.has_angle and (cell.unit / target).has_angle
    if is_other_power or not cell.unit.converts_to(target):
        hint = "Give it in a unit of that dimension."
        if param != "x0":
            hint += ' A variance is a sigma squared, as in "${sigma**2}".'
        raise ModelError(f"{cell} cannot be converted to {target}", hint)
    return float(cell.to(target))


def labelled_outputs(
    states: Mapping[str, Unit | None], turns: Sequence[float]
) -> dict[str, Signal]:
    n = len(states)
    sigma = [Element(name, str(unit or "")) for name, unit in states.items()]
    x = [element._replace(turn=turn) for element, turn in zip(sigma, turns, strict=True)]
    rows = [
        [Element(f"{a}, {b}", str(product(states[a], states[b]) or "")) for b in states]
        for a in states
    ]
    links = [Element()] * (2 * n + 1)
    return {
        "x": Labelled((n,), x),
        "sigma": Labelled((n,), sigma),
        "P": Labelled((n, n), [element for row in rows for element in row]),
        "backward": Labelled(
            (n, 3 * n + 2), [e for i in range(n) for e in (*links, x[i], *rows[i])]
        ),
    }


def labelled_channels(sensors: Mapping[str, Signal]) -> Signal:
    elements = [
        Element(f"{name}[{i}]" if signal.size > 1 else name, str(signal.unit or ""))
        for name, signal in sensors.items()
        for i in range(signal.size)
    ]
    return Labelled((len(elements),), elements)
