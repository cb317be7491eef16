"""Runs the benchmarks and writes docs/performance.md. The machine should be otherwise idle."""

from __future__ import annotations

import argparse
import ast
import importlib
import sys
import time
import traceback
from pathlib import Path

import report
from contest import ROOT, Options, output_of

# Each has `section(options)`, which gives Markdown.
GROUPS = {
    "chain": "The readout chain",
    "loop": "A flux-locked loop",
    "kalman": "A five-state filter",
    "gpb": "The Gravity Probe B year",
    "scaling": "Large graphs",
    "startup": "Start-up",
}
# Each prints its own figures, and has one size only. Its docstring is its method.
SCRIPTS = {
    "workers": "Studies on two workers",
    "streaming": "Streaming to a file",
    "flux_mapping": "Flux mapping",
    "attitude": "Attitude",
    "phasemeter": "A block in plain Python",
    "continuous": "Continuous time",
}
HEADINGS = GROUPS | SCRIPTS


def script_of(name: str) -> Path:
    return ROOT / "benchmarks" / f"{name}.py"


def method_of(name: str) -> str:
    return ast.get_docstring(ast.parse(script_of(name).read_text("utf-8"))) or ""


def section(name: str, options: Options) -> str:
    if name in GROUPS:
        return importlib.import_module(name).section(options)
    printed = output_of([sys.executable, script_of(name)]).strip()
    figures = f"`python benchmarks/{name}.py` prints:\n\n```text\n{printed}\n```"
    # A script's method says which time it takes.
    conditions = report.conditions(Options(), []).replace("Wall time on", "On")
    return "\n\n".join([method_of(name), figures, conditions])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(HEADINGS)}")
    trial = "; writes out/performance.md instead"
    parser.add_argument("--quick", action="store_true", help="one round of short runs" + trial)
    parser.add_argument("--cpu", action="store_true", help="CPU time, for a busy machine" + trial)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in HEADINGS]:
        parser.error(f"there is no benchmark '{unknown[0]}'; choose from {', '.join(HEADINGS)}")
    options = Options(arguments.quick, arguments.cpu)
    is_trial = options.quick or options.cpu
    page = ROOT / ("out" if is_trial else "docs") / "performance.md"

    failed = []
    for name in arguments.names or (GROUPS if is_trial else HEADINGS):
        print(f"## {HEADINGS[name]}\n", flush=True)
        if not script_of(name).exists():
            print(f"Skipped: there is no benchmarks/{name}.py.\n")
            continue
        started = time.perf_counter()
        try:
            body = section(name, options)
        except Exception as error:  # the other sections are still worth their minutes
            traceback.print_exc()
            failed.append(name)
            body = f"This benchmark failed with `{type(error).__name__}`, and has no figures."
        report.update(page, list(HEADINGS.values()), HEADINGS[name], body)
        print(f"{body}\n\n({name} took {time.perf_counter() - started:.0f} s)\n", flush=True)
    print(f"Failed: {', '.join(failed)}" if failed else f"Wrote {page.relative_to(ROOT)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
