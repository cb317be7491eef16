"""Whole commands, against importing the libraries that any such tool would need."""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

import report
from contest import IRONBIRD, ROOT, Contest, Options, output_of

import ironbird as ib

IMPORT = "import numba, scipy.signal"
BASELINE = f'`python -c "{IMPORT}"`'
WARM, EDITED, COLD = "`readout`, warm cache", "`readout` with one more block", "`gpb`, empty cache"
ROUNDS = 3

METHOD = """\
Each is a whole `ironbird run` in a new process, over the model's full duration. The added block is
a gain before the converter, and that run starts from a cache that has seen `readout` alone."""


def with_one_more_block(path: Path) -> None:
    graph = ib.load(ROOT / "models.yaml", "readout")
    graph.add("trim", "gain", k=0.9)
    graph.unwire("lpf", "adc")
    graph.wire("lpf", "trim", "adc")
    graph.save(path)


def section(options: Options) -> str:
    contest = Contest(options)
    with tempfile.TemporaryDirectory() as folder:
        warm, edited = Path(folder, "warm"), Path(folder, "edited.yaml")
        with_one_more_block(edited)
        contest.enter(BASELINE, lambda: output_of([sys.executable, "-c", IMPORT]))
        contest.enter(WARM, lambda: output_of([*IRONBIRD, "run", "readout"], warm))
        copies = [shutil.copytree(warm, Path(folder, f"copy{n}")) for n in range(ROUNDS)]
        empties = [Path(folder, f"empty{n}") for n in range(ROUNDS)]
        contest.enter(
            EDITED, lambda: output_of([*IRONBIRD, "run", edited], copies.pop()), warm_up=False
        )
        contest.enter(
            COLD, lambda: output_of([*IRONBIRD, "run", "gpb"], empties.pop()), warm_up=False
        )
        contest.run(min(options.rounds, ROUNDS))
    times = report.table(
        ["Command", "Median, s", "Spread, rounds", "Ratio"],
        (
            [
                name,
                report.figure(entry.seconds),
                report.spread(entry.times, entry.seconds),
                report.figure(contest.ratio(name, BASELINE)),
            ]
            for name, entry in contest.entries.items()
        ),
    )
    return "\n\n".join([METHOD, times, report.conditions(options, [])])
