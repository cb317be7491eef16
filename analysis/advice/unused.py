"""Blocks whose work nothing keeps."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import networkx as nx

from ironbird.analysis.linear.network import upstream
from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.contract.description import Description
from ironbird.graphs.plan import Node, Plan
from ironbird.graphs.text.library import bundled


def unused_blocks(plan: Plan, neighbours: Iterable[Description]) -> Iterator[Fault]:
    """A model that keeps nothing at all is left alone: it is unfinished, or for a stepper."""
    probes = list(plan.records.values())
    for spec in plan.estimates.values():
        probes += [part[0] for part in spec.parts.values() if isinstance(part, tuple)]
    if not probes and not plan.model.outputs:
        return
    kept = [probe.tap.node for probe in probes] + [n for n in plan.nodes if not n.outputs]
    kept += _behind_outputs(plan, "", plan.model)
    reached_into = {name for model in (plan.model, *neighbours) for name in _inner_names(model)}
    if plan.model.outputs:
        kept += [node for node in plan.nodes if node.path in reached_into]
    yield from _in_scope(plan, "", plan.model, kept, reached_into)


def _in_scope(
    plan: Plan, prefix: str, model: Description, kept: list[Node], reached_into: set[str]
) -> Iterator[Fault]:
    """A subgraph counts as one block. Inside it, what feeds any of its outputs is in use."""
    used = {_member(node, prefix) for node in upstream(kept)}
    idle = nx.DiGraph()
    idle.add_nodes_from(
        name for name in model.blocks if name not in used and _has_blocks(model, name)
    )
    for node in plan.nodes:
        reader = _member(node, prefix)
        writers = (_member(tap.node, prefix) for taps in node.taps.values() for tap in taps)
        idle.add_edges_from(
            (w, reader) for w in writers if w != reader and w in idle and reader in idle
        )
    for group in nx.weakly_connected_components(idle):
        last, *others = sorted(group, key=lambda name: (idle.out_degree(name) > 0, name))
        cause = "is unused: it reaches no record, estimate or output"
        if others:
            listed = ", ".join(f"'{name}'" for name in others[:6]) + ", ..." * (len(others) > 6)
            cause += f"; nor {'do' if others[1:] else 'does'} {listed}"
        hint = "Wire it on, record it, or remove it."
        yield Fault(cause, hint, model.blocks[last].place, f"block '{prefix}{last}'")
    for name, entry in model.blocks.items():
        inner, path = entry.kind, f"{prefix}{name}."
        if name in used and isinstance(inner, Description) and not _is_theirs(inner, plan.model):
            offered = [n for n in plan.nodes if _member(n, path) in reached_into]
            offered += _behind_outputs(plan, path, inner)
            yield from _in_scope(plan, path, inner, kept + offered, reached_into)


def _member(node: Node, prefix: str) -> str | None:
    return node.path[len(prefix) :].partition(".")[0] if node.path.startswith(prefix) else None


def _has_blocks(model: Description, name: str) -> bool:
    kind = model.blocks[name].kind
    return not isinstance(kind, Description) or any(_has_blocks(kind, k) for k in kind.blocks)


def _behind_outputs(plan: Plan, prefix: str, model: Description) -> list[Node]:
    names = set()
    for wire in model.wires:
        for source, target in zip(wire.ends, wire.ends[1:], strict=False):
            first = _words(target)[0]
            if first not in model.blocks and (first == "outputs" or first in model.outputs):
                names.add(_words(source)[0])
    return [node for node in plan.nodes if _member(node, prefix) in names]


def _words(end: object) -> list[str]:
    return re.split(r"[.\[]", str(end).replace(" ", ""))


def _inner_names(model: Description) -> list[str]:
    """What a model's records and estimates name inside its subgraphs."""
    settings = [s for entry in model.estimates.values() for s in entry.settings.values()]
    return [word for s in (*model.record.values(), *settings) for word in _words(s.value)[1:]]


def _is_theirs(inner: Description, top: Description) -> bool:
    """Whether a subgraph comes with a package, so that its user cannot mend it."""
    owner = bundled().get(inner.name)
    return owner is not None and owner.place.file == inner.place.file != top.place.file
