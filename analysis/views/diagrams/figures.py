"""Sizes the box of each block, subgraph and port, and draws it once it has a place."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ironbird.analysis.views.wording import shortened, show_dimensions, show_rate, show_unit

from .items import GRID, ROW, Item, Pin
from .outline import Line, Link, Part, Rate
from .scene import BEHIND_ARROW, INK, RECORDED, Box, Label, Scene

Colours = Mapping[Rate, tuple[str, str]]  # the stroke and the fill
PLAIN = ("#566170", "#f4f5f7")
_HEAD = 48  # down to the first named port
_PAD = 7
_LONGEST = 40


def heading(part: Part, name: str) -> list[Label]:
    rates = [show_rate(rate) for rate in part.rates]
    rate = ", ".join(rates if len(rates) < 4 else [*rates[:2], "…"])
    kind = " · ".join(filter(None, [shortened(part.type, _LONGEST), rate]))
    return [Label(shortened(name, _LONGEST), 12, INK, is_bold=True), Label(kind)]


def line_labels(line: Line) -> tuple[Label, Label]:
    """Its type, for above the wire, and the names that it is kept under, for below."""
    words = []
    if signal := line.signal:
        dtype = "" if signal.dtype is float else signal.dtype.__name__
        words = [shortened(show_unit(signal.unit), _LONGEST), dtype, show_dimensions(signal.shape)]
    names = list(dict.fromkeys(line.records + line.values))
    more = f" +{len(names) - 1}" if len(names) > 1 else ""
    kept = f"● {shortened(names[0], 24)}{more}" if names else ""
    return Label(" ".join(words)), Label(kept, colour=RECORDED)


@dataclass
class Figure:
    """An item, with what is to be drawn on it relative to its top left corner."""

    item: Item
    box: Box
    inputs: dict[Link | str, Pin] = field(default_factory=dict)  # by name if it has no wire
    outputs: dict[str, Pin] = field(default_factory=dict)
    lines: dict[str, Line] = field(default_factory=dict)
    names: dict[Pin, Label] = field(default_factory=dict)
    inner: Scene = field(default_factory=Scene)

    def add_input(self, key: Link | str, offset: int) -> Pin:
        self.inputs[key] = pin = Pin(self.item, False, offset)
        self.item.left.append(pin)
        if isinstance(key, Link) and key.elements:
            self.item.before = max(self.item.before, Label(key.elements).width + BEHIND_ARROW + 1)
        return pin

    def add_output(self, port: str, line: Line, offset: int) -> Pin:
        above, below = line_labels(line)
        self.outputs[port] = pin = Pin(self.item, True, offset, _room(line))
        self.lines[port] = line
        self.item.right.append(pin)
        self.item.after = max(self.item.after, above.width + 8, below.width + 8, 14)
        return pin

    def draw(self, scene: Scene) -> None:
        box = self.box
        for pin, label in self.names.items():
            x = box.width - _PAD if pin.is_right else _PAD
            box.labels.append(label.at(x, pin.offset, pin.is_right))
        scene.place(Scene(boxes=[box]), self.item.x, self.item.y)
        scene.place(self.inner, self.item.x, self.item.y)


def _room(line: Line) -> int:
    return 2 * ROW if line.records or line.values else ROW


def _ports(part: Part, links: list[Link]) -> list[tuple[str, Link | str]]:
    """Each wire has a pin of its own, also where an input takes many."""
    wired: dict[str, list[Link | str]] = {port: [] for port in part.inputs}
    for link in links:
        wired.setdefault(link.target.port, []).append(link)
    return [(port, key) for port, keys in wired.items() for key in keys or [port]]


def closed(name: str, part: Part, links: list[Link], read: set[str], colours: Colours) -> Figure:
    """A block, or a subgraph that is not opened, with the outputs that are `read` or kept."""
    used = {p: o for p, o in part.outputs.items() if p in read or o.records or o.estimates}
    outputs = used or part.outputs
    ports = _ports(part, links)
    lefts = [Label(shortened(port, _LONGEST), colour=INK) for port, _ in ports]
    rights = [Label(shortened(port, _LONGEST), colour=INK) for port in outputs]
    if all(port == "in" for port, _ in ports):
        lefts = []
    if list(outputs) == ["out"]:
        rights = []
    title = heading(part, name)
    names_width = sum(max((label.width for label in side), default=0) for side in (lefts, rights))
    width = max(56, names_width + 14, *(label.width + 4 for label in title)) + 2 * _PAD
    rooms = [_room(line) for line in outputs.values()]
    spans = ROW * max(len(ports) - 1, 0), sum(rooms) - ROW if len(rooms) > 1 else 0
    if lefts or rights:
        height, top = _HEAD + max(spans) + ROW, 15
        firsts = [_HEAD + (max(spans) - span) // ROW * GRID for span in spans]
    else:
        height = max(48, spans[0] + 2 * ROW)
        firsts, top = [(height - span) // 2 for span in spans], height // 2 - 7
    labels = [label.at(width / 2, top + 15 * row, 0.5) for row, label in enumerate(title)]
    stroke, fill = colours.get(part.rates[0], PLAIN) if len(part.rates) == 1 else PLAIN
    box = Box("block", 0, 0, width, height, stroke, fill, labels, part)
    if part.is_subgraph:
        box.kind = "subgraph"
    # Operands and numbered ports keep their order.
    names = [port for port, _ in ports]
    may_sort = names != ["a", "b"] and not any(port[-1].isdigit() for port in names), True
    figure = Figure(Item(width, height, may_sort=may_sort), box)
    pins = [figure.add_input(key, firsts[0] + ROW * row) for row, (_, key) in enumerate(ports)]
    figure.names.update(zip(pins, lefts, strict=False))
    pins = [
        figure.add_output(port, line, firsts[1] + sum(rooms[:row]))
        for row, (port, line) in enumerate(outputs.items())
    ]
    figure.names.update(zip(pins, rights, strict=False))
    return figure


def terminal(port: str, line: Line | None, links: list[Link]) -> Figure:
    """A port of the subgraph that is being drawn: an input with its `line`, or an output."""
    label = Label(shortened(port, _LONGEST), colour=INK)
    width = label.width + 20
    height = ROW * (1 + max(len(links), 1))
    box = Box("port", 0, 6, width, height - 12, PLAIN[0], "#ffffff", [label.at(10, height / 2)])
    figure = Figure(Item(width, height, edge="left" if line else "right"), box)
    if line:
        figure.add_output(port, line, ROW)
    for row, link in enumerate(links, 1):
        figure.add_input(link, ROW * row)
    return figure


def frame_width(name: str, part: Part) -> float:
    return sum(label.width + 12 for label in heading(part, name)) + 12


def opened(
    name: str, part: Part, links: list[Link], inner: Scene, ports: Mapping[str, Item]
) -> Figure:
    """A frame round the diagram of a subgraph, whose `ports` lie against its sides."""
    top = 5 * GRID
    lefts, rights = (
        any(item.edge == side for item in ports.values()) for side in ("left", "right")
    )
    left = 0 if lefts else ROW
    width = left + inner.width + (0 if rights else ROW)
    height = top + GRID * math.ceil(inner.height / GRID) + ROW
    first, second = heading(part, name)
    labels = [first.at(12, 18), second.at(24 + first.width, 19)]
    figure = Figure(
        Item(width, height), Box("frame", 0, 0, width, height, "#8b95a3", "#fbfbfc", labels, part)
    )
    figure.inner.place(inner, left, top)
    offsets = {port: top + int(item.y) + ROW for port, item in ports.items()}
    for port, key in sorted(dict(_ports(part, links)).items(), key=lambda pair: offsets[pair[0]]):
        figure.add_input(key, offsets[port])
    for port in sorted(part.outputs, key=offsets.__getitem__):
        figure.add_output(port, part.outputs[port], offsets[port])
    return figure
