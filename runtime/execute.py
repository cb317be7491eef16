"""Runs a plan from its first tick to its result, one chunk at a time."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ironbird.graphs.errors import ModelError
from ironbird.graphs.plan import Plan
from ironbird.graphs.probes import signals_of
from ironbird.graphs.step import Estimate
from ironbird.graphs.writer import to_yaml

from .estimates import EstimateTracker
from .files import format_of
from .files.common import ResultFile
from .interrupts import deferred_interrupt
from .result import Arrays, Interrupted, Result, RunError, Track
from .simulation import Simulation
from .tracks import MemoryStore, tracks_of

Progress = Callable[[float], object]
_CHUNK_SECONDS = 0.1  # of wall time, so that progress and Ctrl-C stay prompt


def execute(
    plan: Plan,
    *,
    chunk: int | None = None,
    output: Path | None = None,
    compiled: bool = True,
    progress: Progress | None = None,
) -> Result:
    recording = Recording(plan, output)
    try:
        simulation = Simulation(plan, chunk=chunk, compiled=compiled)
    except BaseException:
        recording.discard()
        raise
    with deferred_interrupt() as interrupt:
        try:
            for ticks in _chunk_sizes(simulation, chunk):
                recording.write(simulation, ticks)
                if progress:
                    progress(min(1.0, float(simulation.time / (plan.duration or 1))))
                if interrupt.is_set():
                    break
        except BaseException:
            recording.finish(simulation, "failed")
            raise
        failure = simulation.failure
        status = "failed" if failure else "complete" if simulation.is_over else "interrupted"
        result = recording.finish(simulation, status)
    if failure:
        raise RunError(failure.message, failure.block, failure.time, result) from failure.cause
    if status == "interrupted":
        raise Interrupted(result)
    return result


def _chunk_sizes(simulation: Simulation, fixed: int | None) -> Iterator[int]:
    ticks = fixed or 64
    while not simulation.is_over:
        started = time.perf_counter()
        yield ticks
        if not fixed:
            growth = min(16, _CHUNK_SECONDS / max(time.perf_counter() - started, 1e-9))
            ticks = min(simulation.chunk, math.ceil(ticks * growth))


class Recording:
    """Sends each chunk's samples to memory or to a file, and to the estimates."""

    def __init__(self, plan: Plan, output: Path | None) -> None:
        self.plan, self.tracks = plan, tracks_of(plan)
        analysed = {name for step in plan.analysis.values() for name in signals_of(step)}
        kept = [track for name, track in self.tracks.items() if not output or name in analysed]
        self.store = MemoryStore(plan, kept)
        self.trackers = {name: EstimateTracker(spec) for name, spec in plan.estimates.items()}
        self.model = functools.cache(lambda: to_yaml(plan.model))
        self.file: ResultFile | None = None
        if output:
            _refuse_an_input(plan, output)
            self.model()  # what cannot be written should fail before the run
            self.file = format_of(output)(output.absolute(), self.tracks)

    def write(self, simulation: Simulation, ticks: int) -> None:
        samples = {
            probe: (taken.times, values)
            for taken in simulation.advance(ticks)
            for probe, values in taken.values.items()
        }
        chunk = {name: samples[probe] for name, probe in self.plan.records.items()}
        for tracker in self.trackers.values():
            tracker.write(samples)
        self.store.write(chunk)
        if self.file:
            try:
                self.file.write(chunk)
            except OSError as error:
                raise RunError(f"cannot write {self.file.path}: {error.strerror}") from None

    def discard(self) -> None:
        if self.file:
            self.file.discard()

    def finish(self, simulation: Simulation, status: str) -> Result:
        plan, store, file = self.plan, self.store, self.file

        def read(track: Track) -> Arrays:
            if store.holds(track):
                return store.read(track)
            assert file and result.path
            return file.read(result.path, track)

        assert plan.duration is not None
        covered = float(min(plan.duration, simulation.time))
        result = Result(plan.model.name, plan.seed, covered, status, self.model, self.tracks, read)
        result.notices = list(plan.notices)
        for name, tracker in self.trackers.items():
            result.estimates[name], result._histories[name] = tracker.estimate(), tracker.history()
            if not tracker.seen and status == "complete":
                result.notices.append(f"estimate '{name}' has no value: the run is too short")
        try:
            if status == "complete":
                _analyse(plan, result)
        finally:
            if file:
                result.path = file.finish(result)
        return result


def _refuse_an_input(plan: Plan, output: Path) -> None:
    for node in plan.nodes if output.exists() else ():
        for value in node.drafts[0]._settings.values():
            if isinstance(value, Path) and value.exists() and value.samefile(output):
                cause = f"the output {output} is the file that '{node.path}' reads"
                raise ModelError(cause, "Choose another name.", place=node.place)


def _analyse(plan: Plan, result: Result) -> None:
    for name, step in plan.analysis.items():
        try:
            findings = step.run({signal: result[signal] for signal in signals_of(step)})
        except Exception as error:
            place = plan.model.analysis[name].place
            raise RunError(f"{place}: analysis '{name}' failed: {error}", result=result) from error
        for key, finding in findings.items():
            full_name = f"{name}_{key}" if key else name
            if isinstance(finding, Estimate):
                result.estimates[full_name] = finding
            else:
                result.analysis[full_name] = finding
        result.notices += [f"{name}: {text}" for text in step._notices]
