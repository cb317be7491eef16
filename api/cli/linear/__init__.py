"""The commands that need no run: `trim`, `bode`, `margins` and `noise`."""

from __future__ import annotations

import typer

from ironbird.cli import options

from .responses import bode, margins, noise
from .trim import trim


def add_commands(app: typer.Typer) -> None:
    app.command()(trim)
    options.add_command(app, bode)
    options.add_command(app, margins, without=["frequencies"])
    options.add_command(app, noise)
