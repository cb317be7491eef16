"""Lets graphs and results display themselves. Their layers may not import the pictures."""

from __future__ import annotations

from ironbird.graphs.graph import Graph
from ironbird.runtime.storage.result import Result


def _diagram(graph: Graph) -> str | None:
    from ironbird.analysis.views.diagrams.drawing import sketch

    return sketch(graph)


def _summary(result: Result) -> str:
    from ironbird.analysis.views.reports.reporting import summary

    return summary(result)


def install() -> None:
    Graph._repr_svg_ = _diagram
    Result._repr_html_ = _summary
