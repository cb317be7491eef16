"""What a page says of a fit or an optimisation."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ironbird.analysis.views.markup import Markup, joined, tag
from ironbird.analysis.views.plots.panels import (
    COLOURS,
    MOST_PANELS,
    add_legend,
    name_panel,
    stacked,
)
from ironbird.analysis.views.plots.thinning import evenly
from ironbird.analysis.views.search_tables import tables
from ironbird.analysis.views.wording import time_unit, with_unit

from .parts import note, notices, picture, plots, table

if TYPE_CHECKING:
    import xarray as xr


def search(found: xr.Dataset) -> Markup:
    attrs = found.attrs
    goal = " ".join([attrs.get("goal", ""), "subject to" * bool(attrs.get("subject_to"))])
    limits = attrs.get("subject_to", "").replace("\n", ", ")
    said = json.loads(attrs["notices"])
    said += ["The search stopped early."] * (attrs["status"] != "complete")
    return joined(
        note(
            f"{attrs['runs_done']} runs", f", to {goal} {limits}".rstrip() * ("goal" in attrs), "."
        ),
        notices(said),
        (table(*each) for each in tables(found)),
        tag("pre", attrs["set"]),
        plots(_progress(found) if "goal" in attrs else _series(found)),
    )


def _series(found: xr.Dataset) -> Iterator[Markup]:
    stop = 0
    for number in range(min(found.sizes.get("series", 0), MOST_PANELS)):
        own = found.isel(series=number)
        own = own.isel(sample=slice(stop, stop := stop + int(own["count"])))
        label, unit, times = own["series"].item(), own["series_unit"].item(), own["time"].values
        last = "residual" if "residual" in own else "loglik"
        has_data = "data" in own and bool(np.isfinite(own["data"]).any())
        groups = [("data", "model")] * has_data + [(last,)]
        figure, panels = stacked(len(groups), "")
        name, seconds = time_unit(times[-1])
        for panel, keys in zip(panels, groups, strict=True):
            for colour, key in zip(COLOURS, keys, strict=False):
                at, values, _ = evenly(times, own[key].values, 0, len(times), [0], key != "model")
                style = "-" if key == "model" else "."
                panel.plot(at / seconds, values, style, color=colour, markersize=2, lw=1, label=key)
            x_label = with_unit("time", name) if panel is panels[-1] else ""
            name_panel(panel, label * (panel is panels[0]), with_unit(keys[0], unit), x_label)
        if has_data:
            add_legend(panels[0])
        yield picture(figure, f"The fit of {label}")


def _progress(found: xr.Dataset) -> Iterator[Markup]:
    if count := min(found.sizes["figure"], MOST_PANELS):
        figure, panels = stacked(count, "")
        for number, panel in enumerate(panels):
            own = found.isel(figure=number)
            panel.plot(own["trial_result"], ".", color=COLOURS[0], markersize=4)
            panel.axhline(float(own["result"]), color=COLOURS[1], linewidth=1)
            x_label = "trial [number]" * (panel is panels[-1])
            name_panel(
                panel, own["figure"].item(), with_unit("value", own["figure_unit"].item()), x_label
            )
        yield picture(figure, "The figures at each trial point")
