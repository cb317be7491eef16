"""A scene as PNG or PDF, through matplotlib."""

from __future__ import annotations

import io
import math
import warnings

from .scene import FONT, Scene

_SCALE = 2  # pixels for each unit of the scene
_MOST_PIXELS, _LONGEST_SIDE = 60e6, 30_000


def to_bytes(scene: Scene, kind: str) -> bytes:
    import matplotlib.style
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.figure import Figure
    from matplotlib.patches import Circle, FancyBboxPatch

    with matplotlib.style.context(["default", {"text.hinting": "none"}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(scene.width / 72, scene.height / 72))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, scene.width), ylim=(scene.height, 0))
        axes.set_axis_off()
        for box in scene.boxes:
            for inset in (0, 3) if box.kind == "subgraph" else (0,):
                patch = FancyBboxPatch(
                    (box.x + inset, box.y + inset),
                    box.width - 2 * inset,
                    box.height - 2 * inset,
                    f"round,pad=0,rounding_size={box.radius - inset / 2}",
                    facecolor=box.fill,
                    edgecolor=box.stroke,
                    zorder=0 if box.kind == "frame" else 2.5,
                )
                axes.add_artist(patch)
        for trace in scene.traces:
            width, is_events = trace.thickness, trace.line.rate == "events"
            strokes = LineCollection(
                trace.strokes,
                colors=trace.colour,
                linewidths=width,
                linestyles=[(0, (5 / width, 3 / width))] if is_events else "solid",
                capstyle="butt" if is_events else "projecting",
            )
            axes.add_collection(strokes, autolim=False)
            heads = PolyCollection(trace.heads, facecolors=trace.colour, linewidths=0)
            axes.add_collection(heads, autolim=False)
            for at in trace.junctions:
                axes.add_artist(Circle(at, width + 1.6, facecolor=trace.colour, linewidth=0))
        for label in scene.labels:
            axes.text(
                label.x,
                label.baseline,
                label.text,
                size=label.size,
                color=label.colour,
                family=FONT,
                weight="bold" if label.is_bold else "normal",
                parse_math=False,
            )
        most = math.sqrt(_MOST_PIXELS / (scene.width * scene.height))
        scale = min(_SCALE, most, _LONGEST_SIDE / max(scene.width, scene.height))
        content = io.BytesIO()
        undated = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(content, format=kind, dpi=72 * scale, metadata=undated)
    return content.getvalue()
