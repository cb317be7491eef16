"""Follows the units of an estimator's states through its formulas."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ironbird.blocks.common.formula_units import formula_clashes, term_clashes
from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.basics.units import Unit

from .declaration import Declaration
from .units import SECOND, Units, product


def clashes(block: Declaration) -> Iterator[Fault]:
    formulas = block._formulas
    sensors = map(block.signal_of, block._sensors)
    channels = [signal.unit for signal in sensors for _ in range(signal.size)]
    names = {name: block.signal_of(name).unit for name in formulas.inputs}
    names |= formulas.state_units(channels)
    declared = block._states(block.signal_of("x").size)
    names |= {name: unit for name, unit in declared.items() if unit}
    states = [names[name] for name in formulas.states] or list(declared.values())

    def follow(param: str, texts: object, wanted: Units, role: str) -> Iterator[Fault]:
        return formula_clashes(param, texts, names, wanted, role, block.let)

    yield from term_clashes(block.let, names)
    if len(channels) == len(formulas.h):
        yield from follow("h", vars(block).get("h"), channels, "its measurement is in")
    if formulas.f:
        yield from follow("f", vars(block)["f"], states, "its state is measured in")
    if formulas.derivatives:
        rates = [unit and unit / SECOND for unit in states]
        yield from follow("derivatives", block.derivatives, rates, "its state changes in")
    for place, text in formulas.noise_texts.items():
        unit = product(states[place[0]], states[place[-1]]) if place else None
        if formulas.noise_param == "Q_density":
            unit = unit and unit / SECOND
        yield from follow(formulas.noise_param, text, [unit], "its entry is in")
    if block.H is not None:
        yield from _unconverted(vars(block)["H_now"], channels, list(declared.values()))


def _unconverted(matrix: np.ndarray, channels: Units, states: Units) -> Iterator[Fault]:
    """H holds bare numbers, so a 1 in it does not take km to m."""
    for i, j in np.argwhere(abs(matrix) == 1):
        channel, state = channels[i], states[j]
        if channel and state and not math.isclose(factor := _factor(state, channel), 1):
            cause = f"entry [{i}, {j}] takes a state in {state} to a measurement in {channel}"
            yield Fault(cause, f"Multiply it by {factor:.12g}, or give both one unit.", param="H")


def _factor(unit: Unit, target: Unit) -> float:
    return unit.factor / target.factor if unit.converts_to(target) else 1.0
