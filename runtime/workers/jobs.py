"""One run of a study, wherever it takes place."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError, Place
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.check import check
from ironbird.graphs.checks.steps import signals_of
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.step import Estimate
from ironbird.graphs.plan import Plan
from ironbird.runtime.blas import one_blas_thread
from ironbird.runtime.compiler.loop import compiled_loop
from ironbird.runtime.compiler.structure import Structure
from ironbird.runtime.execute import execute
from ironbird.runtime.storage.result import RunError, read_track, tracks_of

# A Dask worker may have several threads, but pint, sympy and users' set-up expect one.
_PYTHON_PART = threading.RLock()


class Stopped(KeyboardInterrupt):
    """The study was asked to stop."""


@dataclass(frozen=True, slots=True)
class Job:
    """What sets one run apart. `key` names it within its study."""

    key: str
    seed: int
    params: Mapping[str, Any] = field(default_factory=dict)
    block_seeds: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """The estimates of a run, or why it has none."""

    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    notices: Sequence[str] = ()
    failure: str = ""
    is_uncompilable: bool = False
    signals: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # those that the work keeps


def with_params(model: Description, params: Mapping[str, Any], directory: Path) -> Description:
    model = model.copy()
    for name, value in params.items():
        model.set_param(name, Setting(value, Place(f"the value of {name}", None, directory)))
    return model


@dataclass
class Work:
    """The model that the jobs of one study vary."""

    model: Description
    directory: Path = field(default_factory=Path.cwd)  # of paths among the jobs' params
    lock_folder: Path | None = None  # where workers that share a cache take turns to compile
    keeps: Sequence[str] = ()  # records whose samples each outcome brings back
    _compile_faults: dict[str, str] = field(default_factory=dict)

    def plan(self, job: Job) -> Plan:
        model = with_params(self.model, job.params, self.directory)
        plan = check(model, seed=job.seed, block_seeds=job.block_seeds)
        needed = {name for step in plan.analysis.values() for name in signals_of(step)}
        needed.update(self.keeps)
        plan.records = {name: probe for name, probe in plan.records.items() if name in needed}
        return plan

    def run(self, jobs: Sequence[Job], stop: threading.Event | None = None) -> list[Outcome]:
        """Raises Stopped within a chunk of `stop` being set."""
        with one_blas_thread():
            return [self._run(job, stop) for job in jobs]

    def _run(self, job: Job, stop: threading.Event | None) -> Outcome:
        try:
            with _Turn(stop) as turn:
                plan = self.plan(job)
                if fault := self._compile_once(structure := Structure(plan)):
                    return Outcome(failure=fault, is_uncompilable=True)
                result = execute(plan, structure=structure, progress=turn.progress)
        except (ModelError, RunError) as error:
            return Outcome(failure=str(error))
        except Exception as error:  # a user's code, or a lack of memory
            return Outcome(failure=f"{type(error).__name__}: {error}")
        estimates = {name: _plain(estimate) for name, estimate in result.estimates.items()}
        signals = {name: read_track(result, tracks_of(result)[name])[1] for name in self.keeps}
        return Outcome(estimates, tuple(result.notices), signals=signals)

    def _compile_once(self, structure: Structure) -> str:
        """Why the plan cannot be compiled, if so; that takes too long to find out in every run."""
        key = structure.layout.digest
        if key not in self._compile_faults:
            try:
                with self._compiling(key):
                    compiled_loop(structure)
                self._compile_faults[key] = ""
            except ModelError as error:
                self._compile_faults[key] = str(error)
        return self._compile_faults[key]

    @contextlib.contextmanager
    def _compiling(self, key: str) -> Iterator[None]:
        """The first worker to meet a structure compiles it; the others then find it cached."""
        with contextlib.ExitStack() as stack:
            if self.lock_folder:
                from filelock import FileLock
                from numba.core.registry import cpu_target

                cpu_target.target_context.refresh()  # numba's slow start need not wait its turn
                with contextlib.suppress(OSError):
                    stack.enter_context(FileLock(self.lock_folder / f"{key}.lock"))
            yield


class _Turn:
    """Holds the lock of the Python part, except between a run's first chunk and its last."""

    def __init__(self, stop: threading.Event | None) -> None:
        self._stop, self._is_held = stop, False

    def _hold(self, wanted: bool) -> None:
        if wanted != self._is_held:
            (_PYTHON_PART.acquire if wanted else _PYTHON_PART.release)()
            self._is_held = wanted

    def progress(self, done: float) -> None:
        if self._stop and self._stop.is_set():
            raise Stopped
        self._hold(done >= 1)

    def __enter__(self) -> _Turn:
        self._hold(True)
        return self

    def __exit__(self, *_: object) -> None:
        self._hold(False)


def _plain(estimate: Estimate) -> Estimate:
    """An analysis step may give numpy scalars."""
    sigma, truth = (None if x is None else float(x) for x in (estimate.sigma, estimate.truth))
    return Estimate(float(estimate.value), sigma, truth, str(estimate.unit))
