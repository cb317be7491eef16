"""Likely mistakes in a model that is valid: the warnings of `ironbird check`."""

from __future__ import annotations

from collections.abc import Iterable

from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.contract.description import Description
from ironbird.graphs.plan import Plan

from .aliasing import unfiltered_drops
from .holds import coarse_holds
from .instability import unstable_parts
from .unused import unused_blocks

__all__: list[str] = []


def likely_mistakes(plan: Plan, neighbours: Iterable[Description] = ()) -> list[Fault]:
    """In the order of their lines. `neighbours` are the other models of the same file."""
    found = [*unfiltered_drops(plan), *unstable_parts(plan), *unused_blocks(plan, neighbours)]
    found += [*coarse_holds(plan), *plan.clashes]
    return sorted(
        dict.fromkeys(found),
        key=lambda f: (f.place.file, f.place.line or 0) if f.place else ("", 0),
    )
