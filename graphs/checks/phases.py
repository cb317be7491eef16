"""The kernels of one block, what each may read and write, and a check that it does no more."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ironbird.graphs.basics.errors import ModelError, nearest, suggest
from ironbird.graphs.contract.block import CLOCK_MEMBERS, Block, is_compiled, members_of
from ironbird.graphs.contract.continuous import DERIVATIVE, JUMP, Slope, Unknown, role_of
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.kernel_code import (
    attributes_of_self,
    first_uses,
    helper_of,
    is_built_in,
    names_in,
)
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Random, State
from ironbird.graphs.plan import SOLVE_TASK, Node, Task

from .kernel_shapes import check_shapes_fit
from .kernel_slips import check_outputs_are_written, check_randomness_is_seeded


def class_methods(cls: type) -> dict[str, Callable[..., Any]]:
    """The methods that a kernel could be or call."""
    found = {name: getattr(cls, name) for name in dir(cls) if not hasattr(Block, name)}
    if not is_compiled(cls):
        found |= {name: value.fget for name, value in found.items() if isinstance(value, property)}
    return {name: function for name, value in found.items() if (function := helper_of(value))}


def phases(node: Node) -> list[Task]:
    """The kernels in the order in which they run: partial ones, `step`, then `update`.

    In continuous time, the derivative and the jump take the place of `update`.
    """
    methods = node.methods or class_methods(node.cls)
    wired = [port for port in node.inputs if port in node.taps]
    tasks = []
    for name, method in sorted(methods.items()):
        if marked := getattr(method, "_computes", None):
            outputs, reads = marked
            tasks.append(Task(node, name, tuple(port for port in wired if port in reads), outputs))
    claimed = {port for task in tasks for port in task.writes}
    rest = tuple(port for port in node.outputs if port not in claimed)
    direct = tuple(port for port in wired if node.inputs[port].feedthrough)
    tasks.append(Task(node, "step", direct, rest))
    if node.cls and any(isinstance(m, Unknown) for m in members_of(node.cls).values()):
        tasks.append(Task(node, SOLVE_TASK, tuple(wired)))
    elif node.timing is CONTINUOUS:
        late = sorted((role, name) for name, method in methods.items() if (role := role_of(method)))
        tasks += [Task(node, name, tuple(wired)) for _, name in late]
    elif "update" in methods:
        tasks.append(Task(node, "update", tuple(port for port in wired if port not in direct)))
    return tasks


def check_kernels(node: Node, fields: set[str]) -> None:
    """Refuse what the code of a block shows to be wrong."""
    _check_attributes(node, fields)
    if node.timing is CONTINUOUS:
        _check_continuous_kernels(node)
    if is_built_in(node.cls):
        return
    check_randomness_is_seeded(node)
    if not is_compiled(node.cls) and any(
        "generator" in names_in(method) for method in node.methods.values()
    ):
        for channel in node.channels:  # made now, so that a budget knows the block for a noise
            _ = channel.block.generator
    for task in phases(node):
        check_outputs_are_written(node, task.name, task.writes)
        if kernel := helper_of(node.methods.get(task.name)):
            check_shapes_fit(kernel, node.channels[0].fields)


def _check_continuous_kernels(node: Node) -> None:
    """The solver calls these for trial states, at any time and in any order."""
    members, name = members_of(node.cls), node.cls.__name__
    roles = {task.name: role_of(node.methods.get(task.name)) for task in phases(node)}
    if any(isinstance(m, Slope) for m in members.values()) and DERIVATIVE not in roles.values():
        raise ModelError(f"{name} has a Slope but no derivative", "Mark one with @ib.derivative.")
    for kernel, role in roles.items():
        if kernel not in node.methods or role == JUMP:
            continue
        loaded, _ = attributes_of_self(kernel, node.methods)
        called = [node.methods[one] for one in {kernel, *loaded} if one in node.methods]
        stored = {attr for method in called for attr in first_uses(method)}
        for attr in sorted(a for a in stored if isinstance(members.get(a), State)):
            cause = f"{name}.{kernel} changes the state '{attr}', but is continuous"
            raise ModelError(cause, "Give the state a Slope, or change it under @ib.jump.")
        for attr in sorted(a for a in loaded if isinstance(members.get(a), Random)):
            cause = f"{name}.{kernel} draws from '{attr}', but is continuous"
            raise ModelError(cause, "Feed it noise on an input.")


def _check_attributes(node: Node, fields: set[str]) -> None:
    """Refuse a kernel that would see a stale input, or use something undeclared."""
    known = fields | node.methods.keys() | set(CLOCK_MEMBERS)
    block = node.channels[0].block
    for task in phases(node):
        if task.name not in node.methods:
            continue
        where = f"{node.cls.__name__}.{task.name}"
        for port in getattr(node.methods[task.name], "_computes", ((), ()))[1] + task.writes:
            if port not in node.ports:
                cause = f"{where} names the unknown port '{port}'"
                raise ModelError(cause, suggest(port, node.ports, "ports"))
        loaded, stored = attributes_of_self(task.name, node.methods)
        if not is_compiled(node.cls):  # it may read whatever the block has
            loaded -= set(dir(block)) - known
        for name in sorted((loaded | stored) - known):
            if name in params_of(block):
                cause = f"{where} reads the parameter '{name}', which is unset or not a number"
                raise ModelError(cause, "Turn it into Data in setup.")
            hint = f"Declare it in the class: {name} = State(), or Data() for a coefficient."
            if match := nearest(name, sorted({*fields, *params_of(block), *node.methods})):
                hint = f"Did you mean '{match}'? If not, declare it: {name} = State(), or Data()."
            elif name not in vars(block) and name not in stored:
                hint = suggest(name, sorted(known), "attributes")
            raise ModelError(f"{where} uses self.{name}, which is not declared", hint)
        for name in sorted(stored & params_of(block).keys()):
            raise ModelError(f"{where} changes the parameter '{name}'", "Keep that in a State.")
        for name, given in node.inputs.items():
            stale = name in node.taps and name not in task.reads and task.name != "update"
            if stale and given.attr in loaded:
                cause = f"{where} reads input '{name}', but declares no feedthrough from it"
                raise ModelError(cause, "Read it in update, or declare the feedthrough.")
        for name, made in node.outputs.items():
            if made.attr in stored and name not in task.writes:
                cause = f"{where} writes output '{name}', which belongs to another kernel"
                raise ModelError(cause, "Write outputs in step; update only advances the state.")
