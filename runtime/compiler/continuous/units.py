"""The solvers of a plan: one for each continuous part, source of noise and algebraic loop."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ironbird.graphs.checks.continuous.parts import (
    has_controls,
    has_forcing,
    has_jumps,
    is_timed_source,
)
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.continuous import (
    Forcing,
    NoiseDensity,
    Slope,
    Switches,
    Unknown,
    role_of,
)
from ironbird.graphs.contract.kernel_types import Kernel
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Random, State
from ironbird.graphs.plan import CONTROL_TASK, LATCH_TASK, ContinuousPart, Node, Plan, Tap, Task
from ironbird.runtime.compiler.layout import WORD, Layout, padded
from ironbird.runtime.solver import adaptive, exact, newton, noise
from ironbird.runtime.solver.system import TABLES, Workspace


class Cell(NamedTuple):
    """One word of a block's memory. Channel -1 is the loop's notes on the block."""

    node: Node
    channel: int
    attr: str
    word: int = 0


@dataclass(eq=False)
class Unit:
    name: str  # in a checkpoint
    reach: Kernel
    workspace: Workspace
    tasks: list[Task]  # of its model
    states: list[Cell]
    slopes: list[Cell]
    watched: list[Cell]
    switches: list[Cell] = field(default_factory=list)
    methods: dict[str, Kernel] = field(default_factory=dict)
    feeding_clocks: list[Fraction] = field(default_factory=list)
    stream: Cell | None = None
    is_loop: bool = False

    def layout(self) -> Layout:
        """The same for every model, since the lengths of its arrays are data."""
        layout = Layout("a solver", methods=self.methods)
        for name, first in (TABLES | self.workspace).items():
            value = np.asarray(first)
            layout.add(name, value.dtype, value.shape, variable=value.ndim > 0)
        return layout

    def arrays(self, place: Callable[[Cell], int], blocks: dict[Node, int]) -> Workspace:
        """Those that it has room of its own for."""
        watched = set(self.watched)
        tables = {
            "slope_at": [place(cell) for cell in self.slopes],
            "is_state_watched": [cell in watched for cell in self.states],
        }
        for name, cells in (
            ("state", self.states),
            ("switch", self.switches),
            ("watch", self.watched),
        ):
            tables[f"{name}_at"] = [place(cell) for cell in cells]
            tables[f"{name}_owner"] = [blocks[cell.node] for cell in cells]
        own = {name: first for name, first in self.workspace.items() if np.ndim(first)}
        return own | {name: np.array(table, np.int64) for name, table in tables.items()}


def units_of(plan: Plan) -> list[Unit]:
    """In the order in which they act: a part's noise adds to what its solver has left."""
    parts = [_part(plan, part) for part in plan.parts]
    noises = [
        _noise(unit, source, channel, moved)
        for part, unit in zip(plan.parts, parts, strict=True)
        for source, moved in part.noises.items()
        for channel in range(len(source.channels) if moved else 0)
    ]
    return [*parts, *noises, *map(_loop, plan.loops)]


def _cells(node: Node, attrs: Iterable[str], stride: int = 1) -> list[Cell]:
    attrs = list(attrs)
    return [
        Cell(node, number, attr, word)
        for number, channel in enumerate(node.channels)
        for attr in attrs
        for word in range(0, padded(channel.fields[attr].value.nbytes) // WORD, stride)
    ]


def _attrs(node: Node, *kinds: type) -> list[str]:
    return [attr for attr, member in members_of(node.cls).items() if isinstance(member, kinds)]


def states_and_slopes(
    nodes: Iterable[Node], kind: type[Slope] = Slope
) -> tuple[list[Cell], list[Cell]]:
    states, slopes = [], []
    for node in nodes:
        found = {
            k: m.of
            for k, m in members_of(node.cls).items()
            if isinstance(m, Slope) and type(m) is kind
        }
        states += _cells(node, found.values())
        slopes += _cells(node, found)
    return states, slopes


def _held_cells(tap: Tap) -> list[Cell]:
    size = np.dtype(tap.signal.dtype).itemsize
    starts = (tap.position(index) * size for index in range(tap.signal.size))
    words = (word for at in starts for word in range(at // WORD, padded(at + size) // WORD))
    attr = tap.node.ports[tap.port].attr
    return [Cell(tap.node, -1 if tap.node.shape else 0, attr, word) for word in words]


def kernel_tasks(plan: Plan, nodes: Iterable[Node]) -> list[Task]:
    among = set(nodes)
    return [t for t in plan.tasks if t.node in among and t.name not in (CONTROL_TASK, LATCH_TASK)]


def _follows_time(node: Node) -> bool:
    return "t" in node.channels[0].fields and not is_timed_source(node)


def _part(plan: Plan, part: ContinuousPart) -> Unit:
    assert plan.sample_period is not None
    nodes, settings = part.nodes, plan.solver
    states, slopes = states_and_slopes(nodes)
    switches = [cell for node in nodes for cell in _cells(node, _attrs(node, Switches), 3)]
    held = [
        t for n in nodes for taps in n.taps.values() for t in taps if t.timing is not CONTINUOUS
    ]
    watched = list(dict.fromkeys(cell for tap in held for cell in _held_cells(tap)))
    for node in nodes:
        if has_jumps(node) or has_controls(node):
            watched += _cells(node, _attrs(node, State))
    moved = dict.fromkeys(node for nodes in part.noises.values() for node in nodes)
    watched += states_and_slopes(moved)[0]  # noise adds to these on each tick
    sizes = len(switches), len(watched), float(plan.sample_period)
    tasks = kernel_tasks(plan, nodes)
    if part.is_linear and settings.method == "auto":
        forcings, their_slopes = states_and_slopes(nodes, Forcing)
        reach, interpolate = exact.reach, exact.interpolate
        workspace = exact.workspace(len(states), len(forcings), *sizes)
        states, slopes = states + forcings, slopes + their_slopes
    else:
        if settings.max_step is None and any(map(_follows_time, nodes)):
            settings = replace(settings, max_step=plan.sample_period)
        reach, interpolate = adaptive.reach, adaptive.interpolate
        workspace = adaptive.workspace(len(states), *sizes, settings)
        tasks = [
            t for t in tasks if not (has_forcing(t.node) and role_of(t.node.methods.get(t.name)))
        ]
        workspace["shows_limits"] = any("enable" in node.taps for node in nodes)
    unit = Unit(nodes[0].path, reach, workspace, tasks, states, slopes, watched)
    unit.switches, unit.methods = switches, {"interpolate": interpolate}
    timings = {tap.timing for tap in held}
    unit.feeding_clocks = [period for period in plan.periods if period in timings]
    return unit


def _noise(part: Unit, source: Node, channel: int, moved: list[Node]) -> Unit:
    states, slopes = states_and_slopes(moved)
    (level,), (stream,) = _attrs(source, NoiseDensity), _attrs(source, Random)
    workspace = noise.workspace(len(states), float(source.channels[channel].fields[level].value))
    attr = next(iter(source.outputs.values())).attr
    # With channels, the loop copies each output anew from its own frame.
    output = [Cell(source, channel, attr)]
    name = f"noise {channel} of {source.path}"
    unit = Unit(name, noise.reach, workspace, part.tasks, states, slopes, output)
    unit.stream = Cell(source, channel, stream)
    return unit


def _loop(tasks: list[Task]) -> Unit:
    nodes = list(dict.fromkeys(task.node for task in tasks))
    solving = [node for node in nodes if _attrs(node, Unknown)]
    unknowns = [cell for node in solving for cell in _cells(node, _attrs(node, Unknown))]
    results = [c for node in solving for c in _cells(node, [p.attr for p in node.inputs.values()])]
    watched = []
    for node in nodes:
        outputs = [port.attr for port in node.outputs.values()]
        watched += _cells(node, [*_attrs(node, State, Random), *outputs])
    workspace = newton.workspace(len(unknowns), len(watched))
    name = f"loop of {solving[0].path}"
    return Unit(name, newton.reach, workspace, tasks, unknowns, results, watched, is_loop=True)
