"""Writes a Description as one model file that needs no other."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.substitution import REFERENCE
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import Description, Entry
from ironbird.graphs.contract.params import File, resolve_path
from ironbird.graphs.contract.registry import BLOCKS, STEPS, STUDIES

from .library import FORMAT_VERSION
from .yaml_tree import scalar


class _Inline(dict[str, Any]):
    """A mapping that is written on one line."""


class _Lines(list[Any]):
    """A list that is written one item to a line."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    looks_like_text = isinstance(scalar(text), str) and text == text.strip()
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, None if looks_like_text else '"')


def _unknown(dumper: _Dumper, value: Any) -> yaml.Node:
    raise ModelError(f"{brief(value)} cannot be written as YAML", "Use numbers, text and lists.")


_MAP, _LIST = "tag:yaml.org,2002:map", "tag:yaml.org,2002:seq"
_Dumper.add_representer(str, _text)
_Dumper.add_representer(_Inline, lambda d, data: d.represent_mapping(_MAP, data, True))
_Dumper.add_representer(_Lines, lambda d, data: d.represent_sequence(_LIST, data, False))
_Dumper.add_representer(list, lambda d, data: d.represent_sequence(_LIST, data, True))
_Dumper.add_representer(np.ndarray, lambda d, data: d.represent_data(data.tolist()))
_Dumper.add_multi_representer(object, _unknown)


def to_yaml(model: Description, directory: Path | None = None) -> str:
    """Paths are made relative to `directory`, or absolute without one."""
    writer = _Writer(directory)
    writer.add(model, is_main=True)
    document = {"version": FORMAT_VERSION, "models": writer.models}
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def path_keys(kind: Any) -> set[str]:
    """What names a file, of a block's settings, or of a model's params and dotted settings."""
    if not isinstance(kind, Description):
        return {name for name, declared in params_of(kind).items() if declared.kind is File}
    pending = [
        entry.settings[key]
        for entry in (*kind.blocks.values(), *kind.analysis.values())
        for key in path_keys(entry.kind) & entry.settings.keys()
    ]
    entries = kind.analysis | kind.blocks
    found = {f"{name}.{key}" for name, entry in entries.items() for key in path_keys(entry.kind)}
    while pending:
        value = pending.pop().value
        start = REFERENCE.match(value) if isinstance(value, str) else None
        if start and (name := start[1].strip()) in kind.params and name not in found:
            found.add(name)
            pending.append(kind.params[name])
    return found


class _Writer:
    def __init__(self, directory: Path | None) -> None:
        self.directory = directory
        self.models: dict[str, Any] = {}
        self._names: dict[int, str] = {}

    def add(self, model: Description, is_main: bool = False) -> str:
        """Write a model once, and give the name that it got."""
        if id(model) in self._names:
            return self._names[id(model)]
        if is_main:
            self.models[model.name] = None
        body = self._body(model)
        name, count = model.name, 1
        while not is_main and (self.models.get(name, body) != body or BLOCKS.find(name)):
            count += 1
            name = f"{model.name}_{count}"
        self.models[name] = body
        self._names[id(model)] = name
        return name

    def _body(self, model: Description) -> dict[str, Any]:
        body = {
            "doc": model.doc,
            **self._values(model.timing),
            "params": self._values(model.params, path_keys(model)),
            "choices": self._values(model.choices),
            "inputs": list(model.inputs),
            "outputs": list(model.outputs),
            "blocks": {name: self._entry(e, BLOCKS) for name, e in model.blocks.items()},
            "wires": _Lines(map(str, model.wires)),
            "record": self._values(model.record),
            "estimates": {n: _Inline(self._values(e.settings)) for n, e in model.estimates.items()},
            "analysis": {
                name: self._entry(e, BLOCKS if e.is_replay else STEPS)
                for name, e in model.analysis.items()
            },
            "studies": {name: self._entry(e, STUDIES) for name, e in model.studies.items()},
        }
        return {key: value for key, value in body.items() if value or value == 0}

    def _entry(self, entry: Entry, registry: Any) -> _Inline:
        kind = entry.kind
        name = self.add(kind) if isinstance(kind, Description) else registry.name_of(kind)
        doc = {"doc": entry.doc} if entry.doc else {}
        return _Inline({"type": name, **self._values(entry.settings, path_keys(kind)), **doc})

    def _values(
        self, settings: dict[str, Setting], paths: set[str] | None = None
    ) -> dict[str, Any]:
        return {
            key: self._path(setting) if key in (paths or ()) else _listed(setting.value)
            for key, setting in settings.items()
        }

    def _path(self, setting: Setting) -> Any:
        if not isinstance(setting.value, str) or setting.value.startswith("${"):
            return setting.value
        path = os.path.abspath(resolve_path(setting.value, setting.place.directory))
        if self.directory and Path(path).anchor == self.directory.anchor:
            path = os.path.relpath(path, self.directory)
        return Path(path).as_posix()


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value
