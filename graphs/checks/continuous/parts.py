"""Groups the continuous blocks into the parts that are solved together."""

from __future__ import annotations

import networkx as nx

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.block import Source, members_of
from ironbird.graphs.contract.continuous import (
    JUMP,
    Forcing,
    NoiseDensity,
    Slope,
    is_linear,
    role_of,
)
from ironbird.graphs.contract.kernel_code import is_built_in
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import ContinuousPart, Node, Plan


def has_slopes(node: Node) -> bool:
    return any(type(member) is Slope for member in members_of(node.cls).values())


def has_forcing(node: Node) -> bool:
    return any(isinstance(member, Forcing) for member in members_of(node.cls).values())


def is_timed_source(node: Node) -> bool:
    """One of the library's, which has no narrow feature that is not a switch."""
    is_source = issubclass(node.cls, Source) and is_built_in(node.cls)
    return is_source and "t" in node.channels[0].fields


def has_jumps(node: Node) -> bool:
    return JUMP in map(role_of, node.methods.values())


def has_controls(node: Node) -> bool:
    return any(name in node.taps for name in CONTROLS)


def _remembers(node: Node) -> bool:
    return has_slopes(node) or has_jumps(node) or "enable" in node.taps


def continuous_parts(plan: Plan, faults: Faults) -> list[ContinuousPart]:
    """A block that feeds no memory is in no part: it is evaluated on the ticks alone."""
    nodes = [node for node in plan.nodes if node.timing is CONTINUOUS]
    flow = nx.DiGraph()
    flow.add_nodes_from(nodes)
    flow.add_edges_from((t.node, n) for n in nodes for t in n.data_taps() if t.node in flow)
    for node in nodes:
        _check_controls(node, faults)
    needed = {node for node in nodes if _remembers(node)}
    pending = list(needed)
    while pending:
        fresh = set(flow.predecessors(pending.pop())) - needed
        needed |= fresh
        pending += fresh
    noises = [node for node in nodes if _is_noise(node)]
    for source in noises:
        _check_noise_is_filtered(source, plan, faults)
    parts = []
    for group in nx.weakly_connected_components(flow.subgraph(needed)):
        members = [node for node in nodes if node in group]
        inner = flow.subgraph(group)
        noisy = {s: _driven_by(s, inner, faults) for s in noises if s in group}
        parts.append(ContinuousPart(members, _is_linear(members, inner), noisy))
    return sorted(parts, key=lambda part: part.nodes[0].path)


def _check_controls(node: Node, faults: Faults) -> None:
    if has_controls(node) and is_timed_source(node):
        cause = "is a continuous source, whose time no enable can pause and no reset restart"
        faults.add(
            node.place, node.subject, cause, "Give it a period, or pass it through a switch."
        )
    if node.has_own_controls:
        cause = "is continuous, so its copies cannot each have an enable or a reset of their own"
        faults.add(node.place, node.subject, cause, "Give them one, or use separate subgraphs.")
    for name in CONTROLS:
        for tap in node.taps.get(name, []):
            if tap.timing is CONTINUOUS:
                faults.add(
                    tap.place,
                    node.subject,
                    f"is continuous, and so is its {name}, '{tap}', which acts on ticks alone",
                    f"Give '{tap.node.path}' a period. For the very instant, use an ode's events.",
                )


def _moving_inputs(node: Node, moving: set[Node]) -> set[str]:
    return {port for port, taps in node.taps.items() if any(tap.node in moving for tap in taps)}


def _is_linear_in(node: Node, moving: set[Node]) -> bool:
    inputs = _moving_inputs(node, moving)
    if not inputs and not _remembers(node) and "t" not in node.channels[0].fields:
        return True
    return not has_jumps(node) and all(is_linear(c.block, inputs) for c in node.channels)


def _is_linear(nodes: list[Node], flow: nx.DiGraph) -> bool:
    stateful = [node for node in nodes if has_slopes(node) or has_forcing(node)]
    moving = {n for node in stateful for n in (node, *nx.descendants(flow, node))}
    return all(_is_linear_in(node, moving) and "enable" not in node.taps for node in nodes) and all(
        isinstance(tap.timing, frozenset) for node in nodes for tap in node.taps.get("reset", [])
    )


def _is_noise(node: Node) -> bool:
    return any(isinstance(member, NoiseDensity) for member in members_of(node.cls).values())


def _driven_by(source: Node, flow: nx.DiGraph, faults: Faults) -> list[Node]:
    """The blocks whose states the noise moves. It adds to what they do without it."""
    reached = {source, *nx.descendants(flow, source)}
    for node in sorted(reached, key=lambda node: node.path):
        if has_controls(node) or not _is_linear_in(node, reached):
            trouble = "has an enable or a reset" if has_controls(node) else "is not linear"
            faults.add(
                source.place,
                source.subject,
                f"continuous white noise needs a linear part, but '{node.path}' {trouble}",
                "Give the noise a period that is short beside the part's time constants.",
            )
            break
    return sorted(filter(has_slopes, reached), key=lambda node: node.path)


def _check_noise_is_filtered(source: Node, plan: Plan, faults: Faults) -> None:
    """A sample of white noise itself would have no finite variance."""
    raw = {(source, port) for port in source.outputs}
    readers = []
    for task in plan.tasks:
        node = task.node
        if any((tap.node, tap.port) in raw for port in task.reads for tap in node.taps[port]):
            raw |= {(node, port) for port in task.writes}
    for node in plan.nodes:
        taps = (tap for taps in node.taps.values() for tap in taps)
        if node.timing is not CONTINUOUS and any((t.node, t.port) in raw for t in taps):
            readers.append(node.subject)
    probes = [(f"record '{name}'", probe) for name, probe in plan.records.items()]
    for name, spec in plan.estimates.items():
        parts = (part for part in spec.parts.values() if isinstance(part, tuple))
        probes += [(f"estimate '{name}'", probe) for probe, _ in parts]
    readers += [name for name, probe in probes if (probe.tap.node, probe.tap.port) in raw]
    if readers:
        faults.add(
            source.place,
            source.subject,
            f"is continuous white noise, and {readers[0]} samples it with no filter between, "
            "which would have an infinite variance",
            "Pass it through a continuous low-pass first, or give the noise a period.",
        )
