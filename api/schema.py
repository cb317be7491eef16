"""A JSON Schema of model files, made from the declarations.

It accepts whatever the reader accepts. What needs the whole model, such as wires and units, is left
to `ironbird check`.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any

from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import SWITCH_WORDS, plain
from ironbird.graphs.checks.continuous.settings import Solver
from ironbird.graphs.contract import params as kinds
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import (
    COPIES,
    ESTIMATE_KEYS,
    INHERIT,
    SIGNALS,
    STARTS,
    Description,
)
from ironbird.graphs.contract.registry import BLOCKS, STEPS, STUDIES, Registry
from ironbird.graphs.text.library import FORMAT_VERSION, bundled

Schema = dict[str, Any]

_SECTIONS = {"block": "blocks", "step": "analysis", "study": "studies"}
_NULL = {"type": "null"}
_TEXT = {"type": ["string", "number", "boolean"]}
_NUMBER = r"^\s*[-+−]?(\.?[0-9]|\.?([iI][nN][fF]|[nN][aA][nN])\s*$)"
# Patterns differ between editors in what they count as a letter, so this lists what is not one.
_NAME = r"^[^\s!-,./:-@\[-^`{-~]+$"


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _either(*choices: Schema) -> Schema:
    return {"anyOf": list(choices)}


def _one_or_list(item: Schema) -> Schema:
    return _either(item, {"type": "array", "items": item}, _NULL)


def _named(value: Schema, about: str, listed: Schema | None = None) -> Schema:
    """A mapping of names, which may also be written as a list or as one item."""
    found = {"propertyNames": {"pattern": _NAME}, "additionalProperties": value}
    types = ["object", "null"]
    if listed is not None:
        types, found["items"] = [*types, "array", "string"], listed
    return {"description": about, "type": types, **found}


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold it."""
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _bounds(declared: kinds.Param) -> Schema:
    """Those that hold for a bare number, which is in SI."""
    limits = {
        "exclusiveMinimum": declared.above,
        "minimum": declared.minimum,
        "maximum": declared.maximum,
    }
    is_si = declared.unit in (None, "any") or parse_unit(declared.unit or "1").factor == 1
    return {k: v for k, v in limits.items() if v is not None and _is_plain(v) and (is_si or v == 0)}


def _value(declared: kinds.Param) -> Schema:
    kind, reference = declared.kind, _ref("reference")
    if issubclass(kind, kinds.Period):
        return _ref("period")
    if issubclass(kind, kinds.Time):
        return _either({"type": "number", **_bounds(declared)}, _ref("quantity"), _NULL)
    if issubclass(kind, kinds.Real | kinds.Array | kinds.Integer):
        number = {"type": "integer" if issubclass(kind, kinds.Integer) else "number"}
        bounds = _bounds(declared)
        switch = [] if issubclass(kind, kinds.Integer) else [{"type": "boolean"}]
        return _either(number | bounds, *switch, _ref("quantity"), _ref("numbers"), _NULL)
    if issubclass(kind, kinds.Flag):
        words = [w for word in SWITCH_WORDS for w in (word, word.capitalize(), word.upper())]
        spelled = {"type": "string", "pattern": f"^({'|'.join(words)})$"}
        return _either({"type": "boolean"}, {"enum": [0, 1]}, spelled, reference, _NULL)
    if issubclass(kind, kinds.Text) and declared.choices:
        whole = [int(choice) for choice in declared.choices if choice.isdecimal()]
        return _either({"enum": [*declared.choices, *whole]}, reference, _NULL)
    if issubclass(kind, kinds.Text | kinds.UnitName | kinds.File):
        return _either(_TEXT, _NULL)
    if issubclass(kind, kinds.Shape):
        return _one_or_list(_either({"type": "integer", "minimum": 1}, _ref("quantity")))
    if issubclass(kind, kinds.Names):
        return _one_or_list(_TEXT)
    return {"not": {"type": "object"}} if issubclass(kind, kinds.Formula) else {}


def _settings(kind: Any) -> Schema:
    properties: Schema = {"type": {}, "doc": {"description": "A remark."}}
    if isinstance(kind, Description):
        properties["period"] = _ref("period")
        properties[COPIES] = {
            "description": "How many copies run side by side, as channels.",
            **_either({"type": "integer", "minimum": 1}, _ref("reference"), _NULL),
        }
        properties[INHERIT] = {
            "description": "The params to take from this model: true for all of the same name.",
            **_either({"type": "boolean"}, _one_or_list({"enum": list(kind.params) or [None]})),
        }
        for name, setting in kind.params.items():
            properties[name] = {"default": setting.value} if _is_plain(setting.value) else {}
        return {
            "description": kind.doc,
            "properties": properties,
            "patternProperties": {rf"^{name}\.": {} for name in kind.blocks},
            "additionalProperties": False,
        }
    for name, declared in params_of(kind).items():
        unit = (
            f" [{declared.unit}]"
            if declared.unit not in (None, "any") and not declared.level
            else ""
        )
        properties[name] = {"description": declared.doc + unit, **_value(declared)}
        if declared.default is not kinds.REQUIRED and _is_plain(default := plain(declared.default)):
            properties[name]["default"] = default
    about = inspect.cleandoc(kind.__doc__ or "")
    return {"description": about, "properties": properties, "additionalProperties": False}


def _is_type(name: str) -> Schema:
    return {"type": "object", "properties": {"type": {"const": name}}, "required": ["type"]}


def _family(what: str, types: Mapping[str, Any], definitions: Schema) -> dict[str, Schema]:
    """Defines an entry, the names of its types and their settings. Gives each type's rule."""
    section, choices, rules = _SECTIONS[what], [], {}
    for name, kind in types.items():
        own = _settings(kind)
        if what != "block":  # an item of a list may carry its name
            own["properties"].setdefault("name", _TEXT)
        definitions[f"{what}.{name}"] = own
        choices.append({"const": name, "description": own["description"].partition("\n")[0]})
        rules[name] = _each(section, {"if": _is_type(name), "then": _ref(f"{what}.{name}")})
        declared = {} if isinstance(kind, Description) else params_of(kind)
        if required := [key for key, p in declared.items() if p.default is kinds.REQUIRED]:
            needs = {"if": _is_type(name), "then": {"required": required}, "not": {"const": name}}
            rules[name] |= _unless_extending(_each(section, needs))
    # `package.name` picks one package's type.
    definitions[f"{what}_type"] = _either(*choices, {"type": "string", "pattern": r"^\w+\.\w+$"})
    any_type = _either({"type": "string"}, _ref(f"{what}_type"))
    definitions[what] = {"type": ["object", "string", "null"], "properties": {"type": any_type}}
    definitions[f"known_{what}"] = {
        "properties": {"type": _ref(f"{what}_type")},
        "if": {"type": "string"},
        "then": _ref(f"{what}_type"),
    }
    return rules


def _unless_extending(rule: Schema) -> Schema:
    """With `extends`, an entry may lean on the one that it inherits."""
    return {"if": {"required": ["extends"]}, "else": rule}


def _every_model(rule: Schema) -> Schema:
    return {"properties": {"models": {"additionalProperties": rule}}}


def _each(section: str, entry: Schema) -> Schema:
    lists = {} if section in ("blocks", "estimates") else {"items": entry}
    return {"properties": {section: {"additionalProperties": entry, **lists}}}


def _model() -> Schema:
    wire = {"type": "string", "pattern": r"\S[\s\S]*(->|→)[\s\S]*\S"}
    ends = _one_or_list(_TEXT)
    estimate = {
        "type": ["object", "null"],
        "properties": {key: _either(_TEXT, _NULL) for key in ESTIMATE_KEYS},
        "additionalProperties": False,
    }
    step, study = ({"allOf": [_ref(what), _ref(f"known_{what}")]} for what in ("step", "study"))
    # With `signals`, it is a block or a subgraph.
    any_step = {"if": {"type": "object", "required": [SIGNALS]}, "else": step}
    seed = _either({"type": "integer", "minimum": 0}, _ref("quantity"), _NULL)
    properties = {
        "doc": {"description": "What the model is.", **_either(_TEXT, _NULL)},
        "extends": {"description": "The model to start from.", **_TEXT},
        "period": {
            "description": "Of blocks that neither set nor inherit one.",
            "allOf": [_ref("period")],
        },
        "start": {
            "description": "With steady, a run begins at the model's operating point.",
            **_either({"enum": [*STARTS, None]}, _ref("reference")),
        },
        "solver": {
            "description": Solver.__doc__,
            "type": ["object", "null"],
            "properties": {
                name: {"description": declared.doc, **_value(declared)}
                for name, declared in params_of(Solver).items()
            },
            "additionalProperties": False,
        },
        "duration": {"description": "A run covers [0, duration).", "allOf": [_ref("time")]},
        "seed": {"description": "Of every random stream; 0 unless given.", **seed},
        "params": {"description": "Named values for ${...} and --set.", "type": ["object", "null"]},
        "choices": {
            "description": "The values that a param may take.",
            "type": "object",
            "additionalProperties": {"type": "array"},
        },
        "inputs": _named(ends, "The input ports of a subgraph.", _TEXT),
        "outputs": _named(ends, "The output ports of a subgraph.", _TEXT),
        "blocks": _named(_ref("block"), "Each block's type and parameters."),
        "wires": {"description": "Chains such as a -> b.port -> c.", **_one_or_list(wire)},
        "unwire": {"description": "Wires of the extended model to cut.", **_one_or_list(wire)},
        "record": _named(_either(_TEXT, _NULL), "The signals to keep.", _TEXT),
        "estimates": _named(estimate, "Last values, with their sigma and truth."),
        "analysis": _named(any_step, "Steps on the recorded signals.", any_step),
        "studies": _named(study, "Sets of runs.", study),
    }
    typed = {"type": ["object", "string"], "required": ["type"]}
    whole = [_each(section, typed) for section in _SECTIONS.values()]
    whole.append(_each("estimates", {"required": ["value"]}))
    shape = {"type": "object", "properties": properties, "additionalProperties": False}
    return shape | _unless_extending({"allOf": whole})


def _classes(registry: Registry) -> dict[str, Any]:
    return {name: registry.find(name) for name in registry.names()}


def model_schema(subgraphs: Mapping[str, Description] | None = None) -> Schema:
    """With the registered types and the bundled subgraphs.

    `subgraphs` are all of a user's own. Without them, a file that defines or includes any may name
    any block type, since a schema cannot look one part of a file up in another.
    """
    definitions: Schema = {
        "reference": {
            "description": "Arithmetic on params.",
            "type": "string",
            "pattern": r"\$\{[^{}]*\}",
        },
        "quantity": _either({"type": "string", "pattern": _NUMBER}, _ref("reference")),
        "numbers": {
            "type": "array",
            "items": _either({"type": ["number", "boolean"]}, _ref("quantity"), _ref("numbers")),
        },
        "time": _either({"type": "number", "exclusiveMinimum": 0}, _ref("quantity"), _NULL),
        "period": _either(_ref("time"), {"const": str(kinds.CONTINUOUS)}),
        "model": _model(),
    }
    models = {name: file.model(name) for name, file in sorted(bundled().items())}
    offered = {name: model for name, model in models.items() if model.inputs or model.outputs}
    blocks = _family("block", offered | _classes(BLOCKS) | dict(subgraphs or {}), definitions)
    steps = _family("step", _classes(STEPS), definitions)
    studies = _family("study", _classes(STUDIES), definitions)
    rules = [_every_model({"allOf": [*steps.values(), *studies.values()]})]
    for name, rule in blocks.items():
        # A file's own subgraph hides the type of the same name.
        is_hidden = {"properties": {"models": {"required": [name]}}}
        is_own = name in (subgraphs or {})
        rules.append(
            _every_model(rule) if is_own else {"if": is_hidden, "else": _every_model(rule)}
        )
    known = _every_model(_each("blocks", _ref("known_block")))
    has_ports = _either({"required": ["inputs"]}, {"required": ["outputs"]})
    has_none = {"not": {"required": ["include"]}, **_every_model({"not": has_ports})}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Ironbird model file",
        "type": "object",
        "properties": {
            "version": {
                "description": "Of the format.",
                "enum": [FORMAT_VERSION, str(FORMAT_VERSION)],
            },
            "include": {"description": "Files whose models this one uses.", **_one_or_list(_TEXT)},
            "models": _named(_ref("model"), "The models and subgraphs, by name."),
        },
        "additionalProperties": False,
        "anyOf": [{"required": ["models"]}, {"required": ["include"]}],
        "allOf": [{"if": has_none, "then": known} if subgraphs is None else known, *rules],
        "definitions": definitions,
    }
