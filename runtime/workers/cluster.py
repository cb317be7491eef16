"""Workers of a Dask cluster, which need share no files with the client."""

from __future__ import annotations

import contextlib
import secrets
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin

from ironbird.graphs.basics.errors import ModelError
from ironbird.runtime.storage.result import RunError

from .inputs import Written, contents_of, relocated
from .jobs import Job, Outcome, Stopped, Work
from .pool import WorkerLost
from .shipping import pack, unpack

_CONNECT_SECONDS = 10
_COUNT_EVERY_SECONDS = 2
_STARTED_HERE: dict[str, Work] = {}  # for workers that are threads of the client


class _Study(WorkerPlugin):
    """As a plugin, a study also reaches workers that join or restart later."""

    def __init__(self, name: str, work: Work, files: Mapping[Written, Path]) -> None:
        self.name, self.package = name, pack(work)
        paths = list(dict.fromkeys(files.values()))
        self.contents = [contents_of(path) for path in paths]
        self.places = {key: f"{paths.index(path)}/{path.name}" for key, path in files.items()}

    def setup(self, worker: Any) -> None:
        self._parent, self._lock = worker.local_directory, threading.Lock()
        self._folder: Path | None = None
        self.stop = threading.Event()
        self._work = _STARTED_HERE.get(self.name)

    def work(self) -> Work:
        """Unpacked by the first task, so that a fault reaches the client as that task's."""
        with self._lock:
            if self._work is None:
                work = unpack(self.package)
                self._work = replace(work, model=relocated(work.model, self._copy_files()))
            return self._work

    def _copy_files(self) -> dict[Written, Path]:
        try:
            self._folder = folder = Path(tempfile.mkdtemp(dir=self._parent))
            for number, contents in enumerate(self.contents):
                for name, content in contents.items():
                    copy = folder / str(number) / name
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    copy.write_bytes(content)
        except OSError as error:
            raise RunError(f"a worker cannot store the input files: {error}") from None
        return {key: folder / place for key, place in self.places.items()}

    def teardown(self, worker: Any) -> None:
        self.stop.set()
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)


def _run(name: str, jobs: Sequence[Job]) -> list[Outcome] | None:
    """None from a worker that is shutting down, and so has dropped the study."""
    from distributed import get_worker

    study: Any = get_worker().plugins.get(name)
    if study is None:
        return None
    with contextlib.suppress(Stopped):
        outcomes: list[Outcome] = study.work().run(jobs, study.stop)
        if not study.stop.is_set():
            return outcomes
    return None


class Cluster:
    def __init__(self, work: Work, files: Mapping[Written, Path], client: Client | str) -> None:
        self._name = f"ironbird-{secrets.token_hex(8)}"
        study = _Study(self._name, work, files)
        self._is_ours = isinstance(client, str)
        self._client = _connect(client) if isinstance(client, str) else client
        self._futures: set[Any] = set()
        self._threads, self._counted = 0, -float("inf")
        _STARTED_HERE[self._name] = work
        try:
            self._client.register_plugin(study)
        except Exception as error:
            self.close()
            raise RunError(
                f"the cluster cannot take the study: {type(error).__name__}: {error}\n"
                "    Install the same Ironbird on the scheduler and on every worker."
            ) from None

    def threads(self) -> int:
        if time.monotonic() - self._counted > _COUNT_EVERY_SECONDS:
            try:
                threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise _broken(error) from None
            if self._threads and not threads:
                warnings.warn(
                    f"the cluster lost its last worker at {time.strftime('%X')}; waiting for "
                    "another. Ctrl-C stops the study and keeps the runs so far",
                    stacklevel=1,
                )
            self._threads, self._counted = threads, time.monotonic()
        return self._threads

    def slots(self) -> int:
        # A second batch hides the round trip, and shows an adaptive cluster that there is more.
        return 2 * max(1, self.threads())

    def submit(self, jobs: Sequence[Job]) -> Any:
        try:
            future = self._client.submit(_run, self._name, _Batch(jobs), pure=False)
        except Exception as error:
            raise _broken(error) from None
        self._futures.add(future)
        return future

    def collect(self, future: Any) -> list[Outcome]:
        self._futures.remove(future)
        try:
            outcomes = self._fetch(future)
        except KilledWorker:
            raise WorkerLost from None
        except RunError:
            raise
        except (Exception, CancelledError) as error:
            raise _broken(error) from None
        if outcomes is None:
            raise WorkerLost
        return outcomes

    def _fetch(self, future: Any) -> list[Outcome] | None:
        """None if the worker went before it handed them over: Dask would wait for another."""
        seconds = 1
        while True:
            with contextlib.suppress(TimeoutError):
                return future.result(timeout=seconds)
            if future.status != "finished" or not self.threads():
                future.cancel()
                return None
            seconds *= 2

    def close(self) -> None:
        _STARTED_HERE.pop(self._name)
        with contextlib.suppress(Exception):  # the scheduler may be gone
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.unregister_worker_plugin(self._name)
        if self._is_ours:
            self._client.close()


class _Batch(Sequence[Job]):
    """Dask searches a plain list, and the dataclasses in it, for tasks and futures."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = list(jobs)

    def __getitem__(self, index: Any) -> Any:
        return self._jobs[index]

    def __len__(self) -> int:
        return len(self._jobs)


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ModelError(
            f"cannot reach a Dask scheduler at {address}: {error}",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from None


def _broken(error: BaseException) -> RunError:
    return RunError(f"the cluster stopped the study: {type(error).__name__}: {error}")
