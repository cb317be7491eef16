"""Runs the examples of each page in order, in an empty folder.

A fence that starts with `# name.ext` is saved under that name; a model file is also checked, and
run if no later example names it. Other Python is executed, and so are the shell lines that start
with `ironbird` or `pytest`. `make test` abridges the long pages; `make studies` runs them whole.
"""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ironbird.graphs.contract.registry import BLOCKS
from support import ROOT, cli

FENCE = re.compile(r"^```(yaml|python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# For each long page, the patterns that its abridged examples replace.
FEW_RUNS = {r"(--runs|--montecarlo|--budget) \d+": r"\1 4"}
ABRIDGED = {
    "docs/gpb.md": {"run gpb_erfa": "check gpb_erfa", "--study cases": "--study cases --runs 1"},
    "docs/pictures.md": FEW_RUNS,
    "docs/tutorials/fitting.md": {r"ironbird optimize .*\n.*": "ironbird check loop.yaml"},
    "docs/studies.md": FEW_RUNS
    | {
        r"(ironbird (sweep|budget) .*)": r"\1 --runs 4",
        r'"meter.yaml", 100,': '"meter.yaml", 4, workers=1,',
        r"runs=20\)": "runs=4, workers=1)",
        r'ib.budget\("meter.yaml"': r"\g<0>, runs=4, workers=1",
    },
    "docs/tutorials/python.md": {"runs=50": "runs=4"},
    "docs/tutorials/yaml.md": FEW_RUNS,
}


def relative(page):
    return page.relative_to(ROOT).as_posix()


def run_line(line, printed):
    words = shlex.split(line, comments=True)
    if words[:1] == ["pytest"]:
        subprocess.run([sys.executable, "-m", *words, "-q"], check=True)
    elif words[:1] == ["ironbird"]:
        words, _, target = (" ".join(map(shlex.quote, words))).partition(" '>' ")
        arguments = shlex.split(words)[1:]
        if arguments[0] in ("montecarlo", "sweep", "budget"):
            arguments += ["--workers", "1"]  # the same bits, with no wait for workers
        ran = cli(*arguments)
        assert ran.status == 0, f"{line}\n{ran.err}"
        printed.append(ran.out)
        if target:
            Path(target).write_text(ran.out, "utf-8")


def run_page(page, replacements):
    """Gives what its commands printed."""
    source = page.read_text("utf-8")
    for pattern, replacement in replacements.items():
        source, count = re.subn(pattern, replacement, source)
        assert count, f"ABRIDGED names '{pattern}', which the page no longer has"
    fences = FENCE.findall(source)
    scope, printed = {"__name__": "manual"}, []
    for number, (language, text) in enumerate(fences):
        if named := re.match(r"# ([\w.]+\.\w+)\n", text):
            Path(named[1]).write_text(text, "utf-8")
            is_used = any(named[1] in later for _, later in fences[number + 1 :])
            if language == "yaml" and not is_used:
                run_line(f"ironbird run {named[1]}", printed)
        elif language == "python":
            exec(compile(text, f"{relative(page)}, example {number}", "exec"), scope)
        elif language == "yaml":
            # One that plays a recording is run by the test that makes the recording.
            assert "file_source" in text, f"a YAML example needs a file name:\n{text}"
        else:
            # tests/runtime/workers starts a real cluster.
            for line in [] if "dask " in text else text.splitlines():
                run_line(line, printed)
    for name in [name for name in scope if name.startswith("test_")]:
        scope[name]()
    return printed


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "models.yaml", tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    BLOCKS.names()  # loads the built-in ones, which must outlive the copy
    monkeypatch.setattr(BLOCKS, "_classes", {k: dict(v) for k, v in BLOCKS._classes.items()})


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.study] if relative(page) in ABRIDGED else [])
        for page in PAGES
        if FENCE.search(page.read_text("utf-8"))
    ],
    ids=relative,
)
def test_the_examples_run(page):
    printed = "\n".join(run_page(page, {}))
    if page.name == "yaml.md":
        assert re.findall(r"\] +(\w+)\n", printed)[:2] == [
            "overconfident",
            "consistent",
        ]


@pytest.mark.parametrize("name", ABRIDGED)
def test_the_examples_of_a_long_page_run_abridged(name):
    assert run_page(ROOT / name, ABRIDGED[name])


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([\w./-]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
