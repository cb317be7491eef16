"""The Markdown of the performance page."""

from __future__ import annotations

import contextlib
import os
import platform
import re
import shutil
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from contest import Contest, Options, output_of

INTRODUCTION = """\
# Performance

`make bench` writes this page. `python benchmarks/run_all.py NAME...` measures some sections again
and leaves the others as they are; `--help` lists the names.

## Method

- Ironbird is timed as a user calls it: a whole `ib.run` with a warm cache, including its checks,
  set-up and recording. Runs are long, so that this fixed cost weighs as it does in real work.
- Each contender runs once untimed, and that output is checked. A disagreement fails the benchmark.
  The contenders of a table then take turns, and each time is the median of its rounds. The spread
  is the slowest round less the fastest, over the median.
- A ratio is a contender's time over that of the table's first row. It is the median of the ratios
  round by round, because a shared machine changes speed between rounds, and can therefore differ
  from the ratio of the median times.
- Slow contenders run fewer samples, so ratios are of time per sample. Their diagrams are built, and
  their code compiled, before the clock starts.
- The C in `benchmarks/c/` is plain code for one model, built with `gcc -O3 -march=native`. It has
  Ironbird's random generator, ziggurat and seeds, and calls libm. Its coefficients are constants
  at compile time, and it checks nothing. gcc may fuse a multiply with an add, so its results can
  differ from Ironbird's by rounding.
- Memory is the peak resident size of a whole process, sampled every 2 ms.
"""


def figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


def spread(times: list[float], median: float) -> str:
    return f"{(max(times) - min(times)) / median:.0%} of {len(times)}"


def times(contest: Contest) -> str:
    """Against the first contender."""
    first = next(iter(contest.entries))
    header = ["Contender", "Samples", "Median, s", "Spread, rounds", "ns a sample", "Ratio"]
    rows = [
        [
            name,
            f"{entry.samples:,}",
            figure(entry.seconds),
            spread(entry.times, entry.seconds),
            figure(1e9 * entry.per_sample),
            figure(contest.ratio(name, first)),
            entry.agreement or "the reference",
        ]
        for name, entry in contest.entries.items()
    ]
    absent = [f"{name} did not run: `{reason}`" for name, reason in contest.missing.items()]
    return "\n\n".join([table([*header, "Agreement"], rows), *absent])


def versions(*packages: str) -> list[str]:
    found = []
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found.append(f"{package} {metadata.version(package)}")
    return found


def conditions(options: Options, tools: Iterable[str]) -> str:
    """Each section has its own, since sections may come from different runs."""
    software = [f"Python {platform.python_version()}", *versions("numba", "numpy", "scipy"), *tools]
    clock = "CPU time" if options.cpu else "Wall time"
    size = ", in a quick run," if options.quick else ""
    return f"{clock}{size} on {_processor()}, {os.cpu_count()} cores; {', '.join(software)}."


def gcc() -> list[str]:
    return (
        [f"gcc {output_of(['gcc', '-dumpfullversion', '-dumpversion']).strip()}"]
        if shutil.which("gcc")
        else []
    )


def _processor() -> str:
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()


def update(path: Path, headings: list[str], heading: str, body: str) -> None:
    """Replaces one section, and keeps the other `headings` that the page has."""
    old = path.read_text("utf-8") if path.exists() else ""
    parts = re.split(r"^## (.+)\n", old, flags=re.MULTILINE)
    bodies = dict(zip(parts[1::2], parts[2::2], strict=True)) | {heading: body}
    text = "".join(f"\n## {h}\n\n{bodies[h].strip()}\n" for h in headings if h in bodies)
    path.parent.mkdir(exist_ok=True)
    path.write_text(INTRODUCTION + text, "utf-8")
