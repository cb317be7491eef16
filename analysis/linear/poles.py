"""The state-space form of a signal-flow graph, and its poles. Both are measured from z = 1.

In a part with continuous states they are in s, and per second.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from ironbird.blocks.filters.realisation import Matrices
from ironbird.graphs.basics.errors import ModelError

from .analogue.dead_times import stability_with_delay, total_delay
from .filters import Complexes, DeadTime, Floats
from .network import Vertex
from .response import loops_in_order
from .winding import stability_by_winding

_STATES = ("state", "flow")
MOST_STATES = 1000
MOST_JUDGED = 400  # states; beyond, counting the poles is quicker than finding them
_ROUNDING = 1e-14  # of a pole that was meant to lie on the unit circle


class Poles(NamedTuple):
    """Each as z - 1, with a bound on its numerical error. Some at z = 0 may be left out."""

    offsets: Complexes
    errors: Floats

    @property
    def growth(self) -> Floats:
        """|z| - 1."""
        w = self.offsets
        return (2 * w.real + np.abs(w) ** 2) / (np.abs(1 + w) + 1)

    @property
    def centres(self) -> Floats:
        """The frequency of each."""
        return np.angle(1 + self.offsets) / (2 * np.pi)

    @property
    def stability(self) -> str:
        if (self.growth > self.errors).any():
            return "unstable"
        return "marginal" if (self.growth >= -self.errors).any() else "stable"


class PolesInS(Poles):
    @property
    def growth(self) -> Floats:
        return self.offsets.real

    @property
    def centres(self) -> Floats:
        return self.offsets.imag / (2 * np.pi)


def _flows(part: Any) -> bool:
    return any(vertex.role == "flow" for vertex in part)


def stability_of(part: Any) -> str:
    """The worst verdict on any of its loops and filters."""
    verdicts = {
        stability_with_delay(piece)
        if total_delay(piece)
        else stability_by_winding(piece, order)
        if (order := order_of(piece)) > MOST_JUDGED and not _flows(piece)
        else eigenvalues(state_space(piece).A, _flows(piece)).stability
        for piece in recursions(part)
    }
    return next((v for v in ("unstable", "unknown", "marginal") if v in verdicts), "stable")


def order_of(part: Any) -> int:
    filters = (stage for *_, stage in part.edges(data="filter") if stage)
    return sum(vertex.role in _STATES for vertex in part) + sum(stage.order for stage in filters)


def state_space(part: Any, start: Vertex | None = None, end: Vertex | None = None) -> Matrices:
    """From what is added at `start` to `end`. A x + B u is the change of x per sample."""
    order = order_of(part)
    states = [vertex for vertex in part if vertex.role in _STATES]
    # Each signal is a row over the states and the input.
    signal = {vertex: np.zeros(order + 1) for vertex in part}
    for number, vertex in enumerate(states):
        signal[vertex][number] = 1
    if start is not None:
        signal[start][order] = 1
    change, direct = np.zeros((order, order + 1)), nx.DiGraph()
    drives, first = [], len(states)
    for before, after, edge in part.edges(data=True):
        gain = edge["gain"]
        if "filter" in edge:
            A, B, C, D = edge["filter"].matrices()
            own, first = slice(first, first + len(A)), first + len(A)
            change[own, own], gain = A, D.item()
            signal[after][own] += C[0]
            drives.append((own, B, before))
        if after.role in _STATES:
            number = states.index(after)
            drives.append((slice(number, number + 1), np.array([[gain]]), before))
        elif gain:
            is_solved = "is_solved" in edge or isinstance(edge.get("filter"), DeadTime)
            direct.add_edge(before, after, gain=gain, is_solved=is_solved)
    for group in loops_in_order(direct):
        for before, vertex, gain in direct.in_edges(group, data="gain"):
            if before not in group:
                signal[vertex] += gain * signal[before]
        if len(group) > 1:
            solved = _round_the_loop(direct.subgraph(group), group, [signal[v] for v in group])
            signal.update(zip(group, solved, strict=True))
    for rows, B, before in drives:
        change[rows] += B * signal[before]
    seen = np.zeros((1, order + 1)) if end is None else signal[end][None]
    return Matrices(change[:, :order], change[:, order:], seen[:, :order], seen[:, order:])


def _round_the_loop(loop: Any, group: list[Vertex], arriving: list[Floats]) -> Floats:
    paths = ", ".join(sorted({vertex.path for vertex in group if vertex.role != "wire"}))
    if not any(is_solved for *_, is_solved in loop.edges(data="is_solved")):
        hint = "A block that declares no feedthrough must state a model without it."
        raise ModelError(f"the linear models of {paths} form a loop without delay", hint)
    gains = nx.to_numpy_array(loop, group, weight="gain").T
    try:
        return np.linalg.solve(np.eye(len(group)) - gains, arriving)
    except np.linalg.LinAlgError:
        cause = f"the algebraic loop through {paths} has a gain of 1, and so no one solution"
        raise ModelError(cause, "Check its signs.") from None


def recursions(part: Any) -> Iterator[Any]:
    """The loops, and the filters outside them. Between them they hold every pole."""
    for group in loops_in_order(part):
        members, loop = set(group), nx.DiGraph()
        loop.add_nodes_from(group)
        for before, after, edge in part.edges(group, data=True):
            if after in members:
                loop.add_edge(before, after, **edge)
            elif "filter" in edge:
                yield nx.DiGraph([(before, after, edge | {"filter": edge["filter"].recursion()})])
        if len(group) > 1 or group[0].role in _STATES:
            yield loop


def poles_of(part: Any) -> Poles | None:
    """None if a loop has too many states."""
    pieces = list(recursions(part))
    if any(order_of(piece) > MOST_STATES for piece in pieces) and not _flows(part):
        return None
    return _joined([eigenvalues(state_space(piece).A) for piece in pieces], _flows(part))


def eigenvalues(change: Floats, is_in_s: bool = False) -> Poles:
    from scipy.linalg import eig, matrix_balance
    from scipy.sparse.csgraph import connected_components

    found = []
    count, labels = (
        connected_components(change != 0, connection="strong") if len(change) else (0, 0)
    )
    for members in (np.flatnonzero(labels == label) for label in range(count)):
        with np.errstate(all="ignore"):
            block = matrix_balance(change[np.ix_(members, members)], permute=False)[0]
        values, left, right = eig(block, left=True)
        # Repeated poles are ill-conditioned: rounding splits a double one by about 1e-8.
        overlap = np.abs((left.conj() * right).sum(axis=0))
        relative = np.minimum(1e-15 * len(block) / np.maximum(overlap, 1e-30), 1e-3)
        found.append(Poles(values, _ROUNDING + relative * np.linalg.norm(block, 1)))
    return _joined(found, is_in_s)


def _joined(parts: list[Poles], is_in_s: bool) -> Poles:
    parts = [Poles(np.zeros(0, complex), np.zeros(0)), *parts]
    return (PolesInS if is_in_s else Poles)(
        *(np.concatenate(same) for same in zip(*parts, strict=True))
    )
