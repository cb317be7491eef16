"""The blocks of a plan at an operating point: at rest, or at a time of a run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.values import plain
from ironbird.graphs.checks.steady.live import LiveBlock
from ironbird.graphs.checks.steady.search import resting_nodes, steady_diagram
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.params import CONTINUOUS, Param, Time
from ironbird.graphs.contract.ports import State
from ironbird.graphs.plan import Node, Plan

About = str | float | Fraction | None
STEADY = "steady"


@dataclass
class Point:
    """Each channel of each block, by path, as it is there. `time` is None at rest."""

    blocks: dict[str, list[LiveBlock]]
    outputs: dict[str, list[np.ndarray]]  # of each channel, flat
    notes: list[str]
    time: float | None = None


def point_of(plan: Plan, about: About, nodes: Sequence[Node] | None = None) -> Point:
    """`nodes` are the blocks that matter, with all that act on them; by default, all."""
    if isinstance(about, str) and about.strip() == STEADY:
        nodes, skipped = resting_nodes(plan) if nodes is None else (nodes, [])
        diagram, notes = steady_diagram(plan, nodes)
        members = {node.path: members for node, members in diagram.members.items()}
        return Point(
            {path: [one.live for one in each] for path, each in members.items()},
            {path: [diagram.signals[m.outputs] for m in each] for path, each in members.items()},
            [*skipped, *notes],
        )
    try:
        time = Time.read(plain(about), Param(minimum=0))
    except ModelError:
        hint = "Give 'steady', or a time of the run like '2 s'."
        raise ModelError(f"{brief(about)} is no operating point", hint, param="about") from None
    return _in_a_run(plan, time, plan.nodes if nodes is None else nodes)


def _in_a_run(plan: Plan, time: Fraction, nodes: Sequence[Node]) -> Point:
    from ironbird.runtime.simulation import Simulation

    tick = max(math.floor(time / period) * period for period in plan.periods)
    notes = [] if tick == time else [f"the point is that of the last tick, at {float(tick):g} s"]
    shortened = replace(plan, duration=tick + min(plan.periods), records={}, estimates={})
    simulation = Simulation(shortened)

    def values(node: Node, names: Sequence[str]) -> list[dict[str, np.ndarray]]:
        frames = (simulation.memory.block(node, n) for n in range(len(node.channels)))
        return [{name: np.array(getattr(frame, name)) for name in names} for frame in frames]

    def states(node: Node) -> list[str]:
        return [name for name, member in members_of(node.cls).items() if isinstance(member, State)]

    while not simulation.run(simulation.chunk, tick) and not simulation.failure:
        pass
    # The tick moves a sampled state on to the next, and brings a continuous one up to date.
    before = {node: values(node, states(node)) for node in nodes if node.timing is not CONTINUOUS}
    while not simulation.failure and simulation.time <= tick:
        simulation.run(1)
    if simulation.failure:
        cause = f"the run stops before {float(time):g} s: {simulation.failure.message}"
        raise ModelError(cause, param="about")
    point = Point({}, {}, notes, float(tick))
    for node in nodes:
        ports = values(node, [port.attr for port in node.ports.values()])
        pairs = enumerate(zip(before.get(node) or values(node, states(node)), ports, strict=True))
        lives = [LiveBlock(node, n, kept | fed, float(tick)) for n, (kept, fed) in pairs]
        point.blocks[node.path], point.outputs[node.path] = lives, [v.outputs() for v in lives]
    for node in nodes:  # the loop feeds a continuous block's derivative only between the ticks
        _feed(node, point)
    return point


def _feed(node: Node, point: Point) -> None:
    for live in point.blocks[node.path]:
        at = 0
        for name, port in node.inputs.items():
            size = node.signals[name].size
            for wire, tap in enumerate(
                node.taps.get(name, []) if node.timing is CONTINUOUS else []
            ):
                wanted = (live.channel * size + np.arange(size)) % tap.signal.size
                source = output_at(point, tap.node, tap.port).ravel()[tap.start :]
                live.u[at + wire * size : at + (wire + 1) * size] = tap.scale * source[wanted]
            at += live.first[port.attr].size


def output_at(point: Point, node: Node, port: str) -> np.ndarray:
    """With all channels."""
    pairs = zip(point.blocks[node.path], point.outputs[node.path], strict=True)
    rows = [live.split(live.output_attrs, flat)[node.ports[port].attr] for live, flat in pairs]
    return np.reshape(rows, node.output_signal(port).shape)
