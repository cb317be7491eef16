"""The arguments that several commands share."""

from __future__ import annotations

import dataclasses
import functools
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from ironbird.graphs.basics.errors import ModelError, Place, display_path
from ironbird.graphs.text.yaml_tree import parse_value

Target = Annotated[
    str, typer.Argument(help="A YAML file, a model in ./models.yaml, or a bundled model.")
]
Model = Annotated[str | None, typer.Option(metavar="NAME", help="One model of the file.")]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a param. Repeatable.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Instead of the model's seed.")]
Duration = Annotated[str | None, typer.Option(metavar="T", help='Such as "2 h".')]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Blocks = Annotated[
    list[str] | None,
    typer.Option("--blocks", metavar="FILE", help="Import a Python file or module of your blocks."),
]


def add_command(
    app: typer.Typer, command: Callable[..., None], without: Collection[str] = ()
) -> None:
    """Add a command that may share a list of options with others.

    The list is a dataclass whose fields are annotated as options. A parameter of that type stands
    for all its fields, in their order, and receives them as one object. The fields named in
    `without` are not offered, and keep their defaults.
    """
    offered: list[inspect.Parameter] = []
    lists: dict[str, tuple[type, list[str]]] = {}
    for parameter in _parameters(command):
        kind = parameter.annotation
        if isinstance(kind, type) and dataclasses.is_dataclass(kind):
            fields = [field for field in _parameters(kind) if field.name not in without]
            lists[parameter.name] = kind, [field.name for field in fields]
            offered += fields
        else:
            offered.append(parameter)

    @functools.wraps(command)
    def gathered(**given: object) -> None:
        shared = {
            name: kind(**{field: given.pop(field) for field in fields})
            for name, (kind, fields) in lists.items()
        }
        command(**given, **shared)

    vars(gathered)["__signature__"] = inspect.Signature(offered)
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in offered}
    app.command()(gathered)


def _parameters(owner: Callable[..., object]) -> list[inspect.Parameter]:
    hints = get_type_hints(owner, include_extras=True)
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=hints[name])
        for name, parameter in inspect.signature(owner).parameters.items()
    ]


def params_from(sets: list[str] | None) -> dict[str, Any]:
    params = {}
    for text in sets or []:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise ModelError(f"cannot read --set {text}", 'Write it like --set "cutoff=2 Hz".')
        params[name.strip()] = parse_value(value)
    return params


def import_blocks(sources: list[str] | None) -> None:
    """Only the user, never a model file, decides which code is imported."""
    for source in sources or []:
        path = Path(source).absolute()
        is_file = path.suffix == ".py"
        if is_file and not path.is_file():
            raise ModelError(f"there is no file {source}", "--blocks takes a .py file or a module.")
        sys.path.append(str(path.parent if is_file else Path.cwd()))
        try:
            module = importlib.import_module(path.stem if is_file else source)
        except Exception as error:
            raise ModelError(
                f"cannot import {source}: {type(error).__name__}: {error}",
                "--blocks takes a .py file or a module.",
                place=_place_of(error),
            ) from None
        if is_file and Path(getattr(module, "__file__", None) or "").absolute() != path:
            raise ModelError(f"another module is named '{path.stem}'", f"Rename {source}.")


def _place_of(error: Exception) -> Place | None:
    if isinstance(error, SyntaxError) and error.filename:
        return Place(display_path(Path(error.filename)), error.lineno)
    frames = [
        Place(display_path(Path(frame.f_code.co_filename)), line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_globals.get("__name__", "").startswith(("ironbird", "importlib", "_frozen"))
    ]
    return frames[-1] if frames else None
