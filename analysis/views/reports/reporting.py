"""`report`, and a result's display in a notebook."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ironbird.analysis.studies.datasets import FORMAT
from ironbird.analysis.views.markup import tag
from ironbird.analysis.views.plots.curves import curves_of
from ironbird.analysis.views.plots.envelopes import errors_figure
from ironbird.analysis.views.plots.panels import write_file
from ironbird.analysis.views.plots.time_plots import series_figure
from ironbird.analysis.views.wording import show_duration
from ironbird.graphs.basics.errors import ModelError
from ironbird.runtime.storage.result import Result, histories_of

if TYPE_CHECKING:
    import xarray as xr

_NOTEBOOK_PANELS = 4


def report(
    source: Result | xr.Dataset,
    path: str | os.PathLike[str],
    *,
    studies: Sequence[xr.Dataset] = (),
) -> None:
    """Write one HTML page, which works offline, for a result or a study.

    `studies` adds what `ironbird.montecarlo`, `sweep`, `budget`, `fit`, `optimize` or
    `open_study` gave.
    """
    from .page import page

    check_page_name(Path(path))
    result = source if isinstance(source, Result) else None
    given: list[Any] = [studies] if hasattr(studies, "attrs") else list(studies)
    given = [source, *given] if result is None else given
    for study in given:
        if getattr(study, "attrs", {}).get("format") != FORMAT:
            hint = "Give what ironbird.run, montecarlo, sweep or budget returns."
            raise ModelError(f"cannot report on this {type(study).__name__}", hint)
        if not {"estimate", "param"} & set(study.dims):
            raise ModelError("this is only a part of a study", "Select with a list of estimates.")
    write_file(Path(path), page(result, given).encode())


def check_page_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"a report is a web page, not '{path.name}'", "End the name in .html.")


def summary(result: Result) -> str:
    """HTML with no script: the tables, and a plot of the first estimates or signals."""
    from .parts import notices, picture
    from .run_sections import estimates_table, signals_table

    plot = None
    if names := list(histories_of(result))[:_NOTEBOOK_PANELS]:
        plot = picture(errors_figure(result, names, ""), "The estimates over time")
    elif (names := list(result)[:_NOTEBOOK_PANELS]) and (not result.path or result.path.exists()):
        plot = picture(series_figure(curves_of(result, names), ""), "The signals over time")
    facts = f": seed {result.seed}, {show_duration(result.duration)}, {result.status}"
    return tag(
        "div",
        tag("p", tag("b", result.name), facts),
        notices(result.notices),
        estimates_table(result) if result.estimates else None,
        signals_table(result) if len(result) else None,
        plot,
        class_="tex2jax_ignore mathjax_ignore",
    )
