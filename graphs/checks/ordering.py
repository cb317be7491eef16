"""Orders the kernels of a tick, and refuses a loop that has no such order."""

from __future__ import annotations

import networkx as nx

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import CONTROL_TASK, LATCH_TASK, Node, Tap, Task, Timing

from .continuous.loops import check_loop, solved_loops
from .gates import Gate, enables, gates_of, regated, ticks_of
from .phases import phases


def order_tasks(nodes: list[Node], faults: Faults) -> tuple[list[Task], list[list[Task]]]:
    """All the tasks, and the runs among them that are solved as loops.

    The order depends on the wires and the names alone, never on the order of declaration.
    """
    needs = _dependencies([node for node in nodes if node.knows_ports])
    loops = [
        needs.subgraph(members)
        for members in nx.strongly_connected_components(needs)
        if len(members) > 1 or needs.has_edge(task := next(iter(members)), task)
    ]
    if circular := {gate for loop in loops for gate in _gates_in(loop)}:
        _ungate(nodes, circular)
        return order_tasks(nodes, faults)
    for loop in loops:
        _report(loop, faults)
    if loops:
        return [], []
    # Tasks with one timing stay together where they can, and then share one test of it.
    ranks: dict[Timing | None, int] = {}
    for node in nodes:
        ranks.setdefault(node.timing, len(ranks))
    positions = {task: position for position, task in enumerate(needs)}

    def key(task: Task) -> tuple[int, int]:
        return ranks[task.node.timing], positions[task]

    runs = {}
    for members in sorted(solved_loops(needs), key=lambda members: min(map(key, members))):
        run = list(nx.lexicographical_topological_sort(needs.subgraph(members), key))
        check_loop(run, faults)
        runs[run[0]] = run
        for task in run[1:]:
            nx.contracted_nodes(needs, run[0], task, self_loops=False, copy=False)
    ordered = nx.lexicographical_topological_sort(needs, key)
    return [task for first in ordered for task in runs.get(first, [first])], list(runs.values())


def _gates_in(loop: nx.DiGraph) -> set[Gate]:
    return {gate for *_, gates in loop.edges(data="gates", default=()) for gate in gates}


def _ungate(nodes: list[Node], gates: set[Gate]) -> None:
    """An enable that waits for the events which it would gate cannot hold them back."""
    for node in nodes:
        if isinstance(node.timing, frozenset):
            node.timing = regated(node.timing, remove=gates)
            for gate in sorted(gates & enables(node)) if node.channels else ():
                node.channels[0].block.notice(
                    f"its enable, {gate.name}, depends on the events that it enables, so while "
                    "disabled it repeats its held outputs on each event. For it to emit nothing, "
                    "put a delay with a period before the enable"
                )


def _dependencies(nodes: list[Node]) -> nx.DiGraph:
    kernels = {node: phases(node) for node in nodes}
    writers = {
        (task.node, port): task for node in nodes for task in kernels[node] for port in task.writes
    }
    needs = nx.DiGraph()

    def after_tap(task: Task, tap: Tap, port: str) -> None:
        if writer := writers.get((tap.node, tap.port)):
            needs.add_edge(writer, task, tap=tap, port=port)

    def after_events(task: Task) -> None:
        triggers = timing if isinstance(timing := ticks_of(task), frozenset) else frozenset()
        for trigger in sorted(triggers, key=lambda one: (one.node.path, one.flag)):
            for name, output in trigger.node.outputs.items():
                if output.when == trigger.flag:
                    after_tap(task, Tap(trigger.node, name, task.node.place), "")
        for gate in sorted({gate for trigger in triggers for gate in gates_of(trigger)}):
            if writer := writers.get((gate.tap.node, gate.tap.port)):
                needs.add_edge(writer, task)
                needs.edges[writer, task].setdefault("gates", []).append(gate)

    for node in nodes:
        tasks = kernels[node]
        controls = tuple(port for port in CONTROLS if port in node.taps)
        if controls:
            tasks = [Task(node, CONTROL_TASK, controls), *tasks]
        needs.add_nodes_from(tasks)
        for task in tasks:
            for port in task.reads:
                for tap in node.taps[port]:
                    after_tap(task, tap, port)
            after_events(task)
        step = next(task for task in tasks if task.name == "step")
        before, after = tasks[: tasks.index(step)], tasks[tasks.index(step) + 1 :]
        needs.add_edges_from([(task, step) for task in before] + [(step, task) for task in after])
        if controls:
            needs.add_edges_from((tasks[0], task) for task in before[1:])
        for tap in node.taps.get("reset", []):
            if isinstance(tap.timing, frozenset):
                latch = Task(node, LATCH_TASK, event=tap, latch="reset")
                after_events(latch)
                after_tap(latch, tap, "reset")
                needs.add_edge(latch, tasks[0])
        for port, flag in node.fresh_flags().items():
            for tap in node.taps[port]:
                latch = Task(node, LATCH_TASK, event=tap, latch=flag)
                after_events(latch)
                after_tap(latch, tap, port)
                needs.add_edges_from((latch, task) for task in tasks if port in task.reads)
    return needs


def _report(loop: nx.DiGraph, faults: Faults) -> None:
    start = min(loop, key=lambda task: (task.node.path, task.name))
    edges = [(b, loop.edges[a, b]) for a, b in nx.find_cycle(loop, start) if loop.edges[a, b]]
    path = " -> ".join([edges[-1][0].node.path, *(task.node.path for task, _ in edges)])
    place = max((edge["tap"].place for _, edge in edges), key=lambda place: place.line or 0)
    if waiting := [task.node.path for task, edge in edges if not edge["port"]]:
        cause = f"blocks wait for each other's events: {path}"
        hint = f"Give '{waiting[0]}' a period, so that it samples the held value."
    else:
        wires = ", ".join(
            f"{edge['tap']} to {task.node.path}.{edge['port']}" for task, edge in edges
        )
        cause = f"algebraic loop: {path} ({wires})"
        hint = (
            "Put a delay in it, or another block with no direct feedthrough. Or have it solved "
            "on each tick, by putting {type: solve, guess: 0} in it."
        )
        if any(edge["port"] in CONTROLS for _, edge in edges):  # which `solve` cannot close
            hint = "Put a delay in it. To act at the very crossing, use the events of an ode."
    faults.add(place, "", cause, hint)
