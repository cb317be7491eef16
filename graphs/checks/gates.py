"""A block on events emits nothing while it is disabled: its enable wires gate those events."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import cast

from ironbird.graphs.plan import Node, Tap, Task, Timing, Trigger


@dataclass(frozen=True, order=True)
class Gate:
    """An enable signal. Wires from one output are one gate, as in a subgraph's blocks."""

    name: str
    tap: Tap = field(compare=False)


@dataclass(frozen=True)
class _Gated:
    """Stands for a Trigger that counts only while all of its gates are on."""

    node: Node
    flag: str
    gates: frozenset[Gate]


def gates_of(trigger: Trigger | _Gated) -> frozenset[Gate]:
    return trigger.gates if isinstance(trigger, _Gated) else frozenset()


def enables(node: Node) -> frozenset[Gate]:
    return frozenset(Gate(str(tap), tap) for tap in node.taps.get("enable", []))


def regated(
    triggers: Iterable[Trigger], add: Collection[Gate] = (), remove: Collection[Gate] = ()
) -> frozenset[Trigger]:
    """With other gates. A way round a loop only adds gates to a way into it, and is left out."""
    ways: dict[Trigger, set[frozenset[Gate]]] = {}
    for trigger in triggers:
        gates = gates_of(trigger).union(add).difference(remove)
        ways.setdefault(Trigger(trigger.node, trigger.flag), set()).add(gates)
    kept = set()
    for event, sets in ways.items():
        for gates in (one for one in sets if not any(other < one for other in sets)):
            kept.add(cast(Trigger, _Gated(event.node, event.flag, gates)) if gates else event)
    return frozenset(kept)


def ticks_of(task: Task) -> Timing | None:
    """A block's own tasks also run on the events that its enable holds back, to note a reset."""
    node = task.node
    if task.event or not isinstance(node.timing, frozenset) or "enable" not in node.taps:
        return task.timing
    timings = (tap.timing for tap in node.data_taps())
    arriving = (one for timing in timings if isinstance(timing, frozenset) for one in timing)
    return regated(arriving, remove=enables(node))
