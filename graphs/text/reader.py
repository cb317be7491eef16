"""Turns the YAML of one model into a Description."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from ironbird.graphs.basics.errors import Faults, ModelError, Place, nearest, suggest
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import (
    ESTIMATE_KEYS,
    SIGNALS,
    Description,
    Entry,
    check_name,
    parse_wire,
)
from ironbird.graphs.contract.registry import STEPS, STUDIES, Registry

from .yaml_tree import Node

_TIMING = ("period", "duration", "seed", "solver", "start")
_KEYS = (
    *("doc", "extends", *_TIMING, "params", "choices", "inputs", "outputs", "blocks"),
    *("unwire", "wires", "record", "estimates", "analysis", "studies"),
)


class UnknownType(ModelError):
    """A name that no block or subgraph has."""


class Namespace(Protocol):
    """What the names in one file stand for."""

    def parent(self, name: str, child: str) -> Description: ...
    def block_type(self, name: str, user: str) -> Any: ...


def mapping(
    node: Node | None, what: str, faults: Faults, keys: Collection[str] | None = None
) -> dict[str, Node]:
    """The entries of a node that must be a mapping, less those with unknown keys."""
    if node is None or node.value is None:
        return {}
    if not isinstance(node.value, dict):
        hint = "Write 'name: value' entries, with a space after each colon and no dash."
        faults.add(node.place, "", f"{what} must be a mapping", hint)
        return {}
    for key, child in node.value.items():
        if keys is not None and key not in keys:
            faults.add(child.place, what, f"unknown key '{key}'", suggest(key, keys, "keys"))
    return {key: child for key, child in node.value.items() if keys is None or key in keys}


def items(node: Node | None) -> list[Node]:
    """The items of a list; a single value counts as a list of one."""
    if node is None or node.value is None:
        return []
    return node.value if isinstance(node.value, list) else [node]


def text_of(node: Node) -> str:
    if node.text is None or not node.text.strip():
        hint = "Give one name, with no ': ' in it."
        raise ModelError("expected a name or text here", hint, place=node.place)
    return node.text.strip()


def read_model(name: str, node: Node, names: Namespace) -> Description:
    faults = Faults()
    keys = mapping(node, f"model '{name}'", faults, _KEYS)
    model = Description(name, node.place)
    if "extends" in keys:
        # Without its parent, all else in the model would look wrong too.
        with faults.at(keys["extends"].place, f"model '{name}'"):
            model = names.parent(text_of(keys["extends"]), name).copy()
        if model.place is node.place:
            faults.raise_any()
        model.name, model.place = name, node.place
    with faults.at(node.place):
        check_name(name)
    _Reader(model, keys, names, faults).read(node)
    model.faults += faults.found
    return model


class _Reader:
    def __init__(
        self, model: Description, keys: dict[str, Node], names: Namespace, faults: Faults
    ) -> None:
        self.model, self.keys, self.names, self.faults = model, keys, names, faults
        self.given_params = self.section("params")
        self.given_blocks = self.section("blocks")

    def section(self, key: str) -> dict[str, Node]:
        return mapping(self.keys.get(key), f"'{key}'", self.faults)

    def read(self, node: Node) -> None:
        model, keys = self.model, self.keys
        if "doc" in keys:
            model.doc = (keys["doc"].text or "").strip()
        solver = model.timing.get("solver")
        model.timing |= {key: keys[key].setting() for key in _TIMING if key in keys}
        model.merge_solver(solver)
        inherited = set(model.params)
        given = self.given_params.items()
        model.params |= {name: item.setting() for name, item in given if not self.is_path(name)}
        model.choices |= {name: item.setting() for name, item in self.section("choices").items()}
        for name, block in self.given_blocks.items():
            with self.faults.at(block.place, f"block '{name}'"):
                self.read_block(name, block)
        for key, apply in (("unwire", model.cut_wire), ("wires", model.wires.append)):
            for wire in items(keys.get(key)):
                with self.faults.at(wire.place):
                    apply(parse_wire(wire.text or str(wire.plain()), wire.place))
        self.read_boundary("inputs", model.inputs, "{name} -> {end}")
        self.read_boundary("outputs", model.outputs, "{end} -> {name}")
        self.read_record()
        for name, estimate in self.section("estimates").items():
            self.read_estimate(name, estimate)
        for name, entry in self.named("analysis", _entry_name).items():
            with self.faults.at(entry.place, f"analysis '{name}'"):
                self.read_entry(model.analysis, name, entry, partial(self.step_type, entry))
        for name, entry in self.named("studies", _entry_name).items():
            with self.faults.at(entry.place, f"studies '{name}'"):
                self.read_entry(model.studies, name, entry, partial(_registered, STUDIES))
        self.read_paths()
        self.refuse_misspelt_params(node, inherited)

    def step_type(self, entry: Node, name: str) -> Any:
        """`signals` marks a block or subgraph, so that a new step cannot take over its name."""
        step, has_signals = (
            STEPS.find(name),
            isinstance(entry.value, dict) and SIGNALS in entry.value,
        )
        if not step or (has_signals and SIGNALS not in params_of(step)):
            with contextlib.suppress(UnknownType):
                return self.names.block_type(name, self.model.name)
        return _registered(STEPS, name)

    def refuse_misspelt_params(self, node: Node, inherited: set[str]) -> None:
        entries = (*self.model.blocks.values(), *self.model.analysis.values())
        passed = [setting.value for entry in entries for setting in entry.settings.values()]
        for name in self.model.params.keys() - inherited:
            meant, use = nearest(name, inherited), rf"\$\{{[^}}]*\b{re.escape(name)}\b"
            if meant and not re.search(use, str([node.plain(), passed])):
                place, hint = self.given_params[name].place, f"Did you mean '{meant}'?"
                cause = "is new in this model, and nothing uses it"
                self.faults.add(place, f"param '{name}'", cause, hint)

    def is_path(self, name: str) -> bool:
        """A param's own name may hold a dot too, where it cannot be meant for a path."""
        block, dot, _ = name.partition(".")
        if not dot or name in self.model.params:
            return False
        steps = getattr(self.keys.get("analysis"), "value", None)
        blocks = [
            *self.model.blocks,
            *self.given_blocks,
            *(steps if isinstance(steps, dict) else ()),
        ]
        return "extends" in self.keys or bool(nearest(block, blocks))

    def read_paths(self) -> None:
        for name, value in self.given_params.items():
            if self.is_path(name):
                with self.faults.at(value.place, f"param '{name}'"):
                    self.model.set_param(name, value.setting())

    def read_block(self, name: str, node: Node) -> None:
        check_name(name)
        if node.value is None and name in self.model.blocks:
            self.model.remove_block(name)
            return
        user = self.model.name
        self.read_entry(self.model.blocks, name, node, lambda t: self.names.block_type(t, user))

    def read_entry(self, entries: dict[str, Entry], name: str, node: Node, find: Any) -> None:
        """Read a block or a step. One that is inherited keeps the settings not given here."""
        inherited = entries.get(name)
        if inherited and node.value is None:
            del entries[name]
            return
        entries[name] = Entry(None, {}, node.place)
        keys = {"type": node} if isinstance(node.value, str) else node.value
        if not isinstance(keys, dict) or not (inherited or "type" in keys):
            raise ModelError("has no type", "Write it like {type: gain, k: 2}.")
        kind = inherited.kind if inherited else None
        if "type" in keys:
            found = len(self.faults.found)
            with self.faults.at(keys["type"].place, f"'{name}'"):
                kind = find(text_of(keys["type"]))
            if len(self.faults.found) > found:
                return
        kept = inherited.settings if inherited and inherited.kind is kind else {}
        given = {key: value.setting() for key, value in keys.items() if key not in ("type", "doc")}
        doc = (keys["doc"].text or "") if "doc" in keys else inherited.doc if inherited else ""
        entry = self.model.passed_on(Entry(kind, given, node.place, doc.strip()))
        entries[name] = replace(entry, settings=kept | entry.settings)

    def read_boundary(self, key: str, ports: dict[str, Place], wire: str) -> None:
        """A list of names to wire by hand, or a mapping from each name to its inner ends."""
        for name, node in self.named(key, text_of).items():
            ports[name] = node.place
            with self.faults.at(node.place, f"'{key}'"):
                check_name(name)
                for end in items(node) if isinstance(self.keys[key].value, dict) else []:
                    is_hidden = key == "outputs" and name in self.model.blocks
                    text = wire.format(name="outputs." * is_hidden + name, end=text_of(end))
                    self.model.wires.append(parse_wire(text, end.place))

    def read_record(self) -> None:
        def name_of(end: Node) -> str:
            return re.sub(r"\W+", "_", text_of(end)).strip("_")

        for name, end in self.named("record", name_of).items():
            with self.faults.at(end.place, f"record '{name}'"):
                if end.value is None and name in self.model.record:
                    del self.model.record[name]
                else:
                    self.model.record[name] = replace(end.setting(), value=text_of(end))

    def read_estimate(self, name: str, node: Node) -> None:
        inherited = self.model.estimates.pop(name, None)
        if node.value is None and inherited:
            return
        keys = mapping(node, f"estimate '{name}'", self.faults, ESTIMATE_KEYS)
        given = {key: value.setting() for key, value in keys.items()}
        settings = (inherited.settings if inherited else {}) | given
        self.model.estimates[name] = Entry(None, settings, node.place)

    def named(self, key: str, name_of: Any) -> dict[str, Node]:
        """A section that is a mapping, or a list whose items imply their names."""
        node = self.keys.get(key)
        if node and isinstance(node.value, dict):
            return node.value
        found: dict[str, Node] = {}
        for item in items(node):
            with self.faults.at(item.place, f"'{key}'"):
                name = name_of(item)
                if name in found:
                    lines = f"lines {found[name].place.line} and {item.place.line}"
                    raise ModelError(f"'{name}' is given twice, on {lines}", "Name each one.")
                if isinstance(item.value, dict):
                    item = replace(item, value={k: v for k, v in item.value.items() if k != "name"})
                found[name] = item
        return found


def _entry_name(node: Node) -> str:
    keys = node.value if isinstance(node.value, dict) else {}
    return text_of(keys.get("name") or keys.get("type") or node)


def _registered(registry: Registry, name: str) -> Any:
    if found := registry.find(name):
        return found
    raise ModelError(f"unknown type '{name}'", suggest(name, registry.names(), "types"))
