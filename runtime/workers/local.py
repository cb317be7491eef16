"""Worker processes on this machine.

Threads would take turns at set-up and analysis, and one crash would end them all. loky starts
its processes afresh without importing `__main__`, so a script needs no guard.
"""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

import loky
import psutil

from ironbird.runtime.compiler.cache import cache_directory

from .jobs import Job, Outcome, Work
from .pool import WorkerLost
from .shipping import pack, unpack

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_package = b""  # in a worker: its study


def cores() -> int:
    """Those that this process may use, within a container's quota."""
    return int(loky.cpu_count())


class LocalWorkers:
    """Each worker is an executor of its own, so that its death costs its own batch alone."""

    def __init__(self, work: Work, workers: int) -> None:
        self._workers = workers
        self._idle: list[Any] = []
        self._busy: dict[Future[list[Outcome]], Any] = {}
        self._environment = dict.fromkeys(_THREAD_COUNTS, "1")
        self._scratch = None
        with contextlib.suppress(OSError):  # a full disk costs a compile in each worker
            self._scratch = Path(tempfile.mkdtemp(prefix="ironbird-"))
            if not _is_writable(cache_directory()):
                self._environment["IRONBIRD_CACHE"] = str(self._scratch)
        try:
            self._package = pack(replace(work, lock_folder=self._scratch))
        except BaseException:
            self.close()
            raise

    def slots(self) -> int:
        return self._workers

    def submit(self, jobs: Sequence[Job]) -> Future[list[Outcome]]:
        future: Future[list[Outcome]]
        while self._idle:
            executor = self._idle.pop()
            try:
                future = executor.submit(_run, jobs)
                break
            except loky.BrokenProcessPool:  # it died while idle
                executor.shutdown(kill_workers=True)
        else:
            executor = loky.ProcessPoolExecutor(
                1,
                initializer=_start,
                initargs=(self._package, os.getpid(), self._scratch),
                env=self._environment,
            )
            with _deaf_children():
                future = executor.submit(_run, jobs)
        self._busy[future] = executor
        return future

    def collect(self, future: Future[list[Outcome]]) -> list[Outcome]:
        executor = self._busy.pop(future)
        if isinstance(future.exception(), loky.BrokenProcessPool):
            executor.shutdown(kill_workers=True)
            raise WorkerLost
        self._idle.append(executor)
        return future.result()

    def close(self) -> None:
        for executor in (*self._idle, *self._busy.values()):
            executor.shutdown(kill_workers=True)
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """A terminal sends Ctrl-C to workers too, even as they start. They inherit this mask."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker as standard_tracker

    from loky.backend import resource_tracker

    for tracker in (resource_tracker, standard_tracker):
        tracker.ensure_running()  # starting one clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(package: bytes, parent: int, scratch: Path | None) -> None:
    global _package
    _package = package
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        os.dup2(2, 1)  # what a block prints must not mix with the study's output
    threading.Thread(target=_end_with, args=(parent, scratch), daemon=True).start()


def _end_with(parent: int, scratch: Path | None) -> None:
    """A study that is killed cannot stop its workers."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


@functools.cache
def _work() -> Work:
    return unpack(_package)


def _run(jobs: Sequence[Job]) -> list[Outcome]:
    return _work().run(jobs)
