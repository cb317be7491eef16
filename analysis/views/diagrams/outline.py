"""What a diagram shows of a model: its hierarchy, with the rate and type of every wire."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from ironbird.graphs.basics.errors import Faults, ModelError, suggest
from ironbird.graphs.basics.units import Quantity
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.flatten import Scope, flatten
from ironbird.graphs.checks.rates import assign_rates, stages
from ironbird.graphs.checks.shapes_and_units import infer_types, locate
from ironbird.graphs.checks.wiring import Feed, Pin, Wiring, looks_like_end, split_end
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import Description, Wire
from ironbird.graphs.contract.params import CONTINUOUS, REQUIRED
from ironbird.graphs.contract.ports import Signal
from ironbird.graphs.plan import Node, Tap, Timing

Rate = Fraction | Literal["events", "continuous"] | None
_LONGEST_VALUE = 2000


class End(NamedTuple):
    block: str  # empty for a port of the subgraph itself
    port: str


class Link(NamedTuple):
    source: End
    target: End
    elements: str  # as written, like [0:3]
    copy: int = 0  # tells apart wires that are written more than once


class Value(NamedTuple):
    """One parameter. `origin` is its ${...} text, or "default"."""

    name: str
    text: str
    origin: str
    doc: str


@dataclass(frozen=True)
class Line:
    """What an output carries. Rate and signal are None where the model does not tell."""

    source: str = ""
    rate: Rate = None
    signal: Signal | None = None
    records: tuple[str, ...] = ()
    estimates: tuple[str, ...] = ()  # whose value, sigma or truth it is
    values: tuple[str, ...] = ()  # the estimates whose value it is


@dataclass(eq=False)
class Part:
    """A block, or a subgraph with its `parts` and the `links` between them."""

    path: str
    type: str
    doc: str
    rates: list[Rate]
    inputs: dict[str, Line]  # only a subgraph knows their lines
    outputs: dict[str, Line]
    values: list[Value]
    is_subgraph: bool = False
    parts: dict[str, Part] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)

    def subgraphs(self) -> Iterator[Part]:
        """This one and all within it, outermost first."""
        queue = [self]
        for part in queue:
            yield part
            queue += [inner for inner in part.parts.values() if inner.is_subgraph]

    def find(self, path: str) -> Part:
        known = {part.path: part for part in self.subgraphs() if part.path}
        if path not in known:
            raise ModelError(f"there is no subgraph '{path}'", suggest(path, known, "subgraphs"))
        return known[path]


def outline(
    model: Description, faults: Faults, types: Mapping[tuple[str, str], str] | None = None
) -> Part:
    """As much as the faults, which are added to `faults`, leave to be known.

    `types` names the type of a block that is not installed, by its model's name and its own.
    """
    is_open = bool(model.inputs or model.outputs)
    top = flatten(model, faults, is_open)
    tracer = _Tracer(top, faults, is_open, types or {})
    ordered = stages(sorted(top.nodes(), key=lambda node: node.path))
    assign_rates(ordered, faults, is_open)
    infer_types(ordered, faults)
    return tracer.subgraph(top)


def _rate(timing: Timing | None) -> Rate:
    if timing is CONTINUOUS:
        return "continuous"
    return "events" if isinstance(timing, frozenset) else timing


def _rates(nodes: Iterable[Node]) -> list[Rate]:
    found = {_rate(node.timing) for node in nodes}
    rates: list[Rate] = [*sorted(rate for rate in found if isinstance(rate, Fraction))]
    ordered: list[Rate] = ["continuous", *rates, "events"]
    return [rate for rate in ordered if rate in found]


class _Tracer(Wiring):
    """Reads the wires as they are written in each subgraph, and not only end to end."""

    def __init__(
        self, top: Scope, faults: Faults, is_open: bool, types: Mapping[tuple[str, str], str]
    ) -> None:
        super().__init__(top, faults, is_open)
        self._types = types
        self._probes: dict[tuple[Node | Scope, str], list[tuple[str, str]]] = {}
        for name, end in top.model.record.items():
            self._note("record", name, end)
        for name, entry in top.model.estimates.items():
            for role, end in entry.settings.items():
                if role != "unit":
                    self._note(role, name, end)

    def _note(self, role: str, name: str, end: Setting) -> None:
        with Faults().at(None):
            text = str(self.top.params.fill(end))
            if looks_like_end(text):
                tap = self.probe(text, end.place)
                pin = (tap.node, tap.port) if tap else self._unknown_output(text)
                if pin:
                    self._probes.setdefault(pin, []).append((role, name))

    def _unknown_output(self, text: str) -> Pin | None:
        owner: Node | Scope = self.top
        names = split_end(text)[0]
        while names and isinstance(owner, Scope) and names[0] in owner.members:
            owner, names = owner.members[names[0]], names[1:]
        return Pin(owner, ".".join(names) or "out") if isinstance(owner, Node) else None

    def _line(self, owner: Node | Scope, port: str) -> Line:
        tap: Tap | None = None
        if isinstance(owner, Scope) or port in owner.outputs:
            tap = self.trace(Feed(Pin(owner, port), owner.place), set())
        probes = self._probes.get((tap.node, tap.port) if tap else (owner, port), [])
        signal = None
        if tap and tap.node.is_typed:
            with Faults().at(None):
                signal = locate(tap)
        return Line(
            str(tap or f"{owner.path}.{port}".lstrip(".")),
            _rate(tap.timing) if tap else None,
            signal,
            tuple(name for role, name in probes if role == "record"),
            tuple(dict.fromkeys(name for role, name in probes if role != "record")),
            tuple(name for role, name in probes if role == "value"),
        )

    def subgraph(self, scope: Scope) -> Part:
        model = scope.model
        part = Part(
            scope.path,
            f"{scope.count} \N{MULTIPLICATION SIGN} {model.name}" if scope.count else model.name,
            model.doc,
            _rates(scope.nodes()),
            {port: self._line(scope, port) for port in model.inputs},
            {port: self._line(scope, port) for port in model.outputs},
            [_param(name, scope) for name in model.params],
            is_subgraph=True,
            links=self._links(scope),
        )
        wired: dict[str, list[str]] = {}
        for link in part.links:
            wired.setdefault(link.source.block, []).append(link.source.port)
        for name, member in scope.members.items():
            if isinstance(member, Scope):
                part.parts[name] = self.subgraph(member)
            else:
                part.parts[name] = self._block(scope, name, member, wired.get(name, []))
        return part

    def _block(self, scope: Scope, name: str, node: Node, wired: list[str]) -> Part:
        entry = scope.model.blocks[name]
        declared = params_of(node.cls) if node.cls else {}
        values = [
            _value(key, name, scope, declared[key].doc if key in declared else "")
            for key in entry.settings
        ]
        values += [
            Value(key, _text(param.default), "default", param.doc)
            for key, param in declared.items()
            if key not in entry.settings
            if param.default is not None and param.default is not REQUIRED
        ]
        summary = inspect.cleandoc(node.cls.__doc__ or "").partition("\n")[0] if node.cls else ""
        probed = [port for owner, port in self._probes if owner is node]
        used = [port for port in [*node.outputs, *wired, *probed] if port in wired + probed]
        kind = node.cls.type_name if node.cls else self._types.get((scope.model.name, name), "?")
        return Part(
            node.path,
            kind,
            entry.doc or summary,
            _rates([node]),
            {
                key: Line()
                for key, port in node.inputs.items()
                if key in node.taps or (not port.optional and node.knows_ports)
            },
            {port: self._line(node, port) for port in used or list(node.outputs)[:1]},
            values,
        )

    def _links(self, scope: Scope) -> list[Link]:
        links = [link for wire in scope.model.wires for link in self._chain(scope, wire)]
        # A wire may start from an output of the subgraph: it then shares that output's source.
        feeds = {link.target: link for link in links if not link.target.block}
        found, seen = [], Counter[Link]()
        for link in links:
            for _ in feeds:
                if before := feeds.get(link.source):
                    link = Link(before.source, link.target, before.elements + link.elements)
            if link.source.block or link.source.port in scope.model.inputs:
                found.append(link._replace(copy=seen[link]))
                seen[link] += 1
        return found

    def _chain(self, scope: Scope, wire: Wire) -> Iterator[Link]:
        for number, (start, end) in enumerate(pairwise(wire.ends)):
            try:
                source = self._end(scope, start, True, number > 0)
                target = self._end(scope, end, False, number + 2 < len(wire.ends))
            except ModelError:
                continue
            yield Link(source, target, split_end(start)[2])

    def _end(self, scope: Scope, text: str, is_source: bool, is_middle: bool) -> End:
        names = split_end(text)[0]
        if pin := self._pin(scope, names, is_source, is_middle):
            return End("" if pin.owner is scope else names[0], pin.port)
        port = "" if is_source and is_middle else ".".join(names[1:])  # its ports are unknown
        return End(names[0], port or ("out" if is_source else "in"))


def _param(name: str, scope: Scope) -> Value:
    """As this use of the subgraph sets it."""
    text = _text(scope.model.params[name].value)
    with Faults().at(None):
        text = _of_copies(one.params.get(name) for one in scope.variants or [scope])
    return Value(name, text, "", "")


def _of_copies(values: Iterable[Any]) -> str:
    texts = [_text(value) for value in values]
    return texts[0] if len(set(texts)) == 1 else _text(texts)


def _value(name: str, block: str, scope: Scope, doc: str) -> Value:
    written = text = _text(scope.model.blocks[block].settings[name].value)
    with Faults().at(None):
        each = scope.variants or [scope]
        text = _of_copies(s.params.fill(s.model.blocks[block].settings[name]) for s in each)
    return Value(name, text, "" if text == written else written, doc)


def _text(value: Any) -> str:
    if isinstance(value, Quantity):
        text = f"{_text(value.magnitude)} {value.unit or ''}".strip()
    elif isinstance(value, np.ndarray | np.generic):
        text = _text(value.tolist())
    elif isinstance(value, list | tuple):
        text = f"[{', '.join(map(_text, value[:_LONGEST_VALUE]))}]"
    elif isinstance(value, dict):
        text = f"{{{', '.join(f'{key}: {_text(item)}' for key, item in value.items())}}}"
    elif isinstance(value, bool) or value is None:
        text = {True: "true", False: "false", None: "null"}[value]
    else:
        text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"
