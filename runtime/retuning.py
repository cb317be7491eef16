"""Carries a run's state over to the same model with other parameter values."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.checks.binding import block_code
from ironbird.graphs.contract.kernel_code import reachable_names
from ironbird.graphs.plan import Node, Plan, Probe

from .compiler.codegen import generate
from .compiler.structure import Structure
from .simulation import Simulation
from .state import part_view, parts_of, same_bits

_HINT = "The stepper is as it was. Make a new one for this value."


def check_same_form(old: Structure, plan: Plan) -> None:
    """Refuse a change that the state or the compiled loop could not follow."""
    if plan.sample_period != old.plan.sample_period:
        raise ModelError("the change would alter the period", _HINT)
    if plan.seed != old.plan.seed:
        raise ModelError("the change would alter the seed", _HINT)
    new = Structure(plan)
    faults = Faults()
    for before, node in zip(old.plan.nodes, plan.nodes, strict=True):
        was, now = _form(old, before), _form(new, node)
        if what := next((key for key in was if was[key] != now[key]), None):
            faults.add(node.place, node.subject, f"the change would alter its {what}", _HINT)
    faults.raise_any()
    if _probed(old.plan) != _probed(plan):
        raise ModelError("the change would alter what is recorded or estimated", _HINT)
    if generate(old).text != generate(new).text or old.layout.digest != new.layout.digest:
        raise ModelError("the change would alter the structure of the model", _HINT)


def _form(structure: Structure, node: Node) -> dict[str, Any]:
    timings = (node.timing, *map(node.timing_of, node.outputs))
    return {
        "period": [timing if isinstance(timing, Fraction) else None for timing in timings],
        "ports' shapes or units": (node.shape, node.signals),
        # Also of tables, since the state may hold an index into one.
        "size of state": [{k: f.value.shape for k, f in c.fields.items()} for c in node.channels],
        "structure": node in structure.blocks and structure.layout_of(node).digest,
    }


def _probed(plan: Plan) -> Any:
    def named(part: Any) -> Any:
        return str(part[0].tap) if isinstance(part, tuple) and isinstance(part[0], Probe) else None

    estimates = [(s.unit, list(map(named, s.parts.values()))) for s in plan.estimates.values()]
    return [str(probe.tap) for probe in plan.records.values()], estimates


def carry_over(old: Simulation, new: Simulation) -> None:
    """A block whose set-up is unchanged keeps all; another gets its coefficients anew.

    Before the first tick nothing is kept, so that a new initial value acts.
    """
    if not old.time:
        return
    if not old.plan.parts:
        _carry_blocks(old, new)
        return
    kept = old.memory.bytes.copy()
    try:
        _solve_to_next_tick(old)
        _carry_blocks(old, new)
        for number in range(len(new.structure.units)):  # each starts afresh from there
            new.memory.solver(number).now = old.memory.solver(number).now
    finally:
        old.memory.bytes[:], old.failure = kept, None


def _solve_to_next_tick(simulation: Simulation) -> None:
    """The old values hold until then. The outputs stay those of the last tick."""
    memory = simulation.memory
    nodes = [node for part in simulation.plan.parts for node in part.nodes]
    outputs = [
        (view := part_view(memory, node, part), view.copy())
        for node in nodes
        for part in parts_of(memory, node)
        if part.name.startswith("output ")
    ]
    memory.frame.only_solves = True
    solvers = [memory.solver(number) for number in range(len(simulation.structure.units))]
    while True:
        simulation.run(1)
        if simulation.failure:
            raise ModelError(simulation.failure.message, _HINT)
        if not any(solver.is_under_way for solver in solvers):
            break
    for view, value in outputs:
        view[...] = value


def _carry_blocks(old: Simulation, new: Simulation) -> None:
    faults = Faults()
    for before, node in zip(old.plan.nodes, new.plan.nodes, strict=True):
        if node not in new.structure.blocks:
            continue
        is_changed = _is_changed(before, node)
        touched = reachable_names(list(node.methods.values()), node.methods)
        # An output that no kernel writes, like a constant's, comes from the set-up alone.
        preset = {port.attr for port in node.outputs.values()} - touched
        for part in parts_of(new.memory, node):
            if not is_changed or (part.is_state and part.attr not in preset):
                part_view(new.memory, node, part)[...] = part_view(old.memory, before, part)
        for number in range(len(node.channels)):
            if objects := new.objects.get((node, number)):
                new.plan.notices += [
                    f"{node.subject}: self.{name} had changed, and is now as setup made it"
                    for name in objects.take_over(old.objects[before, number], is_changed)
                ]
        for number, channel in enumerate(node.channels if is_changed else ()):
            frames = new.memory.block(node, number), old.memory.block(before, number)
            with block_code(node, faults):
                channel.block.carry_over(*frames, before.channels[number].block)
    faults.raise_any()
    new.move_to(old.time)


def _is_changed(before: Node, node: Node) -> bool:
    return repr(before.drafts) != repr(node.drafts) or not all(
        same_bits(was.fields[name].value, first.value)
        for was, channel in zip(before.channels, node.channels, strict=True)
        for name, first in channel.fields.items()
    )
