"""`ironbird new`."""

from __future__ import annotations

import importlib.util
import json
import keyword
import os
import re
import shlex
from collections.abc import Mapping
from importlib import metadata, resources
from pathlib import Path
from typing import Annotated

import typer

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.safe_write import cannot_write
from ironbird.graphs.contract.description import check_name
from ironbird.graphs.contract.registry import BLOCKS
from ironbird.graphs.text.library import ModelFile, bundled
from ironbird.graphs.text.yaml_tree import scalar

from .console import say
from .copying import copy_of

app = typer.Typer(no_args_is_help=True, help="Start a model, a block or a package of blocks.")

Name = Annotated[Path, typer.Argument(metavar="NAME", help="Its name, which may follow a folder.")]


@app.command()
def model(
    name: Name,
    original: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="Copy a bundled model.")
    ] = None,
) -> None:
    """Write NAME.yaml: a short readout chain, or a copy of a bundled model with its subgraphs."""
    word = name.stem if name.suffix in (".yaml", ".yml") else name.name
    check_name(word)
    path = name if word != name.name else name.with_name(f"{word}.yaml")
    key = word if isinstance(scalar(word), str) else json.dumps(word)
    _create({path: copy_of(original, word, key) if original else _filled("model", name=key)})
    file = ModelFile(path)
    verb = "check" if file.model(word).inputs else "run"
    choice = f" --model {word}" if len(file.runnable()) > 1 else ""
    say(f"Next: ironbird {verb} {_quoted(path)}{choice}")


@app.command()
def block(name: Name) -> None:
    """Write NAME.py with a block of that type, and its test."""
    word = name.name.removesuffix(".py")
    words = _python_words(word)
    path, test = name.with_name(f"{word}.py"), name.with_name(f"test_{word}.py")
    _create({path: _filled("block", **words), test: _filled("test_block", **words)})
    say(f"Next: pytest {_quoted(test)}")
    say(f"      ironbird blocks {word} --blocks {_quoted(path)}")


@app.command()
def package(name: Name) -> None:
    """Write a folder NAME: a package that gives its blocks to Ironbird once it is installed."""
    words = _python_words(name.name.replace("-", "_"))
    module = words["module"]
    words |= {"project": name.name, "version": metadata.version("ironbird")}
    if name.name.endswith(("_", "-")):
        raise ModelError(
            f"{brief(name.name)} cannot name a package", "End it in a letter or digit."
        )
    templates = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"src/{module}/__init__.py": "package",
        f"src/{module}/blocks.py": "block",
        f"tests/test_{module}.py": "test_block",
    }
    _create({name / file: _filled(template, **words) for file, template in templates.items()})
    folder = _quoted(name) if name.is_absolute() else _quoted(f"./{name.as_posix()}")
    say(f"Next: pip install -e {folder}")
    say(f"      pytest {folder}")
    say(f"      ironbird blocks {module}")


def _quoted(path: Path | str) -> str:
    return shlex.quote(path.as_posix() if isinstance(path, Path) else path)


def _python_words(word: str) -> dict[str, str]:
    """A name that is to be a module, a block type and, in CamelCase, a class."""
    class_name = "".join(part.capitalize() for part in word.split("_"))
    if not re.fullmatch(r"[a-z][a-z0-9_]*", word) or any(
        map(keyword.iskeyword, (word, class_name))
    ):
        hint = "Use small letters, digits and _, like thermal_lag, and no keyword of Python."
        raise ModelError(f"{brief(word)} cannot name a block and its module", hint)
    if BLOCKS.find(word) or word in bundled():
        raise ModelError(f"there is a type '{word}' already", f"Choose another, like my_{word}.")
    if (spec := importlib.util.find_spec(word)) and spec.origin:
        raise ModelError(
            f"there is a Python module '{word}' already", f"Choose another, like my_{word}."
        )
    return {"module": word, "class": class_name}


def _filled(template: str, **words: str) -> str:
    text = resources.files(__package__).joinpath("templates", f"{template}.txt").read_text("utf-8")
    return re.sub(r"@(\w+)@", lambda match: words[match[1]], text)


def _create(files: Mapping[Path, str]) -> None:
    """All of the files, or none."""
    for path in files:
        if os.path.lexists(path):
            raise ModelError(f"{path} exists already", "Choose another name. Nothing was written.")
    written = []
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                written.append(path)
                file.write(text)
        except OSError as error:
            for mine in written:
                mine.unlink()
            raise cannot_write(path, error) from None
    for path in files:
        say(f"Wrote {path}")
