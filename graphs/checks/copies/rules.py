"""Refuses copies that could not run as the channels of one block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.plan import Node


def differ_in(what: str) -> ModelError:
    hint = "Copies may differ in their numbers alone. Use the subgraph once for each kind."
    return ModelError(f"its copies would differ in {what}", hint)


def spread_drafts(node: Node) -> None:
    """Where copies differ, give each channel of each copy a draft."""
    count, each = math.prod(node.copies), math.prod(node.draft_shape)
    if node.copies and each == 1 and len(node.drafts) == count > 1:
        repeats = math.prod(node.shape) // count
        node.drafts = [draft for draft in node.drafts for _ in range(repeats)]


def check_alike(node: Node, blocks: Sequence[Block]) -> None:
    """All channels run the kernels of the first, and end with it."""
    first = blocks[0]
    kernels, length = dict(first.kernels()), first.sample_count()
    for block in blocks[1 : len(node.drafts)]:
        own = dict(block.kernels())
        if own.keys() != kernels.keys() or not all(_same(own[k], kernels[k]) for k in own):
            raise differ_in("their formulas or their method")
        if block.sample_count() != length:
            raise differ_in("their number of samples")


def _same(one: Callable[..., Any], other: Callable[..., Any]) -> bool:
    def form(kernel: Any) -> Any:
        cells = [repr(cell.cell_contents) for cell in kernel.__closure__ or ()]
        return kernel.__code__, cells, vars(kernel)

    return one is other or bool(form(one) == form(other))


def check_timing(node: Node) -> None:
    """An event tells which copy it is from only while it stays within that copy."""
    own = {(one.node, one.flag) for one in node.triggers() if node.follows(one)}
    for tap in (tap for taps in node.taps.values() for tap in taps):
        for one in tap.timing if isinstance(tap.timing, frozenset) else ():
            if (one.node, one.flag) in own and not tap.node.follows(one):
                raise ModelError(
                    f"the events of '{one.node.path}' leave its copies and come back",
                    f"Give '{tap.node.path}' a period, to sample the held value.",
                )
    if node.timing is CONTINUOUS and node.has_own_controls:
        cause = "is continuous, so its copies cannot each have their own enable or reset"
        raise ModelError(cause, "Give it a period.")
    if isinstance(node.timing, frozenset) and any(t.differs for t in node.taps.get("enable", [])):
        raise ModelError(
            "runs on events, so its copies cannot each have their own enable",
            "Give it a period, or gate the events with an emit_when.",
        )
