"""Filters and linear loops whose signals grow without bound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ironbird.analysis.linear.analogue.mixing import Mix
from ironbird.analysis.linear.network import Network
from ironbird.analysis.linear.poles import (
    MOST_JUDGED,
    eigenvalues,
    order_of,
    recursions,
    stability_of,
    state_space,
)
from ironbird.graphs.basics.errors import Fault, Faults, ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.check import check
from ironbird.graphs.checks.rates import stages
from ironbird.graphs.contract.block import Block, members_of
from ironbird.graphs.contract.ports import State
from ironbird.graphs.plan import Node, Plan

_MOST_STATES = 50_000  # a check must stay quick
_PLAIN_GROWTH = 1e-6  # per sample; anything slower counts only if the run is long enough to show it


def is_loop(stage: list[Node]) -> bool:
    return len(stage) > 1 or any(tap.node is stage[0] for tap in stage[0].data_taps())


def has_memory(node: Node) -> bool:
    return any(isinstance(member, State) for member in members_of(node.cls).values())


def unstable_parts(plan: Plan) -> Iterator[Fault]:
    """An unstable plant that a loop holds steady is no mistake, so loops are judged whole."""
    for stage in stages(plan.nodes):
        if not all(node.channels for node in stage):
            continue
        if not is_loop(stage):
            node = stage[0]
            if node.cls.small_signal_model is Block.small_signal_model or not has_memory(node):
                continue
            stage = [replace(node, channels=node.channels[: len(node.drafts)])]
        try:
            yield from _in_stage(plan, Network(stage))
        except ModelError:  # too large to judge
            continue


def _in_stage(plan: Plan, network: Network) -> Iterator[Fault]:
    for piece in recursions(network.graph):
        # A block that is not linear, another rate or a reset may hold what would grow.
        nodes = [network.nodes[p] for p in sorted({vertex.path for vertex in piece})]
        if order_of(piece) > _MOST_STATES or any("reset" in node.taps for node in nodes):
            continue
        try:
            mix = Mix(network, piece)
            period = mix.period(Faults(), mix.is_in_s)
            if not period:
                yield from _in_s(plan, nodes, piece)
                continue
            piece = mix.sampled_form(float(period))[0]
            if order_of(piece) > MOST_JUDGED:
                if stability_of(piece) == "unstable":
                    yield _fault(plan, nodes, piece, "", period)
                continue
            poles = eigenvalues(state_space(piece).A)
        except ModelError:
            continue
        samples = plan.samples(period) if plan.duration else 1
        grows = (poles.growth > poles.errors) & (poles.growth > min(_PLAIN_GROWTH, 1 / samples))
        if grows.any():
            worst = int(np.argmax(np.where(grows, poles.growth, 0)))
            effect = _effect(1 + poles.offsets[worst], poles.growth[worst], period)
            yield _fault(plan, nodes, piece, effect, period)


def _in_s(plan: Plan, nodes: list[Node], piece: Any) -> Iterator[Fault]:
    poles = eigenvalues(state_space(piece).A, is_in_s=True)
    grows = poles.growth > np.maximum(poles.errors, 1 / float(plan.duration or 1e6))
    if grows.any() and all(part.is_linear for part in plan.parts if {*part.nodes} & {*nodes}):
        pole = poles.offsets[np.argmax(np.where(grows, poles.growth, 0))]
        yield _fault(plan, nodes, piece, _doubling(pole.imag / math.tau, pole.real), Fraction(0))


def _is_stable_at(plan: Plan, nodes: list[Node], period: Fraction) -> bool:
    """Whether the same blocks would be steady with that period."""
    model, paths = plan.model.copy(), {node.path for node in nodes}
    shorter = {"period": Setting(show_seconds(period), model.place)}
    owners = {path.partition(".")[0] for path in paths}
    model.blocks = {
        name: replace(entry, settings=entry.settings | shorter) if name in owners else entry
        for name, entry in model.blocks.items()
    }
    try:
        again = [node for node in check(model, to_run=False).nodes if node.path in paths]
        graph = Network(again).graph
        for piece in recursions(graph):
            if order_of(piece) > _MOST_STATES or stability_of(piece) == "unstable":
                return False
    except (ModelError, ValueError):  # it cannot run at that period, or is not linear there
        return False
    return bool(again)


def _effect(pole: complex, growth: float, period: Fraction) -> str:
    return _doubling(np.angle(pole) / math.tau / period, math.log1p(growth) / period)


def _doubling(frequency: float, rate: float) -> str:
    doubling = math.log(2) / rate
    what = f"an oscillation at {abs(frequency):.3g} Hz" if frequency else "a drift"
    return f": {what} doubles every {doubling:.3g} s"


def _fault(plan: Plan, nodes: list[Node], piece: Any, effect: str, period: Fraction) -> Fault:
    outputs = [vertex for vertex in piece if vertex.role == "out"]
    if len(nodes) == 1 and not any(piece.out_degree(vertex) for vertex in outputs):
        hint = "Check the signs and the order of its coefficients; `ironbird blocks "
        hint += f"{nodes[0].cls.type_name}` gives the equation."
        return Fault(f"is unstable{effect}", hint, nodes[0].place, nodes[0].subject)
    first = min(nodes, key=lambda node: (node.path.count("."), node.place.line or 0))
    end = min(vertex for vertex in outputs if vertex.path == first.path)
    signal = first.output_signal(end.port)
    index = [int(i) for i in np.unravel_index(end.element, signal.shape)] if signal.shape else ""
    names = ", ".join(f"'{node.path}'" for node in nodes[:8]) + ", ..." * (len(nodes) > 8)
    hint = "Check the sign and the gain of the feedback"
    is_sampled = all(isinstance(node.timing, Fraction) for node in nodes)
    for shorter in (period / 10, period / 100) if is_sampled else ():
        if _is_stable_at(plan, nodes, shorter):
            hint = f"Its period of {show_seconds(period)} is too long for its gain, and it is "
            hint += f"stable at {show_seconds(shorter)}"
            break
    hint += ": `ironbird margins` with "
    hint += f'--at "{first.path}.{end.port}{index}" shows the margins.'
    cause = f"the loop through {names} is unstable for small signals{effect}"
    return Fault(cause, hint, first.place, first.subject)
