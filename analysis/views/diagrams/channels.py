"""Routes the wires in the channel between two columns, each on an upright track."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count

import networkx as nx

from .items import GRID, Joint, Net, Pin

_TRACK = 10
_LEAD_IN, _LEAD_OUT = 10, 18  # the second holds an arrow


@dataclass(eq=False)
class _Trunk:
    """An upright piece of wire, with the heights at which arms leave it to each side."""

    net: Net
    pins: list[Pin]
    lefts: list[float]
    rights: list[float]
    onward: _Trunk | None = None  # its other half, if it had to be split
    track: int = 0
    low: float = field(init=False)
    high: float = field(init=False)

    def __post_init__(self) -> None:
        self.low, self.high = min(self.lefts + self.rights), max(self.lefts + self.rights)

    def crossings_if_left_of(self, other: _Trunk) -> int:
        mine = sum(other.low < y < other.high for y in self.rights)
        return mine + sum(self.low < y < self.high for y in other.lefts)


class Channel:
    def __init__(self, joints: list[Joint]) -> None:
        trunks = [_trunk(joint.net, joint.pins) for joint in joints]
        self._straight = [trunk for trunk in trunks if trunk.low == trunk.high]
        self._trunks = _in_order([trunk for trunk in trunks if trunk.low < trunk.high])
        for number, trunk in enumerate(self._trunks):
            near = (
                other.track
                for other in self._trunks[:number]
                if other.low - GRID <= trunk.high and trunk.low <= other.high + GRID
            )
            trunk.track = 1 + max(near, default=-1)
        last = max((trunk.track for trunk in self._trunks), default=0)
        self.width = _LEAD_IN + _TRACK * last + _LEAD_OUT if joints else 0

    def lay(self, left: float) -> None:
        """Add the segments to their nets, once the items have their x."""
        for trunk in self._straight:
            first, last = trunk.pins
            trunk.net.segments.append(((first.x, first.y), (last.x, last.y)))
        for trunk in self._trunks:
            net, x = trunk.net, left + _LEAD_IN + _TRACK * trunk.track
            net.segments.append(((x, trunk.low), (x, trunk.high)))
            net.segments += [((pin.x, pin.y), (x, pin.y)) for pin in trunk.pins]
            if trunk.onward:
                y, end = trunk.rights[0], left + _LEAD_IN + _TRACK * trunk.onward.track
                net.segments.append(((x, y), (end, y)))
            arms = trunk.lefts + trunk.rights
            forks = {y for y in arms if trunk.low < y < trunk.high or arms.count(y) > 1}
            net.junctions += [(x, y) for y in sorted(forks)]


def _trunk(net: Net, pins: list[Pin]) -> _Trunk:
    lefts, rights = ([pin.y for pin in pins if pin.is_right == side] for side in (True, False))
    return _Trunk(net, pins, lefts, rights)


def _must_precede(trunks: list[_Trunk]) -> nx.DiGraph:
    """Arms at one height from both sides overlap unless the left one turns first."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(trunks)))
    leaving = {y: number for number, trunk in enumerate(trunks) for y in trunk.rights}
    for number, trunk in enumerate(trunks):
        others = (leaving.get(y, number) for y in trunk.lefts if y % GRID == 0)
        graph.add_edges_from((number, other) for other in others if other != number)
        if trunk.onward:
            graph.add_edge(number, trunks.index(trunk.onward))
    return graph


def _split(trunk: _Trunk, taken: set[float]) -> list[_Trunk]:
    """Two trunks, joined at a height off the grid, where no pin lies."""
    middle = (trunk.low + trunk.high) // (2 * GRID) * GRID + GRID / 2
    y = next(y for y in count(middle, GRID) if y not in taken)
    taken.add(y)
    second = _Trunk(trunk.net, [pin for pin in trunk.pins if not pin.is_right], [y], trunk.rights)
    first = _Trunk(trunk.net, [pin for pin in trunk.pins if pin.is_right], trunk.lefts, [y], second)
    return [first, second]


def _in_order(trunks: list[_Trunk]) -> list[_Trunk]:
    """From left to right, with no overlaps and few crossings."""
    taken: set[float] = set()
    while not nx.is_directed_acyclic_graph(graph := _must_precede(trunks)):
        number = nx.find_cycle(graph)[0][0]
        trunks[number : number + 1] = _split(trunks[number], taken)
    cost = [[a.crossings_if_left_of(b) for b in trunks] for a in trunks]
    left = list(range(len(trunks)))
    regret = [sum(max(0, cost[a][b] - cost[b][a]) for b in left) for a in left]
    ordered = []
    while left:
        chosen = min((a for a in left if not graph.in_degree(a)), key=regret.__getitem__)
        left.remove(chosen)
        graph.remove_node(chosen)
        ordered.append(trunks[chosen])
        for a in left:
            regret[a] -= max(0, cost[a][chosen] - cost[chosen][a])
    return ordered
