"""`ironbird montecarlo`, `ironbird sweep` and `ironbird budget`."""

from __future__ import annotations

import contextlib
import json
import shlex
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ironbird import running, studies
from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.runtime.storage.result import Interrupted, RunError, exit_status

from . import options, study_tables
from .console import complain, progress_bar, say, say_json

Runs = Annotated[int | None, typer.Option(metavar="N", help="Number of runs; 100 if not given.")]
Draws = Annotated[
    list[str] | None,
    typer.Option(
        "--draw",
        metavar="NAME=DISTRIBUTION",
        help="Draw a param for each run: normal(mean, sigma), uniform(low, high), "
        "log_uniform(low, high) or choice(a, b, ...). Repeatable.",
    ),
]
Confidence = Annotated[
    float | None,
    typer.Option(metavar="P", help="Of the bounds and the verdict; 0.99 if not given."),
]
Study = Annotated[str | None, typer.Option(metavar="NAME", help="A study that the model declares.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Local processes; one a core if not given.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="Store the study (.nc).")]
Checkpoint = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Note each run here; resume if it exists.")
]
_MOST_FAILURES = 5


@dataclass(frozen=True)
class StudyOptions:
    """What every study command takes."""

    study: Study = None
    model: options.Model = None
    sets: options.Sets = None
    seed: options.Seed = None
    duration: options.Duration = None
    workers: Workers = None
    scheduler: Scheduler = None
    output: Output = None
    checkpoint: Checkpoint = None
    as_json: options.Json = False
    blocks: options.Blocks = None


def montecarlo(
    target: options.Target,
    runs: Runs = None,
    draws: Draws = None,
    confidence: Confidence = None,
    *,
    shared: StudyOptions,
) -> None:
    """Run a model many times, and see whether its error bars are honest."""
    _Command(target, shared).run("montecarlo", draws, runs=runs, confidence=confidence)


def sweep(
    target: options.Target,
    grids: Annotated[
        list[str] | None,
        typer.Option(
            "--grid",
            metavar="NAME=VALUES",
            help="An axis: values with commas between, linspace(first, last, count) or "
            "geomspace(first, last, count). Repeatable.",
        ),
    ] = None,
    points: Annotated[
        list[str] | None,
        typer.Option("--point", metavar="NAME=VALUE,...", help="One point. Repeatable."),
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at each point; 10 if not given.")
    ] = None,
    draws: Draws = None,
    confidence: Confidence = None,
    *,
    shared: StudyOptions,
) -> None:
    """Vary params over a grid or a list of points, with the same seeds at each."""
    from ironbird.analysis.studies.notation import split_list
    from ironbird.graphs.text.yaml_tree import parse_value

    listed = [by_name(split_list(text), '--point "gain=2, cutoff=1 Hz"') for text in points or []]
    _Command(target, shared).run(
        "sweep",
        draws,
        grid=by_name(grids, '--grid "cutoff=1 Hz, 2 Hz"') or None,
        points=[{name: parse_value(v) for name, v in point.items()} for point in listed] or None,
        runs=runs,
        confidence=confidence,
    )


def budget(
    target: options.Target,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs for each source; 100 if not given.")
    ] = None,
    draws: Draws = None,
    plot: Annotated[Path | None, typer.Option(help="Save the chart (.png, .svg, .pdf).")] = None,
    *,
    shared: StudyOptions,
) -> None:
    """Rank the random sources by their share of each estimate's error."""
    if plot:
        from ironbird.analysis.studies.storage import check_writable
        from ironbird.analysis.views.plots.panels import check_plot_name

        check_plot_name(plot)
        check_writable(plot)
    _Command(target, shared, plot).run("budget", draws, runs=runs)


def add_commands(app: typer.Typer) -> None:
    for command in (montecarlo, sweep, budget):
        options.add_command(app, command)


def by_name(texts: list[str] | None, example: str) -> dict[str, str]:
    found = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise ModelError(f"cannot read '{text}'", f"Write it like {example}.")
        if name in found:
            raise ModelError(f"'{name}' is given twice", f"Write it like {example}.")
        found[name] = value
    return found


@dataclass
class _Command:
    target: str
    shared: StudyOptions
    plot: Path | None = None

    def run(self, kind: str, draws: list[str] | None, **settings: Any) -> None:
        started, stop = time.perf_counter(), None
        settings |= {"seed": self.shared.seed, "duration": self.shared.duration}
        settings["draw"] = by_name(draws, '--draw "gain=normal(1, 0.01)"') or None
        dataset: Any
        try:
            dataset = self._conduct(kind, settings)
        except (Interrupted, RunError) as error:
            dataset, stop = error.result, error
        failures = studies.failures(dataset)
        saved = dataset.encoding.get("source")
        if self.shared.as_json:
            say_json(study_tables.summary(dataset) | {"failures": failures, "output": saved})
        elif dataset["estimate"].size:
            study_tables.show(dataset, time.perf_counter() - started, self._run_command())
        if self.plot and dataset["estimate"].size and not stop:
            from ironbird.analysis.studies import plot_budget

            plot_budget(dataset, self.plot)
        for path in (saved, None if stop else self.plot):
            if path and not self.shared.as_json:
                say(f"Saved {display_path(Path(path))}")
        self._complain(dataset, failures, stop)
        if stop or failures:
            raise typer.Exit(exit_status(stop) if isinstance(stop, Interrupted) else 1)

    def _conduct(self, kind: str, settings: dict[str, Any]) -> Any:
        # With --json, what a user's block prints must not mix with the object.
        with (
            contextlib.redirect_stdout(sys.stderr if self.shared.as_json else sys.stdout),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda message, *_, **__: complain(f"note: {message}")
            options.import_blocks(self.shared.blocks)
            graph = running.read(self.target, self.shared.model, None)
            params = options.params_from(self.shared.sets)
            venue = self.shared.workers, self.shared.scheduler
            files = self.shared.output, self.shared.checkpoint
            with progress_bar(graph.name) as progress:
                return studies.run_study(
                    kind, graph, params, self.shared.study, settings, *venue, *files, progress
                )

    def _run_command(self) -> str:
        model, blocks = self.shared.model, self.shared.blocks or []
        words = ["ironbird", "run", self.target, *(["--model", model] if model else [])]
        return shlex.join(words + [w for source in blocks for w in ("--blocks", source)])

    def _complain(self, dataset: Any, failures: list[Any], stop: BaseException | None) -> None:
        for notice in json.loads(dataset.attrs["notices"]):
            complain(f"note: {notice}")
        if failures:
            complain(
                f"{len(failures)} of {dataset.attrs['runs_done']} runs failed, and are left out."
            )
        for failed in failures[:_MOST_FAILURES]:
            complain(f"seed {failed['seed']}: {failed['failure']}")
            if seeds := failed.get("block_seeds"):
                complain(f"    It had another seed for {', '.join(seeds)}.")
            else:
                complain(f"    Repeat it: {self._run_command()} {failed['arguments']}")
        if len(failures) > _MOST_FAILURES:
            complain("--json and -o list them all.")
        if stop:
            complain(str(stop))
            if self.shared.checkpoint and dataset.attrs["status"] == "partial":
                complain(f"The same command resumes from {display_path(self.shared.checkpoint)}.")
