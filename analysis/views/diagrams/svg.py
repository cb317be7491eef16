"""A scene as SVG."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ironbird.analysis.views.markup import Markup, tag

from .items import Point
from .outline import Line, Part
from .scene import FONT, Box, Label, Scene, Trace

Marks = Callable[[Part | Line], Mapping[str, Any]]


def to_svg(scene: Scene, marks: Marks | None = None) -> Markup:
    """`marks` gives the attributes by which a page knows each block and wire."""
    frames = [box for box in scene.boxes if box.kind == "frame"]
    return tag(
        "svg",
        None if marks else tag("title", scene.title),
        tag("rect", width=scene.width, height=scene.height, fill="#ffffff"),
        (_box(box, marks) for box in frames),
        (_trace(trace, marks) for trace in scene.traces),
        (_box(box, marks) for box in scene.boxes if box.kind != "frame"),
        map(_text, scene.notes),
        xmlns="http://www.w3.org/2000/svg",
        width=scene.width,
        height=scene.height,
        viewBox=f"0 0 {scene.width:g} {scene.height:g}",
        font_family=f"{FONT}, Verdana, sans-serif",
    )


def _text(label: Label) -> Markup:
    # With its length given, a text keeps its room in whatever font the viewer has.
    return tag(
        "text",
        label.text,
        x=label.x,
        y=label.baseline,
        font_size=label.size,
        font_weight="bold" if label.is_bold else None,
        fill=label.colour,
        textLength=label.width,
        lengthAdjust="spacingAndGlyphs",
    )


def _box(box: Box, marks: Marks | None) -> Markup:
    def outline(inset: float, fill: str) -> Markup:
        size = {"width": box.width - 2 * inset, "height": box.height - 2 * inset}
        corner = {"x": box.x + inset, "y": box.y + inset, "rx": box.radius - inset / 2}
        return tag("rect", **corner, **size, fill=fill, stroke=box.stroke)

    part = box.part
    return tag(
        "g",
        tag("title", f"{part.path}: {part.doc or part.type}") if part else None,
        outline(0, box.fill),
        outline(3, "none") if box.kind == "subgraph" else None,
        map(_text, box.labels),
        **(marks(part) if marks and part else {}),
    )


def _at(point: Point) -> str:
    return f"{point[0]:g} {point[1]:g}"


def _trace(trace: Trace, marks: Marks | None) -> Markup:
    path = "".join(f"M{_at(a)}L{_at(b)}" for a, b in trace.strokes)
    heads = "".join(f"M{'L'.join(map(_at, head))}Z" for head in trace.heads)
    is_events, is_marked = trace.line.rate == "events", marks and trace.line.source
    return tag(
        "g",
        tag("title", trace.line.source) if trace.line.source else None,
        tag("path", d=path, class_="reach") if is_marked else None,
        tag(
            "path",
            d=path,
            stroke=trace.colour,
            stroke_width=trace.thickness,
            stroke_dasharray="5 3" if is_events else None,
            stroke_linecap=None if is_events else "square",
        ),
        tag("path", d=heads) if heads else None,
        (tag("circle", cx=x, cy=y, r=trace.thickness + 1.6) for x, y in trace.junctions),
        map(_text, trace.labels),
        fill=trace.colour,
        **(marks(trace.line) if marks and is_marked else {}),
    )
