"""An ode's events, as they are written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.contract.params import Formula, Kind, Param

_KEYS = ("when", "set")


class StateEvents(Kind[Sequence[Mapping[str, Any]], list[tuple[Any, dict[str, Any]]]]):
    """Each has a condition, and formulas for the states that it sets."""

    description = "list of {when: condition, set: {state: expression}}"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> list[tuple[Any, dict[str, Any]]]:
        hint = 'Write it like [{when: "h < 0", set: {v: "-0.8 * v"}}].'
        found = []
        for event in value if isinstance(value, list) else [value]:
            if not isinstance(event, dict):
                raise ModelError(f"expected a mapping, but got {brief(event)}", hint)
            for key in event:
                if key not in _KEYS:
                    raise ModelError(f"unknown key '{key}'", suggest(key, _KEYS, "keys"))
            when, changes = event.get("when"), event.get("set")
            if when is None or not changes or not isinstance(changes, dict):
                raise ModelError("an event needs 'when' and 'set'", hint)
            if any(isinstance(one, list | dict | None) for one in (when, *changes.values())):
                raise ModelError("an event takes single formulas", hint)
            formulas = {str(name): Formula.read(one, declared) for name, one in changes.items()}
            found.append((Formula.read(when, declared), formulas))
        return found
