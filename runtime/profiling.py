"""Finds where a run spends its time, by looking at which block is at work."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from .compiler.codegen import BETWEEN_CHUNKS, CLOCKS_AND_RECORDS
from .compiler.layout import view_of
from .simulation import Simulation

_INTERVAL_SECONDS = 2e-4
_OTHER = {CLOCKS_AND_RECORDS: "(clocks and records)", BETWEEN_CHUNKS: "(between chunks)"}


@contextmanager
def sampled(simulation: Simulation) -> Iterator[dict[str, float]]:
    """Gives a mapping that, on leaving, holds the seconds of each block, longest first."""
    running = view_of(simulation.memory.frame, "running")
    counts: Counter[int] = Counter()
    stop = threading.Event()
    seconds: dict[str, float] = {}

    def watch() -> None:
        while not stop.wait(_INTERVAL_SECONDS):
            counts[int(running)] += 1

    watcher = threading.Thread(target=watch, daemon=True)
    started = time.perf_counter()
    watcher.start()
    try:
        yield seconds
    finally:
        stop.set()
        watcher.join()
    # Between chunks the watcher waits for the GIL, so that part is timed and not sampled.
    between = time.perf_counter() - started - simulation.loop_seconds
    del counts[BETWEEN_CHUNKS]
    names = {number: node.path for node, number in simulation.structure.blocks.items()} | _OTHER
    found = {names[n]: simulation.loop_seconds * c / counts.total() for n, c in counts.items()}
    found[_OTHER[BETWEEN_CHUNKS]] = between
    seconds.update(sorted(found.items(), key=lambda item: -item[1]))
