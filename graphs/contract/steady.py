"""What a kind of block may tell the search for an operating point.

Each registers a function here. As methods, they would take names from users.
"""

from __future__ import annotations

import functools
from collections.abc import Collection

from .kernel_types import Matrix


@functools.singledispatch
def formula_slopes(block: object) -> Matrix | None:
    """Exact derivatives of the slopes and outputs by the states and inputs; NaN if not known."""
    return None


@functools.singledispatch
def flowing_state(block: object) -> str:
    """The State that a sampled block integrates with its `derivative(t, x, slope)`, if any."""
    return ""


@functools.singledispatch
def rounding_states(block: object) -> Collection[str]:
    """Those States that only carry what rounding has kept from another."""
    return ()


@functools.singledispatch
def dead_time(block: object) -> float | None:
    """Of a continuous block whose output is its input of that many seconds ago."""
    return None


@functools.singledispatch
def past_at_rest(block: object, level: float) -> dict[str, Matrix]:
    """The members of such a block, if its input has always been `level`."""
    return {}
