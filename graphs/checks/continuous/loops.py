"""Finds the algebraic loops that `solve` blocks close, so that each runs as one."""

from __future__ import annotations

import networkx as nx

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.ports import Event
from ironbird.graphs.plan import CONTROL_TASK, LATCH_TASK, SOLVE_TASK, Task


def solved_loops(needs: nx.DiGraph) -> list[set[Task]]:
    """Each holds the tasks on the ways from some solve blocks' outputs back to their inputs."""
    ends = [task for task in needs if task.name == SOLVE_TASK]
    if not ends:
        return []
    steps = {task.node: task for task in needs if task.name == "step"}
    closed = nx.DiGraph(needs.edges)
    closed.add_edges_from((end, steps[end.node]) for end in ends)
    return [members for members in nx.strongly_connected_components(closed) if len(members) > 1]


def check_loop(tasks: list[Task], faults: Faults) -> None:
    solver = next(task.node for task in tasks if task.name == SOLVE_TASK)
    for task in tasks:
        node = task.node
        if task.name in (CONTROL_TASK, LATCH_TASK):
            cause = f"passes through an enable, a reset or an event of '{node.path}'"
            hint = "Put a delay before that."
        elif any(isinstance(member, Event) for member in members_of(node.cls).values()):
            cause, hint = f"holds '{node.path}', which emits events", "Move it out of the loop."
        elif node.has_own_controls:
            cause = f"holds '{node.path}', whose copies each have their own enable or reset"
            hint = "Give them one, or use separate subgraphs."
        elif node.timing != solver.timing and None not in (node.timing, solver.timing):
            cause = f"holds '{node.path}', which runs at another rate"
            hint = "Give the blocks of the loop one period."
        else:
            continue
        faults.add(solver.place, solver.subject, f"the loop that it solves {cause}", hint)
        return
