"""Refuses copies that could not run as the channels of one block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import Node, Timing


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
    """The loop has one flag for the events of all copies."""
    resets = [tap.timing for tap in node.taps.get("reset", [])]
    fresh = [tap.timing for port in node.fresh_flags() for tap in node.taps[port]]
    if any(_is_from_copies(timing, node) for timing in (node.timing, *resets, *fresh)):
        raise ModelError(
            "would follow events that each copy emits for itself",
            "Sample the held value with a period, or put the block after the copies.",
        )
    if node.has_own_controls and not all(isinstance(t, Fraction) for t in (node.timing, *resets)):
        wired = " and ".join(name for name in CONTROLS if name in node.taps)
        raise ModelError(
            f"each copy has its own {wired}, so the block and its reset must be on a clock",
            "Give them a period.",
        )


def _is_from_copies(timing: Timing | None, reader: Node) -> bool:
    return isinstance(timing, frozenset) and any(
        trigger.node.copied_at == reader.copied_at for trigger in timing
    )
