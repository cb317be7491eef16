"""`ironbird models` and `ironbird blocks`."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from ironbird.graphs.description import Description
from ironbird.graphs.errors import Faults
from ironbird.graphs.library import LOCAL_FILE, ModelFile, block_type, bundled
from ironbird.graphs.params import REQUIRED, Param
from ironbird.graphs.ports import Input, Output, Port, show_shape
from ironbird.graphs.registry import BLOCKS, STEPS

from . import options
from .console import say, say_table


def _first_line(doc: str | None) -> str:
    return (doc or "").strip().partition("\n")[0]


def models(
    file: Annotated[Path | None, typer.Argument(help="A model file to list instead.")] = None,
    blocks: options.Blocks = None,
) -> None:
    """List the models of ./models.yaml and the bundled ones."""
    options.import_blocks(blocks)
    faults = Faults()
    owners: list[tuple[str, ModelFile]] = []
    if file or Path(LOCAL_FILE).is_file():
        with faults.at(None):
            local = ModelFile(file or Path(LOCAL_FILE))
            owners += [(name, local) for name in local.names()]
    owners += [] if file else bundled().items()
    rows = []
    for name, owner in owners:
        with faults.at(owner.place):
            model = owner.model(name)
            kind = "subgraph" if model.inputs or model.outputs else "model"
            source = "bundled" if owner.package else owner.place.file
            rows.append((name, kind, source, _first_line(model.doc)))
    if rows:
        say_table(("name", "kind", "from", "about"), sorted(rows, key=lambda row: row[1]))
    faults.raise_any()


def blocks(
    type_name: Annotated[
        str | None, typer.Argument(metavar="[TYPE]", help="A block, subgraph or analysis step.")
    ] = None,
    modules: options.Blocks = None,
) -> None:
    """List the block types, or show one type's equation, parameters and ports."""
    options.import_blocks(modules)
    if type_name is None:
        classes = [registry.find(name) for registry in (BLOCKS, STEPS) for name in registry.names()]
        rows = [(cls.type_name, _family(cls), _first_line(cls.__doc__)) for cls in classes]
        say_table(("type", "family", "about"), sorted(rows, key=lambda row: row[1]))
        return
    kind = BLOCKS.find(type_name) or STEPS.find(type_name) or block_type(type_name, None)
    if isinstance(kind, Description):
        _show_model(kind)
    else:
        _show_class(kind)


def _family(cls: type) -> str:
    parts = cls.__module__.split(".")
    if parts[:2] == ["ironbird", "blocks"]:
        return parts[2]
    return "analysis step" if parts[:2] == ["ironbird", "analysis"] else parts[0]


def _show_model(model: Description) -> None:
    say(f"{model.name}\n\n{model.doc}\n")
    if model.params:
        say_table(("param", "default"), [(k, str(s.value)) for k, s in model.params.items()])
    for side, names in (("inputs", model.inputs), ("outputs", model.outputs)):
        if names:
            say(f"\n{side}: {', '.join(names)}")


def _show_class(cls: Any) -> None:
    say(f"{cls.type_name} ({cls.__name__} in Python)\n\n{inspect.cleandoc(cls.__doc__ or '')}\n")
    rows = [(name, _kind(p), _default(p), p.doc) for name, p in cls._params.items()]
    say_table(("parameter", "kind", "default", "about"), rows)
    if ports := [m for m in getattr(cls, "_members", {}).values() if isinstance(m, Port)]:
        say()
        say_table(("port", "kind", "about"), [(p.name, _port_kind(p), p.doc) for p in ports])


def _kind(declared: Param) -> str:
    if declared.choices:
        return " | ".join(declared.choices)
    if declared.level:
        power = "" if declared.power == 1 else f"**{declared.power:g}"
        times = f" x {declared.unit}" if declared.unit else ""
        return f"{declared.kind.description}, [{declared.level}]{power}{times}"
    unit = {None: "", "any": ", any unit"}.get(declared.unit, f", {declared.unit}")
    return f"{declared.kind.description}{unit}"


def _default(declared: Param) -> str:
    if declared.default is REQUIRED:
        return "required"
    return "-" if declared.default is None else str(declared.default)


def _port_kind(port: Port) -> str:
    words = ["input" if isinstance(port, Input) else "output"]
    words += [show_shape(port.shape)] if port.shape else []
    words += [port.unit] if port.unit else []
    words += [port.dtype.__name__] if port.dtype is not float else []
    if isinstance(port, Input):
        flags = {
            "optional": port.optional,
            "many": port.many,
            "no feedthrough": not port.feedthrough,
        }
        words += [word for word, holds in flags.items() if holds]
    if isinstance(port, Output) and port.when:
        words.append("event")
    return ", ".join(words)
