"""Runs each block's set-up, once for every channel, and collects what its kernels can reach."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.units import Quantity
from ironbird.graphs.contract.block import Block, Context, in_context, members_of, needs_a_clock
from ironbird.graphs.contract.continuous import NoiseDensity, Slope, Switches, switch_rows
from ironbird.graphs.contract.declaration import params_of, units_of
from ironbird.graphs.contract.kernel_code import attributes_of_self, reachable_names
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Data, Event, Input, Output, Random, State, show_shape
from ironbird.graphs.contract.streams import new_stream, seed_sequence
from ironbird.graphs.plan import Channel, Field, Node

from .allowance import allowance_of, setting_up
from .allowance import check_state_size as check_state_size
from .binding import block_code
from .copies.rules import check_alike, check_timing, spread_drafts
from .phases import check_kernels, class_methods, phases


def set_up(node: Node, seed: int, faults: Faults) -> None:
    # A scalar block's set-up can still show a fault when its input's type is hidden.
    if node.timing is None or not node.signals or not (node.is_typed or node.is_channelwise):
        return
    allowance, count = allowance_of(faults), math.prod(node.shape)
    allowance.check_ports(faults)
    if allowance.is_exceeded:
        return
    with block_code(node, faults):
        _check_real_if_solved(node)
        spread_drafts(node)
        blocks, size = [], 0
        for channel in range(count):
            # Channels with the same parameters are alike, so the first tells the size of all.
            alike = count if len(node.drafts) == 1 else 1
            with setting_up(allowance, alike):
                blocks.append(_instance(node, channel, seed))
            size += (own := _data_bytes(blocks[-1]))
            allowance.check_state(max(size, own * alike))
        if node.copies:
            check_alike(node, blocks)
            check_timing(node)
        node.methods = class_methods(node.cls) | dict(blocks[0].kernels())
        kernels = [task.name for task in phases(node) if task.name in node.methods]
        names = reachable_names([node.methods[name] for name in kernels], node.methods)
        node.methods = {k: v for k, v in node.methods.items() if k in names or k in kernels}
        reads_dt = any("dt" in attributes_of_self(name, node.methods)[0] for name in kernels)
        changes_rate = node.rate_factor > 1 or any(p.every > 1 for p in node.outputs.values())
        if (reads_dt or changes_rate) and not isinstance(node.timing, Fraction):
            raise needs_a_clock(node.timing is CONTINUOUS)
        if node.timing is CONTINUOUS and any(
            "tick" in attributes_of_self(name, node.methods)[0] for name in kernels
        ):
            raise needs_a_clock(is_continuous=True)
        node.channels = [Channel(block, _fields(node, block, names)) for block in blocks]
        fields = (one for channel in node.channels for one in channel.fields.values())
        allowance.take_state(sum(one.value.nbytes for one in fields))
        if len({_form(channel) for channel in node.channels}) > 1:
            raise ModelError(
                "its channels would differ in the size of their state",
                "Use one block for each kind of channel.",
            )
        check_kernels(node, set(node.channels[0].fields))


def _check_real_if_solved(node: Node) -> None:
    is_solved = any(isinstance(m, Slope | NoiseDensity) for m in members_of(node.cls).values())
    is_complex = any(signal.dtype is complex for signal in node.signals.values())
    if node.timing is CONTINUOUS and is_solved and is_complex:
        cause = "has a complex signal, but is continuous, and the solver takes real numbers"
        raise ModelError(cause, "Give it a period, or use a block for each part.")


def _data_bytes(block: Block) -> int:
    held = (vars(block)[attr] for attr, one in members_of(block).items() if isinstance(one, Data))
    return sum(np.asarray(value).nbytes for value in held)


def _form(channel: Channel) -> tuple[Any, ...]:
    return tuple(f.value.ndim if f.variable else f.value.shape for f in channel.fields.values())


def _port_shape(node: Node, name: str) -> tuple[int, ...]:
    port, shape = node.ports[name], node.signals[name].shape
    is_list = isinstance(port, Input) and port.many
    return (len(node.taps.get(name, [])), *shape) if is_list else shape


def _dtype(node: Node, member: Data) -> Any:
    either = (node.signals[name] for name, port in node.ports.items() if port.may_be_complex)
    is_complex = member.may_be_complex and any(signal.dtype is complex for signal in either)
    return complex if is_complex else member.dtype


def _typed(value: Any, dtype: Any, name: str) -> NDArray[Any]:
    if np.iscomplexobj(value) and dtype is not None and np.dtype(dtype).kind != "c":
        if np.any(np.imag(value)):
            cause = f"setup gives '{name}' complex numbers, but it is declared real"
            raise ModelError(cause, "Declare it with dtype=complex, or give it the real part.")
        value = np.real(value)
    return np.asarray(value, dtype)


def _instance(node: Node, channel: int, seed: int) -> Block:
    period = node.timing if isinstance(node.timing, Fraction) else None
    context = Context(
        node.path, seed, channel, period, node.signals, frozenset(node.taps), frozenset(node.used)
    )
    context.is_continuous = node.timing is CONTINUOUS
    context.sample_period = node.sample_period if context.is_continuous else None
    block = in_context(node.drafts[channel % len(node.drafts)], context)
    values = vars(block)
    for name, declared in params_of(block).items():
        if declared.level and values[name] is not None:
            unit = declared.level_unit(node.signals[declared.level].unit)
            try:
                values[name] = Quantity(values[name], block.unit_of(name)).to(unit)
            except ModelError as error:
                raise ModelError(error.faults[0].cause, error.faults[0].hint, param=name) from None
            units_of(block)[name] = unit or block.unit_of(name)
    for attr, member in members_of(block).items():
        if isinstance(member, Data):
            values[attr] = np.array(member.initial, _dtype(node, member))[()]
        elif isinstance(member, Random):
            values[attr] = new_stream(seed_sequence(seed, node.path, channel, attr))
    for name, port in node.ports.items():
        values[port.attr] = np.zeros(_port_shape(node, name), node.signals[name].dtype)[()]
    block.setup()
    _shape_continuous_members(block)
    return block


def _shape_continuous_members(block: Block) -> None:
    values, members = vars(block), members_of(block)
    for attr, member in members.items():
        if isinstance(member, Switches):
            values[attr] = switch_rows(int(values[attr]))
        elif isinstance(member, Slope):
            if not isinstance(state := members.get(member.of), State) or state.dtype is not float:
                cause = f"'{attr}' is the slope of '{member.of}', which is no State of floats"
                raise ModelError(cause, f"Declare it in the class: {member.of} = State().")
            values[attr] = np.zeros(np.shape(values[member.of]))


def _fields(node: Node, block: Block, names: set[str]) -> dict[str, Field]:
    values = vars(block)
    fields = {}
    value: Any
    for name, port in node.ports.items():
        shape = _port_shape(node, name)
        value = _typed(values[port.attr], node.signals[name].dtype, name)
        if value.size not in (1, math.prod(shape)):
            cause = f"setup gives '{name}' {show_shape(value.shape)}, not {show_shape(shape)}"
            raise ModelError(cause, "Give a value of the port's shape.")
        value = np.broadcast_to(value.reshape(() if value.size == 1 else shape), shape)
        fields[port.attr] = Field(value, resets=isinstance(port, Output))
    for attr, member in members_of(block).items():
        if isinstance(member, Data):
            value = _typed(values[attr], _dtype(node, member), attr)
            fields[attr] = Field(
                value, member.variable and value.ndim > 0, isinstance(member, State)
            )
        elif isinstance(member, Random):
            fields[attr] = Field(values[attr])
        elif isinstance(member, Event):
            fields[attr] = Field(np.array(False))
    for name, output in node.outputs.items():
        if output.when and not isinstance(members_of(block).get(output.when), Event):
            cause = f"output '{name}' is emitted when '{output.when}', which is no Event"
            raise ModelError(cause, f"Declare it in the class: {output.when} = Event().")
    for name in sorted(names & params_of(block).keys()):
        value = float(values[name]) if isinstance(values[name], Fraction) else values[name]
        if isinstance(value, bool | int | float | np.ndarray | np.number):
            fields[name] = Field(np.asarray(value))
    if "dt" in names and isinstance(node.timing, Fraction):
        fields["dt"] = Field(np.array(float(node.timing)))
    fields |= {
        name: Field(np.array(zero)) for name, zero in (("t", 0.0), ("tick", 0)) if name in names
    }
    return fields
