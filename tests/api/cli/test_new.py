import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import ironbird as ib
from ironbird.graphs.basics.errors import Faults, Place
from ironbird.graphs.graph import graph_of
from ironbird.graphs.text.library import ModelFile, bundled
from ironbird.graphs.text.yaml_tree import parse_yaml
from support import cli


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["work/010", "bench.yaml"])
def test_a_new_model_runs_and_draws_no_warning(name):
    *_, path = cli("new", "model", name).out.split()
    assert cli("check", path).err == ""
    level = ib.run(path, duration="5 s", compiled=False).estimates["level"]
    assert abs(level.error) < 4 * level.sigma < 0.01


def parsed(graph):
    return parse_yaml(graph.to_yaml(), Place("copy"), Faults()).plain()


MODELS = {name: file.model(name) for name, file in sorted(bundled().items())}
PARTS = {inner.name for model in MODELS.values() for inner in model.subgraphs()}


@pytest.mark.parametrize("name", [name for name in MODELS if name not in PARTS])
def test_a_copy_is_the_bundled_model(name):
    assert cli("new", "model", "mine", "--from", name).status == 0
    file = ModelFile(Path("mine.yaml"))
    copy, original = (graph_of(m) for m in (file.model("mine"), bundled()[name].model(name)))
    assert not file.faults.found and not copy._model.faults
    assert parsed(copy) == parsed(original.extend("mine"))
    assert {inner.place.file for inner in copy._model.subgraphs()} <= {"mine.yaml"}


def test_a_copy_keeps_its_comments_and_gives_the_same_bits():
    ran = cli("new", "model", "mine", "--from", "gyro_bias")
    assert ran.out.endswith("Next: ironbird run mine.yaml\n")
    original = bundled()["gyro_bias"].path.read_text("utf-8").partition("  gyro_bias:\n")[2]
    assert "#" in original and original in Path("mine.yaml").read_text("utf-8")
    runs = (ib.run(m, duration="3 s", compiled=False) for m in ("mine.yaml", "gyro_bias"))
    assert next(runs).estimates == next(runs).estimates


def test_a_new_block_and_a_new_package_pass_their_tests():
    assert cli("new", "block", "lag_2").status == cli("new", "package", "lab-blocks").status == 0
    command = [sys.executable, "-m", "pytest", "-q", "test_lag_2.py", "lab-blocks/tests"]
    lean = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": "lab-blocks/src"}
    assert "6 passed" in subprocess.run(command, env=lean, capture_output=True, text=True).stdout


def test_a_new_package_offers_its_block_through_its_entry_point():
    cli("new", "package", "lab-blocks")
    project = tomllib.loads(Path("lab-blocks/pyproject.toml").read_text())["project"]
    # What an installer leaves beside the code.
    (record := Path("lab-blocks/src/lab_blocks-0.1.0.dist-info")).mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((group, points),) = project["entry-points"].items()
    lines = "".join(f"{name} = {module}\n" for name, module in points.items())
    (record / "entry_points.txt").write_text(f"[{group}]\n{lines}")
    printed = subprocess.check_output(
        [sys.executable, "-m", "ironbird", "schema"],
        env=os.environ | {"PYTHONPATH": "lab-blocks/src"},
    )
    assert "tau" in json.loads(printed)["definitions"]["block.lab_blocks"]["properties"]


@pytest.mark.parametrize(
    ("kind", "taken"),
    [("model", "mine.yaml"), ("block", "test_mine.py"), ("package", "mine/README.md")],
)
def test_nothing_is_overwritten_or_half_written(kind, taken):
    Path(taken).parent.mkdir(exist_ok=True)
    Path(taken).write_text("precious")
    ran = cli("new", kind, "mine")
    assert ran.status == 2 and "exists already" in ran.err
    assert [p.read_text() for p in Path().rglob("*") if p.is_file()] == ["precious"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model", "my model"], "not a valid name"),
        (["model", "."], "not a valid name"),
        (["model", "mine", "--from", "gbp"], "Did you mean 'gpb'?"),
        (["model", "gpb_readout", "--from", "gpb"], "Choose another name"),
        (["block", "2fast"], "cannot name a block"),
        (["block", "class"], "cannot name a block"),
        (["block", "gain"], "a type 'gain' already"),
        (["package", "numpy"], "a Python module 'numpy' already"),
    ],
)
def test_bad_names_are_refused(arguments, words):
    ran = cli("new", *arguments)
    assert (ran.status, list(Path().iterdir())) == (2, [])
    assert words in ran.err
