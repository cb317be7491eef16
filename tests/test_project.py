"""The layers hold, and what is bundled loads."""

import ast
import re
import subprocess
import sys

import pytest

import ironbird as ib
from ironbird.graphs.library import bundled
from support import ROOT

MAY_IMPORT = {
    "graphs": set(),
    "blocks": {"graphs"},
    "runtime": {"graphs"},
    "analysis": {"graphs", "blocks", "runtime"},
}


def imported_layers(path):
    package = ["ironbird", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            names = [".".join(filter(None, [*base, node.module, a.name])) for a in node.names]
        for parts in (name.split(".") for name in names):
            if parts[0] == "ironbird":
                yield parts[1] if len(parts) > 1 else "api"


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_follow_the_layers(layer):
    for path in (ROOT / layer).rglob("*.py"):
        assert set(imported_layers(path)) <= MAY_IMPORT[layer] | {layer}, path


def test_heavy_libraries_load_only_when_needed():
    code = "import sys, ironbird.blocks, ironbird.analysis, ironbird._cli; print(*sys.modules)"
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
