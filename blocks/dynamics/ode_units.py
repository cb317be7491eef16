"""The units that clash in an ode's formulas."""

from __future__ import annotations

from collections.abc import Iterator

from ironbird.blocks.common.formula_units import formula_clashes, term_clashes
from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.basics.units import parse_unit

from .ode import ODE, equations_of


@unit_clashes.register
def _clashes(ode: ODE) -> Iterator[Fault]:
    names = {name: ode.signal_of(name).unit for name in equations_of(ode)[0]} | ode.states
    yield from term_clashes(ode.let, names)
    # A temperature on a scale with an offset changes at a rate in degrees of any name.
    slopes = [
        unit / parse_unit("s") if unit and not unit.has_offset else None
        for unit in ode.states.values()
    ]
    yield from formula_clashes(
        "derivatives", ode.derivatives, names, slopes, "its state changes in", ode.let
    )
    for name, (formula, unit) in (ode.outputs or {}).items():
        yield from formula_clashes(
            "outputs", formula, names, unit, f"'{name}' is labelled", ode.let
        )
