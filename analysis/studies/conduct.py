"""Takes a study from its settings to its Dataset."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ironbird.graphs.basics.errors import Faults, ModelError, Place, display_path, suggest
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.binding import read_settings
from ironbird.graphs.contract.declaration import bound, plain_settings
from ironbird.graphs.contract.description import Description, Entry
from ironbird.graphs.contract.study import Study, check_study
from ironbird.runtime.compiler.loop import compiled_loop
from ironbird.runtime.compiler.structure import Structure
from ironbird.runtime.interrupts import deferred_interrupt
from ironbird.runtime.storage.result import Interrupted, RunError
from ironbird.runtime.workers.inputs import input_files
from ironbird.runtime.workers.jobs import Job, Work
from ironbird.runtime.workers.journal import read_journal
from ironbird.runtime.workers.runner import Runner, Venue

from . import storage
from .budget import Exchanges, Run, is_random, upstream_of_estimates
from .datasets import runs_dataset
from .declared import read_seed
from .design import Design, design_of
from .notation import MOST_RUNS
from .resuming import open_journal
from .trials import plans_of, spread

if TYPE_CHECKING:
    import xarray as xr


class StudyInterrupted(Interrupted):
    """Ctrl-C or SIGTERM during a study. `result` is the Dataset of the runs that were done."""

    def __init__(self, dataset: Any, signal_number: int) -> None:
        KeyboardInterrupt.__init__(self, f"interrupted after {dataset.attrs['runs_done']} runs")
        self.result, self._signal_number = dataset, signal_number


@dataclass
class Request:
    """A study that the model declares as `name`, or a new one; `settings` go before its own."""

    kind: type[Study]
    model: Description
    name: str | None
    settings: Mapping[str, Any]
    params: Mapping[str, Any]  # already set in the model


def read_study(request: Request) -> tuple[Any, Description, int, Any]:
    """The study, checked; the model with the study's duration; the seed; that duration."""
    kind, model, faults = request.kind, request.model.copy(), Faults(request.model.faults)
    faults.raise_any()
    entry = _declared(request) if request.name else Entry(kind, {}, Place(kind.type_name))
    subject = f"study '{request.name}'" if request.name else ""
    given = plain_settings(kind, {k: v for k, v in request.settings.items() if v is not None})
    settings = entry.settings | {k: Setting(v, Place(kind.type_name)) for k, v in given.items()}
    params = Params(model.params)
    values = read_settings(kind, settings, params, faults, entry.place, subject)
    faults.raise_any()
    study, seed = bound(kind, values), values["seed"]
    with faults.at(entry.place, subject):
        check_study(study, model)
    if seed is None and (own := model.timing.get("seed")):
        with faults.at(own.place, f"model '{model.name}'", "seed"):
            seed = read_seed(params.fill(own) or 0)
    faults.raise_any()
    duration = None
    if study.duration is not None:
        model.timing["duration"] = settings["duration"]
        duration = settings["duration"].value
    return study, model, seed or 0, duration


def _prepare(request: Request) -> tuple[Design, Work]:
    study, model, seed, duration = read_study(request)
    design = design_of(study, model, seed, request.params, duration)
    return design, Work(replace(model, studies={}))


def _declared(request: Request) -> Entry:
    model, name = request.model, str(request.name)
    if name not in model.studies:
        hint = suggest(name, model.studies, "studies")
        raise ModelError(f"model '{model.name}' has no study '{name}'", hint, place=model.place)
    entry = model.studies[name]
    if entry.kind is not request.kind:
        cause = f"study '{name}' is a {entry.kind.type_name}, not a {request.kind.type_name}"
        raise ModelError(cause, f"Run it with `{entry.kind.type_name}`.", place=entry.place)
    return entry


def _inspect(design: Design, work: Work, jobs: Sequence[Job]) -> None:
    """Refuse a model that cannot give a result, and find the sources of a budget."""
    plans = plans_of(work, spread(jobs))
    plan = next(plans)
    if not plan.estimates and not plan.analysis:
        raise _no_estimates(work.model)
    if design.study == "budget":
        random, connected = set(), set()
        for each in (plan, *plans):  # a drawn value may decide whether a set-up is random
            random |= {node.path for node in each.nodes if is_random(node)}
            connected |= upstream_of_estimates(each)
        design.blocks, design.unconnected = sorted(random), sorted(random - connected)


def _no_estimates(model: Description) -> ModelError:
    hint = "Add 'estimates:', or an analysis step that yields one."
    return ModelError(f"model '{model.name}' has no estimates to study", hint, place=model.place)


def _dataset(design: Design, run: Run) -> xr.Dataset:
    if design.study == "budget":
        return Exchanges(design, run).conduct()
    jobs = design.jobs()
    return runs_dataset(design, jobs, run(jobs))


def conduct(
    request: Request,
    venue: Venue,
    output: Path | None,
    checkpoint: Path | None,
    progress: Callable[[float], object] | None,
) -> xr.Dataset:
    """Raises ModelError before any run; RunError and Interrupted hold what was done."""
    design, work = _prepare(request)
    jobs = design.jobs()
    _inspect(design, work, jobs)
    files = input_files(work, jobs)
    if output:
        storage.check_output(output, [*files.values(), *filter(None, [checkpoint])])
    sources = len(design.blocks) - len(design.unconnected) + len(design.draws)
    expected = len(jobs) * (1 + sources / 2 if design.study == "budget" else 1)
    if expected > MOST_RUNS:
        cause = f"the budget of {sources} sources has over {MOST_RUNS} runs"
        raise ModelError(cause, "Take fewer runs for each source.")
    journal = (
        open_journal(checkpoint, design, work, jobs, [*files.values()]) if checkpoint else None
    )

    def report(done: int, asked: int) -> None:
        if progress:
            progress(done / max(asked, expected))

    stop: BaseException | None = None
    with deferred_interrupt(also_sigterm=True) as asked:
        runner = Runner(lambda: venue.open(work, files, asked), journal, report, asked)
        try:
            dataset = _dataset(design, runner.run)
        except (KeyboardInterrupt, RunError) as error:
            stop = error
        finally:
            runner.close()
    if stop:
        dataset = _dataset(design, lambda jobs: runner.outcomes)
    _put_first(journal.notices if journal else [], dataset)
    failure = next((o.failure for _, o in sorted(runner.outcomes.items()) if o.failure), "")
    succeeded = dataset.attrs["runs_done"] > dataset.attrs["runs_failed"]
    if not stop and not succeeded:
        if any(outcome.is_uncompilable for outcome in runner.outcomes.values()):
            compiled_loop(Structure(next(plans_of(work, jobs))))  # raises the model's own fault
        stop = RunError(f"every run failed; for one: {failure}")
    elif not stop and not dataset["estimate"].size:
        raise _no_estimates(work.model)
    if output and succeeded:
        try:
            storage.store(dataset, output)
        except OSError as error:
            stop = stop or RunError(f"cannot write {display_path(output)}: {error.strerror}")
    if isinstance(stop, RunError):
        stop.result = dataset  # type: ignore[assignment]
        raise stop
    if stop:
        raise StudyInterrupted(dataset, asked.signal_number) from None
    if progress:
        progress(1.0)
    return dataset


def reopen(path: Path) -> xr.Dataset:
    if storage.is_netcdf(path):
        return storage.load(path)
    header, outcomes = read_journal(path)
    if header["design"].get("settings"):
        cause = f"{display_path(path)} holds a search on its way, which has no result yet"
        raise ModelError(cause, "Repeat the command that began it, with -o to store the result.")
    dataset = _dataset(Design(**header["design"]), lambda jobs: outcomes)
    _put_first(header.get("notices", []), dataset)
    return dataset


def _put_first(notices: list[str], dataset: xr.Dataset) -> None:
    dataset.attrs["notices"] = json.dumps([*notices, *json.loads(dataset.attrs["notices"])])
