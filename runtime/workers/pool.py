"""What the dispatcher asks of a place to run jobs, and the simplest such place."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, Protocol

from .jobs import Job, Outcome, Work


class WorkerLost(Exception):
    """The process that had a batch ended before it answered."""


class Pool(Protocol):
    def slots(self) -> int:
        """How many batches it should have at a time."""

    def submit(self, jobs: Sequence[Job]) -> Any:
        """A future with `add_done_callback`."""

    def collect(self, future: Any) -> list[Outcome]:
        """The outcomes of a future that is done. Raises WorkerLost."""

    def close(self) -> None:
        """Stop whatever still runs."""


class ThisProcess:
    """One worker needs no process of its own, and a debugger can follow it."""

    def __init__(self, work: Work, stop: threading.Event) -> None:
        self._work, self._stop = work, stop

    def slots(self) -> int:
        return 1

    def submit(self, jobs: Sequence[Job]) -> Future[list[Outcome]]:
        future: Future[list[Outcome]] = Future()
        future.set_result(self._work.run(jobs, self._stop))
        return future

    def collect(self, future: Future[list[Outcome]]) -> list[Outcome]:
        return future.result()

    def close(self) -> None:
        pass
