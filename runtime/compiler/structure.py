"""The layout of a whole run, and the generated names that stand for the model's own.

The outermost frame `m` holds clock n as `m.c<n>`, block n as `m.b<n>`, and what the loop keeps
about that block (joined outputs, controls) as `m.x<n>`. Recorder n is `m.r<n>`, and
solver n is `m.u<n>`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.ports import Event
from ironbird.graphs.plan import Node, Plan, Probe, Tap, Timing

from .continuous.units import units_of
from .fingerprint import Fingerprints
from .layout import WORD, Layout, Slot

EACH = "__each"  # after an event's flag: which copies have set it


@dataclass
class Recorder:
    """The probes that share one timing. Probe n is its buffer `p<n>`."""

    timing: Timing
    probes: list[Probe] = field(default_factory=list)


def events_of(node: Node) -> list[str]:
    return [attr for attr, member in members_of(node.cls).items() if isinstance(member, Event)]


class Structure:
    def __init__(self, plan: Plan, is_profiled: bool = False) -> None:
        self.plan, self.is_profiled = plan, is_profiled
        self.fingerprints = Fingerprints()
        self.clocks = {period: number for number, period in enumerate(plan.periods)}
        # Numbered by first use, so that renaming blocks seldom changes the generated loop.
        nodes = dict.fromkeys(task.node for task in plan.tasks)
        self.blocks = {node: number for number, node in enumerate(nodes)}
        scaled = (t for n in nodes for taps in n.taps.values() for t in taps if t.scale != 1)
        self.scales: dict[Tap, str] = {tap: f"scale{number}" for number, tap in enumerate(scaled)}
        self.recorders = _recorders(plan)
        self.units = units_of(plan)
        self.layout = self._outermost()

    def layout_of(self, node: Node) -> Layout:
        return self.layout.frames[f"b{self.blocks[node]}"][1]

    def _outermost(self) -> Layout:
        layout = Layout("the run")
        layout.add("running", int)  # the block that is at work, should it raise
        layout.add("now", float)
        layout.add("heap", np.int64, (0,), variable=True)  # the words beyond the frames
        for name in self.scales.values():
            layout.add(name, float)
        clock = Layout("a clock")
        for name in ("tick", "stop", "wait", "interval"):
            clock.add(name, int)
        for name in ("numerator", "denominator"):
            clock.add(name, float)
        for number in self.clocks.values():
            layout.nest(f"c{number}", clock)
        for node, number in self.blocks.items():
            layout.nest(f"b{number}", self._block(node), len(node.channels))
            if (extra := _extra(node)).slots:
                layout.nest(f"x{number}", extra)
        for number, recorder in enumerate(self.recorders):
            layout.nest(f"r{number}", _recorder(recorder))
        if self.units:
            layout.add("step", float)  # that the clocks count in
            layout.add("only_solves", bool)  # up to the next tick, which is not run
        for number, unit in enumerate(self.units):
            layout.nest(f"u{number}", unit.layout())
        layout.slots["words"] = Slot(0, "int64", (layout.size // WORD,))  # all the frames
        return layout

    def _block(self, node: Node) -> Layout:
        layout = Layout(node.cls.__name__, methods=node.methods)
        layout.method_digests = {
            k: self.fingerprints.of(v) for k, v in sorted(node.methods.items())
        }
        for name, first in node.channels[0].fields.items():
            layout.add(name, first.value.dtype, first.value.shape, first.variable)
        for port in node.ports.values():
            layout.alias(port.attr)
        return layout


def _extra(node: Node) -> Layout:
    layout = Layout(f"the loop's notes on {node.cls.__name__}")
    if node.shape:
        for name, port in node.outputs.items():
            layout.add(port.attr, node.signals[name].dtype, node.output_signal(name).shape)
            layout.alias(port.attr)
        for flag in events_of(node):
            layout.add(flag, bool)
            if node.copies:
                layout.add(f"{flag}{EACH}", bool, (math.prod(node.copies),))
    each = (len(node.channels),) if node.has_own_controls else ()
    for flag in node.fresh_flags().values():
        layout.add(flag, bool, each)
    if "enable" in node.taps:
        layout.add("enable", bool, each)
    if "reset" in node.taps:
        layout.add("reset", bool, each)
        layout.add("reset__spans", np.int64, (0, 0), variable=True)
    if not isinstance(node.timing, Fraction) and "tick" in node.channels[0].fields:
        layout.add("tick", int, each)
    return layout


def _recorder(recorder: Recorder) -> Layout:
    layout = Layout("a recorder")
    layout.add("count", int)
    if not isinstance(recorder.timing, Fraction):
        layout.add("times", float, (0,), variable=True)
    for number, probe in enumerate(recorder.probes):
        layout.add(f"p{number}", probe.tap.signal.dtype, (0,), variable=True)
    return layout


def _recorders(plan: Plan) -> list[Recorder]:
    parts = (part for spec in plan.estimates.values() for part in spec.parts.values())
    by_timing: dict[Timing, Recorder] = {}
    for probe in (*plan.records.values(), *(p[0] for p in parts if isinstance(p, tuple))):
        by_timing.setdefault(probe.timing, Recorder(probe.timing)).probes.append(probe)
    return list(by_timing.values())
