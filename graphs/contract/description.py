"""A model as its author wrote it, before any check. YAML and Graph both fill this in."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from ironbird.graphs.basics.errors import Fault, ModelError, Place, brief, suggest
from ironbird.graphs.basics.values import Setting, plain

from .block import Block
from .declaration import params_of
from .params import REQUIRED

ESTIMATE_KEYS = ("value", "sigma", "variance", "truth", "unit")
STARTS = ("initial", "steady")
INHERIT, COPIES, SIGNALS = "inherit", "copies", "signals"
NAME = r"\w+(?:-\w+)*"


def check_name(name: str, place: Place | None = None) -> None:
    if not re.fullmatch(NAME, name) or len(name) > 200:
        hint = "Use letters, digits and _."
        raise ModelError(f"{brief(name)} is not a valid name", hint, place=place)


@dataclass(frozen=True)
class Entry:
    """One block, subgraph or analysis step. Its `kind` is None where the type is unknown."""

    kind: Any
    settings: dict[str, Setting]
    place: Place
    doc: str = ""

    @property
    def is_replay(self) -> bool:
        """Under `analysis`: whether it is a block or a subgraph, and not a step."""
        return isinstance(self.kind, Description) or bool(
            self.kind and issubclass(self.kind, Block)
        )

    def defaults(self) -> dict[str, Setting]:
        """All that may be set on this block or subgraph."""
        if isinstance(self.kind, Description):
            return dict.fromkeys(("period", COPIES), Setting(None, self.place)) | self.kind.params
        return {
            name: Setting(None if param.default is REQUIRED else plain(param.default), self.place)
            for name, param in (params_of(self.kind) if self.kind else {}).items()
        }


@dataclass(frozen=True)
class Wire:
    """A chain of ends, each feeding the next."""

    ends: tuple[str, ...]
    place: Place

    def __str__(self) -> str:
        return " -> ".join(self.ends)


def _block_of(end: Any) -> str:
    return re.split(r"[.\[]", str(end))[0].strip()


def parse_wire(text: str, place: Place) -> Wire:
    ends = tuple(end.strip() for end in re.split("->|→", text))
    if len(ends) < 2 or not all(ends):
        raise ModelError(f"cannot read the wire {brief(text)}", "Write it like a -> b.port -> c.")
    return Wire(ends, place)


@dataclass
class Description:
    name: str
    place: Place
    doc: str = ""
    timing: dict[str, Setting] = field(default_factory=dict)  # period, duration, seed and such
    params: dict[str, Setting] = field(default_factory=dict)
    choices: dict[str, Setting] = field(default_factory=dict)  # the values a param may take
    inputs: dict[str, Place] = field(default_factory=dict)
    outputs: dict[str, Place] = field(default_factory=dict)
    blocks: dict[str, Entry] = field(default_factory=dict)
    wires: list[Wire] = field(default_factory=list)
    record: dict[str, Setting] = field(default_factory=dict)
    estimates: dict[str, Entry] = field(default_factory=dict)
    analysis: dict[str, Entry] = field(default_factory=dict)
    studies: dict[str, Entry] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)  # met while reading it

    def copy(self) -> Description:
        parts: dict[str, Any] = {
            key: value.copy() for key, value in vars(self).items() if isinstance(value, dict | list)
        }
        return replace(self, **parts)

    def merge_solver(self, inherited: Setting | None) -> None:
        """Keep those of an extended model's solver settings that this one does not give."""
        own = self.timing.get("solver")
        if own and inherited and all(isinstance(one.value, dict) for one in (own, inherited)):
            self.timing["solver"] = replace(own, value=inherited.value | own.value)

    def subgraphs(self) -> Iterator[Description]:
        entries = (*self.blocks.values(), *self.analysis.values())
        return (entry.kind for entry in entries if isinstance(entry.kind, Description))

    def estimates_from(self, step: str) -> list[str]:
        """Those whose value is an output of a replay. A block of the same name goes first."""
        if not self.analysis[step].is_replay or step in self.blocks:
            return []
        values = ((name, e.settings.get("value")) for name, e in self.estimates.items())
        return [name for name, value in values if value and _block_of(value.value) == step]

    def estimates_of_the_run(self) -> dict[str, Entry]:
        late = {name for step in self.analysis for name in self.estimates_from(step)}
        return {name: entry for name, entry in self.estimates.items() if name not in late}

    def param(self, name: str) -> Setting:
        """One of its params, or what the block or step at a dotted path has for a parameter."""
        if name in self.params:
            return self.params[name]
        block, dot, rest = name.partition(".")
        if not dot:
            hint = suggest(name, self.params, "params")
            raise ModelError(f"model '{self.name}' has no param '{name}'", hint, place=self.place)
        return self._at_path(block, rest, "")

    def _at_path(self, block: str, key: str, within: str) -> Setting:
        entries = self.blocks if within else self.analysis | self.blocks
        if block not in entries:
            hint = suggest(block, entries, "blocks")
            raise ModelError(f"there is no block '{within}{block}'", hint)
        entry, (inner, dot, rest) = entries[block], key.partition(".")
        own = entry.defaults()
        if entry.kind is None:  # its unknown type is a fault already
            default = Setting(None, entry.place)
        elif key in own:
            default = own[key]
        elif dot and isinstance(entry.kind, Description):
            default = entry.kind._at_path(inner, rest, f"{within}{block}.")
        else:
            hint = suggest(key, own, "parameters")
            if isinstance(entry.kind, Description) and key in entry.kind.blocks:
                hint = f"That is a block: add one of its parameters, as in '{key}.period'."
            raise ModelError(f"block '{within}{block}' has no parameter '{key}'", hint)
        return entry.settings.get(key, default)

    def set_param(self, name: str, setting: Setting) -> None:
        """A dotted path becomes a setting of the outermost block, which hands it inwards."""
        try:
            self.param(name)
        except ModelError as error:
            raise ModelError(
                replace(f, place=f.place or setting.place) for f in error.faults
            ) from None
        if name in self.params:
            self.params[name] = setting
        else:
            block, _, key = name.partition(".")
            entries = self.blocks if block in self.blocks else self.analysis
            entries[block] = replace(
                entries[block], settings=entries[block].settings | {key: setting}
            )

    def passed_on(self, entry: Entry) -> Entry:
        """A subgraph's use, with `inherit` spelled out as `name: ${name}`.

        This happens where the use is written, so that a param that a later `extends` adds
        cannot reach the subgraph by an accident of its name.
        """
        inner, settings = entry.kind, dict(entry.settings)
        if not isinstance(inner, Description) or INHERIT in inner.params or INHERIT not in settings:
            return entry
        asked = settings.pop(INHERIT)
        if isinstance(asked.value, bool | None):
            names = [name for name in inner.params if name in self.params and asked.value]
        else:
            listed = asked.value if isinstance(asked.value, list) else [asked.value]
            names = [str(name) for name in listed]
        for name in names:
            for model in (self, inner):
                if name not in model.params:
                    cause = f"cannot inherit {brief(name)}: model '{model.name}' has no such param"
                    hint = suggest(name, model.params, "params")
                    raise ModelError(cause, hint, place=asked.place)
        passed = {name: Setting(f"${{{name}}}", asked.place) for name in names}
        return replace(entry, settings=passed | settings)

    def entry(self, name: str) -> Entry:
        if name not in self.blocks:
            raise ModelError(f"there is no block '{name}'", suggest(name, self.blocks, "blocks"))
        return self.blocks[name]

    def remove_block(self, name: str) -> None:
        """Drop a block, with its wires and what records it."""
        self.entry(name)

        def on_block(end: Any) -> bool:
            return _block_of(end) == name

        del self.blocks[name]
        self._cut(lambda source, target: on_block(source) or on_block(target))
        self.record = {key: end for key, end in self.record.items() if not on_block(end.value)}

    def cut_wire(self, wire: Wire) -> None:
        known = [" -> ".join(link) for other in self.wires for link in pairwise(other.ends)]
        for link in pairwise(wire.ends):
            text = " -> ".join(link)
            if text not in known:
                raise ModelError(f"there is no wire '{text}'", suggest(text, known, "wires"))
            self._cut(lambda *ends, link=link: ends == link)

    def _cut(self, goes: Any) -> None:
        kept = []
        for wire in self.wires:
            start = 0
            for stop in range(1, len(wire.ends) + 1):
                if stop == len(wire.ends) or goes(wire.ends[stop - 1], wire.ends[stop]):
                    if stop - start > 1:
                        kept.append(Wire(wire.ends[start:stop], wire.place))
                    start = stop
        self.wires[:] = kept
