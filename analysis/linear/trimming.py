"""The operating point of a model, as users get it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ironbird.graphs.basics.errors import suggest
from ironbird.graphs.basics.units import ONE

from .analogue.points import STEADY, About, output_at, point_of
from .circuit import Model, Period, checked_plan


@dataclass(frozen=True)
class OperatingPoint(Mapping[str, Any]):
    """The value of every output, by a name like `plant.out`, or `plant` for a block's first.

    `units` has the same keys. `states` holds what the search moved, by block and name.
    `time` is that of the run in seconds, or None for the steady state.
    """

    signals: dict[str, Any]
    units: dict[str, str]
    states: dict[str, Any]
    time: float | None
    notes: list[str]

    def __getitem__(self, name: str) -> Any:
        firsts = (key for key in self.signals if key.rpartition(".")[0] == name)
        if (key := name if name in self.signals else next(firsts, None)) is None:
            raise KeyError(f"there is no output '{name}'. {suggest(name, self.signals, 'outputs')}")
        return self.signals[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.signals)

    def __len__(self) -> int:
        return len(self.signals)


def operating_point(
    graph: Model,
    about: About = STEADY,
    *,
    params: Mapping[str, Any] | None = None,
    period: Period = None,
) -> OperatingPoint:
    """Where a model rests, with its sources at their values of t = 0 and its noise off.

    The search begins at the blocks' first states. With a time for `about`, the model is run to
    there instead.
    """
    plan = checked_plan(graph, params, period)
    point = point_of(plan, about)
    signals, units, states = {}, {}, dict[str, Any]()
    for node in (node for node in plan.nodes if node.path in point.blocks):
        for port in node.outputs:
            name, unit = f"{node.path}.{port}", node.signals[port].unit
            signals[name] = output_at(point, node, port)[()]
            units[name] = "" if unit in (None, ONE) else str(unit)
        for live in (live for live in point.blocks[node.path] if not live.counts):
            label = f"[{live.channel}]" if node.shape else ""
            values = live.split(live.states, live.x)
            states |= {f"{node.path}{label}.{name}": value for name, value in values.items()}
    return OperatingPoint(signals, units, states, point.time, point.notes)
