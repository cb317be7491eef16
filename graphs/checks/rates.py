"""Gives each block its clock, or the events that it runs on."""

from __future__ import annotations

from fractions import Fraction

import networkx as nx

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.plan import Node, Timing, Trigger

from .continuous.forms import must_be_continuous, obstacle, take_form
from .gates import enables, gates_of, regated


def stages(nodes: list[Node]) -> list[list[Node]]:
    """The blocks, writers before readers, with the blocks of each feedback loop together."""
    flow = nx.DiGraph()
    flow.add_nodes_from(nodes)
    flow.add_edges_from((tap.node, node) for node in nodes for tap in node.data_taps())
    condensed = nx.condensation(flow)
    return [
        sorted(condensed.nodes[stage]["members"], key=lambda node: node.path)
        for stage in nx.topological_sort(condensed)
    ]


def _possible(node: Node, timing: Timing | None) -> Timing | None:
    return node.sample_period if timing is CONTINUOUS and obstacle(node) else timing


def _inherited(node: Node) -> Timing | None:
    """Events come first, then continuous time, and a fast clock before a slow one."""
    timings = [_possible(node, timing) for timing in {tap.timing for tap in node.data_taps()}]
    if events := [timing for timing in timings if isinstance(timing, frozenset)]:
        return frozenset().union(*events)
    if CONTINUOUS in timings:
        return CONTINUOUS
    return min((timing for timing in timings if isinstance(timing, Fraction)), default=None)


def _own_timing(node: Node, faults: Faults) -> Timing | None:
    stated: Timing | None = node.drafts[0].period if node.drafts else None
    if node.drafts and must_be_continuous(node):
        node.period = CONTINUOUS
        if isinstance(stated, Fraction):
            hint = "Leave the period out. Its readers may have one."
            faults.add(
                node.places["period"], node.subject, "as it is set, it can only be continuous", hint
            )
        stated = CONTINUOUS
    if stated is CONTINUOUS and (reason := obstacle(node)):
        hint = "Give it a period, or none: it then samples what is continuous at the model's."
        place = node.places.get("period", node.place)
        faults.add(place, node.subject, f"cannot be continuous: {reason}", hint)
    return _possible(node, node.period)


def assign_rates(ordered: list[list[Node]], faults: Faults, is_open: bool) -> None:
    nodes = [node for stage in ordered for node in stage]
    periods = [node.period for node in nodes if isinstance(node.period, Fraction)]
    for stage in ordered:
        for node in stage:
            node.sample_period = node.sample_period or min(periods, default=None)
            node.timing = _own_timing(node, faults)
        free = [node for node in stage if node.period is None]
        if any(_is_hidden(node, stage) for node in free):
            continue
        _settle(free, faults)
        untimed = [node for node in free if node.timing is None]
        for node in untimed:
            node.timing = _possible(node, node.default_period) or node.sample_period
        _settle(untimed, faults)
        if untimed and untimed[0].timing is None and not is_open:
            hint = "Give the model or this block a period, like 'period: 0.1 s'."
            if untimed[0].cls.own_period is not Block.own_period:
                hint += " If its data have time stamps, name their column with 'time'."
            if not any(fault.param == "period" for fault in faults.found):
                faults.add(untimed[0].place, untimed[0].subject, "has no period", hint)
    for node in nodes:
        take_form(node, faults)


def _is_hidden(node: Node, stage: list[Node]) -> bool:
    """Whether a fault elsewhere keeps the rate from being known."""
    if node.lost_wires or (not node.drafts and node.cls.own_period is not Block.own_period):
        return True
    return any(tap.timing is None and tap.node not in stage for tap in node.data_taps())


def _has_few_ways(node: Node, triggers: frozenset[Trigger], faults: Faults) -> bool:
    if sum(bool(gates_of(trigger)) for trigger in triggers) <= limits.GATED_WAYS:
        return True
    cause = f"events reach it by over {limits.GATED_WAYS} ways with different enables"
    faults.add(node.place, node.subject, cause, "Pass them through an emit_when on the way.")
    return False


def _settle(nodes: list[Node], faults: Faults) -> None:
    # A timing only gets faster or gains events, and each round carries that one block further.
    for _ in range(len(nodes) + 2):
        before = [node.timing for node in nodes]
        for node in nodes:
            timing = _inherited(node)
            if isinstance(timing, Fraction):
                timing /= node.rate_factor
            if isinstance(timing, Fraction) and isinstance(node.timing, Fraction):
                timing = min(timing, node.timing)
            if isinstance(timing, Fraction) and node.timing is CONTINUOUS:
                timing = CONTINUOUS
            if isinstance(timing, frozenset):
                timing = regated(timing, add=enables(node))
                if not _has_few_ways(node, timing, faults):
                    timing = regated(timing, remove={g for one in timing for g in gates_of(one)})
            node.timing = timing or node.timing
        if before == [node.timing for node in nodes]:
            return
    culprit = max(nodes, key=lambda node: node.rate_factor)
    faults.add(culprit.place, culprit.subject, "speeds up its own input", "Give it a period.")
    for node in nodes:
        node.timing = None
