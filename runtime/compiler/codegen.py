"""Writes the source of the loop. It holds numbers and generated names, never a model's text.

`advance(memory, ticks)` runs that many ticks, or until a clock reaches its stop, and returns
how many it ran. It returns -1 if an output of the block `m.running` is not finite.

`model<n>(m)` evaluates the blocks of solver n, at the time and the state which that has set.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from typing import Any

from ironbird.graphs.checks.gates import gates_of, ticks_of
from ironbird.graphs.contract.kernel_code import reachable_names
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.plan import (
    CONTROL_TASK,
    LATCH_TASK,
    Node,
    Tap,
    Task,
    Timing,
    Trigger,
)

from .continuous.source import Lines, SolverWriter, guarded, indent, role_in
from .layout import FLAT
from .missing import Tolerance, tolerances
from .structure import EACH, Recorder, Structure, events_of

# numba's passes cost more than linear time in a function's length, so a long loop is split.
_SECTION_LINES = 200
_UNROLL = 3
_INEXACT = (float, complex)
CLOCKS_AND_RECORDS, BETWEEN_CHUNKS = -1, -2  # for `m.running`, when no block is


@dataclass(frozen=True)
class Source:
    text: str
    kernels: dict[str, tuple[Node, Callable[..., Any]]]
    sections: list[str]
    models: list[str]  # of each solver


def generate(structure: Structure) -> Source:
    return _Writer(structure).source()


def generate_evaluation(structure: Structure, tasks: list[Task]) -> Source:
    """`evaluate(m)` runs these tasks at the time `m.now`, with no jump; beside the usual source."""
    writer = _Writer(structure)
    source = writer.source()
    lines = ["def evaluate(m):", *indent([*writer.solvers.evaluation(tasks), "return 0"])]
    return replace(source, text="\n".join([source.text, *lines]))


def _position(tap: Tap, index: int | str) -> int | str:
    """As `Tap.position`, also of an index that only the loop knows."""
    if isinstance(index, int):
        return tap.position(index)
    if tap.strides is None:
        return f"{tap.start} + {index}"
    shape, terms = tap.signal.shape, [str(tap.start)]
    for axis, (length, stride) in enumerate(zip(shape, tap.strides, strict=True)):
        if length > 1 and stride:
            inner = math.prod(shape[axis + 1 :])
            along = f"({index})" + f" // {inner}" * (inner > 1) + f" % {length}" * (axis > 0)
            terms.append(f"{along} * {stride}")
    return " + ".join(terms)


class _Writer:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.clocks, self.blocks = structure.clocks, structure.blocks
        self.kernels: dict[str, tuple[Node, Callable[..., Any]]] = {}
        self.tolerances = tolerances(structure.plan.nodes)
        self.solvers = SolverWriter(self)

    def source(self) -> Source:
        pieces = [
            (self.due(ticks_of(task)), self.solvers.solve(task) + self.task(task))
            for task in self.structure.plan.tasks
            if not role_in(task)
        ]
        if self.structure.is_profiled:
            pieces.append(("", [self.running(CLOCKS_AND_RECORDS)]))
        pieces += [
            (self.due(recorder.timing), self.record(recorder, f"m.r{number}"))
            for number, recorder in enumerate(self.structure.recorders)
        ]
        pieces += [("", self.clear_events(node)) for node in self.blocks]
        bodies = [_merged(section) for section in _sections(pieces)]
        sections = [f"section{number}" for number in range(len(bodies))] if len(bodies) > 1 else []
        lines = []
        for name, body in zip(sections, bodies, strict=False):
            lines += [f"def {name}(m):", *indent([*body, "return 0"]), ""]
        calls = [line for name in sections for line in (f"if {name}(m) < 0:", "    return -1")]
        tick = [
            *self.start_tick(),
            *self.solvers.catch_up(),
            *(calls or bodies[0]),
            *self.end_tick(),
        ]
        loop = ["m = root(memory)", "for done in range(ticks):", *indent(tick), "return ticks"]
        models = self.solvers.models(lines)
        lines += ["def advance(memory, ticks):", *indent(loop), ""]
        return Source("\n".join(lines), self.kernels, sections, models)

    # Time. Each clock counts down, in the periods' common step, to its next sample.

    def due(self, timing: Timing | None) -> str:
        if isinstance(timing, frozenset):
            return " or ".join(sorted(map(self.fired, timing)))
        assert timing is not None
        if timing is CONTINUOUS:
            return ""
        return f"m.c{self.clocks[timing]}.wait == 0" if len(self.clocks) > 1 else ""

    def due_in_copy(self, node: Node, timing: Timing | None) -> str:
        """What channel i needs beyond `due`."""
        if isinstance(timing, frozenset) and any(map(node.follows, timing)):
            return " or ".join(sorted(self.fired(trigger, node) for trigger in timing))
        return ""

    def fired(self, trigger: Trigger, reader: Node | None = None) -> str:
        flag = trigger.flag
        if reader and reader.follows(trigger):
            flag += f"{EACH}[i // {len(reader.channels) // math.prod(trigger.node.copies)}]"
        gates = sorted(self.element(gate.tap, 0, bool) for gate in gates_of(trigger))
        return " and ".join([f"{self.outside(trigger.node)}.{flag}", *gates])

    def time(self, timing: Timing | None) -> str:
        if not isinstance(timing, Fraction):
            return "m.now"
        clock = f"m.c{self.clocks[timing]}"
        return f"{clock}.tick * {clock}.numerator / {clock}.denominator"

    def start_tick(self) -> Lines:
        has_events = any(events_of(node) or node.timing is CONTINUOUS for node in self.blocks)
        lines = []
        for period, number in self.clocks.items():
            body = [f"if m.c{number}.tick >= m.c{number}.stop:", "    return done"]
            body += [f"m.now = {self.time(period)}"] if has_events else []
            lines += guarded(self.due(period), body)
        return lines

    def end_tick(self) -> Lines:
        if len(self.clocks) == 1:
            return ["m.c0.tick += 1"]
        clocks = [f"m.c{number}" for number in self.clocks.values()]
        lines = []
        for clock in clocks:
            restart = [f"{clock}.tick += 1", f"{clock}.wait = {clock}.interval"]
            lines += guarded(f"{clock}.wait == 0", restart)
        lines.append(f"skip = min({', '.join(f'{clock}.wait' for clock in clocks)})")
        lines += [f"{frame}.gap = skip * m.step" for frame in self.solvers.parts]
        return lines + [f"{clock}.wait -= skip" for clock in clocks]

    def running(self, number: int) -> str:
        return f"announce(m, {number})" if self.structure.is_profiled else f"m.running = {number}"

    def clear_events(self, node: Node) -> Lines:
        lines = []
        for flag in (f"{self.outside(node)}.{name}" for name in events_of(node)):
            each = [f"for i in range({math.prod(node.copies)}):", f"    {flag}{EACH}[i] = False"]
            lines += [*guarded(flag, each if node.copies else []), f"{flag} = False"]
        return lines

    # Signals.

    def outside(self, node: Node) -> str:
        """The frame in which readers find a block's outputs and events."""
        return f"m.{'x' if node.shape else 'b'}{self.blocks[node]}"

    def flat(self, tap: Tap) -> str:
        return f"{self.outside(tap.node)}.{FLAT}{tap.node.ports[tap.port].attr}"

    def element(self, tap: Tap, index: int | str = 0, dtype: type | None = None) -> str:
        if not tap.node.output_signal(tap.port).shape:
            value = f"{self.outside(tap.node)}.{tap.node.ports[tap.port].attr}"
        else:
            value = f"{self.flat(tap)}[{_position(tap, index)}]"
        if dtype is bool and tap.signal.dtype is not bool:
            return f"abs({value}) > 0"  # so that NaN is false
        return f"{value} * m.{self.structure.scales[tap]}" if tap.scale != 1 else value

    def of_channel(self, node: Node, tap: Tap, dtype: type) -> str:
        """The number that channel i of a block gets."""
        sharing = len(node.channels) // tap.signal.size
        index = 0 if tap.signal.size == 1 else "i" if sharing == 1 else f"i // {sharing}"
        return self.element(tap, index, dtype)

    def copy(self, target: str, at: int | str, tap: Tap, dtype: type, copies: int = 1) -> Lines:
        """With `copies`, the part of copy i."""
        size = tap.signal.size // copies
        if copies > 1 or tap.strides is not None:
            value = self.element(tap, f"i * {size} + j" if copies > 1 else "j", dtype)
            return [f"for j in range({size}):", f"    {target}[{at} + j] = {value}"]
        if size <= _UNROLL:
            places = [at + i if isinstance(at, int) else f"{at} + {i}" for i in range(size)]
            return [f"{target}[{p}] = {self.element(tap, i, dtype)}" for i, p in enumerate(places)]
        arguments = f"{target}, {at}, {self.flat(tap)}, {tap.start}, {size}"
        if dtype is bool:
            return [f"test({arguments})"]
        if tap.scale != 1:
            return [f"convert({arguments}, m.{self.structure.scales[tap]})"]
        return [f"copy({arguments})"]

    def feed(self, node: Node, name: str, frame: str) -> Lines:
        port, signal = node.inputs[name], node.signals[name]
        lines = []
        if flag := node.fresh_flags().get(name):
            lines.append(f"{frame}.{port.fresh} = {self.note(node, flag)}")
        for number, tap in enumerate(node.taps[name]):
            if signal.shape:
                target = f"{frame}.{FLAT}{port.attr}"
                lines += self.copy(
                    target, number * signal.size, tap, signal.dtype, len(node.channels)
                )
            else:
                value = self.of_channel(node, tap, signal.dtype)
                lines.append(f"{frame}.{port.attr}{f'[{number}]' if port.many else ''} = {value}")
        return lines

    def record(self, recorder: Recorder, frame: str) -> Lines:
        lines = [f"row = {frame}.count", f"{frame}.count = row + 1"]
        if not isinstance(recorder.timing, Fraction):
            lines.append(f"{frame}.times[row] = m.now")
        for number, probe in enumerate(recorder.probes):
            signal = probe.tap.signal
            lines += self.copy(
                f"{frame}.p{number}", f"row * {signal.size}", probe.tap, signal.dtype
            )
        return lines

    # Blocks.

    def note(self, node: Node, name: str) -> str:
        """One of the loop's notes on a block; that on channel i, where each has its own."""
        return f"m.x{self.blocks[node]}.{name}" + "[i]" * node.has_own_controls

    def noting(self, task: Task, lines: Lines) -> Lines:
        """Lines that work on notes, for each channel that is due where each has its own."""
        node = task.node
        if not node.has_own_controls or not lines:
            return lines
        lines = guarded(self.due_in_copy(node, ticks_of(task)), lines)
        return [f"for i in range({len(node.channels)}):", *indent(lines)]

    def control(self, node: Node, tap: Tap) -> str:
        return self.of_channel(node, tap, bool) if tap.differs else self.element(tap, 0, bool)

    def task(self, task: Task) -> Lines:
        node = task.node
        if task.name == LATCH_TASK:
            assert task.event is not None
            condition = self.control(node, task.event) if task.latch == "reset" else ""
            return self.noting(task, guarded(condition, [f"{self.note(node, task.latch)} = True"]))
        if task.name == CONTROL_TASK:
            return self.noting(task, self.controls(node))
        is_gated = "enable" in node.taps and not node.has_own_controls
        lines = guarded(self.note(node, "enable") if is_gated else "", self.call(task))
        if task.name == ("update" if "update" in node.methods else "step"):
            after = [f"{self.note(node, flag)} = False" for flag in node.fresh_flags().values()]
            if not isinstance(node.timing, Fraction) and "tick" in node.channels[0].fields:
                after.append(f"{self.note(node, 'tick')} += 1")
            lines += self.noting(task, after)
        return lines

    def controls(self, node: Node) -> Lines:
        lines, enable, reset = [], self.note(node, "enable"), self.note(node, "reset")
        if taps := node.taps.get("enable"):
            lines.append(f"{enable} = {' and '.join(self.control(node, t) for t in taps)}")
        if taps := node.taps.get("reset"):
            levels = [self.control(node, t) for t in taps if not isinstance(t.timing, frozenset)]
            spans = f"m.x{self.blocks[node]}.reset__spans"
            if node.has_own_controls:  # its joined outputs follow when it runs
                count = sum(one.resets for one in node.channels[0].fields.values())
                spans += f"[i * {count} : (i + 1) * {count}]"
            asked = " or ".join([*levels, reset])
            if "enable" in node.taps:  # a disabled block holds, and is reset when it next runs
                lines.append(f"{reset} = {asked}")
                asked = f"{reset} and {enable}"
            lines += guarded(asked, [f"restore(m.words, m.heap, {spans})", f"{reset} = False"])
        return lines

    def call(self, task: Task, is_checked: bool = True) -> Lines:
        node, number = task.node, self.blocks[task.node]
        frame, extra = f"b{number}", f"m.x{number}"
        method = node.methods.get(task.name)
        lines = [line for port in task.reads for line in self.feed(node, port, frame)]
        if method is None and not lines:
            return []
        if method is not None:
            names = reachable_names([method], node.methods)
            if "t" in names:
                lines.append(f"{frame}.t = {self.time(node.timing)}")
            if "tick" in names:
                timing = node.timing
                clock = f"m.c{self.clocks[timing]}.tick" if isinstance(timing, Fraction) else ""
                lines.append(f"{frame}.tick = {clock or self.note(node, 'tick')}")
            kernel = f"kernel{len(self.kernels)}"
            self.kernels[kernel] = (node, method)
            lines.append(f"{kernel}({frame})")
            lines += self.check_finite(task, frame, names) if is_checked else []
        if not node.shape:
            return [self.running(number), f"{frame} = m.{frame}", *lines]
        for port in task.writes:
            attr = node.ports[port].attr
            if node.signals[port].shape:
                size, flat = node.signals[port].size, f"{FLAT}{attr}"
                lines.append(f"copy({extra}.{flat}, i * {size}, {frame}.{flat}, 0, {size})")
            else:
                lines.append(f"{extra}.{FLAT}{attr}[i] = {frame}.{attr}")
        for flag in events_of(node):
            if node.copies:
                own = len(node.channels) // math.prod(node.copies)
                lines.append(f"{extra}.{flag}{EACH}[i // {own}] |= {frame}.{flag}")
            lines += [f"{extra}.{flag} |= {frame}.{flag}", f"{frame}.{flag} = False"]
        if "enable" in node.taps and node.has_own_controls:
            lines = guarded(self.note(node, "enable"), lines)
        lines = guarded(self.due_in_copy(node, ticks_of(task)), lines)
        return [
            self.running(number),
            f"for i in range({len(node.channels)}):",
            *indent([f"{frame} = next_frame(m.{frame}, i)", *lines]),
        ]

    def check_finite(self, task: Task, frame: str, names: set[str]) -> Lines:
        node = task.node
        failures = []
        for name in task.writes:
            if node.signals[name].dtype not in _INEXACT:
                continue
            tolerance = self.tolerances[node, name]
            attr = node.ports[name].attr
            if attr not in names and name not in node.used:  # nothing writes it or reads it
                continue
            if node.signals[name].dtype is complex:
                flat = f"{frame}.{FLAT}{attr}"
                infinite, not_finite = f"has_inf({flat})", f"not all_parts_finite({flat})"
            elif node.signals[name].shape:
                flat = f"{frame}.{FLAT}{attr}"
                infinite, not_finite = f"has_inf({flat})", f"not all_finite({flat})"
            else:
                infinite = f"is_infinite({frame}.{attr})"
                not_finite = f"not is_finite({frame}.{attr})"
            if tolerance is Tolerance.WITH_INPUT:
                inputs = [node.inputs[p] for p in task.reads if node.signals[p].dtype in _INEXACT]
                excused = " or ".join(f"has_nan({frame}.{FLAT}{port.attr})" for port in inputs)
                not_finite += f" and ({infinite} or not ({excused or False}))"
            failure = infinite if tolerance is Tolerance.ALWAYS else f"({not_finite})"
            when = node.outputs[name].when
            failures.append(f"({frame}.{when} and {failure})" if when else failure)
        return guarded(" or ".join(failures), ["return -1"]) if failures else []


def _sections(pieces: list[tuple[str, Lines]]) -> list[list[tuple[str, Lines]]]:
    sections: list[list[tuple[str, Lines]]] = [[]]
    is_long = sum(len(lines) for _, lines in pieces) > 3 * _SECTION_LINES
    length = 0
    for piece in pieces:
        if is_long and length > _SECTION_LINES:
            sections.append([])
            length = 0
        sections[-1].append(piece)
        length += len(piece[1])
    return sections


def _merged(pieces: list[tuple[str, Lines]]) -> Lines:
    """Neighbours that are due together share one test."""
    lines = []
    for condition, group in groupby((p for p in pieces if p[1]), key=lambda piece: piece[0]):
        lines += guarded(condition, [line for _, body in group for line in body])
    return lines
