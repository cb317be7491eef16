"""`ironbird draw`, `ironbird plot` and `ironbird report`."""

from __future__ import annotations

import contextlib
import enum
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ironbird import running
from ironbird.fitting import run_search
from ironbird.graphs.basics.errors import ModelError, display_path, suggest
from ironbird.graphs.graph import Graph, description_of, graph_of
from ironbird.runtime.storage.formats import open_result
from ironbird.runtime.storage.result import Interrupted, Result, RunError, exit_status, histories_of
from ironbird.studies import open_study, run_study

from . import options
from .console import complain, progress_bar, say
from .studies import Workers

_STORED = (".nc", ".nc4", ".h5", ".hdf5", ".csv")


class Kind(enum.StrEnum):
    SERIES = "series"
    SPECTRUM = "spectrum"
    ALLAN = "allan"
    ERRORS = "errors"


def _output(about: str) -> Any:
    return typer.Option("-o", "--output", metavar="FILE", help=about)


def draw(
    target: options.Target,
    output: Annotated[Path | None, _output(".svg, .png or .pdf; NAME.svg if not given.")] = None,
    depth: Annotated[int, typer.Option(metavar="N", help="Open N levels of subgraphs.")] = 0,
    subgraph: Annotated[
        str | None, typer.Option(metavar="PATH", help="Draw only this one, like readout.loop.")
    ] = None,
    model: options.Model = None,
    sets: options.Sets = None,
    blocks: options.Blocks = None,
) -> None:
    """Draw a model's block diagram, with its rates, units and shapes."""
    from ironbird import analysis

    options.import_blocks(blocks)
    graph = running.read(target, model, options.params_from(sets))
    output = output or Path(f"{graph.name}.{subgraph}.svg" if subgraph else f"{graph.name}.svg")
    analysis.draw(graph, output, depth=depth, subgraph=subgraph)
    say(f"Saved {display_path(output)}")


def plot(
    target: Annotated[str, typer.Argument(help="A model to run, or a stored result.")],
    output: Annotated[Path | None, _output(".png, .svg or .pdf; NAME.png if not given.")] = None,
    kind: Annotated[
        Kind | None, typer.Option(help="If not given, series; errors where nothing is recorded.")
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option(
            "--signal",
            metavar="NAME",
            help="A recorded signal or an element of it; for errors, an estimate. Repeatable.",
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="T", help="Leave out what is earlier.")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="T", help="End a series here.")] = None,
    model: options.Model = None,
    sets: options.Sets = None,
    seed: options.Seed = None,
    duration: options.Duration = None,
    blocks: options.Blocks = None,
) -> None:
    """Plot time series, spectra, Allan deviations, or errors within their envelopes."""
    from ironbird import analysis
    from ironbird.analysis.studies.storage import check_writable
    from ironbird.analysis.views.plots.panels import check_plot_name
    from ironbird.analysis.views.plots.time_plots import read_span

    options.import_blocks(blocks)
    source = _Source(target, model, sets, seed, duration)
    output = output or Path(f"{source.name}.png")
    check_plot_name(output)
    kind = source.kind_of_plot(kind, signals or [])
    if (stop and kind != Kind.SERIES) or (start and kind == Kind.ERRORS):
        cause = f"{'--stop' if stop else '--start'} does not apply to --kind {kind}"
        raise ModelError(cause, "Leave it out.")
    read_span(start, stop)
    check_writable(output)
    with source.opened() as result:
        if kind == Kind.SERIES:
            analysis.plot_signals(result, output, signals=signals, start=start, stop=stop)
        elif kind == Kind.ERRORS:
            analysis.plot_errors(result, output, estimates=signals)
        else:
            function = analysis.plot_allan if kind == Kind.ALLAN else analysis.plot_spectrum
            function(result, output, signals=signals, start=start)
        say(f"Saved {display_path(output)}")


def report(
    target: Annotated[str, typer.Argument(help="A model to run, or a stored result or study.")],
    output: Annotated[Path | None, _output("NAME.html if not given.")] = None,
    montecarlo: Annotated[
        int | None, typer.Option(metavar="N", help="Add a Monte Carlo study of N runs.")
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(metavar="N", help="Add an error budget, of N runs for each source."),
    ] = None,
    studies: Annotated[
        list[str] | None,
        typer.Option(
            "--study",
            metavar="NAME|FILE",
            help="Add a study that the model declares, or a stored one. Repeatable.",
        ),
    ] = None,
    model: options.Model = None,
    sets: options.Sets = None,
    seed: options.Seed = None,
    duration: options.Duration = None,
    workers: Workers = None,
    blocks: options.Blocks = None,
) -> None:
    """Write one HTML page with the diagram, estimates, consistency, budget and model."""
    from ironbird import analysis
    from ironbird.analysis.studies.storage import check_writable
    from ironbird.analysis.views.reports.reporting import check_page_name

    options.import_blocks(blocks)
    source = _Source(target, model, sets, seed, duration)
    output = output or Path(f"{source.name}.html")
    check_page_name(output)
    check_writable(output)
    stored = [open_study(name) for name in studies or [] if Path(name).suffix]
    counts = {"montecarlo": montecarlo, "budget": budget}
    wanted: list[tuple[str, str | None, int | None]]
    wanted = [(kind, None, runs) for kind, runs in counts.items() if runs is not None]
    wanted += [(source.kind_of_study(n), n, None) for n in studies or [] if not Path(n).suffix]
    fresh = [source.study(*request, workers) for request in wanted]
    with source.opened() as first:
        analysis.report(first, output, studies=[*fresh, *stored])
        say(f"Saved {display_path(output)}")
    if failed := sum(study.attrs["runs_failed"] for study in fresh if "estimate" in study.dims):
        complain(f"{failed} runs failed, and are left out. The page lists them.")
        raise typer.Exit(1)


def add_commands(app: typer.Typer) -> None:
    for command in (draw, plot, report):
        app.command()(command)


@dataclass
class _Source:
    """A model that is still to be run, or a stored result or study."""

    target: str
    model: str | None
    sets: list[str] | None
    seed: int | None
    duration: str | None

    def __post_init__(self) -> None:
        self.stored: Any = None
        path = Path(self.target)
        if path.suffix.lower() not in _STORED:
            self._graph = running.read(self.target, self.model, options.params_from(self.sets))
            self.name = self._graph.name
            return
        given = {
            "model": self.model,
            "set": self.sets,
            "seed": self.seed,
            "duration": self.duration,
        }
        if unfit := [name for name, value in given.items() if value not in (None, [])]:
            cause = f"--{unfit[0]} cannot change what is stored in {self.target}"
            raise ModelError(cause, "Leave it out, or name the model instead.")
        self.stored = open_study(path) if _holds_study(path) else open_result(path)
        self.name = path.stem

    @property
    def graph(self) -> Graph:
        from ironbird.analysis.views.reports.stored_model import read

        if self.stored is None:
            return self._graph
        is_run = isinstance(self.stored, Result)
        return graph_of(read(self.stored.model if is_run else self.stored.attrs["model"]))

    def kind_of_plot(self, kind: Kind | None, names: list[str]) -> Kind:
        """Refuses before a long run what would fail after it."""
        from ironbird.analysis.views.plots.curves import split_name

        if self.stored is None:
            self.graph.check()
            records, estimates = (
                list(description_of(self.graph).record),
                list(description_of(self.graph).estimates),
            )
        elif isinstance(self.stored, Result):
            records, estimates = list(self.stored), list(histories_of(self.stored))
        else:
            raise ModelError(f"{self.target} holds a study", "`ironbird report` shows it.")
        kind = kind or (Kind.ERRORS if estimates and not records else Kind.SERIES)
        if not (estimates if kind == Kind.ERRORS else records):
            what, key = ("estimates",) * 2 if kind == Kind.ERRORS else ("signals", "record")
            raise ModelError(f"'{self.name}' has no {what} to plot", f"Add '{key}:'.")
        for name in names:
            if kind != Kind.ERRORS:
                split_name(name, records)
            elif name not in estimates:
                hint = suggest(name, estimates, "estimates with a history")
                raise ModelError(f"there is no history of an estimate '{name}'", hint)
        return kind

    def kind_of_study(self, name: str) -> str:
        graph = self.graph
        graph.check()
        if name not in (declared := description_of(graph).studies):
            raise ModelError(f"there is no study '{name}'", suggest(name, declared, "studies"))
        return str(declared[name].kind.type_name)

    def study(self, kind: str, name: str | None, runs: int | None, workers: int | None) -> Any:
        graph, settings = self.graph, {"runs": runs, "seed": self.seed, "duration": self.duration}
        with warnings.catch_warnings(), progress_bar(f"{graph.name}: {name or kind}") as progress:
            warnings.showwarning = lambda message, *_, **__: complain(f"note: {message}")
            try:
                conduct = run_search if kind in ("fit", "optimize") else run_study
                given = {key: value for key, value in settings.items() if value is not None}
                return conduct(kind, graph, None, name, given, workers, None, None, None, progress)
            except (Interrupted, RunError) as stop:
                raise _ending(stop) from None

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """A run streams to a file, so it may be long. One that fails is shown as far as it got."""
        if self.stored is not None:
            yield self.stored
            return
        failure = None
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            try:
                with progress_bar(self.name) as progress:
                    result = running.run(
                        self.graph,
                        seed=self.seed,
                        duration=self.duration,
                        output=Path(folder, "run.nc"),
                        progress=progress,
                    )
            except Interrupted as stop:
                raise _ending(stop) from None
            except RunError as error:
                if error.result is None or not error.result.path:
                    raise _ending(error) from None
                result, failure = error.result, _ending(error)
                if not any(notice in str(error) for notice in result.notices):
                    result.notices.append(str(error))
            for notice in [] if failure else result.notices:
                complain(f"note: {notice}")
            yield result
        if failure:
            raise failure


def _ending(stop: Interrupted | RunError) -> typer.Exit:
    complain(str(stop))
    return typer.Exit(exit_status(stop) if isinstance(stop, Interrupted) else 1)


def _holds_study(path: Path) -> bool:
    import h5py

    with contextlib.suppress(OSError), h5py.File(path, "r") as file:
        return "study" in file.attrs
    return False
