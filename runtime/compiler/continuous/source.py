"""Writes the lines of the loop that call the solvers, and the functions that they call back."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Protocol

from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.continuous import DERIVATIVE, JUMP, Slope, role_of
from ironbird.graphs.plan import SOLVE_TASK, Node, Tap, Task, Timing
from ironbird.runtime.compiler.structure import Structure

Lines = list[str]


def indent(lines: Iterable[str]) -> Lines:
    return [f"    {line}" for line in lines]


def guarded(condition: str, lines: Lines) -> Lines:
    return [f"if {condition}:", *indent(lines)] if condition and lines else lines


def role_in(task: Task) -> str:
    return role_of(task.node.methods.get(task.name))


class LoopWriter(Protocol):
    structure: Structure
    blocks: dict[Node, int]

    def time(self, timing: Timing | None) -> str: ...
    def element(self, tap: Tap, index: int | str, dtype: type | None) -> str: ...
    def call(self, task: Task, is_checked: bool) -> Lines: ...


class SolverWriter:
    def __init__(self, loop: LoopWriter) -> None:
        self.loop = loop
        units = list(enumerate(loop.structure.units))
        self.parts = {f"m.u{number}": unit for number, unit in units if not unit.is_loop}
        self.loops = {unit.tasks[0]: (f"m.u{n}", unit) for n, unit in units if unit.is_loop}

    def catch_up(self) -> Lines:
        """Bring each part to this tick. One that takes long ends the chunk, and goes on later."""
        lines = []
        for frame, unit in self.parts.items():
            lines.append(f"{frame}.target = now")
            if ticks := [self.loop.time(period) for period in unit.feeding_clocks]:
                horizon = f"min({', '.join(ticks)})" if ticks[1:] else ticks[0]
                lines.append(f"{frame}.horizon = {horizon}")
            lines += guarded(f"run_solver({frame}) > 0", ["return done"])
        last = ["m.now = now", *guarded("m.only_solves", ["return done"])]
        return ["now = m.now", *lines, *last] if lines else []

    def solve(self, task: Task) -> Lines:
        """Before the first task of a loop, which then runs as usual with the solution."""
        if task not in self.loops:
            return []
        frame, unit = self.loops[task]
        solving = (t.node for t in unit.tasks if t.name == SOLVE_TASK)
        gates = [f"m.x{self.loop.blocks[node]}.enable" for node in solving if "enable" in node.taps]
        return guarded(" and ".join(gates), [f"run_solver({frame})"])

    def models(self, lines: Lines) -> list[str]:
        """Add the function of each solver; a noise shares its part's."""
        names: dict[Task, str] = {}
        found = []
        for number, unit in enumerate(self.loop.structure.units):
            if unit.is_loop:
                body = [line for task in unit.tasks for line in self.trial(task)]
            elif unit.stream:
                found.append(names[unit.tasks[0]])
                continue
            else:
                jumps = [line for t in unit.tasks if role_in(t) == JUMP for line in self.trial(t)]
                body = [f"m.now = m.u{number}.time", *self.evaluation(unit.tasks)]
                body += guarded(f"m.u{number}.is_jumping", jumps)
            names[unit.tasks[0]] = f"model{number}"
            found.append(f"model{number}")
            lines += [f"def model{number}(m):", *indent([*body, "return 0"]), ""]
        return found

    def evaluation(self, tasks: list[Task]) -> Lines:
        return [line for t in tasks if role_in(t) != JUMP for line in self.solve(t) + self.trial(t)]

    def trial(self, task: Task) -> Lines:
        """A kernel with no checks. A block that is disabled, or held in reset, stands still."""
        node, number = task.node, self.loop.blocks[task.node]
        gates = [f"m.x{number}.enable"] if "enable" in node.taps else []
        if role_in(task):
            levels = (t for t in node.taps.get("reset", []) if isinstance(t.timing, Fraction))
            gates += [f"not ({self.loop.element(tap, 0, bool)})" for tap in levels]
        lines = guarded(" and ".join(gates), self.loop.call(task, is_checked=False))
        if gates and role_in(task) == DERIVATIVE:
            still = [f"b{number} = next_frame(m.b{number}, i)"]
            for attr, member in members_of(node.cls).items():
                if isinstance(member, Slope):
                    still.append(f"b{number}.{attr} = 0.0")
            lines += ["else:", f"    for i in range({len(node.channels)}):"]
            lines += indent(indent(still))
        return lines
