"""Runs the trial points of a search, and takes the search from its settings to its Dataset."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ironbird.analysis.studies import storage
from ironbird.analysis.studies.conduct import StudyInterrupted
from ironbird.analysis.studies.datasets import attributes
from ironbird.analysis.studies.design import Design
from ironbird.analysis.studies.notation import as_data
from ironbird.analysis.studies.resuming import open_journal
from ironbird.graphs.basics.errors import display_path
from ironbird.runtime.blas import one_blas_thread
from ironbird.runtime.interrupts import Interrupt, deferred_interrupt
from ironbird.runtime.storage.result import RunError
from ironbird.runtime.workers.inputs import Written, input_files
from ironbird.runtime.workers.jobs import Job, Outcome, Work
from ironbird.runtime.workers.journal import Journal
from ironbird.runtime.workers.runner import Runner, Venue

if TYPE_CHECKING:
    import xarray as xr

Progress = Callable[[float], object]
_WORTH_SHARING = 0.02  # seconds a run; a round trip to a worker takes a few milliseconds
_START_OF_WORKERS = 5  # seconds


class Trials:
    """Unless the user chose where, runs stay in this process until workers repay their start."""

    def __init__(
        self,
        work: Work,
        files: Mapping[Written, Path],
        venue: Venue,
        journal: Journal | None,
        report: Callable[[int], object],
        stop: Interrupt,
    ) -> None:
        def runner(place: Venue) -> Runner:
            return Runner(lambda: place.open(work, files, stop), None, lambda *_: None, stop)

        self._here, self._there = runner(Venue(1)), runner(venue)
        self._is_chosen = venue != Venue()
        self._journal, self._report = journal, report
        self._shareable = 0.0  # seconds of work that workers could have split
        self.count = self.failures = 0

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        is_shared = self._is_chosen or (self._shareable > _START_OF_WORKERS and len(jobs) > 1)
        runner, started = self._there if is_shared else self._here, time.monotonic()
        runner.run(jobs)
        outcomes = {job.key: runner.outcomes[job.key] for job in jobs}
        runner.outcomes.clear()  # they hold whole signals
        seconds = time.monotonic() - started
        if len(jobs) > 1 and self.count and seconds > _WORTH_SHARING * len(jobs):
            self._shareable += seconds
        self.count += len(outcomes)
        self.failures += sum(bool(outcome.failure) for outcome in outcomes.values())
        self._report(self.count)
        return [outcomes[job.key] for job in jobs]

    @property
    def saved(self) -> Mapping[str, Outcome]:
        """What the checkpoint held."""
        return self._journal.outcomes if self._journal else {}

    def save(self, outcomes: Mapping[str, Outcome]) -> None:
        if self._journal:
            self._journal.add(outcomes)

    def close(self) -> None:
        try:
            self._there.close()
        finally:
            if self._journal:
                self._journal.close()


class Seeker(Protocol):
    """A fit or an optimisation that is ready to begin."""

    work: Work
    design: Design
    settings: dict[str, Any]
    notices: list[str]
    expected_runs: int

    def first_jobs(self) -> list[Job]: ...
    def search(self, trials: Trials) -> xr.Dataset: ...
    def so_far(self) -> xr.Dataset: ...


@dataclass
class Destinations:
    output: Path | None = None
    checkpoint: Path | None = None
    progress: Progress | None = None


def conduct(seeker: Seeker, venue: Venue, to: Destinations) -> xr.Dataset:
    """RunError and Interrupted hold the best point so far."""
    jobs = seeker.first_jobs()
    files = input_files(seeker.work, jobs)
    if to.output:
        storage.check_output(to.output, [*files.values(), *filter(None, [to.checkpoint])])
    journal = None
    if to.checkpoint:
        design = replace(seeker.design, settings=as_data(seeker.settings))
        journal = open_journal(to.checkpoint, design, seeker.work, jobs, [*files.values()])
        seeker.notices += journal.notices

    def report(done: int) -> None:
        if to.progress:  # how many runs it will take is not known
            to.progress(done / (done + seeker.expected_runs / 2))

    stop: BaseException | None = None
    with deferred_interrupt(also_sigterm=True) as asked, one_blas_thread():
        trials = Trials(seeker.work, files, venue, journal, report, asked)
        try:
            dataset = seeker.search(trials)
        except (KeyboardInterrupt, RunError) as error:
            dataset, stop = seeker.so_far(), error
        finally:
            trials.close()
    dataset.attrs = attributes(seeker.design, []) | dataset.attrs
    dataset.attrs |= {
        "status": "partial" if stop else "complete",
        "runs_done": trials.count,
        "runs_failed": trials.failures,
        "notices": json.dumps(list(dict.fromkeys(seeker.notices))),
    }
    if to.output:
        try:
            storage.store(dataset, to.output)
        except OSError as error:
            stop = stop or RunError(f"cannot write {display_path(to.output)}: {error.strerror}")
    if isinstance(stop, RunError):
        stop.result = dataset  # type: ignore[assignment]
        raise stop
    if stop:
        raise StudyInterrupted(dataset, asked.signal_number) from None
    if to.progress:
        to.progress(1.0)
    return dataset
