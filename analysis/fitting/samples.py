"""Which samples of a fit's recorded signals count, and with what weight."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.analysis.linear.network import upstream
from ironbird.blocks.files.source import FileSource, states_its_time
from ironbird.blocks.maths import Expression, Subtract
from ironbird.blocks.maths.expression import formulas_of
from ironbird.blocks.sources import Sequence as Samples
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.kernel_types import Floats, Vector
from ironbird.graphs.contract.params import Param, Time
from ironbird.graphs.contract.ports import State
from ironbird.graphs.plan import Node, Plan, Tap
from ironbird.runtime.storage.result import Result, read_track, tracks_of

Span = tuple[float, float]


@dataclass(frozen=True)
class Channel:
    """One element of one recorded signal in one recording."""

    case: int
    signal: str
    element: int
    label: str
    shape: tuple[int, ...]  # of the whole record
    samples: NDArray[np.int64]
    weights: Vector

    def of(self, record: Floats) -> Vector:
        return record.reshape(len(record), -1)[self.samples, self.element]


def read_spans(given: Any) -> list[Span]:
    spans = (
        [given] if isinstance(given, list) and given and not isinstance(given[0], list) else given
    )
    if not isinstance(spans, list | None) or any(
        not isinstance(span, list) or len(span) != 2 for span in spans or []
    ):
        hint = "Write it like [[0 s, 2 s], [50 s, null]]."
        raise ModelError(f"{brief(given)} are no stretches of time", hint, param="leave_out")
    found = []
    for first, last in spans or []:
        start = 0.0 if first is None else float(Time.read(first, Param()))
        stop = np.inf if last is None else float(Time.read(last, Param()))
        if stop <= start:
            cause = f"the stretch from {first} to {last} is empty"
            raise ModelError(cause, "Give its start first.", param="leave_out")
        found.append((start, stop))
    return found


def read_weights(given: Any, names: tuple[str, ...], records: Mapping[str, Any]) -> dict[str, Any]:
    """For some residuals, a number or the name of a record."""
    weights = (
        given if isinstance(given, dict) else dict.fromkeys(names if given is not None else ())
    )
    found: dict[str, Any] = {}
    for name, weight in weights.items():
        weight = weight if isinstance(given, dict) else given
        if name not in names:
            hint = suggest(name, names, "residuals")
            raise ModelError(f"'{name}' is no residual", hint, param="weights")
        if isinstance(weight, str) and weight in records:
            found[name] = weight
        elif isinstance(weight, str):
            hint = suggest(weight, records, "recorded signals")
            raise ModelError(f"'{weight}' is not recorded", hint, param="weights")
        else:
            found[name] = to_quantity(weight).magnitude
    return found


def record_of(result: Result, name: str) -> tuple[Vector, Floats]:
    times, values = read_track(result, tracks_of(result)[name])
    return times, values.astype(float, copy=False)


def channels_of(
    result: Result, case: int, name: str, weight: Any, left_out: list[Span], suffix: str
) -> Iterator[Channel]:
    """The samples that are there at the start are those that count at every point."""
    times, values = record_of(result, name)
    weight = record_of(result, weight)[1] if isinstance(weight, str) else np.asarray(weight)
    if weight.shape == values.shape[:1]:
        weight = weight.reshape(-1, *[1] * (values.ndim - 1))
    try:
        weights = np.broadcast_to(weight, values.shape)
    except ValueError:
        cause = f"have the shape {weight.shape}, but '{name}' has {values.shape}"
        raise ModelError(cause, "Record both on one clock.", param="weights") from None
    if np.any(weights < 0):
        raise ModelError("some are negative", "A weight is 1 / sigma.", param="weights")
    counts = (weights > 0) & ~np.isnan(values)
    for start, stop in left_out:
        counts[(times >= start) & (times < stop)] = False
    for element, index in enumerate(np.ndindex(values.shape[1:])):
        if (samples := np.flatnonzero(counts[:, *index])).size:
            label = name + (str(list(index)) if index else "") + suffix
            own = weights[samples, *index]
            yield Channel(case, name, element, label, values.shape, samples, own)


def is_time_series(plan: Plan, name: str) -> bool:
    """Otherwise the samples are rows of a table, which may be in any order."""
    return any(map(_knows_time, upstream([plan.records[name].tap.node])))


def _knows_time(node: Node) -> bool:
    channel = node.channels[0]
    if isinstance(block := channel.block, FileSource | Samples):
        return isinstance(block, FileSource) and states_its_time(block)
    has_state = any(isinstance(member, State) for member in members_of(channel.block).values())
    return has_state or bool(channel.fields.keys() & {"t", "tick"})


def data_of(plan: Plan, name: str) -> tuple[Tap, int] | None:
    """The recording from which a residual's block subtracts the model, and its sign there."""
    probe = plan.records[name]
    node, block = probe.tap.node, probe.tap.node.channels[0].block
    sides: list[str | None] = []
    if isinstance(block, Subtract):
        sides = list(node.inputs)
    elif isinstance(block, Expression) and isinstance(tree := formulas_of(block)[0], ast.BinOp):
        operands = (tree.left, tree.right) if isinstance(tree.op, ast.Sub) else ()
        sides = [side.id if isinstance(side, ast.Name) else None for side in operands]
    for port, sign in zip(sides, (1, -1), strict=False):
        tap = node.taps[port][0] if port in node.taps else None
        is_played = tap and isinstance(tap.node.channels[0].block, FileSource | Samples)
        if tap and is_played and isinstance(tap.timing, Fraction) and tap.timing == probe.timing:
            return (tap, sign) if tap.signal.shape == probe.tap.signal.shape else None
    return None
