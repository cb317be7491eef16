"""The layers hold, and the manual's examples run."""

import ast
import re
import subprocess
import sys

import pytest

import ironbird as ib
from ironbird.graphs.library import bundled
from support import ROOT, cli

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


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.S | re.M)


def test_the_model_format_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "models.yaml").write_text(examples("docs/models.md", "yaml")[0], "utf-8")
    for name in ("bench", "two_stages"):
        level = ib.run(name, compiled=False).estimates["level"]
        assert abs(level.error) < 4 * level.sigma < 1e-5
    scope = {}
    exec(examples("docs/models.md", "python")[0], scope)
    assert ib.load("tone.yaml").to_yaml() == scope["graph"].to_yaml()


def test_the_block_example_is_short_and_passes_its_tests():
    block, tests = examples("docs/writing-blocks.md", "python")
    assert len(block[block.index("class ") :].splitlines()) <= 20
    scope = {"__name__": "my_blocks"}
    exec(block + tests, scope)
    scope["test_step_response"]()
    scope["test_contract"]()


def test_the_readme_model_runs(tmp_path):
    (path := tmp_path / "mine.yaml").write_text(examples("README.md", "yaml")[0], "utf-8")
    ran = cli("run", path)
    assert (ran.status, ran.out.splitlines()[-1].split()[0]) == (0, "level")
