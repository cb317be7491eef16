"""Helpers that several test folders share."""

import io
import textwrap
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import pytest

import ironbird as ib
from ironbird.cli import main

ROOT = Path(__file__).resolve().parent.parent


def shared_data(name):
    """A file or folder of the reference data, which lives beside the checkout."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip("../shared/data is absent")
    return path


def write_model(folder, body, name="model.yaml"):
    """A file with one model, `m`. Line 1 of `body` is line 4 of the file."""
    text = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
    path = Path(folder, name)
    path.write_text(f"version: 1\nmodels:\n  m:\n{text}\n", encoding="utf-8")
    return path


def fault_of(function, *arguments, **keywords):
    """The text of the ModelError that a call must raise."""
    with pytest.raises(ib.ModelError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def cli(*arguments):
    """Run the command line in this process; gives `.status`, `.out` and `.err`."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return SimpleNamespace(status=stop.value.code or 0, out=out.getvalue(), err=err.getvalue())
