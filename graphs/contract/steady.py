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
def remembers_its_past(block: object) -> bool:
    """Whether it is continuous, and holds a stretch of its input rather than a few states."""
    return False
