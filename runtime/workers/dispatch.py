"""Hands jobs to a pool in batches, and again where a worker was lost."""

from __future__ import annotations

import queue
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Any

from ironbird.runtime.storage.result import RunError

from .jobs import Job, Outcome, Stopped
from .pool import Pool, WorkerLost

_BATCH_SECONDS = 0.25  # long beside a round trip, and little to lose
_ATTEMPTS = 3
_POLL_SECONDS = 0.2


def dispatch(
    pool: Pool, jobs: Sequence[Job], stop: threading.Event
) -> Iterator[dict[str, Outcome]]:
    """The outcomes by key, batch by batch, in the order in which they finish."""
    waiting, again = deque(jobs), deque[Job]()
    running: dict[Any, tuple[list[Job], float]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    losses: Counter[str] = Counter()
    size, losses_in_a_row = 1, 0
    while waiting or again or running:
        if stop.is_set():
            raise Stopped
        slots = pool.slots()
        while (waiting or again) and len(running) < slots:
            # Batches shrink towards the end, so that the workers finish together.
            count = max(1, min(size, len(waiting) // (2 * slots)))
            batch = [again.popleft()] if again else [waiting.popleft() for _ in range(count)]
            started = time.monotonic()
            future = pool.submit(batch)
            running[future] = batch, started
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue
        batch, started = running.pop(future)
        try:
            outcomes = pool.collect(future)
        except WorkerLost:
            losses_in_a_row += 1
            if losses_in_a_row > _ATTEMPTS * (slots + 3):
                raise RunError(
                    f"{losses_in_a_row} workers died in a row\n"
                    "    Look for a lack of memory, or try one run with `ironbird run`."
                ) from None
            losses.update(job.key for job in batch)
            again.extend(job for job in batch if losses[job.key] < _ATTEMPTS)
            died = Outcome(failure=f"its worker died {_ATTEMPTS} times: a crash, or no memory left")
            yield {job.key: died for job in batch if losses[job.key] >= _ATTEMPTS}
        else:
            seconds_each = max(time.monotonic() - started, 1e-6) / len(batch)
            size, losses_in_a_row = min(2 * size + 1, int(_BATCH_SECONDS / seconds_each)), 0
            yield {job.key: outcome for job, outcome in zip(batch, outcomes, strict=True)}
