"""Reads the transitions of a state machine, and its outputs by state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ironbird.blocks.common.formulas import InputNames
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.contract.params import Formula, Kind, Names, Param, Text, Time, UnitName

ELSE, UNIT = "else", "unit"
_KEYS = ("from", "to", "when", "after")


class Transitions(Kind[Sequence[Mapping[str, Any]], list[dict[str, Any]]]):
    """A list of mappings. Each is read with all four keys."""

    description = "list of transitions"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> list[dict[str, Any]]:
        hint = 'Write it like [{from: idle, to: heat, when: "T < 290"}].'
        if not isinstance(value, list):
            raise ModelError(f"expected a list, but got {brief(value)}", hint)
        found = []
        for one in value:
            if not isinstance(one, dict) or one.get("to") is None:
                raise ModelError(f"{brief(one)} does not say which state it goes to", hint)
            for key, item in one.items():
                if key not in _KEYS:
                    advice = f"{suggest(key, _KEYS, 'keys')} Quote a formula that holds a comma."
                    raise ModelError(f"a transition has the unknown key {brief(key)}", advice)
                if item is None or item == []:
                    raise ModelError(f"a transition's '{key}' is empty", "Fill it in, or omit it.")
            found.append(
                {
                    "from": Names.read(one.get("from", []), declared),
                    "to": Text.read(one["to"], declared),
                    "when": Formula.read(one["when"], declared) if "when" in one else None,
                    "after": Time.read(one["after"], Param(minimum=0)) if "after" in one else None,
                }
            )
        return found


class OutputsByState(Kind[Mapping[str, Any], dict[str, tuple[dict[str, Any], Unit | None]]]):
    """For each output, a mapping from states to formulas, with `else` and `unit` if need be."""

    description = "name: {state: expression}"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> dict[str, tuple[dict[str, Any], Unit | None]]:
        if not isinstance(value, dict) or not all(isinstance(v, dict) for v in value.values()):
            hint = "Write it like {power: {heat: 5, else: 0, unit: W}}."
            raise ModelError(f"cannot read {brief(value)}", hint)
        found = {}
        for name in InputNames.read(list(value), declared):
            table = dict(value[name])
            unit = UnitName.read(text, declared) if (text := table.pop(UNIT, None)) else None
            found[name] = {state: Formula.read(f, declared) for state, f in table.items()}, unit
        return found
