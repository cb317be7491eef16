"""One run in progress: its memory, its loop, and the samples of each chunk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.block import Block
from ironbird.graphs.errors import Faults
from ironbird.graphs.plan import Node, Plan, Probe

from .loop import compiled_loop, plain_loop
from .memory import RunMemory, time_ratio
from .missing import Tolerance, tolerances
from .structure import Structure

_BUFFER_BYTES = 16 * 2**20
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
    def __init__(self, plan: Plan, *, chunk: int | None = None, compiled: bool = True) -> None:
        self.plan = plan
        self.structure = structure = Structure(plan)
        self.ends = {period: plan.samples(period) for period in structure.clocks}
        row_bytes = sum(8 + 8 * p.tap.signal.size for r in structure.recorders for p in r.probes)
        roomy = max(1, min(_LONGEST_CHUNK, _BUFFER_BYTES // max(row_bytes, 1)))
        # A chunk that was asked for may be longer, as far as memory allows.
        self.chunk = min(min(chunk, 16 * roomy) if chunk else roomy, sum(self.ends.values()))
        self.memory = RunMemory(structure, [self.chunk] * len(structure.recorders))
        frame = self.memory.frame
        self._loop = compiled_loop(structure) if compiled else plain_loop(structure, frame)
        self._fed = [node for node in plan.nodes if node.cls.refill is not Block.refill]
        self.failure: Failure | None = None

    def tick_of(self, period: Fraction) -> int:
        return int(self.memory.clock(period).tick)

    @property
    def time(self) -> Fraction:
        """The time of the next tick."""
        return min(self.tick_of(period) * period for period in self.ends)

    @property
    def is_over(self) -> bool:
        return bool(self.failure) or all(self.tick_of(p) >= end for p, end in self.ends.items())

    def advance(self, ticks: int) -> list[Samples]:
        """Run up to `ticks` ticks, and give each recorder's samples. See `failure` afterwards."""
        memory = self.memory
        self._set_stops()
        first = {period: self.tick_of(period) for period in self.ends}
        for number in range(len(self.structure.recorders)):
            memory.recorder(number).count = 0
        try:
            if self._loop(memory.bytes, min(ticks, self.chunk)) < 0:
                self.failure = self._failure(None)
        except Exception as error:
            if type(error).__name__ == "BdbQuit":  # the user left the debugger
                raise
            self.failure = self._failure(error)
        return [self._samples(number, first) for number in range(len(self.structure.recorders))]

    def _set_stops(self) -> None:
        stops = dict(self.ends)
        faults = Faults()
        for node in self._fed:
            assert isinstance(node.timing, Fraction)
            tick = self.tick_of(node.timing)
            for number, channel in enumerate(
                node.channels if tick < self.ends[node.timing] else []
            ):
                with faults.at(node.place, node.subject):
                    ready = channel.block.refill(self.memory.block(node, number), tick)
                    if ready is not None:
                        stops[node.timing] = min(stops[node.timing], tick + ready)
                    if ready is not None and ready < 1:
                        faults.add(node.place, node.subject, f"has no sample {tick}", "")
        faults.raise_any()
        for period, stop in stops.items():
            self.memory.clock(period).stop = stop

    def _samples(self, number: int, first: dict[Fraction, int]) -> Samples:
        recorder, frame = self.structure.recorders[number], self.memory.recorder(number)
        count = int(frame.count)
        if isinstance(recorder.timing, Fraction):
            times = sample_times(recorder.timing, first[recorder.timing], count)
        else:
            times = frame.times[:count]
        values = {}
        for position, probe in enumerate(recorder.probes):
            signal = probe.tap.signal
            buffer = getattr(frame, f"p{position}")
            values[probe] = buffer[: count * signal.size].reshape(count, *signal.shape)
        return Samples(times, values)

    def _failure(self, error: Exception | None) -> Failure:
        node = list(self.structure.blocks)[self.memory.frame.running]
        time = float(self.time)
        what = f"{type(error).__name__}: {error}" if error else self._not_finite(node)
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
                    if math.isinf(value) or not may_be_nan or np.isinf(values).any():
                        found.append((name, value, has_missing))
        name, value, has_missing = found[0]
        advice = (
            "Its input is missing (NaN), which this block cannot take."
            if has_missing
            else "Look for an unstable loop or filter, a division by zero or a negative root."
        )
        return f"output '{name}' is not finite ({value})\n    {advice}"


def sample_times(period: Fraction, first: int, count: int) -> NDArray[np.float64]:
    numerator, denominator = time_ratio(period)
    times = np.arange(first, first + count, dtype=np.float64)
    if numerator != 1:
        times *= numerator
    if denominator != 1:
        times /= denominator
    return times
