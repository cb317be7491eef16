"""Tells which blocks can be continuous, and gives those that are their continuous form."""

from __future__ import annotations

import copy
from collections.abc import Mapping

from ironbird.graphs.basics.errors import Faults
from ironbird.graphs.checks.binding import block_code, named_ports
from ironbird.graphs.checks.phases import class_methods
from ironbird.graphs.contract.block import Block, is_compiled, members_of
from ironbird.graphs.contract.continuous import Slope, form_of, joined_class, role_of
from ironbird.graphs.contract.kernel_code import first_uses, is_built_in, reachable_names
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Event, Member, Random, State
from ironbird.graphs.plan import Node


def must_be_continuous(node: Node) -> bool:
    form = form_of(node.cls)
    return any(map(form.is_needed, node.drafts)) if form else _is_only_continuous(node.cls)


def _is_only_continuous(cls: type[Block]) -> bool:
    """Whether it declares a derivative or a jump, and no way to advance by samples."""
    methods = class_methods(cls)
    return "update" not in methods and any(map(role_of, methods.values()))


def obstacle(node: Node) -> str:
    """Why the block cannot be continuous; nothing if it can."""
    cls = node.cls
    if not node.drafts:
        return ""
    if not is_compiled(cls):
        return "it is not compiled"
    methods = class_methods(cls)
    if form := form_of(cls):
        base = form.cls.__bases__[0]
        added = {k: v for k, v in members_of(cls).items() if k not in members_of(base)}
        own = {k: v for k, v in methods.items() if v is not getattr(base, k, None)}
        found = _timing_obstacle(node, added, own) or _memory_obstacle(cls, added, own)
        return found or next(filter(None, map(form.obstacle, node.drafts)), "")
    members = members_of(cls)
    if any(isinstance(m, Slope) for m in members.values()) or _is_only_continuous(cls):
        return _timing_obstacle(node, members, {})
    return _memory_obstacle(cls, members, methods) or _timing_obstacle(node, members, methods)


def _timing_obstacle(node: Node, members: Mapping[str, Member], methods: Kernels) -> str:
    if any(isinstance(member, Event) for member in members.values()):
        return "it emits events"
    if node.cls.refill is not Block.refill and not form_of(node.cls):
        return "it plays samples"
    changes_rate = node.rate_factor > 1 or any(p.every > 1 for p in node.outputs.values())
    roots = [*methods.values(), *([node.cls.setup] if methods else [])]
    counts = {"dt", "exact_dt", "tick"} & reachable_names(roots, methods)
    if changes_rate or counts or any(port.fresh for port in node.inputs.values()):
        return "it works sample by sample"
    return ""


def _memory_obstacle(cls: type[Block], members: Mapping[str, Member], methods: Kernels) -> str:
    if any(isinstance(member, Random) for member in members.values()):
        return "it draws a random number for each sample"
    remembers = "update" in methods or any(isinstance(m, State) for m in members.values())
    if not remembers and not is_built_in(cls):  # an output or Data can serve as memory too
        uses = (use for method in methods.values() for use in first_uses(method).items())
        remembers = any(is_read_first and attr in members for attr, is_read_first in uses)
    return "it has memory from one sample to the next" if remembers else ""


def take_form(node: Node, faults: Faults) -> None:
    if node.timing is not CONTINUOUS or not node.drafts or not (form := form_of(node.cls)):
        return
    with block_code(node, faults):
        node.cls = joined_class(node.cls, form.cls)
        node.drafts = [copy.copy(draft) for draft in node.drafts]
        for draft in node.drafts:
            draft.__class__ = node.cls
        node.ports = named_ports(node.drafts[0].ports())
