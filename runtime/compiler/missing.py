"""Works out which outputs may be NaN. Infinity is never allowed on a wire."""

from __future__ import annotations

from enum import Enum, auto

from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.ports import State
from ironbird.graphs.plan import Node


class Tolerance(Enum):
    NEVER = auto()
    WITH_INPUT = auto()  # only on a tick where an input is NaN too
    ALWAYS = auto()


def tolerances(nodes: list[Node]) -> dict[tuple[Node, str], Tolerance]:
    found = {(node, port): Tolerance.NEVER for node in nodes for port in node.outputs}
    readers: dict[tuple[Node, str], list[Node]] = {key: [] for key in found}
    for node in nodes:
        if not any(isinstance(member, State) for member in members_of(node.cls).values()):
            for tap in node.data_taps():
                readers[tap.node, tap.port].append(node)
    pending = [(node, port) for node, port in found if node.outputs[port].missing]
    found |= dict.fromkeys(pending, Tolerance.ALWAYS)
    while pending:
        for node in readers[pending.pop()]:
            for name, port in node.outputs.items():
                if port.missing is None and found[node, name] is Tolerance.NEVER:
                    found[node, name] = Tolerance.WITH_INPUT
                    pending.append((node, name))
    return found
