"""Solves a signal-flow graph at each frequency, from the blocks' own forms.

A frequency is in cycles per sample, or in Hz for a part in s.
Nothing is multiplied out, so a slow corner or a deep stop band keeps its digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from .filters import Complexes, Floats, z_less_one
from .network import Vertex

_MOST_DENSE = 60  # vertices in a loop
_WORK = 2**22  # numbers held at once
_REFINEMENTS = 2


def loops_in_order(part: Any) -> list[list[Vertex]]:
    """The vertices, writers first, with those of each loop together."""
    rank = {vertex: number for number, vertex in enumerate(part)}
    condensed = nx.condensation(part)
    members = (condensed.nodes[group]["members"] for group in nx.topological_sort(condensed))
    return [sorted(group, key=rank.__getitem__) for group in members]


def responses(part: Any, starts: Sequence[Vertex], end: Vertex, cycles: Floats) -> Complexes:
    """For each start a row: what reaches `end` of a unit tone that is added there."""
    groups = loops_in_order(part)[::-1]
    widest = min(max(map(len, groups)), _MOST_DENSE)
    step = max(1, min(_WORK // (len(part) + part.size() + widest**2), 2048))
    found = np.zeros((len(starts), len(cycles)), complex)
    with np.errstate(all="ignore"):
        for first in range(0, len(cycles), step):
            reach = _to_end(part, groups, end, cycles[first : first + step])
            for row, start in zip(found, starts, strict=True):
                row[first : first + step] = reach.get(start, 0)
    return found


def _to_end(
    part: Any, groups: list[list[Vertex]], end: Vertex, cycles: Floats
) -> dict[Vertex, Complexes]:
    """Working back from the end gives the response to every vertex in one pass."""
    changes: dict[str, Any] = {"state": z_less_one(cycles), "flow": 2j * np.pi * cycles}
    one = np.ones(len(cycles), complex)
    reach: dict[Vertex, Complexes] = {}
    for group in groups:
        index = {vertex: number for number, vertex in enumerate(group)}
        known = np.zeros((len(cycles), len(group)), complex)
        entries = {(i, i): changes.get(vertex.role, one) for vertex, i in index.items()}
        for vertex, i in index.items():
            known[:, i] = vertex == end
            for after, edge in part.succ[vertex].items():
                gain = edge["filter"].response(cycles) if "filter" in edge else edge["gain"] * one
                if after in index:
                    entries[i, index[after]] = entries.get((i, index[after]), 0) - gain
                else:
                    known[:, i] += gain * reach[after]
        solved = known / entries[0, 0][:, None] if len(group) == 1 else _solve(entries, known)
        reach.update(zip(group, solved.T, strict=True))
    return reach


def _solve(entries: dict[tuple[int, int], Complexes], known: Complexes) -> Complexes:
    """Refining makes each element accurate, however much the gains and units differ."""
    rows, columns = np.array(list(entries)).T
    values, size = np.column_stack(list(entries.values())), known.shape[1]
    if size <= _MOST_DENSE:
        matrix = np.zeros((len(known), size, size), complex)
        matrix[:, rows, columns] = values
        try:
            found: Any = np.linalg.solve(matrix, known[..., None])
            for _ in range(_REFINEMENTS):
                found += np.linalg.solve(matrix, known[..., None] - matrix @ found)
            return found[..., 0]
        except np.linalg.LinAlgError:  # a pole lies on one of the frequencies
            pass
    return np.array([_sparse(v, rows, columns, k) for v, k in zip(values, known, strict=True)])


def _sparse(values: Complexes, rows: Any, columns: Any, known: Complexes) -> Complexes:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    matrix = csc_array((values, (rows, columns)))
    try:
        factors = splu(matrix)
    except RuntimeError:
        return np.full_like(known, np.inf)
    found = factors.solve(known)
    for _ in range(_REFINEMENTS):
        found += factors.solve(known - matrix @ found)
    return found
