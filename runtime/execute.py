"""Runs a plan from its first tick, or from a checkpoint, to its result, one chunk at a time."""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ironbird.graphs.basics.errors import display_path
from ironbird.graphs.plan import Plan

from .analysing import analyse
from .checkpoint import Checkpoint
from .compiler.structure import Structure
from .interrupts import Interrupt, deferred_interrupt, forcible
from .profiling import sampled
from .recording import Recording, WriteError
from .simulation import Simulation
from .storage.result import Interrupted, Result, RunError
from .storage.result_file import MAKE_ROOM

Progress = Callable[[float], object]
CHECKPOINT_SECONDS = 60.0
_CHUNK_SECONDS = 0.1  # of wall time, so that progress and Ctrl-C stay prompt


def execute(
    plan: Plan,
    *,
    chunk: int | None = None,
    output: Path | None = None,
    compiled: bool = True,
    progress: Progress | None = None,
    checkpoint: Path | None = None,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    profile: bool = False,
    structure: Structure | None = None,
) -> Result:
    """`structure` is the plan's, where the caller has laid it out already."""
    with contextlib.ExitStack() as stack:
        saver = None
        if checkpoint:
            saver = Checkpoint(plan, checkpoint, checkpoint_every, output)
            stack.callback(saver.close)
        recording = Recording(plan, output)
        stack.callback(recording.discard)
        with forcible():  # LLVM does not hear Ctrl-C either
            simulation = Simulation(
                plan, chunk=chunk, compiled=compiled, profile=profile, structure=structure
            )
        if saver:
            saver.begin(simulation, recording)
        interrupt = stack.enter_context(deferred_interrupt(also_sigterm=bool(output or saver)))
        seconds = stack.enter_context(sampled(simulation)) if profile else {}
        replay = functools.partial(execute, compiled=compiled)
        result = _Run(simulation, recording, saver, interrupt, replay).to_end(chunk, progress)
    result.profile = seconds
    return result


def chunk_sizes(simulation: Simulation, fixed: int | None = None) -> Iterator[int]:
    ticks = fixed or 64
    while not simulation.is_over:
        started = time.perf_counter()
        yield ticks
        if not fixed:
            growth = min(16, _CHUNK_SECONDS / max(time.perf_counter() - started, 1e-9))
            ticks = min(simulation.chunk, math.ceil(ticks * growth))


def _status_after(error: BaseException) -> str:
    return "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"


class _Run:
    def __init__(
        self,
        simulation: Simulation,
        recording: Recording,
        saver: Checkpoint | None,
        interrupt: Interrupt,
        replay: Callable[[Plan], Result],
    ) -> None:
        self.replay = replay
        self.simulation, self.recording = simulation, recording
        self.saver, self.interrupt = saver, interrupt
        self.is_between_chunks = True

    def to_end(self, chunk: int | None, progress: Progress | None) -> Result:
        try:
            self._advance(chunk, progress)
        except WriteError as error:
            raise self._disk_error(error, self._leave_part("failed", str(error))) from None
        except BaseException as error:
            self._try_to_save()
            self._leave_part(_status_after(error))
            raise
        failure, is_over = self.simulation.failure, self.simulation.is_over
        result = self.recording.result(
            "failed" if failure else "complete" if is_over else "interrupted"
        )
        result.notices += self.simulation.notices()
        if failure:
            result.notices.append(failure.message)
        try:
            if result.status == "complete":
                analyse(self.simulation.plan, result, self.replay)
        except BaseException as error:
            result.status = _status_after(error)
            result.notices += [str(error)] if isinstance(error, RunError) else []
            self._publish(result)
            raise
        self._publish(result)
        # Also after the last chunk, or Ctrl-C could not stop a loop over short runs.
        if self.interrupt.is_set() and not failure:
            raise Interrupted(result, self.interrupt.signal_number)
        if self.saver:  # a model that failed would only fail again
            self.saver.remove()
        if failure:
            raise RunError(failure.message, failure.block, failure.time, result) from failure.cause
        return result

    def _advance(self, chunk: int | None, progress: Progress | None) -> None:
        simulation, recording, saver = self.simulation, self.recording, self.saver
        for ticks in chunk_sizes(simulation, chunk):
            self.is_between_chunks = False
            simulation.run(ticks)
            samples = simulation.taken()
            if saver:
                saver.write(recording.by_name(samples))
            recording.write(samples, simulation.time)
            self.is_between_chunks = not simulation.failure
            if saver and saver.is_due and not simulation.is_over:
                saver.save()
            if progress:
                progress(min(1.0, float(recording.time / (simulation.plan.duration or 1))))
            if self.interrupt.is_set():
                break
        if simulation.is_over:
            self._try_to_save()  # the analysis and the closing of the file may yet be killed
        elif saver:
            saver.save()

    def _try_to_save(self) -> None:
        if self.saver and self.is_between_chunks:
            with contextlib.suppress(WriteError):
                self.saver.save()

    def _leave_part(self, status: str, *reasons: str) -> Result:
        """While another error is on its way, which a failure here must not hide."""
        result = self.recording.result(status)
        result.notices += reasons
        with contextlib.suppress(WriteError):
            self.recording.publish(result)
        return result

    def _publish(self, result: Result) -> None:
        try:
            self.recording.publish(result)
        except WriteError as error:
            raise self._disk_error(error, result) from None

    def _disk_error(self, error: WriteError, result: Result) -> RunError:
        advice = MAKE_ROOM
        if self.saver and self.saver.path.exists():
            advice = f"Make room, then run it again to resume from {display_path(self.saver.path)}."
        message = f"{error}\n    The run stopped at t = {result.duration:.12g} s. {advice}"
        return RunError(message, time=result.duration, result=result)
