"""A checked model: flat, typed, set up and ordered. This is all that the runtime sees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .basics.errors import Fault, Place
from .basics.values import Setting
from .contract.block import Block
from .contract.description import Description
from .contract.params import CONTINUOUS, Continuous
from .contract.ports import CONTROLS, Input, Labelled, Output, Port, Signal, elements_of
from .contract.step import Step
from .contract.study import Study


class Trigger(NamedTuple):
    """An Event of one block."""

    node: Node
    flag: str


Timing = Fraction | frozenset[Trigger] | Continuous
"""A block or signal runs on a clock of this period, on each of these events, or all the time."""

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Spread:
    """A wire enters the copies of the subgraph at `path`, which lie along `axis`."""

    axis: int
    count: int
    path: str


@dataclass(eq=False)
class Tap:
    """An output, or a contiguous part of one, as one reader sees it."""

    node: Node
    port: str
    place: Place
    indices: tuple[Index | Spread, ...] = ()
    label: str = ""  # the indices as written
    # Known once the types are:
    start: int = 0
    signal: Signal = Signal()
    scale: float = 1.0
    strides: tuple[int, ...] | None = None  # in elements, where copies leave it no simple run

    @property
    def differs(self) -> bool:
        """Whether it holds more than one element of the output."""
        return self.signal.size > 1 and (self.strides is None or any(self.strides))

    def position(self, element: int) -> int:
        """Where one of its elements lies in the whole output."""
        if self.strides is None:
            return self.start + element
        index = np.unravel_index(element, self.signal.shape)
        return self.start + int(np.dot(index, self.strides))

    def __str__(self) -> str:
        return f"{self.node.path}.{self.port}{self.label}"

    @property
    def timing(self) -> Timing | None:
        return self.node.timing_of(self.port)


@dataclass(frozen=True)
class Field:
    """The first value of something that a kernel can reach."""

    value: NDArray[Any]
    variable: bool = False
    resets: bool = False


@dataclass
class Channel:
    """A block after its set-up. A block with scalar ports has one for each element."""

    block: Block
    fields: dict[str, Field]


@dataclass(eq=False, repr=False)
class Node:
    """One block of the flattened graph. Each pass of the checker fills in some more."""

    path: str
    place: Place
    cls: Any
    places: dict[str, Place] = field(default_factory=dict)  # of its settings
    copies: tuple[int, ...] = ()  # of each subgraph around it that has some; `shape` starts so
    copied_in: tuple[str, ...] = ()  # the paths of those subgraphs
    # Binding:
    drafts: list[Block] = field(default_factory=list)  # empty if its settings are at fault
    draft_shape: tuple[int, ...] = ()
    ports: dict[str, Port] = field(default_factory=dict)
    knows_ports: bool = False
    period: Fraction | Continuous | None = None
    default_period: Fraction | Continuous | None = None
    sample_period: Fraction | None = None  # of its model: for when it cannot be continuous
    rate_factor: int = 1
    # Wiring:
    taps: dict[str, list[Tap]] = field(default_factory=dict)
    lost_wires: bool = False
    used: set[str] = field(default_factory=set)
    # Rates and types, absent where a fault elsewhere hides them:
    timing: Timing | None = None
    shape: tuple[int, ...] = ()  # of its channels
    signals: dict[str, Signal] = field(default_factory=dict)  # of one channel
    is_typed: bool = False
    # Set-up:
    channels: list[Channel] = field(default_factory=list)
    methods: dict[str, Callable[..., Any]] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        return f"block '{self.path}'"

    @property
    def inputs(self) -> dict[str, Input]:
        return {name: port for name, port in self.ports.items() if isinstance(port, Input)}

    @property
    def outputs(self) -> dict[str, Output]:
        return {name: port for name, port in self.ports.items() if isinstance(port, Output)}

    @property
    def is_channelwise(self) -> bool:
        return all(port.shape == () for port in self.ports.values())

    @property
    def has_own_controls(self) -> bool:
        """Whether its copies are enabled, reset or run one by one."""
        if not self.copies:
            return False
        taps = (tap for name in CONTROLS for tap in self.taps.get(name, []))
        return any(tap.differs for tap in taps) or any(map(self.follows, self.triggers()))

    def triggers(self) -> Iterator[Trigger]:
        """The events that it runs on, is reset by or takes note of."""
        noted = (tap for port in ("reset", *self.fresh_flags()) for tap in self.taps.get(port, []))
        timings = (self.timing, *(tap.timing for tap in noted))
        return (one for timing in timings if isinstance(timing, frozenset) for one in timing)

    def follows(self, trigger: Trigger) -> bool:
        """Whether each of its copies hears only that copy's events."""
        around = trigger.node.copied_in
        return bool(around) and self.copied_in[: len(around)] == around

    def timing_of(self, output: str) -> Timing | None:
        port = self.ports[output]
        assert isinstance(port, Output)
        if port.when:
            return frozenset([Trigger(self, port.when)])
        return self.timing * port.every if isinstance(self.timing, Fraction) else self.timing

    def fresh_flags(self) -> dict[str, str]:
        """The loop's flag for each wired input that asks whether its sample is new."""
        wired = (port for name, port in self.inputs.items() if name in self.taps)
        return {port.name: f"fresh__{port.attr}" for port in wired if port.fresh}

    def data_taps(self) -> Iterator[Tap]:
        return (tap for port, taps in self.taps.items() if port not in CONTROLS for tap in taps)

    def output_signal(self, port: str) -> Signal:
        """The type of an output, with all channels."""
        signal = self.signals[port]
        if not self.shape:
            return signal
        if labels := elements_of(signal):
            return Labelled(self.shape + signal.shape, labels * math.prod(self.shape))
        return Signal(self.shape + signal.shape, signal.unit, signal.dtype)


@dataclass(frozen=True)
class Task:
    """One thing to do on a tick: call a kernel, apply the controls, or note a new sample."""

    node: Node
    name: str
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()
    event: Tap | None = None  # a latch notes this wire's samples,
    latch: str = ""  # in this flag

    @property
    def timing(self) -> Timing | None:
        return self.event.timing if self.event else self.node.timing


CONTROL_TASK, LATCH_TASK = "<controls>", "<latch>"
SOLVE_TASK = "<solve>"  # reads what comes back to a block that closes an algebraic loop


@dataclass(frozen=True)
class Probe:
    """A signal to record on the ticks of `timing`."""

    tap: Tap
    timing: Timing


@dataclass(frozen=True)
class EstimateSpec:
    """Each part is a number, or a probe with the factor to the estimate's unit."""

    unit: str
    parts: dict[str, float | tuple[Probe, float]]
    turn: float = 0.0  # of an angle that wraps


@dataclass
class Replay:
    """A block or subgraph that is an analysis step: it runs on signals that the run has left.

    `model` holds it as `block`, with an input for each of `signals`. `plan` is that model checked
    with its inputs open, since their types are known only after the run.
    """

    model: Description
    block: str
    signals: dict[str, str]
    outputs: list[str]
    plan: Plan
    kept: dict[str, str] = field(default_factory=dict)  # the record of each output

    def keep(self, port: str) -> None:
        name = self.kept.setdefault(port, f"output-{len(self.kept)}")
        self.model.record[name] = Setting(f"{self.block}.{port}", self.model.place)


@dataclass(frozen=True)
class SolverSettings:
    method: str = "auto"
    rtol: float = 1e-9
    atol: float | None = None
    max_step: Fraction | None = None


@dataclass(eq=False)
class ContinuousPart:
    """Continuous blocks that are solved together."""

    nodes: list[Node]
    is_linear: bool
    noises: dict[Node, list[Node]]  # each source of white noise, with the blocks that it moves


@dataclass
class Plan:
    model: Description
    seed: int
    duration: Fraction | None
    nodes: list[Node]
    tasks: list[Task]
    records: dict[str, Probe]
    estimates: dict[str, EstimateSpec]
    analysis: dict[str, Step | Replay]  # in the order in which they run
    studies: dict[str, Study]
    notices: list[str]
    clashes: list[Fault] = field(default_factory=list)  # of units; each is among the notices too
    sample_period: Fraction | None = None  # at which continuous signals are recorded, if any is
    solver: SolverSettings = SolverSettings()
    starts_steady: bool = False
    parts: list[ContinuousPart] = field(default_factory=list)
    loops: list[list[Task]] = field(default_factory=list)  # algebraic ones: runs within `tasks`

    @property
    def periods(self) -> list[Fraction]:
        """The clocks, in an order that does not depend on their periods."""
        timings = (t for n in self.nodes for t in (n.timing, *map(n.timing_of, n.outputs)))
        clocks = (self.sample_period if t is CONTINUOUS else t for t in timings)
        return list(dict.fromkeys(t for t in clocks if isinstance(t, Fraction)))

    def samples(self, period: Fraction) -> int:
        """How many samples of a clock fall in [0, duration)."""
        assert self.duration is not None
        return math.ceil(self.duration / period)


def as_notice(warning: Fault) -> str:
    """On one line, and without its place, which a stored result would outlive."""
    subject = warning.subject.removeprefix("block '").removesuffix("'")
    parts = (subject if warning.subject.startswith("block '") else warning.subject, warning.param)
    return f"{': '.join(filter(None, (*parts, warning.cause)))}. {warning.hint}"


def common_step(periods: list[Fraction]) -> Fraction:
    """The longest time that divides every period."""
    return Fraction(
        math.gcd(*(period.numerator for period in periods)),
        math.lcm(*(period.denominator for period in periods)),
    )
