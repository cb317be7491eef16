"""A diagram as plain shapes, which become SVG or pixels alike."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ironbird.analysis.views.wording import printable

from .items import Point, Segment
from .outline import Line, Part

INK, FAINT, RECORDED = "#1c2430", "#566170", "#b3261e"
_ARROW_LENGTH = 8
BEHIND_ARROW = _ARROW_LENGTH + 2  # a label that ends this far from a tip clears every arrowhead
FONT = "DejaVu Sans"  # matplotlib brings it


@functools.cache
def _font(is_bold: bool) -> Any:
    import matplotlib
    from matplotlib.ft2font import FT2Font

    name = "DejaVuSans-Bold.ttf" if is_bold else "DejaVuSans.ttf"
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", name)))
    font.set_size(100, 72)
    return font


@functools.cache
def _advance(letter: str, is_bold: bool) -> float:
    """In ems. A letter that the font lacks gets the room of a wide one."""
    font = _font(is_bold)
    if not font.get_char_index(ord(letter)):
        return 1.2
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100


@dataclass(frozen=True)
class Label:
    """One line of text. `x` is its left end and `y` its middle."""

    text: str
    size: float = 10
    colour: str = FAINT
    is_bold: bool = False
    x: float = 0
    y: float = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "text", " ".join(printable(self.text).split()))

    @property
    def width(self) -> int:
        return math.ceil(self.size * sum(_advance(c, self.is_bold) for c in self.text))

    @property
    def baseline(self) -> float:
        return self.y + 0.35 * self.size

    def at(self, x: float, y: float, align: float = 0) -> Label:
        """With `align` 0.5, x is its centre, and with 1 its right end."""
        return replace(self, x=x - align * self.width, y=y)


@dataclass
class Box:
    kind: Literal["block", "subgraph", "frame", "port"]  # a frame is an opened subgraph
    x: float
    y: float
    width: float
    height: float
    stroke: str
    fill: str
    labels: list[Label]
    part: Part | None = None

    @property
    def radius(self) -> float:
        return self.height / 2 if self.kind == "port" else 4


@dataclass
class Trace:
    """A wire with all its branches."""

    line: Line
    colour: str
    segments: list[Segment]
    junctions: list[Point] = field(default_factory=list)
    arrows: list[tuple[Point, int]] = field(default_factory=list)  # the tip; 1 points right
    labels: list[Label] = field(default_factory=list)

    @property
    def thickness(self) -> float:
        return 2.4 if self.line.signal and self.line.signal.shape else 1.2

    @property
    def heads(self) -> list[list[Point]]:
        return [
            [(x, y), (x - _ARROW_LENGTH * way, y - 4), (x - _ARROW_LENGTH * way, y + 4)]
            for (x, y), way in self.arrows
        ]

    @property
    def strokes(self) -> list[Segment]:
        """The segments, stopping short of the arrows' tips so that those stay sharp."""
        back = {(x, y): (x - 6, y) for (x, y), way in self.arrows if way > 0}
        return [(back.get(a, a), back.get(b, b)) for a, b in self.segments]


@dataclass
class Scene:
    width: float = 0
    height: float = 0
    boxes: list[Box] = field(default_factory=list)
    traces: list[Trace] = field(default_factory=list)
    notes: list[Label] = field(default_factory=list)
    title: str = ""

    @property
    def labels(self) -> list[Label]:
        owners: list[Box | Trace] = [*self.boxes, *self.traces]
        return self.notes + [label for owner in owners for label in owner.labels]

    def place(self, other: Scene, right: float, down: float) -> None:
        """Add another scene's shapes, shifted."""

        def point(at: Point) -> Point:
            return at[0] + right, at[1] + down

        def labels(own: list[Label]) -> list[Label]:
            return [label.at(label.x + right, label.y + down) for label in own]

        self.notes += labels(other.notes)
        self.boxes += [
            replace(box, x=box.x + right, y=box.y + down, labels=labels(box.labels))
            for box in other.boxes
        ]
        self.traces += [
            replace(
                trace,
                segments=[(point(a), point(b)) for a, b in trace.segments],
                junctions=[point(at) for at in trace.junctions],
                arrows=[(point(tip), way) for tip, way in trace.arrows],
                labels=labels(trace.labels),
            )
            for trace in other.traces
        ]
