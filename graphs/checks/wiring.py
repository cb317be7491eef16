"""Follows the wires, through the ports of subgraphs, from each input back to an output."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from ironbird.graphs.basics.errors import Faults, ModelError, Place, brief, nearest, suggest
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import NAME, Wire
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import Index, Node, Spread, Tap

from .flatten import Scope

_END = re.compile(rf"({NAME}(?:\.{NAME})*)\s*((?:\[[^\[\]]*\])*)")
_INDEX = re.compile(r"(-?\d{1,9})|(-?\d{1,9})?\s*:\s*(-?\d{1,9})?")


class Pin(NamedTuple):
    owner: Node | Scope
    port: str


@dataclass(frozen=True)
class Feed:
    """What a wire starts from. `pin` is None where a fault hides it."""

    pin: Pin | None
    place: Place
    indices: tuple[Index | Spread, ...] = ()
    label: str = ""


def looks_like_end(text: str) -> bool:
    return bool(_END.fullmatch(text.strip())) and not re.match(r"[\d.]+(e|$)", text.strip())


def split_end(text: str) -> tuple[list[str], tuple[Index, ...], str]:
    match = _END.fullmatch(text.strip())
    if not match:
        raise ModelError(f"cannot read {brief(text)}", "Write block, block.port or block.port[0].")
    groups = re.findall(r"\[([^\]]*)\]", match[2])
    return match[1].split("."), tuple(map(_index, groups)), match[2]


def _index(text: str) -> Index:
    parts: list[int | slice] = []
    for part in text.split(","):
        match = _INDEX.fullmatch(part.strip())
        if not match:
            raise ModelError(f"cannot read the index [{text}]", "Write [2], [0, 1] or [0:3].")
        single, start, stop = (None if group is None else int(group) for group in match.groups())
        parts.append(slice(start, stop) if single is None else single)
    return tuple(parts)


def _port_names(owner: Node | Scope) -> tuple[list[str], list[str]]:
    ports = owner.model if isinstance(owner, Scope) else owner
    return list(ports.inputs), list(ports.outputs)


def _entering(feed: Feed, scopes: list[Scope]) -> Feed:
    """The feed, spread over the copies of these subgraphs, outermost first."""
    spreads = [Spread(len(s.copies) - 1, s.count, s.path) for s in scopes if s.count]
    return replace(feed, indices=(*feed.indices, *spreads)) if spreads else feed


class Wiring:
    """Fills in the taps of every node under `top`."""

    def __init__(self, top: Scope, faults: Faults, is_open: bool) -> None:
        self.top, self.faults = top, faults
        self.feeds: dict[Pin, list[Feed]] = {}
        self._excused: set[Node | Scope] = set()  # a wire meant for them was at fault
        scopes = list(top.scopes())
        for scope in scopes:
            for wire in scope.model.wires:
                self._lay(scope, wire)
        for scope in scopes:
            self._check_boundary(scope, is_open)
        self._connect_all(top, [])

    def _lay(self, scope: Scope, wire: Wire) -> None:
        for number in range(len(wire.ends) - 1):
            feed = Feed(None, wire.place)
            with self.faults.at(wire.place, f"wire '{wire}'"):
                names, indices, label = split_end(wire.ends[number])
                pin = self._pin(scope, names, is_source=True, is_middle=number > 0)
                every_copy = (slice(None),) * len(scope.copies)
                feed = Feed(pin, wire.place, tuple(every_copy + one for one in indices), label)
            with self.faults.at(wire.place, f"wire '{wire}'"):
                is_middle = number + 2 < len(wire.ends)
                names, indices, _ = split_end(wire.ends[number + 1])
                if indices and not is_middle:
                    raise ModelError("a wire feeds a whole port", "Join the elements with a mux.")
                if pin := self._pin(scope, names, is_source=False, is_middle=is_middle):
                    if isinstance(pin.owner, Scope) and pin.owner is not scope:
                        feed = _entering(feed, [pin.owner])
                    self.feeds.setdefault(pin, []).append(feed)

    def _pin(self, scope: Scope, names: list[str], is_source: bool, is_middle: bool) -> Pin | None:
        model = scope.model
        own_ports = model.inputs if is_source else model.outputs
        first = names[0]
        if first not in scope.members:
            if len(names) == 1 and (first in own_ports or first in model.outputs):
                return Pin(scope, first)
            # An output that shares its name with a block is written `outputs.name`.
            if len(names) == 2 and first == "outputs" and names[1] in model.outputs:
                return Pin(scope, names[1])
            known = [*scope.members, *own_ports]
            self._excused.add(scope.members.get(nearest(first, known) or "", scope))
            if first in model.inputs:
                raise ModelError(f"'{first}' is an input of the model", "Start a wire from it.")
            raise ModelError(f"unknown block '{first}'", suggest(first, known, "blocks"))
        try:
            return self._port(scope.members[first], names[1:], is_source, is_middle)
        except ModelError:
            if not is_source:
                self._excused.add(scope.members[first])
            raise

    def _port(
        self, owner: Node | Scope, names: list[str], is_source: bool, is_middle: bool
    ) -> Pin | None:
        inputs, outputs = _port_names(owner)
        side, other = (outputs, [*inputs, *CONTROLS]) if is_source else (inputs, outputs)
        what = "output" if is_source else "input"
        port = ".".join(names)
        if port in side or (port in CONTROLS and not is_source):
            return Pin(owner, port)
        if isinstance(owner, Node) and not owner.knows_ports:
            return None
        if not port or (is_middle and port in other):
            if not side:
                raise ModelError(f"{owner.subject} has no {what}", "Check the wire's direction.")
            return Pin(owner, side[0])
        if port in other:
            raise ModelError(
                f"'{owner.path}.{port}' is not an {what}",
                "A wire runs from an output to an input. " + suggest("", side, f"{what}s"),
            )
        known = [*side, *other] if is_middle else side
        hint = suggest(port, known if is_source else [*known, *CONTROLS], f"{what}s")
        raise ModelError(f"{owner.subject} has no port '{port}'", hint)

    def _check_boundary(self, scope: Scope, is_open: bool) -> None:
        if scope is not self.top:
            for name in scope.model.inputs:
                self._check_wired(Pin(scope, name), scope.place, "input")
        elif scope.model.inputs and not is_open:
            cause = f"is a subgraph, with the inputs {', '.join(scope.model.inputs)}"
            self.faults.add(scope.place, scope.subject, cause, "Use it as a block in a model.")
        for name, place in scope.model.outputs.items():
            self._check_wired(Pin(scope, name), place, "output")

    def _check_wired(self, pin: Pin, place: Place, what: str, many: bool = False) -> None:
        feeds = self.feeds.get(pin, [])
        owner = pin.owner
        if not feeds and owner not in self._excused:
            end = f"{'outputs' if what == 'output' else owner.path.rpartition('.')[2]}.{pin.port}"
            cause = f"{what} '{pin.port}' has no wire"
            self.faults.add(place, owner.subject, cause, f"Add one: ... -> {end}")
        if len(feeds) > 1 and not many:
            lines = " and ".join(str(feed.place.line) for feed in feeds)
            cause = f"{what} '{pin.port}' has {len(feeds)} wires, on lines {lines}"
            self.faults.add(feeds[-1].place, owner.subject, cause, "Sum them with an add block.")

    def _connect_all(self, scope: Scope, outer: list[Scope]) -> None:
        for member in scope.members.values():
            if isinstance(member, Scope):
                self._connect_all(member, [member, *outer])
            else:
                self._name_bare_params(member, scope)
                self._connect(member, outer)

    def _name_bare_params(self, node: Node, scope: Scope) -> None:
        """A formula takes any name for an input, also a param's that lacks its ${}."""
        if not node.drafts or not any(p.kind.is_formula for p in params_of(node.cls).values()):
            return
        for name in node.inputs:
            is_own = hasattr(node.cls, name) or hasattr(node.cls, f"{name}_")
            if name in scope.params and not is_own and Pin(node, name) not in self.feeds:
                cause = f"'{name}' is a param, but its formula takes it for an input with no wire"
                hint = f'Write ${{{name}}} in the formula, and the formula in quotes: "...".'
                self.faults.add(node.place, node.subject, cause, hint)
                self.feeds[Pin(node, name)] = [Feed(None, node.place)]

    def _connect(self, node: Node, outer: list[Scope]) -> None:
        node.lost_wires = node in self._excused or not node.knows_ports
        entered: set[Scope] = set()
        for name, port in node.inputs.items():
            pin = Pin(node, name)
            if node.knows_ports and (pin in self.feeds or not port.optional):
                self._check_wired(pin, node.place, "input", port.many)
            feeds = self.feeds.get(pin, [])
            taps = [tap for feed in feeds if (tap := self.trace(feed, entered))]
            if len(taps) < max(len(feeds), not port.optional) or (len(taps) > 1 and not port.many):
                node.lost_wires = True
            if taps:
                # Sums must not depend on the order in which the wires were written.
                node.taps[name] = sorted(taps, key=str)
        for name in CONTROLS:
            owners: list[Node | Scope] = [node, *outer]
            feeds = [
                _entering(feed, outer[: max(depth - 1, 0)][::-1])
                for depth, owner in enumerate(owners)
                for feed in self.feeds.get(Pin(owner, name), [])
            ]
            if taps := [tap for feed in feeds if (tap := self.trace(feed, set()))]:
                node.taps[name] = sorted(taps, key=str)
        node.period = node.period or next(
            (s.period for s in outer if s in entered and s.period), None
        )

    def trace(self, feed: Feed, entered: set[Scope]) -> Tap | None:
        """The output behind a feed, noting the subgraphs whose inputs it passes."""
        seen: list[Pin] = []
        while feed.pin and isinstance(scope := feed.pin.owner, Scope):
            if feed.pin in seen:
                path = " -> ".join(f"{pin.owner.path}.{pin.port}" for pin in seen[::-1])
                cause = f"the wires form a loop with no block in it: {path}"
                self.faults.add(feed.place, "", cause, "Feed it from a block.")
                return None
            seen.append(feed.pin)
            if feed.pin.port in scope.model.inputs:
                entered.add(scope)
            before = self.feeds.get(feed.pin, [])
            if len(before) != 1:
                return None
            feed = replace(
                feed,
                pin=before[0].pin,
                indices=before[0].indices + feed.indices,
                label=before[0].label + feed.label,
            )
        if feed.pin is None:
            return None
        node = feed.pin.owner
        assert isinstance(node, Node)
        node.used.add(feed.pin.port)
        return Tap(node, feed.pin.port, feed.place, feed.indices, feed.label)

    def probe(self, text: str, place: Place) -> Tap | None:
        """The output that a record or an estimate names. It may lie inside a subgraph."""
        names, indices, label = split_end(text)
        scope = self.top
        while len(names) > 1 and isinstance(inner := scope.members.get(names[0]), Scope):
            if names[1] not in inner.members or (
                len(names) == 2 and names[1] in inner.model.outputs
            ):
                break
            scope, names = inner, names[1:]
        pin = self._pin(scope, names, is_source=True, is_middle=False)
        return self.trace(Feed(pin, place, indices, label), set())
