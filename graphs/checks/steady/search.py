"""Finds where a diagram rests, by implicit steps so long that they are Newton's."""

from __future__ import annotations

from collections.abc import Sequence

import networkx as nx
import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.rates import stages
from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.plan import Node, Plan

from .diagram import Diagram, obstacle
from .live import LiveBlock

_MOST_STEPS = 150
_TOLERANCE = 1e-11
_LONGEST = 1e5  # step, in the slowest time constant; a finite one keeps what is conserved
_HINT = "Start it nearer to the point that you mean, or look for an input that nothing balances."


def steady_diagram(plan: Plan, nodes: Sequence[Node]) -> tuple[Diagram, list[str]]:
    """The diagram at rest, and notes on that."""
    with np.errstate(all="ignore"):
        diagram = Diagram(plan, [node for stage in stages(list(nodes)) for node in stage])
        x = diagram.start
        if not np.isfinite(diagram.rates(x)).all():
            worst = diagram.owners[int(np.argmin(np.isfinite(diagram.rates(x))))]
            cause = "no steady state was found: a derivative is not finite at the first state"
            raise ModelError(cause, _HINT, place=worst.node.place)
        for _ in range(4 if len(x) else 0):
            found, moving = _search(diagram, x, is_bold=True)
            if moving is not None:
                found, moving = _search(diagram, x, is_bold=False)
            x = diagram.after_jumps(found)
            if moving is None and (x == found).all():
                break
            moving = int(np.argmax(x != found)) if moving is None else moving
            if (x == found).all():
                raise _restless(diagram, moving)
        else:
            if len(x):
                raise _restless(diagram, moving or 0)
        diagram.rates(x)
        notes = diagram.notes()
        if (
            len(x)
            and all(o.flows and o.states and not o.unknowns for o in diagram.owners)
            and _grows(diagram)
        ):
            notes.append("this steady state is unstable, so a run will leave it")
        diagram.rates(x)
    return diagram, notes


def _restless(diagram: Diagram, state: int) -> ModelError:
    node = diagram.owners[state].node
    cause = f"no steady state was found: {node.subject} does not come to rest"
    return ModelError(cause, _HINT, place=node.place)


def _grows(diagram: Diagram) -> bool:
    poles = np.linalg.eigvals(diagram.slopes())
    return bool((poles.real > 1e-7 * abs(poles) + 1e-14 * abs(poles).max()).any())


def _rates_of(slopes: Matrix) -> tuple[float, float]:
    """The slowest and the fastest that are not zero."""
    sizes = abs(np.linalg.eigvals(slopes)) if slopes.size else np.zeros(1)
    sizes = sizes[sizes > 1e-14 * sizes.max()]
    return (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)


def _search(diagram: Diagram, x: Vector, is_bold: bool) -> tuple[Vector, int | None]:
    """The last state, and the first element that still moves if any does.

    A step is shortened until the linear model holds over it. A search that is not bold begins
    with short steps, and so follows the motion.
    """
    step, peak, excess = np.inf, abs(x), np.zeros(len(x))
    for number in range(_MOST_STEPS):
        rates, slopes = diagram.rates(x), diagram.slopes()
        if not rates.any():
            return x, None
        slowest, fastest = _rates_of(slopes)
        mass = np.diag(np.where(diagram.is_algebraic, -np.diag(slopes) / fastest, 1.0))
        longest = _LONGEST / slowest
        step = min(8 * step, longest) if number or is_bold else 0.1 / fastest
        for _ in range(80):
            inverse = _inverse(mass / step - slopes)
            change = inverse @ rates
            change += inverse @ (rates - (mass / step - slopes) @ change)
            rounding = 1e-14 * abs(inverse) @ (abs(slopes) @ abs(x))
            allowed = _TOLERANCE * np.maximum(abs(x), 1e-2 * peak) + rounding + 1e-300
            excess = abs(change) / allowed
            if step == longest and (excess <= 1).all():
                return x + change, None
            scale = abs(x) + abs(change) + 1e-3 * peak + 1e3 * rounding
            error = inverse @ (diagram.rates(x + change) - mass @ change / step)
            scale += abs(error) * (peak == 0) * 1e3 + 1e-300  # one that has not moved has no size
            if abs(error / scale).max() <= 0.4 * abs(change / scale).max() + 1e-13:
                break
            step /= 4
        else:
            break
        x = x + change
        peak = np.maximum(peak, abs(x))
    return x, int(np.argmin(excess <= 1))


def _inverse(matrix: Matrix) -> Matrix:
    rows = abs(matrix).max(axis=1)
    try:
        return np.linalg.inv(matrix / rows[:, None]) / rows
    except np.linalg.LinAlgError:
        return np.full_like(matrix, np.nan)


def resting_nodes(plan: Plan) -> tuple[list[Node], list[str]]:
    """All but the blocks that cannot rest and what they feed, if no loop passes through those."""
    flow = nx.DiGraph()
    flow.add_nodes_from(plan.nodes)
    flow.add_edges_from((tap.node, node) for node in plan.nodes for tap in node.data_taps())
    left_out, notes = set[Node](), []
    for node in plan.nodes:
        if reason := obstacle(LiveBlock(node, 0)):
            fed = nx.descendants(flow, node)
            if not any(flow.has_edge(one, node) for one in (node, *fed)):
                left_out |= {node, *fed}
                notes.append(f"{node.path}: {reason}; it and what it feeds are left as they start")
    return [node for node in plan.nodes if node not in left_out], notes


def start_steady(plan: Plan) -> None:
    nodes, skipped = resting_nodes(plan)
    diagram, notes = steady_diagram(plan, nodes)
    diagram.begin_here()
    plan.notices += [*skipped, *notes]
