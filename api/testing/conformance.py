"""The checks that every block should pass, whatever it computes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, is_compiled, members_of
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Random, Signal
from ironbird.graphs.graph import Graph
from ironbird.graphs.plan import Node, Plan
from ironbird.runtime.compiler.layout import Frame
from ironbird.runtime.playback import Playback
from ironbird.runtime.simulation import Simulation

from .rig import Inputs, Rig

Traces = dict[str, NDArray[np.float64]]  # a row for each sample: its time, then its elements
Between = Callable[[Simulation], None]


class _Refused(ModelError, AssertionError):
    """A block that the checker refuses is a faulty model, and a failed test."""


def assert_conforms(
    block: Block | Graph | str,
    first: ArrayLike | None = None,
    /,
    *,
    period: str | float | Fraction = 1,
    samples: int = 60,
    units: str | Mapping[str, str] | None = None,
    rtol: float = 1e-9,
    inputs: Mapping[str, ArrayLike] | None = None,
    **ports: ArrayLike,
) -> None:
    """Assert that a block or subgraph keeps the contract. The arguments are those of `drive`.

    Inputs that are not given are random numbers between 0.1 and 1. It checks that the kernels
    keep to the declared types, shapes and feedthrough; that a seed repeats; that chunks do not
    show; that compiled equals uncompiled within `rtol` of an output's range; and that `reset`
    restores all state. The last is left out for a block that reads `t` or `tick`.
    """
    __tracebackhide__ = True
    rig = Rig(block, period)
    arrays = rig.arrays(first, inputs, ports)
    count = len(next(iter(arrays.values()))) if arrays else samples
    arrays = _random_inputs(rig, count) | arrays

    def plan(given: Inputs, length: int, reset_at: int = -1) -> Plan:
        # One structure for every check, so that the loop is compiled once.
        return rig.plan(given | {"reset": np.arange(length) == reset_at}, units, length, 0)

    try:
        base = plan(arrays, count)
    except ModelError as error:
        raise _Refused(error.faults) from None

    def simulation(compiled: bool = True) -> Simulation:
        # A block in plain Python may change the objects that its set-up made.
        is_reusable = all(is_compiled(node.cls) for node in base.nodes)
        return Simulation(base if is_reusable else plan(arrays, count), compiled=compiled)

    # Compiled first, since only then are the indices of a `numba.njit` helper checked.
    whole = _trace(simulation(), count)
    with _strict_types():
        uncompiled = _trace(simulation(compiled=False), count)
    _compare(uncompiled, whole, "differs between compiled and uncompiled", rtol)
    _compare(_trace(Simulation(plan(arrays, count)), count), whole, "differs between two runs")
    for chunk in (1, 7):
        _compare(_trace(simulation(), chunk), whole, f"differs with chunks of {chunk}")
    spoiled = _trace(simulation(), 1, _spoil_inputs)
    _compare(spoiled, whole, "reads an input that it declares no feedthrough from")

    if any({"t", "tick"} & node.channels[0].fields.keys() for node in _tested(base)):
        return
    cycle = math.lcm(*((other / rig.period).numerator for other in base.periods))
    if (half := count // cycle * cycle) and not any(
        n.drafts[0].sample_count() for n in _tested(base)
    ):
        twice = {port: np.concatenate([array[:half]] * 2) for port, array in arrays.items()}
        restart = half * rig.period
        # A continuous block stands still for the whole sample of its reset, so that comes earlier.
        early = int(any(node.timing is CONTINUOUS for node in _tested(base)))
        resetting = plan(twice, 2 * half, half - early)
        run = _trace(Simulation(resetting), 1, _rewind_streams_at(restart))
        before = {port: rows[rows[:, 0] < float(restart), 1:] for port, rows in run.items()}
        after = {port: rows[rows[:, 0] >= float(restart), 1:] for port, rows in run.items()}
        if early:
            before, after = ({k: v[:-1] for k, v in one.items()} for one in (before, after))
        fault = "does not start afresh on reset; is some memory not a State?"
        _compare(after, before, fault, 1e-7 * early)  # its solver's steps are others


def _random_inputs(rig: Rig, count: int) -> Inputs:
    generator = np.random.default_rng(0)
    signals = dict.fromkeys(rig.inputs, Signal())
    if isinstance(node := rig.member, Node):
        stated = node.drafts[0].infer({})
        signals = {
            name: stated.get(name, Signal(port.shape or (), dtype=port.dtype))
            for name, port in node.inputs.items()
            if not port.optional
        }
    arrays: Inputs = {}
    for name, signal in signals.items():
        values = generator.uniform(0.1, 1, (count, *signal.shape))
        kinds = {float: values, int: (10 * values).astype(int), bool: values > 0.3}
        kinds[complex] = values + 1j * values[::-1]
        arrays[name] = kinds[signal.dtype]
    return arrays


def _tested(plan: Plan) -> list[Node]:
    return [node for node in plan.nodes if node.cls is not Playback]


def _trace(simulation: Simulation, chunk: int, between: Between | None = None) -> Traces:
    __tracebackhide__ = True
    ports = {probe: name.removeprefix("port_") for name, probe in simulation.plan.records.items()}
    rows: dict[str, list[NDArray[Any]]] = {port: [] for port in ports.values()}
    while not simulation.is_over:
        if between:
            between(simulation)
        for taken in simulation.advance(chunk):
            for probe, values in taken.values.items():
                flat = values.reshape(len(values), probe.tap.signal.size)
                if flat.dtype == complex:
                    flat = flat.view(float)
                elif flat.dtype == np.int64:  # with the low bits that a float rounds away
                    flat = np.hstack([flat, np.where(np.abs(flat) > 2**53, flat % 2**16, 0)])
                rows[ports[probe]].append(np.column_stack([taken.times, flat]))
    if failure := simulation.failure:
        raise AssertionError(failure.message) from failure.cause
    return {port: np.concatenate(pieces) for port, pieces in rows.items()}


def _compare(got: Traces, expected: Traces, problem: str, rtol: float = 0) -> None:
    __tracebackhide__ = True
    for port, rows in expected.items():
        ranges = np.nan_to_num(np.abs(rows)).max(axis=0, initial=0)
        # An element that is zero but for rounding has no range of its own.
        room = rtol * np.maximum(ranges, 1e-5 * ranges[1:].max(initial=0))
        if got[port].shape != rows.shape:
            raise AssertionError(f"output '{port}' {problem} (it has another number of samples)")
        same = (np.abs(got[port] - rows) <= room) | (np.isnan(got[port]) & np.isnan(rows))
        if not same.all():
            at = tuple(np.argwhere(~same)[0])
            raise AssertionError(
                f"output '{port}' {problem} (sample {at[0]}: {got[port][at]} against {rows[at]})"
            )


def _spoil_inputs(simulation: Simulation) -> None:
    """Every input is written anew before a kernel may read it, so this must not show."""
    for node in _tested(simulation.plan):
        for channel in range(len(node.channels)):
            for name in node.inputs.keys() & node.taps.keys():
                frame, attr = simulation.memory.block(node, channel), node.inputs[name].attr
                old = getattr(frame, attr)
                setattr(frame, attr, ~old if old.dtype == bool else old + 1234)


def _rewind_streams_at(time: Fraction) -> Between:
    """A reset lets a random stream run on, which would hide the rest of the state."""

    def rewind(simulation: Simulation) -> None:
        for node in _tested(simulation.plan) if simulation.time == time else ():
            for attr, member in members_of(node.cls).items():
                for number, channel in enumerate(
                    node.channels if isinstance(member, Random) else []
                ):
                    setattr(simulation.memory.block(node, number), attr, channel.fields[attr].value)

    return rewind


@contextmanager
def _strict_types() -> Iterator[None]:
    """Compiled code would cut a float down to an int or a bool without a word."""
    store = Frame.__setattr__

    def checked(frame: Frame, name: str, value: Any) -> None:
        store(frame, name, value)
        kept = getattr(frame, name)
        if kept.dtype.kind not in "fc" and np.any(kept != value):
            raise TypeError(f"self.{name} is declared {kept.dtype}, but is given {value}")

    with mock.patch.object(Frame, "__setattr__", checked):
        yield
