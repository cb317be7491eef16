"""`ironbird models` and `ironbird blocks`."""

from __future__ import annotations

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.registry import BLOCKS, STEPS, STUDIES
from ironbird.graphs.text.library import LOCAL_FILE, ModelFile, block_type, bundled

from . import options, reference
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
        str | None, typer.Argument(metavar="[TYPE]", help="A block, subgraph, step or study.")
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the reference of every type, or of TYPE.")
    ] = False,
    modules: options.Blocks = None,
) -> None:
    """List the block types, or show one type's equation, parameters and ports."""
    options.import_blocks(modules)
    if type_name is None and markdown:
        say_file(reference.page(reference.all_types()))
    elif type_name is None:
        rows = [
            (c.type_name, reference.family(c), reference.summary(c)) for c in reference.all_types()
        ]
        say_table(("type", "family", "about"), rows)
    else:
        found = BLOCKS.find(type_name) or STEPS.find(type_name) or STUDIES.find(type_name)
        entry = reference.entry(found or block_type(type_name, None))
        if markdown:
            say_file(reference.section(entry))
        else:
            _show(entry)


def say_file(text: str) -> None:
    """Print what is meant to be redirected to a file, in UTF-8 on any system."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    say(text.rstrip("\n"))


def _show(entry: reference.Entry) -> None:
    python = f" ({entry.python_name} in Python)" if entry.python_name else ""
    say(f"{entry.name}{python}\n\n{entry.doc}")
    for head, rows in entry.tables:
        say()
        say_table(head, rows)
    for remark in entry.remarks:
        say(f"\n{remark}")
