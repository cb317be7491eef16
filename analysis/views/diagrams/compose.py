"""Turns the outline of a model into a scene, with its title and its key."""

from __future__ import annotations

import textwrap
from fractions import Fraction

from ironbird.analysis.views.wording import shortened, show_rate
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import Signal

from . import figures
from .figures import PLAIN, Colours, Figure
from .items import Item, Net
from .layout import TOO_LARGE, arrange
from .outline import End, Line, Link, Part, Rate
from .scene import BEHIND_ARROW, INK, RECORDED, Label, Scene, Trace

MOST_BOXES = 1000
_MARGIN = 20
_CLOCKS = (
    ("#1f5fa8", "#e9f1fb"),
    ("#1d7a46", "#e8f6ed"),
    ("#7a3fa8", "#f3ecfa"),
    ("#0d7a85", "#e4f5f6"),
    ("#a8326e", "#fbebf3"),
    ("#6b6b12", "#f5f5dc"),
)
_CONTINUOUS = ("#b3261e", "#fcebea")
_EVENTS = ("#a85a00", "#fdf1e0")


def compose(model: Part, part: Part, depth: int = 0, *, has_title: bool = True) -> Scene:
    """The diagram of `part`, which is the model or a subgraph in it, opened to `depth`."""
    if (count := _count(part, depth)) > MOST_BOXES:
        cause = f"the diagram would have {count} boxes; the limit is {MOST_BOXES}"
        raise ModelError(cause, "Open fewer levels." if depth else TOO_LARGE)
    colours = _colours(model)
    body = _body(part, depth, colours, [])[0]
    scene = Scene(title=f"{model.type}: {part.path}" if part.path else model.type)
    width, y = max(body.width, 420), float(_MARGIN)
    if has_title:
        scene.notes.append(Label(shortened(scene.title, 100), 15, INK, True).at(_MARGIN, y + 6))
        summary = part.doc.strip().partition("\n")[0]
        lines = textwrap.wrap(summary, min(160, int(width / 6)), max_lines=3, placeholder=" …")
        scene.notes += [Label(s, 11).at(_MARGIN, y + 27 + 15 * n) for n, s in enumerate(lines)]
        y += 40 + 15 * len(lines)
    scene.place(body, _MARGIN, y)
    key = _key(body, colours, width)
    scene.place(key, _MARGIN, y + body.height + 30)
    scene.width = max([width + _MARGIN, *(n.x + n.width for n in scene.notes)]) + _MARGIN
    scene.height = y + body.height + 30 + key.height + _MARGIN
    return scene


def _count(part: Part, depth: int) -> int:
    inner = (_count(p, depth - 1) for p in part.parts.values() if p.is_subgraph and depth)
    return len(part.parts) + sum(inner)


def _colours(model: Part) -> Colours:
    """A rate has one colour in all diagrams of a model."""
    parts = [part for subgraph in model.subgraphs() for part in subgraph.parts.values()]
    rates = {line.rate for part in parts for line in part.outputs.values()} | {*model.rates}
    periods = sorted(rate for rate in rates if isinstance(rate, Fraction))
    colours: dict[Rate, tuple[str, str]] = {
        period: _CLOCKS[number % len(_CLOCKS)] for number, period in enumerate(periods)
    }
    return {"continuous": _CONTINUOUS, **colours, "events": _EVENTS}


def _body(
    part: Part, depth: int, colours: Colours, controls: list[str], least_width: float = 0
) -> tuple[Scene, dict[str, Item]]:
    """The inside of a subgraph, and the item of each of its ports."""
    arriving: dict[str | End, list[Link]] = {}
    for link in part.links:
        arriving.setdefault(link.target.block or link.target, []).append(link)
    inputs = {port: part.inputs.get(port, Line()) for port in [*part.inputs, *controls]}
    shown: dict[str | End, Figure] = {
        End("", port): figures.terminal(port, line, []) for port, line in inputs.items()
    }
    for name, inner in part.parts.items():
        links = arriving.get(name, [])
        if inner.is_subgraph and depth:
            ports = [link.target.port for link in links]
            scene, items = _body(inner, depth - 1, colours, ports, figures.frame_width(name, inner))
            shown[name] = figures.opened(name, inner, links, scene, items)
        else:
            read = {link.source.port for link in part.links if link.source.block == name}
            shown[name] = figures.closed(name, inner, links, read, colours)
    for port in part.outputs:
        shown[End("", port)] = figures.terminal(port, None, arriving.get(End("", port), []))

    nets = {pin: Net(pin) for figure in shown.values() for pin in figure.outputs.values()}
    elements = {}
    for figure in shown.values():
        for key, pin in figure.inputs.items():
            if isinstance(key, Link):
                source = shown[key.source.block or key.source].outputs[key.source.port]
                nets[source].targets.append(pin)
                elements[pin] = Label(key.elements)
    wired = [net for net in nets.values() if net.targets]
    scene = Scene(*arrange([figure.item for figure in shown.values()], wired, least_width))
    for figure in shown.values():
        figure.draw(scene)
        for port, pin in figure.outputs.items():
            if figure.item.edge and port not in part.inputs:
                continue  # a control acts on every block
            trace = _trace(nets[pin], figure.lines[port], colours)
            trace.labels += [
                elements[t].at(t.x - BEHIND_ARROW, t.y - 9, 1) for t in nets[pin].targets
            ]
            trace.labels = [label for label in trace.labels if label.text]
            scene.traces.append(trace)
    return scene, {end.port: f.item for end, f in shown.items() if isinstance(end, End)}


def _trace(net: Net, line: Line, colours: Colours) -> Trace:
    pin = net.source
    above, below = figures.line_labels(line)
    stub = ((pin.x, pin.y), (pin.x + max(above.width + 6, below.width + 6, 12), pin.y))
    arrows = [((target.x, target.y), 1) for target in net.targets]
    return Trace(
        line,
        colours.get(line.rate, PLAIN)[0],
        net.segments or [stub],
        net.junctions,
        arrows + [(at, -1) for at in net.returns],
        [above.at(pin.x + 5, pin.y - 8), below.at(pin.x + 5, pin.y + 9)],
    )


def _key(body: Scene, colours: Colours, width: float) -> Scene:
    """What the colours and the kinds of line mean, as far as the diagram has them."""
    lines = [trace.line for trace in body.traces]
    rates = {line.rate for line in lines} | {r for b in body.boxes if b.part for r in b.part.rates}
    entries: list[tuple[Line | None, Label]] = [
        (Line(rate=rate), Label(show_rate(rate, in_full=True))) for rate in colours if rate in rates
    ]
    if any(line.signal and line.signal.shape for line in lines):
        entries.append((Line(signal=Signal((2,))), Label("vector or matrix [shape]")))
    if any(line.records or line.values for line in lines):
        entries.append((None, Label("● recorded or estimated", colour=RECORDED)))
    if any(box.kind == "subgraph" for box in body.boxes):
        entries.append((None, Label("double border: subgraph")))
    key, x, y = Scene(), 0.0, 0.0
    for line, label in entries:
        lead = 30 if line else 0
        if x and x + lead + label.width > width:
            x, y = 0, y + 18
        if line:
            colour = colours.get(line.rate, PLAIN)[0]
            key.traces.append(Trace(line, colour, [((x, y), (x + 24, y))]))
        key.notes.append(label.at(x + lead, y))
        x += lead + label.width + 22
    key.height = y
    return key
