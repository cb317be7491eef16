"""`ironbird schema`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.safe_write import write_text
from ironbird.graphs.text.library import ModelFile

from . import options
from .console import say


def schema(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Model files whose subgraphs it should know.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write it to a .json file.")
    ] = None,
    blocks: options.Blocks = None,
) -> None:
    """Print the JSON Schema of model files, with which an editor completes and checks them."""
    from ironbird.schema import model_schema

    if output and output.suffix.lower() != ".json":
        raise ModelError(f"the name '{output.name}' is not that of a JSON file", "End it in .json.")
    options.import_blocks(blocks)
    faults, subgraphs = Faults(), {}
    for file in map(ModelFile, files or []):
        faults.found += file.faults.found
        for name in file.names():
            with faults.at(file.place):
                if (model := file.model(name)).inputs or model.outputs:
                    subgraphs[name] = model
    faults.raise_any()
    text = json.dumps(model_schema(subgraphs if files else None), indent=1, allow_nan=False)
    if output:
        write_text(output, text + "\n")
    else:
        say(text)
