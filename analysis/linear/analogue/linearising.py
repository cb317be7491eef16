"""A block's small-signal model from its own kernels: in s, or about an operating point."""

from __future__ import annotations

import numpy as np

from ironbird.analysis.linear.filters import DeadTime, Floats
from ironbird.analysis.linear.statements import Statement, asked_block, linear_statement
from ironbird.blocks.filters.realisation import Matrices, discretise
from ironbird.blocks.maths.limits import Saturation
from ironbird.graphs.checks.continuous.parts import has_slopes
from ironbird.graphs.checks.steady.live import LiveBlock
from ironbird.graphs.contract.block import Block, context_of, members_of
from ironbird.graphs.contract.continuous import Unknown
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Random
from ironbird.graphs.contract.steady import dead_time, formula_slopes
from ironbird.graphs.plan import Node


def statement_of(node: Node, block: Block, live: LiveBlock | None) -> Statement | None:
    """`block` is from `asked_block`, and takes the notices. `live` is at the point, if any."""
    if any(isinstance(member, Unknown) for member in members_of(node.cls).values()):
        return Statement(list(node.inputs), list(node.outputs), matrix=np.eye(1), is_solved=True)
    if any(signal.dtype is complex for signal in node.signals.values()):
        return None
    if (time := dead_time(block)) is not None:
        ends = list(node.inputs), list(node.outputs)
        return Statement(*ends, [DeadTime(time)]) if time else Statement(*ends, matrix=np.eye(1))
    if live is not None:
        return _about(live, block)
    if node.timing is CONTINUOUS and has_slopes(node):
        return _about_the_start(node, block)
    return linear_statement(node, block)


def placed_block(node: Node, channel: int, live: LiveBlock | None) -> Block:
    """As `asked_block`, with the inputs and states of the operating point if there is one."""
    block = asked_block(node, channel)
    if live is not None:
        vars(block).update(live.split(live.input_attrs, live.u) | live.split(live.states, live.x))
    return block


def _about_the_start(node: Node, block: Block) -> Statement:
    held = {port.attr: vars(block)[port.attr] for port in node.inputs.values()}
    channel = context_of(block).channel
    live = LiveBlock(node, channel, held)
    with np.errstate(all="ignore"):
        slopes, start = live.exact_slopes(), live.x
        if slopes is None:
            live.u = np.nan_to_num(live.u)
            slopes = live.slopes()
            if not live.is_linear:
                block.notice("is linearised about its first state, with its moving inputs at zero")
        else:
            live.x = np.full_like(start, np.nan)
            if (np.isnan(live.exact_slopes()) & ~np.isnan(slopes)).any():  # type: ignore[arg-type]
                block.notice("is linearised about x0")
    return _from_slopes(live, slopes)


def _about(live: LiveBlock, block: Block) -> Statement | None:
    node = live.node
    is_tried = live.flows and bool(live.states)
    is_tried |= isinstance(block, Saturation)
    is_tried |= formula_slopes.dispatch(type(block)) is not formula_slopes.dispatch(object)
    stated = None if is_tried else linear_statement(node, block)
    if stated is not None:
        wired = {port for port in node.inputs if port in node.taps}
        is_random = any(isinstance(member, Random) for member in live.members.values())
        if live.states or is_random or live.rounding_step() or wired <= set(stated.inputs):
            if _is_at_a_limit(live):
                block.notice("is at a limit there, but is taken to be within its range")
            return stated
    if live.counts or isinstance(node.timing, frozenset):
        return None
    notices_of(block).clear()
    return _from_slopes(live, live.slopes())


def _is_at_a_limit(live: LiveBlock) -> bool:
    live.evaluate(np.append(live.x, live.u))
    values = vars(live.block)
    if {"floor", "ceiling", "out"} <= values.keys() and np.ndim(values["out"]) == 0:
        return not values["floor"] < values["out"] < values["ceiling"]
    flags = (values[port.attr] for name, port in live.node.outputs.items() if name in _LIMIT_FLAGS)
    return any(np.any(flag) for flag in flags)


_LIMIT_FLAGS = ("clipped", "saturated")


def _from_slopes(live: LiveBlock, slopes: Floats) -> Statement:
    node, order, slopes = live.node, len(live.x), slopes.copy()
    is_whole = [live.first[a].dtype != float for a in live.input_attrs for _ in live.first[a].flat]
    slopes[:, order + np.flatnonzero(is_whole)] = np.nan
    A, B = slopes[:order, :order], slopes[:order, order:]
    if not live.flows:
        slopes[:order] *= live.dt
    elif live.dt and np.isfinite(A).all():  # its inputs are held
        is_smooth = np.isfinite(B).all(axis=0)
        unread = np.zeros((0, order)), np.zeros((0, B.shape[1]))
        held, _ = discretise(Matrices(A, np.where(is_smooth, B, 0), *unread), live.dt, "zoh")
        slopes[:order] = np.hstack([held.A, np.where(is_smooth, held.B, np.nan)])
    return Statement(list(node.inputs), list(node.outputs), matrix=slopes, states=order)
