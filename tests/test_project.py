"""The tree stays small, imports stay light, and what is bundled loads."""

import ast
import re
import subprocess
import sys
import tomllib

import pytest

import ironbird as ib
from ironbird.graphs.text.library import bundled
from support import ROOT


def test_heavy_libraries_load_only_when_needed():
    code = "import sys, ironbird.blocks, ironbird.analysis, ironbird.cli; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "numba",
        "scipy",
        "sympy",
        "xarray",
        "pandas",
        "pint",
        "matplotlib",
        "h5py",
    }


@pytest.mark.parametrize("name", sorted(bundled()))
def test_every_bundled_model_checks_and_has_a_doc(name):
    assert ib.load(name).doc


def test_a_block_takes_twenty_lines_at_most():
    page = (ROOT / "docs/writing-blocks.md").read_text("utf-8")
    assert len(re.search(r"^class .*?^```", page, re.S | re.M)[0].splitlines()) - 1 <= 20


def source_folders():
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"][
        "package-dir"
    ]
    return [init.parent for top in layers.values() for init in (ROOT / top).rglob("__init__.py")]


def test_each_folder_is_small_and_says_what_it_is_for():
    for folder in source_folders():
        assert len(list(folder.glob("*.py"))) <= 16, folder  # with its __init__.py
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))), folder


def test_the_architecture_page_matches_the_tree():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    for path in re.findall(r"`(\w+/[\w/]+(?:\.py)?)`", page):
        assert (ROOT / path).exists(), path
    for parts in (folder.relative_to(ROOT).parts for folder in source_folders()):
        if len(parts) == 1 or (len(parts) == 2 and parts[0] != "blocks"):
            assert f"`{parts[-1]}/`" in page, parts
