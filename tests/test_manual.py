"""Runs the examples of each page in order, in an empty folder.

A fence that starts with `# name.ext` is saved under that name; a model file is also checked, and
run if no later example names it. Other Python is executed, and so are the shell lines that start
with `ironbird` or `pytest`.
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


def run_page(page):
    """Gives what its commands printed."""
    fences = FENCE.findall(page.read_text("utf-8"))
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
            # tests/runtime/sweep starts a real cluster.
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
    "page", [p for p in PAGES if FENCE.search(p.read_text("utf-8"))], ids=relative
)
def test_the_examples_run(page):
    printed = "\n".join(run_page(page))
    if page.name == "yaml.md":
        assert re.findall(r"\] +(\w+)\n", printed)[:2] == [
            "overconfident",
            "consistent",
        ]


@pytest.mark.parametrize("page", PAGES, ids=relative)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http|#)([\w./-]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
