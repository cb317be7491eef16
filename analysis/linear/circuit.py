"""Finds the ports and wires that a user names, in the signal-flow graph of a model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ironbird.blocks.sources import Sequence as Samples
from ironbird.graphs.basics.errors import Faults, ModelError, Place, suggest
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.basics.values import Setting, plain
from ironbird.graphs.checks.check import check
from ironbird.graphs.checks.flatten import Scope, flatten
from ironbird.graphs.checks.shapes_and_units import picked
from ironbird.graphs.checks.wiring import Feed, Pin, Wiring, split_end
from ironbird.graphs.contract.description import Description, Entry, parse_wire
from ironbird.graphs.contract.ports import show_shape
from ironbird.graphs.graph import End, Graph, description_of
from ironbird.graphs.plan import Node, Plan
from ironbird.graphs.text.library import describe, locate

from .analogue.points import STEADY, About, point_of
from .network import Network, Vertex, upstream
from .statements import wire_count

Model = Graph | str | os.PathLike[str]
Where = End | str
Period = str | float | Fraction | None


@dataclass(frozen=True)
class Point:
    """One scalar signal."""

    name: str
    vertex: Vertex
    unit: Unit | None


@dataclass(frozen=True)
class _Port:
    """Some elements of a port, and the block whose output or input they are."""

    vertices: Any  # an array of Vertex, in the port's shape
    node: Node
    unit: Unit | None


def _closed(graph: Model, params: Mapping[str, Any] | None, period: Period) -> Description:
    """The model, with a scalar source for each input that it has as a subgraph."""
    if isinstance(graph, Graph):
        model = description_of(graph.extend(params=params))
    else:
        model = describe(*locate(graph, None), params)
    if period is not None:
        model.timing["period"] = Setting(plain(period), Place("the period given"))
    for name, place in model.inputs.items():
        model.blocks.setdefault(name, Entry(Samples, {"values": Setting([0], place)}, place))
    model.inputs = {}
    return model


def checked_plan(graph: Model, params: Mapping[str, Any] | None, period: Period) -> Plan:
    plan = check(_closed(graph, params, period), to_run=False)
    for node in plan.nodes:
        if not node.channels:
            hint = "Give the model one, or add --period (period= in Python)."
            raise ModelError(f"{node.subject} has no period", hint, place=node.place)
    return plan


class Circuit:
    """What acts on the ports or wires in `places`, with the wires in `opened` cut."""

    def __init__(
        self,
        graph: Model,
        places: Sequence[Where],
        opened: Where | Sequence[Where],
        params: Mapping[str, Any] | None,
        period: Period,
        about: About = None,
    ) -> None:
        self.plan = checked_plan(graph, params, period)
        model = self.plan.model
        self._nodes = {node.path: node for node in self.plan.nodes}
        # The plan has lost the ports of subgraphs, so the wires are laid once more.
        self._wiring = Wiring(flatten(model, Faults(), True), Faults(), True)
        self._rewired = {node.path: node for node in self._wiring.top.nodes()}
        self._pins: dict[Pin, _Port] = {}
        self._links: list[tuple[Vertex, Vertex]] = []
        cuts = [opened] if isinstance(opened, str | End) else list(opened)
        ends = [port for where in (*places, *cuts) for port in self._ends(str(where))]
        nodes = upstream(port.node for port in ends)
        about = STEADY if about is None and self.plan.starts_steady else about
        point = None if about is None else point_of(self.plan, about, nodes)
        self.network = Network(nodes, self._feeds, point)
        self.network.graph.add_edges_from(self._links, gain=1.0)
        for where in cuts:
            self.network.graph.remove_edges_from(self._edges(str(where)))

    def _ends(self, text: str) -> list[_Port]:
        faults = Faults()
        with faults.at(self.plan.model.place, f"'{text}'"):
            if "->" not in text.replace("→", "->"):
                return [self._named(text, is_source=True)]
            ends = parse_wire(text, self.plan.model.place).ends
            if len(ends) > 2:
                raise ModelError("is more than one wire", "Name one, like 'a -> b'.")
            return [self._named(ends[0], is_source=True), self._named(ends[1], is_source=False)]
        raise ModelError(faults.found)

    def _named(self, text: str, is_source: bool) -> _Port:
        names, indices, _ = split_end(text)
        owner: Node | Scope = self._wiring.top
        if names[0] == "outputs" and names[1:] and names[1] in self.plan.model.outputs:
            names = names[1:]
        else:
            while names and isinstance(owner, Scope) and names[0] in owner.members:
                if len(names) == 1 and owner.path and names[0] in owner.model.outputs:
                    break
                owner, names = owner.members[names[0]], names[1:]
        sides = owner.model if isinstance(owner, Scope) else owner
        known = [*sides.outputs, *sides.inputs] if is_source else [*sides.inputs, *sides.outputs]
        port = ".".join(names) or next(iter(known), "")
        if port not in known:
            blocks = list(owner.members) if isinstance(owner, Scope) else []
            what = "block or port" if blocks else "port"
            hint = suggest(names[0] if names else "", [*blocks, *known], "names")
            raise ModelError(f"{owner.subject} has no {what} '{port}'", hint)
        return _picked(self._port(Pin(owner, port)), indices)

    def _port(self, pin: Pin) -> _Port:
        if pin not in self._pins:
            path = pin.owner.path
            if isinstance(pin.owner, Scope):
                fed = self._fed(self._wiring.feeds[pin][0])
                vertices = _array(path, pin.port, "wire", fed.vertices.shape)
                self._links += zip(fed.vertices.flat, vertices.flat, strict=True)
                self._pins[pin] = _Port(vertices, fed.node, fed.unit)
            else:
                node = self._nodes[path]
                signal = node.output_signal(pin.port)
                role = "out" if pin.port in node.outputs else "in"
                self._pins[pin] = _Port(
                    _array(path, pin.port, role, signal.shape), node, signal.unit
                )
        return self._pins[pin]

    def _fed(self, feed: Feed) -> _Port:
        assert feed.pin is not None
        return _picked(self._port(feed.pin), feed.indices)

    def _feeds(self, node: Node, port: str) -> list[list[Vertex]]:
        owners: list[Node | Scope] = [self._rewired[node.path]]
        if port not in node.inputs:  # a subgraph hands its controls down
            owners += [s for s in self._wiring.top.scopes() if node.path.startswith(f"{s.path}.")]
        feeds = [f for owner in owners for f in self._wiring.feeds.get(Pin(owner, port), [])]
        feeds.sort(key=lambda feed: str(self._wiring.trace(feed, set())))
        return [list(self._fed(feed).vertices.flat) for feed in feeds]

    def _edges(self, text: str) -> list[tuple[Vertex, Vertex]]:
        """Of one wire, or of every wire from an output or into an input."""
        graph, ports = self.network.graph, self._ends(text)
        first, last = ports[0], ports[-1]
        example, size = last.vertices.flat[0], self._size(last)
        if len(ports) == 1 and example.role != "in":
            return list(graph.out_edges(first.vertices.flat))
        wires = wire_count(last.node, example.port) if example.role == "in" else 1
        ends = [
            vertex._replace(element=vertex.element + wire * size)
            for vertex in last.vertices.flat
            for wire in range(wires)
        ]
        starts = set(first.vertices.flat)
        edges = [edge for edge in graph.in_edges(ends) if len(ports) == 1 or edge[0] in starts]
        if not edges and len(ports) == 2:
            hint = "Name both ends as the model's wires do, like 'servo -> plant.force'."
            raise ModelError(f"there is no wire '{text}'", hint, place=self.plan.model.place)
        return edges

    @staticmethod
    def _size(port: _Port) -> int:
        vertex = port.vertices.flat[0]
        return port.node.output_signal(vertex.port).size if vertex.role == "in" else 0

    def point(self, where: Where, *, is_read: bool = True) -> Point:
        """A scalar port, or a new vertex on a wire."""
        text, graph = str(where), self.network.graph
        ports = self._ends(text)
        port, place = ports[0], self.plan.model.place
        edges = self._edges(text) if len(ports) == 2 else []
        vertices = list(dict.fromkeys([start for start, _ in edges] or port.vertices.flat))
        if len(vertices) > 1:
            cause = f"'{text}' is {show_shape(port.vertices.shape)}"
            element = f"{text.replace('→', '->').split('->')[0].strip()}{[0] * port.vertices.ndim}"
            raise ModelError(cause, f"Pick an element, like '{element}'.", place=place)
        vertex = vertices[0]
        if edges:
            start, vertex = vertex, Vertex(text, "", len(graph), "wire")
            graph.add_edges_from([(vertex, end, graph.edges[start, end]) for _, end in edges])
            graph.remove_edges_from(edges)
            graph.add_edge(start, vertex, gain=1.0)
        elif is_read and vertex.role == "in" and wire_count(port.node, vertex.port) > 1:
            hint = f"Name one of them, like 'a -> {text}', or the block's output."
            raise ModelError(f"'{text}' has several wires", hint, place=port.node.place)
        graph.add_node(vertex)
        return Point(text, vertex, port.unit)


def _array(path: str, port: str, role: str, shape: tuple[int, ...]) -> Any:
    vertices = np.empty(shape, object)
    for element, index in enumerate(np.ndindex(shape)):
        vertices[index] = Vertex(path, port, element, role)
    return vertices


def _picked(port: _Port, indices: Sequence[Any]) -> _Port:
    vertices = port.vertices
    try:
        for index in indices:
            vertices = picked(vertices, index, "")
    except IndexError:
        vertices = np.empty(0)
    if not vertices.size:
        cause = f"is out of range: the port is {show_shape(port.vertices.shape)}"
        raise ModelError(cause, "Indices start at 0.")
    return _Port(vertices, port.node, port.unit)
