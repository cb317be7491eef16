"""The blocks of a plan as one function: from all their states to the rates of those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, is_compiled
from ironbird.graphs.contract.continuous import JUMP
from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.contract.steady import dead_time, past_at_rest
from ironbird.graphs.plan import Node, Plan

from .live import LiveBlock

_MOST_STATES = 2000


def obstacle(live: LiveBlock) -> str:
    """Why the search cannot take a block; nothing if it can."""
    if any(signal.dtype is complex for signal in live.node.signals.values()):
        return "is complex, so it has no steady state"
    stated = live.stated() if live.counts and live.states else {}
    if live.counts and (not stated or stated.keys() - {"num", "delay"}):
        return "counts its samples, so it has no steady state"
    return "" if is_compiled(live.node.cls) else "is not compiled, so it cannot be tried"


class _Member:
    """A block, and where its numbers lie in the diagram's states and signals."""

    def __init__(self, live: LiveBlock) -> None:
        self.live, node = live, live.node
        self.states = self.outputs = self.fed = self.sources = np.zeros(0, int)
        self.scales = np.zeros(0)
        self.ring_gain: float | None = None  # a ring of past samples rests at its input
        self.is_running = not isinstance(node.timing, frozenset)
        if reason := obstacle(live):
            raise live.refusal(reason, "Take the point at a time of a run, or leave the block out.")
        self.step = live.rounding_step() if node.inputs else 0.0
        if node.cls.refill is not Block.refill:
            live.block.refill(live.block, 0)
        self.lag = dead_time(live.block) or live.dt
        if dead_time(live.block):
            self.ring_gain = 1.0
        elif live.counts:
            self.ring_gain = float(np.sum(live.stated().get("num", 1)))

    def start(self) -> Vector:
        return self.live.x if self.ring_gain is None else self.live.outputs()[:1]

    def run(self, kernel: str, x: Vector) -> Vector:
        live = self.live
        if self.ring_gain is not None:
            return np.append(self.ring_gain * x, live.outputs()[1:])
        if kernel in live.kernels and self.is_running:
            live.feed(live.u)
            live.call(kernel)
        outputs = live.outputs()
        if (gain := self._unrounded()) is not None:
            smooth, size = gain @ live.u[: gain.shape[1]], len(gain)
            is_near = abs(outputs[:size] - smooth) <= 1.5 * self.step
            outputs[:size] = np.where(is_near, smooth, outputs[:size])
        return outputs

    def _unrounded(self) -> Matrix | None:
        """A loop through a converter comes to rest only if its rounding is left out."""
        stated = self.live.block.small_signal_model() if self.step else None
        if not stated or "gain" not in stated:
            return None
        size = self.live.first[self.live.input_attrs[0]].size
        gain = np.asarray(stated["gain"], float)
        return gain * np.eye(size) if gain.ndim == 0 else gain.reshape(-1, size)[:size]

    def rates(self, x: Vector) -> Vector:
        if self.ring_gain is not None:
            return (self.live.u[:1] - x) / self.lag
        self.live.feed(self.live.u)
        return self.live.rates(x)

    def slopes(self) -> Matrix:
        live, order = self.live, len(self.states)
        found = np.zeros((order + len(self.outputs), order + len(live.u)))
        if self.ring_gain is not None:
            found[0, :2], found[1, 0] = (-1 / self.lag, 1 / self.lag), self.ring_gain
        elif not order and (gain := self._unrounded()) is not None:
            found[: len(gain), : gain.shape[1]] = gain
        elif self.is_running and found.size:
            found = np.nan_to_num(live.slopes(is_rough=True), nan=0.0, posinf=0.0, neginf=0.0)
        return found


class Diagram:
    """Sources keep their values at t = 0, and noise is off. `nodes` holds all that acts on it."""

    def __init__(self, plan: Plan, nodes: Sequence[Node]) -> None:
        self.members = {
            node: [_Member(LiveBlock(node, c)) for c in range(len(node.channels))] for node in nodes
        }
        self._all = [member for members in self.members.values() for member in members]
        self._tasks = [task for task in plan.tasks if task.node in self.members and task.writes]
        self.places: dict[tuple[Node, str], np.ndarray] = {}
        self.owners: list[LiveBlock] = []
        count = 0
        for node, members in self.members.items():
            for port in node.outputs:
                size = len(members) * node.signals[port].size
                self.places[node, port] = np.arange(count, count + size).reshape(len(members), -1)
                count += size
        self.signals = np.zeros(count)
        for member in self._all:
            self._place(member)
        if len(self.owners) > _MOST_STATES:
            cause = f"the model has {len(self.owners)} states; the search takes {_MOST_STATES}"
            raise ModelError(cause, "Take the point at a time of a run.", place=plan.model.place)
        self.start = np.concatenate([np.zeros(0), *(member.start() for member in self._all)])
        self.is_algebraic = np.array([bool(owner.unknowns) for owner in self.owners], bool)

    def _place(self, member: _Member) -> None:
        live, node = member.live, member.live.node
        member.states = len(self.owners) + np.arange(len(member.start()))
        self.owners += [live] * len(member.states)
        rows = [self.places[node, port][live.channel] for port in node.outputs]
        member.outputs = np.concatenate([np.zeros(0, int), *rows])
        self.signals[member.outputs] = live.outputs()
        at, wires = 0, []
        for name, port in node.inputs.items():
            size = node.signals[name].size
            for wire, tap in enumerate(node.taps.get(name, [])):
                source = self.places[tap.node, tap.port].ravel()[tap.start :]
                wires += [
                    (at + wire * size + i, source[(live.channel * size + i) % tap.signal.size], tap)
                    for i in range(size)
                ]
            at += live.first[port.attr].size
        member.fed, member.sources = (np.array([w[i] for w in wires], int) for i in (0, 1))
        member.scales = np.array([tap.scale for *_, tap in wires])

    def _feed(self, member: _Member) -> None:
        member.live.u[member.fed] = member.scales * self.signals[member.sources]

    def rates(self, x: Vector) -> Vector:
        """Leaves every block and signal at that state. NaN if a block cannot take it."""
        found = np.zeros(len(x))
        for member in self._all:
            if member.ring_gain is None:
                member.live.x = x[member.states]
                member.live.load(member.live.x, member.live.u)
        try:
            for task in self._tasks:
                for member in self.members[task.node]:
                    self._feed(member)
                    self.signals[member.outputs] = member.run(task.name, x[member.states])
            for member in self._all:
                self._feed(member)
                found[member.states] = member.rates(x[member.states])
        except ModelError:
            raise
        except (ArithmeticError, ValueError):
            found[:] = np.nan
        return found

    def slopes(self) -> Matrix:
        """Of `rates`, where it was last called."""
        order = len(self.owners)
        own = {
            member: member.slopes() for member in self._all if len(member.fed) + len(member.states)
        }
        by_state, found = np.zeros((len(self.signals), order)), np.zeros((order, order))

        def chained(member: _Member) -> Matrix:
            count, slopes = len(member.states), own[member]
            rows = slopes[:, count + member.fed] * member.scales @ by_state[member.sources]
            rows[:, member.states] += slopes[:, :count]
            return rows

        for task in self._tasks:
            for member in filter(own.__contains__, self.members[task.node]):
                by_state[member.outputs] = chained(member)[len(member.states) :]
        for member in own:
            found[member.states] = chained(member)[: len(member.states)]
        return found

    def after_jumps(self, x: Vector) -> Vector:
        """What limits and events make of a state."""
        x = x.copy()
        self.rates(x)
        for member in self._all:
            for kernel in member.live.kernels_for(JUMP) if member.live.states else ():
                member.live.call(kernel)
                x[member.states] = member.live.state()
        return x

    def notes(self) -> list[str]:
        found = []
        for node in self.members:
            if node.taps.keys() & set(CONTROLS):
                found.append(f"{node.path}: is taken to be enabled, and never reset")
            if isinstance(node.timing, frozenset):
                found.append(f"{node.path}: runs on events, and is taken to keep its first outputs")
        return found

    def begin_here(self) -> None:
        """Make the point of the last `rates` the first state of the plan's blocks."""
        for member in self._all:
            live, fields = member.live, member.live.node.channels[member.live.channel].fields
            values = live.split(live.states, live.x)
            if dead_time(live.block):
                values = past_at_rest(live.block, live.u[0])
            elif member.ring_gain is not None:
                live.load(live.x, live.u)
                for _ in range(len(live.x) + 2):
                    for kernel in live.kernels:
                        live.call(kernel)
                values = {name: getattr(live.block, name) for name in live.kept}
            for name, value in values.items():
                fields[name] = replace(
                    fields[name], value=np.array(value, fields[name].value.dtype)
                )
