import importlib
import sys

import pytest

import ironbird as ib
from support import write_model

BLOCKS = """
import ironbird as ib
import study_helpers


class StudyProbe(ib.Source):
    table: ib.File = ib.param()
    scale: ib.Real = ib.param(default=1)
    rng = ib.Random()
    level = ib.Data()

    def setup(self):
        from study_late import parse

        self.level = parse(self.table.read_text()) + self.generator.normal()

    def step(self):
        self.out = study_helpers.bend(self.level + self.scale * ib.normal(self.rng))
"""
MODEL = """
    period: 1 s
    duration: 1000 s
    params: {scale: 1, table: one.txt}
    blocks:
      probe: {type: study_probe, table: "${table}", scale: "${scale}"}
    estimates:
      level: {value: probe, sigma: 1.5, truth: 1}
    studies:
      both:
        type: sweep
        runs: 20
        grid: {table: [one.txt, two.txt]}
        draw: {scale: "uniform(1, 2)"}
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder: a block, modules that it imports, input files and a model."""
    folder = tmp_path / "project"
    folder.mkdir()
    for name, text in {
        "study_blocks.py": BLOCKS,
        "study_helpers.py": "import study_blocks\n\ndef bend(x):\n    return x + 0.01 * x * x\n",
        "study_late.py": "def parse(text):\n    return float(text)\n",
        "one.txt": "1",
        "two.txt": "2",
    }.items():
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(folder)
    importlib.import_module("study_blocks")
    yield write_model(folder, MODEL)
    for name in ("study_blocks", "study_helpers", "study_late"):
        sys.modules.pop(name, None)


@pytest.fixture
def expected(project):
    return ib.sweep(project, study="both", workers=1)
