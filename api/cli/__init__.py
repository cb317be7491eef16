"""The `ironbird` command. Exit status 2 is a bad model or input, 1 a failed run."""

from __future__ import annotations

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

import typer

from ironbird.graphs.basics.errors import ModelError
from ironbird.runtime.storage.result import RunError

from . import browse, check, fit_noise, fitting, linear, new, pictures, run, schema, studies
from .console import complain, say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(run.run)
studies.add_commands(app)
fitting.add_commands(app)
pictures.add_commands(app)
app.command()(check.check)
linear.add_commands(app)
app.command()(fit_noise.fit_noise)
app.command()(browse.models)
app.command()(browse.blocks)
app.add_typer(new.app, name="new")
app.command()(schema.schema)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"ironbird {metadata.version('ironbird')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A block-diagram dataflow simulator for precision instruments."""


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        # A command is mostly imports and compiling, which make many objects and little garbage.
        gc.set_threshold(200_000, 50, 100)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="ironbird")
    except ModelError as error:
        count = len(error.faults)
        complain(f"{error}\n{count} faults." if count > 1 else str(error))
        sys.exit(2)
    except RunError as error:
        complain(str(error))
        if error.result is not None and error.result.path:
            complain(f"What was recorded is in {error.result.path}.")
        sys.exit(1)
