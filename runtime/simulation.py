"""One run in progress: its memory, its loop, and the samples of each chunk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.block import Block, is_compiled
from ironbird.graphs.contract.remarks import remarks
from ironbird.graphs.plan import Node, Plan, Probe, Timing, common_step

from .compiler.codegen import BETWEEN_CHUNKS, generate
from .compiler.layout import Memory, view_of
from .compiler.loop import Loop, loop_for
from .compiler.memory import RunMemory, sample_times
from .compiler.missing import Tolerance, tolerances
from .compiler.python_blocks import PythonBlocks
from .compiler.sites import failing_line
from .compiler.structure import Structure
from .storage.python_objects import PythonObjects
from .storage.result import Arrays

# Small buffers stay in the processor's cache, and give a long run the memory of a short one.
_CLOCKED_BYTES = 2 * 2**20
_EVENT_BYTES = 16 * 2**20  # events are mostly rare, and room that is not touched costs nothing
_ENDLESS = 2**62
_LONGEST_CHUNK = 2**20


@dataclass(frozen=True)
class Failure:
    """Why a run stopped early."""

    block: str
    time: float
    message: str
    cause: BaseException | None = None


@dataclass(frozen=True)
class Samples:
    """What one recorder took in one chunk. The arrays are reused for the next chunk."""

    times: NDArray[np.float64]
    values: dict[Probe, NDArray[Any]]


class Simulation:
    def __init__(
        self,
        plan: Plan,
        *,
        chunk: int | None = None,
        compiled: bool = True,
        profile: bool = False,
        structure: Structure | None = None,
    ) -> None:
        self.plan = plan
        self.structure = structure = structure or Structure(plan, profile)
        clocks = structure.clocks
        self.ends = {p: plan.samples(p) if plan.duration else _ENDLESS for p in clocks}
        roomy = _roomy_chunk(structure)
        # A chunk that was asked for may be longer, as far as memory allows.
        self.chunk = min(min(chunk, 64 * roomy) if chunk else roomy, sum(self.ends.values()))
        rows = [math.ceil(self.chunk * _share(structure, r.timing)) for r in structure.recorders]
        self.memory = memory = RunMemory(structure, rows)
        self._loop = loop_for(structure, memory.frame, compiled)
        self.objects: dict[tuple[Node, int], PythonObjects] = {}  # by block and channel
        if not all(is_compiled(node.cls) for node in structure.blocks):
            blocks = PythonBlocks(memory, generate(structure))
            self._loop = _answered(self._loop, blocks)
            self.objects = {key: PythonObjects(live) for key, live in blocks.selves.items()}
        self.loop_seconds = 0.0
        if profile:
            self._loop = self._timed(self._loop)
        self._fed = [node for node in plan.nodes if node.cls.refill is not Block.refill]
        self.failure: Failure | None = None
        # Views are made once, since a stepper calls `run` for every sample.
        self._ticks = {period: view_of(memory.clock(period), "tick") for period in clocks}
        self._clocks = [
            (self._ticks[p], view_of(memory.clock(p), "stop"), p.numerator, p.denominator, end)
            for p, end in self.ends.items()
        ]
        self._buffers = [_Buffers(self, number) for number in range(len(structure.recorders))]

    def _timed(self, loop: Loop) -> Loop:
        def timed(memory: Memory, ticks: int) -> int:
            started = perf_counter()
            done = loop(memory, ticks)
            self.loop_seconds += perf_counter() - started
            if done >= 0:
                self.memory.frame.running = BETWEEN_CHUNKS
            return done

        return timed

    def tick_of(self, period: Fraction) -> int:
        return int(self._ticks[period])

    @property
    def time(self) -> Fraction:
        """The time of the next tick."""
        return min(int(tick) * period for period, tick in self._ticks.items())

    def move_to(self, time: Fraction) -> None:
        """Set the clocks as if every tick before `time` had run."""
        for period, tick in self._ticks.items():
            tick[...] = math.ceil(time / period)
        step, now = common_step(list(self._ticks)), self.time
        for period, tick in self._ticks.items():
            self.memory.clock(period).wait = int((int(tick) * period - now) / step)

    @property
    def is_over(self) -> bool:
        return bool(self.failure) or all(int(tick) >= end for tick, *_, end in self._clocks)

    def advance(self, ticks: int) -> list[Samples]:
        """Run up to `ticks` ticks, and give each recorder's samples. See `failure` afterwards."""
        self.run(ticks)
        return [buffers.samples() for buffers in self._buffers]

    def run(self, ticks: int, until: Fraction | None = None) -> bool:
        """Run up to `ticks` ticks before the time `until`; tell whether none is left before it."""
        stops = []
        for _, stop, numerator, denominator, end in self._clocks:
            if until is not None:
                end = min(end, -(-until.numerator * denominator // (until.denominator * numerator)))
            stop[...] = end
            stops.append(end)
        if self._fed:
            self._refill()
        for buffers in self._buffers:
            buffers.empty()
        try:
            if self._loop(self.memory.bytes, min(ticks, self.chunk)) < 0:
                self.failure = self._failure(None)
        except Exception as error:
            if type(error).__name__ == "BdbQuit":  # the user left the debugger
                raise
            self.failure = self._failure(error)
        return all(int(clock[0]) >= stop for clock, stop in zip(self._clocks, stops, strict=True))

    def taken(self) -> dict[Probe, Arrays]:
        """The samples of the last `run`, in arrays that the next one reuses."""
        recorded = (buffers.samples() for buffers in self._buffers)
        return {probe: (s.times, values) for s in recorded for probe, values in s.values.items()}

    def notices(self) -> list[str]:
        """What the blocks have to say about the run so far."""
        return [
            f"{node.path}: {text}"
            for node in self.structure.blocks
            if remarks.dispatch(node.cls) is not remarks.dispatch(object)
            for number, channel in enumerate(node.channels)
            for text in remarks(channel.block, self.memory.block(node, number))
        ]

    def _refill(self) -> None:
        faults = Faults()
        for node in self._fed:
            assert isinstance(node.timing, Fraction)
            clock, tick = self.memory.clock(node.timing), self.tick_of(node.timing)
            for number, channel in enumerate(node.channels if tick < clock.stop else []):
                with faults.at(node.place, node.subject):
                    ready = channel.block.refill(self.memory.block(node, number), tick)
                    if ready is not None:
                        clock.stop = min(clock.stop, tick + ready)
                    if ready is not None and ready < 1:
                        faults.add(node.place, node.subject, f"has no sample {tick}", "")
        faults.raise_any()

    def _failure(self, error: Exception | None) -> Failure:
        node = list(self.structure.blocks)[self.memory.frame.running]
        time = float(self.time)
        solvers = map(self.memory.solver, range(len(self.structure.units)))
        time = next((float(solver.time) for solver in solvers if solver.is_under_way), time)
        what = f"{type(error).__name__}: {error}" if error else self._not_finite(node)
        if error and (line := failing_line(node, error)):
            what += f"\n    The error arose at {line}"
        return Failure(
            node.path, time, f"{node.place}: {node.subject} at t = {time:.15g} s: {what}", error
        )

    def _not_finite(self, node: Node) -> str:
        allowed = tolerances(self.plan.nodes)
        found = []
        for channel in range(len(node.channels)):
            frame = self.memory.block(node, channel)
            has_missing = any(np.isnan(getattr(frame, p.attr)).any() for p in node.inputs.values())
            for name, port in node.outputs.items():
                tolerance = allowed[node, name]
                may_be_nan = tolerance is Tolerance.ALWAYS or (
                    tolerance is Tolerance.WITH_INPUT and has_missing
                )
                values = np.ravel(getattr(frame, port.attr))
                for value in values[~np.isfinite(values)][:1]:
                    if np.isinf(value) or not may_be_nan or np.isinf(values).any():
                        found.append((name, value, has_missing))
        name, value, has_missing = found[0]
        advice = (
            "Its input is missing (NaN), which this block cannot take."
            if has_missing
            else "Look for an unstable loop or filter (`ironbird check` says if its period is too "
            "long), a division by zero or a negative root."
        )
        return f"output '{name}' is not finite ({value})\n    {advice}"


def _answered(loop: Loop, blocks: PythonBlocks) -> Loop:
    def answered(memory: Memory, ticks: int) -> int:
        with blocks.answering():
            return loop(memory, ticks)

    return answered


class _Buffers:
    """One recorder's part of the memory."""

    def __init__(self, simulation: Simulation, number: int) -> None:
        recorder, frame = simulation.structure.recorders[number], simulation.memory.recorder(number)
        self._count = view_of(frame, "count")
        self._period = recorder.timing if isinstance(recorder.timing, Fraction) else None
        self._clock = simulation._ticks[self._period] if self._period else frame.times
        self._first = 0
        self._values = {
            probe: getattr(frame, f"p{position}").reshape(-1, *probe.tap.signal.shape)
            for position, probe in enumerate(recorder.probes)
        }

    def empty(self) -> None:
        self._count[...] = 0
        if self._period is not None:
            self._first = int(self._clock)

    def samples(self) -> Samples:
        count = int(self._count)
        if self._period is None:
            times = self._clock[:count]
        else:
            times = sample_times(self._period, self._first, count)
        return Samples(times, {probe: values[:count] for probe, values in self._values.items()})


def _share(structure: Structure, timing: Timing) -> Fraction:
    """The largest part of the ticks on which a signal can have a sample."""
    return min(structure.clocks) / timing if isinstance(timing, Fraction) else Fraction(1)


def _row_bytes(probe: Probe) -> int:
    return (16 if probe.tap.signal.dtype is complex else 8) * probe.tap.signal.size


def _roomy_chunk(structure: Structure) -> int:
    used = 1 / _LONGEST_CHUNK  # of the room, by one tick
    for recorder in structure.recorders:
        row_bytes = 8 + sum(_row_bytes(probe) for probe in recorder.probes)
        room = _CLOCKED_BYTES if isinstance(recorder.timing, Fraction) else _EVENT_BYTES
        used += row_bytes * float(_share(structure, recorder.timing)) / room
    return max(1, int(1 / used))
