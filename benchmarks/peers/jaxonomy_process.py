"""Runs jaxonomy in a virtual environment of its own, as it needs over a gigabyte of packages."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from contest import ROOT, Missing

ENVIRONMENT = ROOT / "out" / "peers"
PYTHON = ENVIRONMENT / "bin" / "python"
PACKAGES = ("jaxonomy", "control")  # its linear systems import control


def _last_line(text):
    lines = text.strip().splitlines() or ["it ended without a message"]
    return lines[-1].replace(f"{ROOT}/", "").replace("`", "'")


def install():
    if (done := ENVIRONMENT / "installed").exists():
        return
    print(f"Installing jaxonomy into {ENVIRONMENT.relative_to(ROOT)}", file=sys.stderr)
    for command in (
        [sys.executable, "-m", "venv", ENVIRONMENT],
        [PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "--quiet", *PACKAGES],
    ):
        ran = subprocess.run(command, capture_output=True, text=True)
        if ran.returncode:
            raise Missing(f"installing it failed: {_last_line(ran.stdout + ran.stderr)}")
    done.touch()


class Jaxonomy:
    """Call it for one run. The process stays, and keeps its compiled code."""

    def __init__(self, filters: Path, samples: int):
        install()
        self.versions = ""
        self._volts, self._log = filters.with_name("volts.npy"), filters.with_name("jaxonomy.log")
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [PYTHON, "-m", "peers.in_jaxonomy", filters, str(samples), self._volts],
                cwd=ROOT / "benchmarks",
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def __call__(self):
        print(file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("done "):
                self.versions = line.removeprefix("done ").strip()
                return np.load(self._volts)
        raise Missing(_last_line(self._log.read_text()))

    def close(self):
        self._process.kill()
        self._process.communicate()
