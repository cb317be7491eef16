"""Where a block's `unit` can only label its output, and the number is then likely wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.basics.unit_names import atom
from ironbird.graphs.basics.units import Unit, parse_unit, scale_hint


def only_labelled(
    source: Unit | None, factor: Unit | None, label: Unit, is_scaled: bool
) -> Iterator[Fault]:
    """Of the input's unit and the factor's, one at most is known."""
    known = source or factor
    if not known or known.converts_to(label):
        return
    cause = f"{known} is only labelled {label}, and not converted"
    if hint := scale_hint(known, label):
        kelvin = parse_unit("K")
        are_temperatures = all(u.has_offset or u.converts_to(kelvin) for u in (known, label))
        if source and (are_temperatures or not is_scaled):
            yield Fault(cause, hint, param="unit")
    elif factor and (part := _other_size(factor, label)):
        hint = f"Give each factor its unit, or write unit: {part}."
        yield Fault(f"a factor has no unit, so {cause}", hint, param="unit")


def _other_size(unit: Unit, label: Unit) -> Unit | None:
    """The mV of mV/LSB, if the label is V."""
    for name, power in unit.powers:
        part = Unit(((name, 1),), atom(name).symbol)
        is_alike = power == 1 and atom(name).roots and part.converts_to(label)
        if is_alike and not math.isclose(part.factor, label.factor):
            return part
    return None
