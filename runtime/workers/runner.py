"""Gives the outcomes of jobs, running those that it does not have yet."""

from __future__ import annotations

import importlib.util
import numbers
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import ModelError, brief

from .dispatch import dispatch
from .inputs import Written
from .jobs import Job, Outcome, Work
from .journal import Journal
from .pool import Pool, ThisProcess


@dataclass(frozen=True)
class Venue:
    """Where runs take place: on `workers` local processes, or on a Dask client or address."""

    workers: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        workers, client = self.workers, self.client
        if workers is not None and (not isinstance(workers, numbers.Integral) or workers < 1):
            raise ModelError(f"workers is {brief(workers)}", "Give a whole number, at least 1.")
        if client is None:
            return
        if workers is not None:
            hint = "Give one of them: a cluster brings its own workers."
            raise ModelError("both workers and a Dask scheduler are given", hint)
        if importlib.util.find_spec("distributed") is None:
            hint = "Install it with: pip install 'dask[distributed]'"
            raise ModelError("running on a scheduler needs Dask, which is not installed", hint)
        if not (client if isinstance(client, str) else hasattr(client, "register_plugin")):
            hint = "Give a distributed.Client, or the address of a scheduler."
            raise ModelError(f"the client is {brief(client)}", hint)

    def open(self, work: Work, files: Mapping[Written, Path], stop: threading.Event) -> Pool:
        if self.client is not None:
            from .cluster import Cluster

            cluster = Cluster(work, files, self.client)
            if not cluster.threads():
                warnings.warn("the cluster has no workers yet; waiting for one", stacklevel=1)
            return cluster
        if self.workers == 1:
            return ThisProcess(work, stop)
        from .local import LocalWorkers, cores

        return LocalWorkers(work, int(self.workers or cores()))


class Runner:
    """Starts its pool when there is first something to run. Close it afterwards."""

    def __init__(
        self,
        open_pool: Callable[[], Pool],
        journal: Journal | None,
        progress: Callable[[int, int], object],
        stop: threading.Event,
    ) -> None:
        """`progress` is told how many jobs are done, and how many were asked for so far."""
        self._open_pool, self._journal, self._progress = open_pool, journal, progress
        self._stop = stop
        self._pool: Pool | None = None
        self._asked: set[str] = set()
        # A run that failed is tried again, since the cause may have been the machine's.
        stored = journal.outcomes if journal else {}
        self.outcomes = {key: outcome for key, outcome in stored.items() if not outcome.failure}

    def run(self, jobs: Sequence[Job]) -> Mapping[str, Outcome]:
        self._asked.update(job.key for job in jobs)
        missing = {job.key: job for job in jobs if job.key not in self.outcomes}
        done = len(self._asked) - len(missing)
        if missing:
            self._pool = self._pool or self._open_pool()
            for outcomes in dispatch(self._pool, list(missing.values()), self._stop):
                self.outcomes |= outcomes
                if self._journal:
                    self._journal.add(outcomes)
                done += len(outcomes)
                self._progress(done, len(self._asked))
        return self.outcomes

    def close(self) -> None:
        try:
            if self._pool:
                self._pool.close()
        finally:
            if self._journal:
                self._journal.close()
