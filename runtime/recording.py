"""Gathers a run's samples, in memory or in a file, and makes its result."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.checks.steps import signals_of
from ironbird.graphs.contract.declaration import settings_of
from ironbird.graphs.plan import Plan, Probe
from ironbird.graphs.text.writer import to_yaml

from .estimates import EstimateTracker
from .storage.formats import format_of
from .storage.result import Arrays, Result, RunError, Track, histories_of, note_resumption
from .storage.result_file import ResultFile, reader_of
from .tracks import MemoryStore, tracks_of

_BYTES_PER_NAME = 2**14  # the most that a file's header needs for one estimate or signal


class WriteError(RunError):
    """The disk took no more."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise WriteError(f"cannot write {display_path(path)}: {reason}") from None


class Recording:
    """Sends each chunk's samples to memory or to a file, and to the estimates."""

    def __init__(self, plan: Plan, output: Path | None) -> None:
        self.plan, self.tracks = plan, tracks_of(plan)
        analysed = {name for step in plan.analysis.values() for name in signals_of(step)}
        kept = [track for name, track in self.tracks.items() if not output or name in analysed]
        self.store = MemoryStore(plan, kept)
        self.trackers = {name: EstimateTracker(spec) for name, spec in plan.estimates.items()}
        self.model = functools.cache(lambda: to_yaml(plan.model))
        self.notices = list(plan.notices)
        self.time = self.resumed_at = Fraction(0)  # all before `time` has been recorded
        self.file: ResultFile | None = None
        self._read_file: Callable[[Track], Arrays] | None = None
        if output:
            refuse_an_input(plan, output, "output")
            text = len(ascii([self.model(), self.notices]))
            header_bytes = 2 * text + _BYTES_PER_NAME * (2 + len(self.trackers))
            header_bytes += 2 * len(ascii(self.tracks))
            rows = {n: plan.samples(Fraction(t.period)) for n, t in self.tracks.items() if t.period}
            self.file = format_of(output)(output.absolute(), self.tracks, rows, header_bytes)

    def by_name(self, samples: Mapping[Probe, Arrays]) -> dict[str, Arrays]:
        return {name: samples[probe] for name, probe in self.plan.records.items()}

    def write(self, samples: Mapping[Probe, Arrays], time: Fraction) -> None:
        """If the file takes no more, nothing else does, so that all cover the same time."""
        self.keep(self.by_name(samples), max((len(t) for t, _ in samples.values()), default=0))
        for tracker in self.trackers.values():
            tracker.write(samples)
        self.time = time

    def keep(self, chunk: Mapping[str, Arrays], new_rows: int = 0) -> None:
        if self.file:
            history_values = sum(t.history_values(new_rows) for t in self.trackers.values())
            with writing(self.file.path):
                self.file.write(chunk, history_values)
        self.store.write(chunk)

    def discard(self) -> None:
        if self.file:
            self.file.discard()

    def result(self, status: str) -> Result:
        plan = self.plan
        assert plan.duration is not None
        covered = float(min(plan.duration, self.time))
        result = Result(
            plan.model.name, plan.seed, covered, status, self.model, self.tracks, self._read
        )
        result.notices = list(self.notices)
        note_resumption(result, float(self.resumed_at))
        for name, tracker in self.trackers.items():
            result.estimates[name], histories_of(result)[name] = (
                tracker.estimate(),
                tracker.history(),
            )
            if not tracker.seen and status == "complete":
                result.notices.append(f"estimate '{name}' has no value: the run is too short")
        return result

    def _read(self, track: Track) -> Arrays:
        if self.store.holds(track):
            return self.store.read(track)
        if not self._read_file:
            raise RunError(f"'{track.name}' is lost, since its file could not be written")
        return self._read_file(track)

    def publish(self, result: Result) -> None:
        if file := self.file:
            with writing(file.path):
                result.path = file.finish(result, is_resumed=self.resumed_at > 0)
                self._read_file = reader_of(result.path, file.read)
            if file.left_out:
                reason = f"{display_path(file.path)}: {file.left_out.strerror}"
                raise WriteError(f"cannot write the findings of the analysis to {reason}")


def refuse_an_input(plan: Plan, path: Path, role: str) -> None:
    for node in plan.nodes if os.path.exists(path) else ():
        for value in (value for draft in node.drafts for value in settings_of(draft).values()):
            if isinstance(value, Path) and value.exists() and value.samefile(path):
                cause = f"the {role} {path} is the file that '{node.path}' reads"
                raise ModelError(cause, "Choose another name.", place=node.place)
