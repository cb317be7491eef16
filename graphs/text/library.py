"""Model files and their names: includes, bundled models, and what a TARGET stands for."""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError, Place, display_path, nearest, suggest
from ironbird.graphs.basics.text_files import read_model_text
from ironbird.graphs.basics.values import Setting, plain
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import resolve_path
from ironbird.graphs.contract.registry import BLOCKS, plugins

from .reader import UnknownType, items, mapping, read_model, text_of
from .yaml_tree import Node, parse_yaml

FORMAT_VERSION = 1
LOCAL_FILE = "models.yaml"


class ModelFile:
    """One parsed file. Its models are read when first asked for."""

    def __init__(
        self,
        path: Path,
        package: str | None = None,
        *,
        including: tuple[Path, ...] = (),
        opened: dict[Path, ModelFile] | None = None,
    ) -> None:
        self.path = Path(os.path.realpath(path))
        self.package = package
        self.faults = Faults()
        self._read: dict[str, Description] = {}
        self._reading: list[str] = []
        self.place = Place(display_path(path), 1, Path(os.path.abspath(path)).parent)
        root = parse_yaml(read_model_text(path, limits.MODEL_FILE_BYTES), self.place, self.faults)
        keys = mapping(root, "the file", self.faults, ("version", "include", "models"))
        _check_version(keys.get("version"))
        self.nodes = mapping(keys.get("models"), "'models'", self.faults)
        self._included: dict[str, list[ModelFile]] = {}
        opened = {} if opened is None else opened
        for node in items(keys.get("include")):
            with self.faults.at(node.place, "include"):
                self._include(text_of(node), (*including, self.path), opened)
        if not self.nodes and not self._included:
            hint = "A model file has 'version: 1' and 'models:', with each model under its name."
            self.faults.add(self.place, "", "the file holds no models", hint)
            self.faults.raise_any()

    def _include(self, text: str, chain: tuple[Path, ...], opened: dict[Path, ModelFile]) -> None:
        path = resolve_path(text, self.place.directory)
        real = Path(os.path.realpath(path))
        if real in chain or len(chain) > limits.NESTING:
            cause = "form a cycle" if real in chain else f"are nested over {limits.NESTING} deep"
            files = " -> ".join(file.name for file in (*chain, real))
            raise ModelError(f"includes {cause}: {files}", "Put shared models in a file apart.")
        if real not in opened:
            opened[real] = ModelFile(path, self.package, including=chain, opened=opened)
            self.faults.found += opened[real].faults.found
        other = opened[real]
        for name, owners in (other._included | {name: [other] for name in other.nodes}).items():
            self._included[name] = list(dict.fromkeys(self._included.get(name, []) + owners))

    def is_made_of(self, path: Path) -> bool:
        """Whether that is this file, or one that it includes."""
        files = (self, *(file for owners in self._included.values() for file in owners))
        return any(file.path == Path(os.path.realpath(path)) for file in files)

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.nodes, *self._included]))

    def runnable(self) -> list[str]:
        """The file's own models that are not subgraphs."""
        models = {name: self.model(name) for name in self.nodes}
        whole = [name for name, model in models.items() if not model.inputs and not model.outputs]
        return whole or [name for name, model in models.items() if not model.inputs]

    def model(self, name: str) -> Description:
        if name not in self.nodes:
            return self._from_include(name)
        if name not in self._read:
            if name in self._reading or len(self._reading) > limits.NESTING:
                cause = "use each other" if name in self._reading else "are nested too deeply"
                chain = " -> ".join([*self._reading, name])
                raise ModelError(f"models {cause}: {chain}", "Break the chain.")
            self._reading.append(name)
            try:
                self._read[name] = read_model(name, self.nodes[name], self)
            finally:
                self._reading.pop()
        return self._read[name]

    def _from_include(self, name: str) -> Description:
        owners = self._included[name]
        if len(owners) > 1:
            files = " and ".join(owner.place.file for owner in owners)
            raise ModelError(f"model '{name}' is defined in both {files}", "Rename one of them.")
        return owners[0].model(name)

    def _visible(self, name: str, user: str) -> Description | None:
        # A model may take the name of the model or block that it builds on.
        if name in self.nodes and name != user:
            return self.model(name)
        return self._from_include(name) if name in self._included else None

    def parent(self, name: str, child: str) -> Description:
        if found := self._visible(name, child):
            return found
        if name in bundled() and bundled()[name].path != self.path:
            return bundled()[name].model(name)
        if name == child:
            raise ModelError("extends itself", "Name another model.")
        known = [*self.names(), *bundled()]
        raise ModelError(f"extends the unknown model '{name}'", suggest(name, known, "models"))

    def block_type(self, name: str, user: str) -> Any:
        model = self._visible(name, user)
        if model and (model.inputs or model.outputs):
            return model
        if (model or name == user) and not BLOCKS.find(name) and name not in bundled():
            if model:
                raise ModelError(f"model '{name}' has no ports", "Give it inputs: or outputs:.")
            raise ModelError(f"model '{name}' contains itself", "Use another type.")
        return block_type(name, None, self.names(), self.package)


def _check_version(node: Node | None) -> None:
    if node is not None and node.value not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise ModelError(
            f"format version {node.text} is unknown; this release reads version {FORMAT_VERSION}",
            f"Upgrade Ironbird, or write 'version: {FORMAT_VERSION}'.",
            place=node.place,
        )


@functools.cache
def bundled() -> Mapping[str, ModelFile]:
    """The file of every model that an installed package brings."""
    files = [
        ModelFile(path, module.__name__.partition(".")[0])
        for module in plugins("ironbird.models")
        for folder in module.__path__
        for path in sorted(Path(folder).resolve().glob("*.yaml"))
    ]
    return {name: file for file in files for name in file.nodes}


def block_type(
    name: str, place: Place | None, local: list[str] | None = None, package: str | None = None
) -> Any:
    """The block class or bundled subgraph of that name."""
    if found := BLOCKS.find(name, package):
        return found
    if name in bundled():
        return bundled()[name].model(name)
    match = nearest(name, [*bundled(), *BLOCKS.names(), *(local or [])])
    raise UnknownType(
        f"unknown block type '{name}'",
        f"Did you mean '{match}'?"
        if match
        else "`ironbird blocks` lists the types. Load your own with --blocks FILE, or import them.",
        place=place,
    )


def locate(target: str | os.PathLike[str], model: str | None) -> tuple[ModelFile, str | None]:
    """The file that a TARGET stands for, and the model in it if one is named."""
    path, name = Path(target), os.fspath(target)
    if path.suffix or len(path.parts) > 1 or not isinstance(target, str):
        return ModelFile(path), model
    local = ModelFile(Path(LOCAL_FILE)) if os.path.isfile(LOCAL_FILE) else None
    local_names = local.names() if local else []
    if name in local_names or name in bundled():
        return (local if local and name in local_names else bundled()[name]), model or name
    if os.path.exists(name) and not os.path.isdir(name):
        return ModelFile(path), model
    raise ModelError(
        f"'{name}' is not a file, a model in ./{LOCAL_FILE} or a bundled model",
        suggest(name, [*local_names, *bundled()], "models"),
    )


def describe(
    file: ModelFile, name: str | None, params: Mapping[str, Any] | None = None
) -> Description:
    """One model of a file with `params` set, carrying the faults that were met on the way."""
    faults = Faults(file.faults.found)
    model = None
    with faults.at(file.place):
        model = file.model(_choose(file, name)).copy()
    if model is None:
        faults.raise_any()
    assert model is not None
    for key, value in (params or {}).items():
        with faults.at(model.place):
            given = Place(f"the value given for {key}")
            model.set_param(key, Setting(plain(value), given))
    model.faults += faults.found
    return model


def _choose(file: ModelFile, name: str | None) -> str:
    if name is None:
        choices = list(file.nodes) if len(file.nodes) == 1 else file.runnable() or file.names()
        # A saved graph comes first, and its subgraphs after it.
        used = {inner.name for other in file.nodes for inner in file.model(other).subgraphs()}
        choices = [choice for choice in choices if choice not in used] or choices
        if len(choices) > 1:
            Faults(fault for other in file.nodes for fault in file.model(other).faults).raise_any()
            raise ModelError(
                f"the file holds several models: {', '.join(choices)}",
                f"Choose one with --model {choices[0]}, or model='{choices[0]}' in Python.",
            )
        return choices[0]
    if name not in file.names():
        raise ModelError(f"there is no model '{name}'", suggest(name, file.names(), "models"))
    return name
