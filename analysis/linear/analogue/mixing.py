"""A part with continuous blocks: whether it is taken in s, and else its exact sampled form."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import networkx as nx
import numpy as np

from ironbird.analysis.linear.filters import Complexes, DeadTime, Floats, z_less_one
from ironbird.analysis.linear.network import Network, Vertex
from ironbird.analysis.linear.poles import state_space
from ironbird.analysis.linear.response import responses
from ironbird.blocks.filters.realisation import Matrices, discretise
from ironbird.blocks.noise import van_loan
from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.params import CONTINUOUS


class Mix:
    """The continuous vertices of a part, and where they meet the sampled ones."""

    def __init__(self, network: Network, part: Any) -> None:
        self.network, self.part = network, part
        timed = {vertex: network.timing(vertex) for vertex in part if vertex.role != "wire"}
        self.continuous = {vertex for vertex, timing in timed.items() if timing is CONTINUOUS}
        self.sampled = timed.keys() - self.continuous
        for side in (self.continuous, self.sampled):  # a wire is of the kind that feeds it
            waiting = list(side)
            for vertex in waiting:
                wires = [v for v in part.succ[vertex] if v.role == "wire" and v not in side]
                side.update(wires)
                waiting += wires
        self.flows = [vertex for vertex in part if vertex.role == "flow"]
        self.holds = any(a in self.sampled and b in self.continuous for a, b in part.edges)
        self.samples = any(a in self.continuous and b in self.sampled for a, b in part.edges)

    @property
    def is_in_s(self) -> bool:
        """Sampled blocks that only scale what enters, or what leaves, change nothing in s."""
        remembers = any(vertex.role == "state" for vertex in self.part)
        remembers |= any(
            "filter" in edge
            for start, _, edge in self.part.edges(data=True)
            if start in self.sampled
        )
        return bool(self.continuous) and not remembers and not (self.holds and self.samples)

    def period(self, faults: Faults, is_in_s: bool) -> Fraction:
        """0 for a part in s. Raises the faults of one that is not linear, or has several rates."""
        period = self.network.single_period(self.part, faults, is_in_s)
        for start, _, stage in self.part.edges(data="filter"):
            if period and isinstance(stage, DeadTime):
                node = self.network.nodes[start.path]
                cause = "is a continuous delay, which cannot be analysed on the ticks"
                faults.add(node.place, node.subject, cause, "Put it on the sampled side.")
        faults.raise_any()
        return period

    def drives_flow(self, start: Vertex) -> bool:
        """Whether a signal from there moves a continuous state before it is sampled."""
        unsampled = self.part.subgraph(set(self.part) - self.sampled)
        return start in unsampled and not nx.descendants(unsampled, start).isdisjoint(self.flows)

    def follows_flow(self, end: Vertex) -> bool:
        """Whether it moves between the samples."""
        unsampled = self.part.subgraph(self.continuous)
        return end in unsampled and not nx.ancestors(unsampled, end).isdisjoint(self.flows)

    def _between_ticks(self) -> Any:
        """What acts on the continuous blocks while every sampled signal holds."""
        graph = nx.DiGraph()
        graph.add_nodes_from(vertex for vertex in self.part if vertex in self.continuous)
        graph.add_edges_from(e for e in self.part.edges(data=True) if e[1] in self.continuous)
        return graph

    def sampled_form(
        self, dt: float, held: Iterable[Vertex] = (), white: Iterable[Vertex] = ()
    ) -> tuple[Any, dict[Vertex, list[Vertex]]]:
        """The part on its ticks, and the vertices at which to add what was meant for some others.

        A signal at one of `held` stays for a period. Continuous white noise at one of `white` is
        replaced by independent sampled noises, each of the same density.
        """
        entries: dict[Vertex, list[Vertex]] = {}
        if not self.flows:
            return self.part, entries
        inner, part = self._between_ticks(), self.part.copy()
        A = state_space(inner).A
        part.remove_edges_from(list(part.in_edges(self.flows)))

        def join(start: Vertex, gains: Any) -> None:
            part.add_node(start)
            ends = zip(self.flows, gains, strict=True)
            part.add_edges_from((start, end, {"gain": float(g)}) for end, g in ends if g)

        starts = [vertex for vertex in inner if vertex not in self.continuous]
        starts += [vertex for vertex in held if vertex in self.continuous]
        B = np.hstack([np.zeros((len(A), 0)), *(state_space(inner, start).B for start in starts)])
        unread = np.zeros((0, len(A))), np.zeros((0, len(starts)))
        exact, _ = discretise(Matrices(A, B, *unread), dt, "zoh")
        for state, gains in zip(self.flows, exact.A.T, strict=True):
            join(state, gains)
        for start, gains in zip(starts, exact.B.T, strict=True):
            if start in self.continuous:
                entries[start] = [Vertex(start.path, "<held>", len(part), "wire")]
                part.add_edge(entries[start][0], start, gain=1.0)
            join(entries.get(start, [start])[0], gains)
        for start in white:
            added = van_loan.discretise(A, state_space(inner, start).B[:, 0], dt)[1]
            entries[start] = []
            for gains in _root(dt * added).T:
                entries[start].append(Vertex(start.path, "<white>", len(part), "wire"))
                join(entries[start][-1], gains)
        states = {vertex: vertex._replace(role="state") for vertex in self.flows}
        return nx.relabel_nodes(part, states), entries

    def tone_gain(
        self, sampled: Any, start: Vertex, end: Vertex, cycles: Floats, dt: float
    ) -> Complexes:
        """From a tone that is added at a continuous vertex, and not held, to the samples."""
        A, B, *_ = state_space(self._between_ticks(), start)
        size, s = len(A), 2j * np.pi * cycles / dt
        change = discretise(Matrices(A, B, np.zeros((0, size)), np.zeros((0, 1))), dt, "zoh")[0].A
        forced = np.linalg.solve(s[:, None, None] * np.eye(size) - A, B[None])[:, :, 0]
        kicks = z_less_one(cycles)[:, None] * forced - forced @ change.T  # in one period, from rest
        states = [vertex._replace(role="state") for vertex in self.flows]
        direct, *through = responses(sampled, [start, *states], end, cycles)
        return direct + (np.transpose(through) * kicks).sum(axis=1)

    def is_bare(self, start: Vertex, end: Vertex) -> bool:
        """Whether a continuous signal gets from one to the other through no state."""
        static = self.part.subgraph(self.continuous - set(self.flows))
        return start in static and end in static and nx.has_path(static, start, end)


def _root(covariance: Any) -> Any:
    sizes = np.sqrt(np.diag(covariance))
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    return sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0))
