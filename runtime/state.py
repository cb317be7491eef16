"""The state of a run, by block path, channel and name rather than by place in the memory.

Only values are copied, into arrays whose shapes the model decides, so saved state can neither
move an array nor depend on how a release lays the memory out.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.ports import CONTROLS, Data, Random, State
from ironbird.graphs.plan import Node

from .compiler.layout import view_of
from .compiler.memory import RunMemory
from .simulation import Simulation
from .storage.checkpoint_file import Misfit

_OBJECTS = "Python objects"


class Part(NamedTuple):
    """One array in which a block, or the loop on its behalf, may remember something."""

    name: str
    channel: int  # -1 for the loop's notes
    attr: str
    is_state: bool  # else work space or coefficients, which count only once they have changed

    @property
    def key(self) -> str:
        return self.name if self.channel < 0 else f"{self.channel} {self.name}"


def parts_of(memory: RunMemory, node: Node) -> Iterator[Part]:
    own = [(f"output {name}", port.attr, True) for name, port in node.outputs.items()]
    own += [
        (f"input {n}", port.attr, False) for n, port in node.inputs.items() if n not in node.taps
    ]
    own += [
        (attr, attr, isinstance(member, State | Random))
        for attr, member in members_of(node.cls).items()
        if isinstance(member, Data | Random)
    ]
    for channel in range(len(node.channels)):
        yield from (Part(name, channel, attr, is_state) for name, attr, is_state in own)
    notes = memory.structure.layout.frames.get(f"x{memory.structure.blocks[node]}")
    names = {port.attr: f"output {name}" for name, port in node.outputs.items()}
    names |= {flag: f"fresh {name}" for name, flag in node.fresh_flags().items()}
    names |= {name: name for name in (*CONTROLS, "tick")}
    for attr, name in names.items():
        if notes and attr in notes[1].slots:
            yield Part(name, -1, attr, True)


def part_view(memory: RunMemory, node: Node, part: Part) -> NDArray[Any]:
    return view_of(memory.block(node, part.channel), part.attr)


def same_bits(one: NDArray[Any], other: NDArray[Any]) -> bool:
    if (one.shape, one.dtype) != (other.shape, other.dtype):
        return False
    raw = f"u{one.itemsize}" if one.itemsize <= 8 else f"V{one.itemsize}"
    return bool(np.array_equal(one.view(raw), other.view(raw)))


def capture(simulation: Simulation) -> dict[str, Any]:
    """Between two chunks. The arrays are views of the memory."""
    memory, blocks = simulation.memory, {}
    for node in simulation.structure.blocks:
        saved: dict[str, dict[str, NDArray[Any]]] = {"state": {}, "data": {}}
        for part in parts_of(memory, node):
            view = part_view(memory, node, part)
            if part.is_state:
                saved["state"][part.key] = view
            elif not same_bits(view, node.channels[part.channel].fields[part.attr].value):
                saved["data"][part.key] = view
        blocks[node.path] = saved
    for (node, channel), objects in simulation.objects.items():
        blocks[node.path]["data"][f"{channel} {_OBJECTS}"] = objects.changes()
    solvers = {"solvers": _solver_views(memory)} if memory.structure.units else {}
    return {"time": str(simulation.time), "blocks": blocks, **solvers}


def _solver_views(memory: RunMemory) -> dict[str, dict[str, NDArray[Any]]]:
    found = {}
    for number, unit in enumerate(memory.structure.units):
        views = {name: view_of(memory.solver(number), name) for name in unit.workspace}
        found[unit.name] = {k: v.view(float) if v.dtype == complex else v for k, v in views.items()}
    return found


def _restore_solvers(memory: RunMemory, saved: Mapping[str, Any]) -> None:
    """If any has changed since, all start afresh from the blocks' states at the last tick."""
    solvers = _solver_views(memory)
    are_alike = all(
        {k: v.shape for k, v in saved.get(name, {}).items()} == {k: v.shape for k, v in own.items()}
        for name, own in solvers.items()
    )
    for name, views in solvers.items():
        arrays = saved.get(name, {})
        if are_alike:
            for key, view in views.items():
                view[...] = arrays[key]
        elif "now" in arrays and not arrays["is_under_way"]:
            views["now"][...], views["gap"][...] = arrays["now"], arrays["gap"]
        else:
            raise Misfit(f"the solver of '{name}' no longer has its state in that form")


def restore(simulation: Simulation, state: Mapping[str, Any]) -> list[str]:
    """Into a simulation that has not run. Gives a notice for what could not be restored.

    A later release may add state, which keeps its first value, or change its work space.
    """
    memory = simulation.memory
    for node in simulation.structure.blocks:
        views = {part.key: part_view(memory, node, part) for part in parts_of(memory, node)}
        for kind, saved in state["blocks"].get(node.path, {}).items():
            for key, value in saved.items():
                view = views.get(key)
                if view is not None and (view.shape, view.dtype) == (value.shape, value.dtype):
                    view[...] = value
                elif kind == "state":
                    raise Misfit(f"{node.subject} no longer has the state '{key}' in that form")
    _restore_solvers(memory, state.get("solvers", {}))
    simulation.move_to(Fraction(state["time"]))
    notices = []
    for (node, channel), objects in simulation.objects.items():
        changes = state["blocks"].get(node.path, {}).get("data", {}).get(f"{channel} {_OBJECTS}")
        notices += [
            f"{node.subject}: self.{name} had changed, but a checkpoint cannot hold it, so it is "
            "as setup made it; the result may differ from that of an unbroken run"
            for name in (objects.restore(changes) if changes is not None else ())
        ]
    return list(dict.fromkeys(notices))
