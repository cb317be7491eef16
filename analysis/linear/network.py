"""A checked model as a signal-flow graph, with a vertex for each element of a port and each state.

An edge has a `gain`, and may have a `filter`. A gain of NaN says that one signal acts on another
in a way that is not linear: that is a fault only on a path that somebody asks for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ironbird.graphs.basics.errors import Fault, Faults, ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.checks.steady.live import LiveBlock
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import Node, Timing

from .analogue.linearising import placed_block, statement_of
from .analogue.points import Point
from .statements import Statement, wire_count

MOST_ELEMENTS = 200_000


class Vertex(NamedTuple):
    """`role` is in, out, state, flow for a continuous state, inner, or wire outside all blocks."""

    path: str
    port: str
    element: int
    role: str


Feeds = Callable[[Node, str], Sequence[Sequence[Vertex]]]
"""The elements that arrive on each wire into a port, in the order of its taps."""


def tapped(node: Node, port: str) -> list[list[Vertex]]:
    """Wires straight from block to block."""
    return [
        [Vertex(tap.node.path, tap.port, tap.position(i), "out") for i in range(tap.signal.size)]
        for tap in node.taps.get(port, [])
    ]


def elements(node: Node, port: str, channel: int) -> list[Vertex]:
    """Of one channel, wire after wire."""
    size, count = node.signals[port].size, len(node.channels)
    role, wires = ("in", wire_count(node, port)) if port in node.inputs else ("out", 1)
    return [
        Vertex(node.path, port, (wire * count + channel) * size + i, role)
        for wire in range(wires)
        for i in range(size)
    ]


def upstream(nodes: Iterable[Node]) -> list[Node]:
    """These blocks and all that act on them."""
    found = list(dict.fromkeys(nodes))
    seen = set(found)
    for node in found:
        for writer in (tap.node for taps in node.taps.values() for tap in taps):
            if writer not in seen:
                seen.add(writer)
                found.append(writer)
    return found


class Network:
    def __init__(
        self, nodes: Sequence[Node], feeds: Feeds = tapped, point: Point | None = None
    ) -> None:
        self.point = point
        self.graph = nx.DiGraph()
        self.nodes = {node.path: node for node in nodes}
        self.covered: dict[str, list[str]] = {}  # the outputs in each block's model
        self._said: dict[str, list[str]] = {}
        self._faults: dict[str, tuple[Fault, ...]] = {}
        size = sum(len(n.channels) * signal.size for n in nodes for signal in n.signals.values())
        if size > MOST_ELEMENTS:
            cause = f"the signals have {size} elements; linear analysis takes {MOST_ELEMENTS}"
            raise ModelError(cause, "Analyse a model with fewer channels.", place=nodes[0].place)
        for node in nodes:
            self._add_wires(node, feeds)
            for channel in range(len(node.channels)):
                self._add_channel(node, channel)

    def _add_wires(self, node: Node, feeds: Feeds) -> None:
        for port, taps in node.taps.items():
            for wire, (tap, sources) in enumerate(zip(taps, feeds(node, port), strict=True)):
                is_control = port in CONTROLS
                size = len(sources) if is_control else len(node.channels) * node.signals[port].size
                for i in range(size):
                    end = Vertex(node.path, port, 0 if is_control else wire * size + i, "in")
                    self.graph.add_edge(sources[i * len(sources) // size], end, gain=tap.scale)

    def _live(self, node: Node, channel: int) -> LiveBlock | None:
        return self.point.blocks[node.path][channel] if self.point else None

    def block(self, node: Node, channel: int) -> Block:
        """A copy of one channel to ask, at the operating point if there is one."""
        return placed_block(node, channel, self._live(node, channel))

    def _add_channel(self, node: Node, channel: int) -> None:
        block, stated = self.block(node, channel), None
        try:
            stated = statement_of(node, block, self._live(node, channel)) if node.inputs else None
        except ModelError as error:
            self._faults[node.path] = error.faults
        self._said.setdefault(node.path, []).extend(notices_of(block))
        ports = {port: elements(node, port, channel) for port in node.ports}
        self.graph.add_nodes_from(vertex for port in ports.values() for vertex in port)
        ports |= {
            port: [Vertex(node.path, port, 0, "in")] for port in CONTROLS if port in node.taps
        }
        inputs, outputs = (stated.inputs, stated.outputs) if stated else ([], [])
        self.covered[node.path] = outputs
        if stated:
            sides = ([v for port in side for v in ports[port]] for side in (inputs, outputs))
            self._add_model(node.path, channel, stated, *sides)
        for port in (port for port in ports if port not in node.outputs):
            others = [o for o in node.outputs if port not in inputs or o not in outputs]
            hub = Vertex(node.path, f"<{port}>", channel, "inner")
            if others:
                self.graph.add_edges_from(((vertex, hub) for vertex in ports[port]), gain=1.0)
                ends = (vertex for output in others for vertex in ports[output])
                self.graph.add_edges_from(((hub, vertex) for vertex in ends), gain=math.nan)

    def _add_model(
        self, path: str, channel: int, stated: Statement, ins: list[Vertex], outs: list[Vertex]
    ) -> None:
        def inside(count: int, role: str) -> list[Vertex]:
            return [Vertex(path, f"<{channel}>", i, role) for i in range(count)]

        if stated.matrix is None:
            chain = pairwise([ins[0], *inside(len(stated.filters) - 1, "inner"), outs[0]])
            for (start, end), stage in zip(chain, stated.filters, strict=True):
                if stage.num.any():
                    self.graph.add_edge(start, end, gain=1.0, filter=stage)
            return
        states = inside(stated.states, "flow" if self.nodes[path].timing is CONTINUOUS else "state")
        starts, ends = states + ins, states + outs
        self.graph.add_nodes_from(states)
        matrix = stated.matrix if isinstance(stated.matrix, np.ndarray) else stated.matrix.tocsr()
        rows, columns = matrix.nonzero()
        gains = matrix[rows, columns] if len(rows) else ()
        for row, column, gain in zip(rows, columns, gains, strict=True):
            finite = float(gain) if math.isfinite(gain) else math.nan
            self.graph.add_edge(starts[column], ends[row], gain=finite)
            if stated.is_solved:
                self.graph.edges[starts[column], ends[row]]["is_solved"] = True

    def between(self, starts: Iterable[Vertex], end: Vertex) -> Any:
        """The part of the graph that carries a signal from any of `starts` to `end`."""
        before = nx.ancestors(self.graph, end) | {end}
        starts = [start for start in starts if start in before]
        part = nx.DiGraph()
        part.add_nodes_from(starts)
        waiting = list(part)
        for vertex in waiting:
            for after, edge in self.graph.succ[vertex].items():
                if after in before:
                    waiting += [] if after in part else [after]
                    part.add_edge(vertex, after, **edge)
        return part

    def timing(self, vertex: Vertex) -> Timing | None:
        if vertex.role == "wire":
            return None
        node = self.nodes[vertex.path]
        return node.timing_of(vertex.port) if vertex.role == "out" else node.timing

    def single_period(self, part: Any, faults: Faults, is_in_s: bool = False) -> Fraction:
        """The period of a part that is linear and has one rate, or 0 if it is taken in s.

        Otherwise, raises every fault. Continuous blocks go with any one rate.
        """
        for start, end, gain in part.edges(data="gain"):
            if math.isnan(gain):
                faults.found += self._not_linear(start, end)
        timed = {vertex: self.timing(vertex) for vertex in part if vertex.role != "wire"}
        hint = "Linear analysis needs one rate: pick ports on one side of the change."
        clocked = {v: timing for v, timing in timed.items() if isinstance(timing, Fraction)}
        for vertex, timing in timed.items():
            node = self.nodes[vertex.path]
            if timing is CONTINUOUS:
                continue
            if not isinstance(timing, Fraction):
                faults.add(node.place, node.subject, "runs on events, and has no rate", hint)
                continue
            for before in self._timed_before(part, vertex):
                if isinstance(other := timed[before], Fraction) and other != timing:
                    if is_in_s and other > timing:
                        continue  # a held signal is the same at a faster rate
                    source = "its input" if before.path == vertex.path else f"'{before.path}'"
                    cause = (
                        f"has a period of {show_seconds(timing)}, "
                        f"but {source} has {show_seconds(other)}"
                    )
                    faults.add(node.place, node.subject, cause, hint)
        faults.raise_any()
        if not timed:
            raise ModelError("no block lies between the ports", "Name a block's port.")
        if is_in_s or not clocked:
            return Fraction(0)
        first, period = next(iter(clocked.items()))
        for vertex, other in clocked.items():
            if other != period:  # with a continuous block between them
                cause = f"has a period of {show_seconds(other)}, but '{first.path}' has "
                node = self.nodes[vertex.path]
                raise ModelError(
                    [Fault(cause + show_seconds(period), hint, node.place, node.subject)]
                )
        return period

    def _timed_before(self, part: Any, vertex: Vertex) -> Iterable[Vertex]:
        for before in part.pred[vertex]:
            yield from self._timed_before(part, before) if before.role == "wire" else [before]

    def _not_linear(self, start: Vertex, end: Vertex) -> Sequence[Fault]:
        node = self.nodes[end.path]
        if node.path in self._faults:
            return self._faults[node.path]
        kind, hint = node.cls.type_name, "Pick ports that leave it out, or open a wire to it."
        if not self.point:
            hint += " For its slope at an operating point, add --about steady (about= in Python)."
        source = start.port.strip("<>")
        if self.covered[node.path] or source in CONTROLS:
            ends = [f" from '{source}'"] * (start.role not in ("state", "flow"))
            ends += [f" to '{end.port}'"] * (end.role == "out")
            cause = f"this {kind} is not linear{''.join(ends)}"
        else:
            cause = f"this {kind} has no linear model"
            if not is_built_in(node):
                hint = "If it is linear, state that in its method small_signal_model."
        return [Fault(cause, hint, node.place, node.subject)]

    def notes(self, part: Any) -> list[str]:
        """What the models of the blocks in a part leave out."""
        found = []
        for path in dict.fromkeys(vertex.path for vertex in part if vertex.role == "in"):
            said = list(self._said[path])
            if self.nodes[path].taps.keys() & set(CONTROLS):
                said.append("is taken to be enabled, and never reset")
            found += [f"{path}: {text}" for text in said]
        return list(dict.fromkeys(found + (self.point.notes if self.point else [])))


def is_built_in(node: Node) -> bool:
    return str(node.cls.__module__).startswith("ironbird.")
