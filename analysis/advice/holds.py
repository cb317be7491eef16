"""Continuous systems that are joined through holds, which delay by half a period."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ironbird.analysis.linear.frequencies import grid
from ironbird.analysis.linear.network import Network, elements, upstream
from ironbird.analysis.linear.poles import poles_of
from ironbird.analysis.linear.response import responses
from ironbird.blocks.dynamics import Dynamics
from ironbird.blocks.filters.state_space import Discretised, is_held_system
from ironbird.graphs.basics.errors import Fault, Faults
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.checks.continuous.forms import obstacle
from ironbird.graphs.plan import Node, Plan

from .instability import has_memory

_MOST_LAG = 3.0  # degrees, at the top of the band that the two pass together
_MOST_PAIRS, _MOST_ELEMENTS = 20, 3  # a check must stay quick


def coarse_holds(plan: Plan) -> Iterator[Fault]:
    systems = [node for node in plan.nodes if _is_held_system(node)]
    pairs = [(first, node) for node in systems for first in _feeding(node) if first in systems]
    judged = set()
    for first, second in pairs[:_MOST_PAIRS]:
        if first is second or (second, first) in judged:
            continue
        cycles = 0.0
        with Faults().at(None):  # what cannot be judged draws no warning
            cycles = _top_of_band(first, second)
        if (lag := 180 * cycles) > _MOST_LAG:
            judged.add((first, second))
            assert isinstance(period := second.timing, Fraction)
            cause = (
                f"reads the continuous system '{first.path}' through a hold of "
                f"{show_seconds(period)}, which lags by {lag:.0f} degrees "
                f"at {cycles / period:.3g} Hz"
            )
            hint = (
                f"If both are analogue, give '{first.path}' 'period: continuous'. If a converter "
                f"lies between them, say so with a period on '{second.path}'."
            )
            yield Fault(cause, hint, second.place, second.subject)


def _is_held_system(node: Node) -> bool:
    """One with a period of its own is sampled on purpose."""
    if not node.channels or not isinstance(node.timing, Fraction) or node.period:
        return False
    block = node.channels[0].block
    return isinstance(block, Dynamics) or (isinstance(block, Discretised) and is_held_system(block))


def _feeding(node: Node) -> list[Node]:
    """The blocks with memory that reach it through ones that could be continuous."""
    found, waiting = [], [node]
    for reader in waiting:
        for writer in (tap.node for tap in reader.data_taps() if tap.timing == node.timing):
            if has_memory(writer):
                found.append(writer)
            elif writer not in waiting and not writer.period and not obstacle(writer):
                waiting.append(writer)
    return list(dict.fromkeys(found))


def _top_of_band(first: Node, second: Node) -> float:
    """In cycles per sample: the highest at which the two, in their loops, pass half their peak."""
    network, top = Network(upstream([second])), 0.0
    starts = [v for port in first.inputs if port in first.taps for v in elements(first, port, 0)]
    for start in starts[:_MOST_ELEMENTS]:
        for end in elements(second, next(iter(second.outputs)), 0)[:_MOST_ELEMENTS]:
            part = network.between([start], end)
            if end in part:
                network.single_period(part, Faults())
                cycles = grid(1e-6, 0.5, poles_of(part), 0)
                size = np.abs(responses(part, [start], end, cycles)[0])
                top = max(top, cycles[size >= np.nanmax(size) / 2].max(initial=0))
    return top
