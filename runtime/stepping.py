"""A run that its caller drives: samples go in, time advances, and the outputs are read."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError, suggest
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.plan import Node, Plan, Probe

from .blas import one_blas_thread
from .compiler.layout import view_of
from .estimates import EstimateTracker
from .execute import chunk_sizes
from .inlets import Inlet
from .interrupts import Interrupt, deferred_interrupt, forcible
from .simulation import Simulation
from .storage.result import Interrupted, Result, RunError, histories_of
from .tracks import MemoryStore, tracks_of

_LIGHT_ELEMENTS = 1000  # far below the sizes at which BLAS shares its work among threads


def _is_light(node: Node) -> bool:
    """Whether its kernels surely end and use one thread. The guards cost three such steps."""
    sizes = (field.value.size for field in node.channels[0].fields.values())
    return node.cls.__module__.startswith("ironbird.") and max(sizes, default=0) < _LIGHT_ELEMENTS


class SteppedRun:
    """Every tick before `now` has run. Bad input is refused before anything changes."""

    def __init__(self, plan: Plan, inputs: list[str], compiled: bool) -> None:
        self.plan, self.tracks = plan, tracks_of(plan)
        with forcible():
            self.simulation = simulation = Simulation(plan, compiled=compiled)
        nodes = {node.path: node for node in plan.nodes}
        self.inlets = {name: Inlet(simulation.memory, nodes[name]) for name in inputs}
        period = nodes[inputs[0]].timing if inputs else min(plan.periods)
        assert isinstance(period, Fraction)
        self.period = period
        self.trackers = {name: EstimateTracker(spec) for name, spec in plan.estimates.items()}
        self.now = Fraction(0)
        self.unfed = set(inputs)
        self._is_light = all(_is_light(node) for node in plan.nodes if node.path not in inputs)
        self._is_whole = True  # else a tick was broken off
        self._latest = {name: self._latest_of(probe) for name, probe in plan.records.items()}

    def _latest_of(self, probe: Probe) -> NDArray[Any]:
        tap, node = probe.tap, probe.tap.node
        frame = self.simulation.memory.block(node, -1 if node.shape else 0)
        flat = view_of(frame, node.ports[tap.port].attr).reshape(-1)
        if tap.strides is not None:
            strides = [step * flat.itemsize for step in tap.strides]
            return np.lib.stride_tricks.as_strided(flat[tap.start :], tap.signal.shape, strides)
        return flat[tap.start : tap.start + tap.signal.size].reshape(tap.signal.shape)

    def latest(self) -> dict[str, Any]:
        return {name: v.copy() if v.ndim else v.item() for name, v in self._latest.items()}

    def after(self, samples: int) -> Fraction:
        """The time at which that many more samples have run."""
        ticks, period = self.simulation.tick_of(self.period) + samples, self.period
        return Fraction(ticks * period.numerator, period.denominator) if samples else self.now

    def samples_until(self, until: Fraction) -> int:
        return math.ceil(until / self.period) - self.simulation.tick_of(self.period)

    def inlet(self, name: str) -> Inlet:
        if name not in self.inlets:
            raise ModelError(f"there is no input '{name}'", suggest(name, self.inlets, "inputs"))
        return self.inlets[name]

    def check_is_whole(self) -> None:
        if not self._is_whole:
            raise RunError(
                f"the stepper stopped within a tick, at t = {float(self.simulation.time):.15g} s"
                "\n    Restore a checkpoint, or make a new stepper."
            )

    def _check(self, given: Mapping[str, Any], until: Fraction) -> None:
        self.check_is_whole()
        if self.unfed and (missing := self.unfed - given.keys()):
            hint = "Give it one; it is then held until you give another."
            raise ModelError(f"input '{min(missing)}' has no value yet", hint)
        if (end := self.plan.duration) is not None and until > end:
            cause = f"cannot go on to {show_seconds(until)}: the data end at {show_seconds(end)}"
            raise ModelError(cause, "Advance by less, or use a longer input file.")

    def step(self, given: Mapping[str, Any]) -> None:
        values = [(inlet := self.inlet(name), inlet.one(value)) for name, value in given.items()]
        until, simulation = self.after(1), self.simulation
        self._check(given, until)
        for inlet, value in values:
            inlet.held[...] = value
        self.unfed.clear()
        is_there = self._is_whole = False
        while not is_there and not simulation.failure:
            if self._is_light:
                is_there = simulation.run(simulation.chunk, until)
            else:
                with forcible(), one_blas_thread():
                    is_there = simulation.run(simulation.chunk, until)
            if self.trackers:
                samples = simulation.taken()
                for tracker in self.trackers.values():
                    tracker.write(samples)
        self._raise_any_failure(None)
        self.now, self._is_whole = until, True

    def advance(
        self, given: Mapping[str, NDArray[np.float64]], until: Fraction, model: Callable[[], str]
    ) -> Result:
        """`given` holds one value, or a row for each sample before `until`."""
        self._check(given, until)
        count, simulation = self.samples_until(until), self.simulation
        series = {self.inlets[k]: v for k, v in given.items() if v.ndim > self.inlets[k].held.ndim}
        for inlet, rows in series.items():
            if len(rows) != count:
                cause = f"input '{inlet.name}' has {len(rows)} samples, but the span has {count}"
                raise ModelError(cause, "Give one for each sample, or one value to hold.")
        store = MemoryStore(self.plan, self.tracks.values(), (self.now, until))
        for name, value in given.items():
            if self.inlets[name] not in series:
                self.inlets[name].held[...] = value
            if self.inlets[name] not in series or count:
                self.unfed.discard(name)
        with deferred_interrupt() as interrupt, one_blas_thread():
            self._is_whole = False
            is_there = self._play(series, until, store, interrupt)
            self._is_whole = not simulation.failure
            self.now = until if is_there and self._is_whole else min(until, simulation.time)
        status = "failed" if simulation.failure else "complete" if is_there else "interrupted"
        name, seed = self.plan.model.name, self.plan.seed
        result = Result(name, seed, float(self.now), status, model, self.tracks, store.read)
        result.notices = [*self.plan.notices, *simulation.notices()]
        for name, tracker in self.trackers.items():
            result.estimates[name], histories_of(result)[name] = (
                tracker.estimate(),
                tracker.history(),
            )
        self._raise_any_failure(result)
        if interrupt.is_set():
            raise Interrupted(result)
        return result

    def _play(
        self,
        series: Mapping[Inlet, NDArray[np.float64]],
        until: Fraction,
        store: MemoryStore,
        interrupt: Interrupt,
    ) -> bool:
        simulation, first = self.simulation, self.simulation.tick_of(self.period)
        room = min((inlet.room for inlet in series), default=0)
        for ticks in chunk_sizes(simulation):
            done = simulation.tick_of(self.period) - first
            for inlet, rows in series.items():
                inlet.load(rows[done : done + min(room, ticks)])
            # The inputs have at most one sample on a tick, so the rows last for these ticks.
            is_there = simulation.run(min(room or ticks, ticks), until)
            for inlet in series:
                inlet.clear()
            samples = simulation.taken()
            store.write({name: samples[probe] for name, probe in self.plan.records.items()})
            for tracker in self.trackers.values():
                tracker.write(samples)
            if is_there or interrupt.is_set():
                return is_there
        return not simulation.failure

    def _raise_any_failure(self, result: Result | None) -> None:
        if failure := self.simulation.failure:
            raise RunError(failure.message, failure.block, failure.time, result) from failure.cause

    def progress(self) -> dict[str, Any]:
        """What there is to save besides the state of the blocks."""
        self.check_is_whole()
        estimates = {name: tracker.state() for name, tracker in self.trackers.items()}
        return {"now": str(self.now), "unfed": sorted(self.unfed), "estimates": estimates}

    def take_up(self, progress: Mapping[str, Any]) -> None:
        self.now, self.unfed = Fraction(progress["now"]), set(progress["unfed"])
        for name, tracker in self.trackers.items():
            tracker.restore(progress["estimates"][name])
