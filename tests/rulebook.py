"""The rules of docs/models.md as a small interpreter, which shares nothing with the engine.

It has no schedule: each value of a tick is worked out when something asks for it.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction


class Stopped(Exception):
    """Rule 6."""


@dataclass
class Part:
    kind: str
    settings: dict
    period: Fraction | None = None
    inputs: list = field(default_factory=list)  # the paths of the writers, in port order
    enable: list = field(default_factory=list)  # its own wire, and those of its subgraphs
    reset: list = field(default_factory=list)


def on(value):
    return value != 0 and not math.isnan(value)


def rates(parts):
    """Rules 2 and 4: the period on which each block runs, or None for events."""
    found = {path: part.period or math.inf for path, part in parts.items()}
    for _ in parts:
        for path, part in parts.items():
            if part.period is None:
                read = [None if parts[p].kind == "emit_when" else found[p] for p in part.inputs]
                found[path] = None if None in read else min(read)
    return found


class Interpreter:
    def __init__(self, parts):
        self.parts, self.periods = parts, rates(parts)
        self.out = {path: part.settings.get("initial", 0) for path, part in parts.items()}
        self.state = dict(self.out)
        self.owes_reset = dict.fromkeys(parts, False)
        self.records = {path: [] for path in parts}

    def run(self, duration):
        """Rule 1. Gives the time at which the run stops early, if it does."""
        clocks = set(self.periods.values()) - {None}
        for self.now in sorted({k * p for p in clocks for k in range(math.ceil(duration / p))}):
            self.stepped, self.fired = set(), set()
            try:
                values = {path: self.value(path) for path in self.parts}
            except Stopped:
                return self.now
            for path, part in self.parts.items():
                if self.emits(path):
                    self.records[path].append((float(self.now), values[path]))
                if not self.runs(path):
                    self.note_reset(path)
                elif part.kind == "delay":
                    self.state[path] = values[part.inputs[0]]
        return None

    def is_event(self, path):
        return self.periods[path] is None or self.parts[path].kind == "emit_when"

    def is_due(self, path, asking=(), taken_as_on=()):
        if period := self.periods[path]:
            return self.now % period == 0
        events = [p for p in self.parts[path].inputs if self.is_event(p)]
        asked = (*asking, path)  # an event cannot be its own cause
        return path not in asking and any(self.emits(p, asked, taken_as_on) for p in events)

    def runs(self, path, asking=(), taken_as_on=()):
        enables = [p for p in self.parts[path].enable if p not in taken_as_on]
        return self.is_due(path, asking, taken_as_on) and all(on(self.value(p)) for p in enables)

    def emits(self, path, asking=(), taken_as_on=()):
        if self.parts[path].kind == "emit_when":
            self.value(path)
            return path in self.fired
        return self.runs(path, asking, taken_as_on) if self.is_event(path) else self.is_due(path)

    def note_reset(self, path):
        for writer in self.parts[path].reset:
            if self.is_event(writer):
                counts = self.emits(writer)
            else:
                counts = self.is_due(path, taken_as_on=self.parts[path].enable)
            self.owes_reset[path] |= counts and on(self.value(writer))

    def value(self, path):
        if path not in self.stepped and self.runs(path):
            self.note_reset(path)
            if self.owes_reset[path]:
                self.state[path] = self.out[path] = self.parts[path].settings.get("initial", 0)
            self.owes_reset[path] = False
            self.step(path, self.parts[path])
            self.stepped.add(path)
        return self.out[path]

    def step(self, path, part):
        if part.kind == "delay":
            self.out[path] = self.state[path]
            return
        u = [self.value(writer) for writer in part.inputs]
        if part.kind == "table":
            values = part.settings["values"]
            self.out[path] = values[self.now // part.period % len(values)]
        elif part.kind == "gain":
            self.out[path] = part.settings["k"] * u[0]
        elif part.kind == "add":
            self.out[path] = sum(u)
        elif part.kind == "total":
            self.out[path] = self.state[path] = self.state[path] + u[0]
            if math.isnan(u[0]):
                raise Stopped
        elif on(u[1]):
            self.out[path] = u[0]
            self.fired.add(path)
