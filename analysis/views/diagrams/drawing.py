"""`draw`."""

from __future__ import annotations

import numbers
import os
from dataclasses import dataclass
from pathlib import Path

from ironbird.analysis.views.plots.panels import check_plot_name, write_file
from ironbird.graphs.basics.errors import Faults, ModelError, brief
from ironbird.graphs.graph import Graph, description_of, graph_of
from ironbird.graphs.text.library import describe, locate


@dataclass(frozen=True, repr=False)
class Diagram:
    """A block diagram, which displays itself in a notebook. `svg` is its text."""

    svg: str

    def _repr_svg_(self) -> str:
        return self.svg


def draw(
    graph: Graph | str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    depth: int = 0,
    subgraph: str | None = None,
) -> Diagram:
    """The block diagram of a graph, or of what `ironbird.load` would give.

    `path` ends in .svg, .png or .pdf. `depth` opens that many levels of subgraphs. `subgraph`
    draws only the one at a path, like "readout.loop".
    """
    from .compose import compose
    from .outline import outline
    from .raster import to_bytes
    from .svg import to_svg

    if path is not None:
        check_plot_name(Path(path))
    if not isinstance(depth, numbers.Integral) or depth < 0:
        raise ModelError(f"the depth is {brief(depth)}", "Give a whole number, 0 or more.")
    if isinstance(graph, str | os.PathLike):
        graph = graph_of(describe(*locate(graph, None)))
    if not isinstance(graph, Graph):
        raise ModelError(f"cannot draw a {type(graph).__name__}", "Give a Graph or a model's name.")
    graph.check()
    model = outline(description_of(graph), Faults())
    scene = compose(model, model.find(subgraph) if subgraph else model, depth)
    diagram = Diagram(to_svg(scene) + "\n")
    if path is not None:
        kind = Path(path).suffix.lower()[1:]
        write_file(Path(path), diagram.svg.encode() if kind == "svg" else to_bytes(scene, kind))
    return diagram


def sketch(graph: Graph) -> str | None:
    """The SVG of a graph that may be half built, if it is not too large."""
    from .compose import compose
    from .outline import outline
    from .svg import to_svg

    try:
        model = outline(description_of(graph), Faults())
        return to_svg(compose(model, model))
    except ModelError:
        return None
