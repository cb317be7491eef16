"""What a page says of a Monte Carlo study, a sweep or a budget."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.studies.chart import plot_budget, ranking
from ironbird.analysis.views.markup import Markup, joined, tag
from ironbird.analysis.views.plots.panels import MOST_PANELS
from ironbird.analysis.views.wording import show_unit
from ironbird.graphs.basics.exact import digits_for

from .parts import bounds, note, notices, number, picture, plots, table, verdict
from .study_plots import scatter_figure, sweep_figure

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 1000
_MOST_FAILURES = 10


def _estimates(study: xr.Dataset) -> list[tuple[str, Any]]:
    return [(str(name), study.sel(estimate=name)) for name in study["estimate"].values]


def about(study: xr.Dataset) -> Markup:
    """How many runs it had, and what went wrong in them."""
    attrs = study.attrs
    text = f"{attrs['runs_done']} runs from the seed {attrs['seed']}."
    if drawn := [c.attrs["param"] for c in study.coords.values() if _is_drawn(c)]:
        text += f" Drawn anew for each run: {', '.join(drawn)}."
    said = list(json.loads(attrs["notices"]))
    if attrs["status"] != "complete":
        said.append("The study stopped early, so these figures rest on part of its runs.")
    if attrs["runs_failed"]:
        said.append(f"{attrs['runs_failed']} runs failed, and are left out.")
        said += [f"seed {seed}: {cause}" for seed, cause in _failures(study)[:_MOST_FAILURES]]
    return joined(note(text), notices(said))


def _is_drawn(coordinate: Any) -> bool:
    return "param" in coordinate.attrs and "run" in coordinate.dims


def _failures(study: xr.Dataset) -> list[tuple[Any, Any]]:
    if "failures" in study.attrs:
        return [(run["seed"], run["failure"]) for run in json.loads(study.attrs["failures"])]
    causes = study["failure"]
    seeds = study["seed"].broadcast_like(causes).transpose(*causes.dims)
    return [pair for pair in zip(seeds.values.flat, causes.values.flat, strict=True) if pair[1]]


def _points(part: Any) -> Iterator[tuple[dict[str, str], Any]]:
    """Each point of a sweep, with its params as text. A Monte Carlo is one point."""
    axes = part["count"].dims
    for index in np.ndindex(part["count"].shape):
        point = part.isel(dict(zip(axes, index, strict=True)))
        varied = (c for c in point.coords.values() if "param" in c.attrs and not c.ndim)
        yield {c.attrs["param"]: _param_text(c) for c in varied}, point


def _param_text(coordinate: Any) -> str:
    value = coordinate.item()
    text = number(value, 12) if isinstance(value, float) else str(value)
    return f"{text} {show_unit(coordinate.attrs.get('units'))}".strip()


def statistics(study: xr.Dataset) -> Markup:
    """Of a Monte Carlo study or a sweep."""
    rows: list[list[Any]] = []
    params: dict[str, str] = {}
    for name, part in _estimates(study):
        for params, point in _points(part):
            if len(rows) < _MOST_ROWS:
                rows.append([name, *params.values(), *_figures(point)])
    head = ["estimate", *params, "runs", "mean", "std", "bias", "rms error", "sigma", "unit"]
    first = len(params) + 1
    numbers = [*range(first, first + 6), first + 7]
    draw = sweep_figure if study.attrs["study"] == "sweep" else scatter_figure
    figures = ((name, draw(name, part)) for name, part in _estimates(study)[:MOST_PANELS])
    more = study["count"].size - len(rows)
    return joined(
        about(study),
        table([*head, "NEES", "verdict"], rows, numbers),
        note(f"{more} more rows are left out.") if more else None,
        note(
            f"Below a figure: its {100 * study.attrs['confidence']:g} % bounds. NEES is the mean "
            "of (error / sigma)², and its bounds are those of honest error bars."
        ),
        plots(picture(figure, f"The runs of {name}") for name, figure in figures if figure),
    )


def _figures(point: Any) -> list[Any]:
    def bounded(name: str) -> Markup:
        low, high = (float(point[f"{name}_{end}"]) for end in ("low", "high"))
        return joined(number(float(point[name])), tag("small", bounds(low, high)))

    return [
        int(point["count"]),
        number(mean := float(point["mean"]), digits_for(mean, float(point["std"]), least=6)),
        number(float(point["std"])),
        bounded("bias"),
        bounded("rms"),
        number(float(point["sigma"])),
        show_unit(point["unit"].item()),
        bounded("nees"),
        verdict(str(point["verdict"].item())),
    ]


def budget(study: xr.Dataset) -> Markup:
    parts = [_shares(study, name, part) for name, part in _estimates(study)]
    return joined(about(study), parts)


def _percent(part: Any, name: str) -> str:
    share, sigma = (round(100 * float(part[key]), 6) for key in (name, f"{name}_sigma"))
    return "–" if np.isnan(share) else f"{number(share)} ± {number(sigma, 2)}"


def _shares(study: xr.Dataset, name: str, part: Any) -> Markup:
    if part["count"] < 2 or not part["rms"] > 0:
        reason = "has no error to share out" if part["rms"] == 0 else "has too few whole runs"
        return note(f"{name} {reason}.")
    rows = []
    for source in (sources := ranking(part)):
        own = part.sel(source=source)
        sizes = float(own["contribution"]), 100 * float(own["total_share"])
        rows.append([source, _percent(own, "share"), *map(number, sizes)])
    if np.isfinite(part["bias"]):
        bias = number(float(part["bias"]))
        rows.append(["unexplained: bias", _percent(part, "bias_share"), bias, ""])
    rows.append(["unexplained: interactions", _percent(part, "interaction_share"), "", ""])
    unit = show_unit(part["unit"].item())
    head = ("source", "share [%]", f"alone [{unit}]" if unit else "alone", "with interactions [%]")
    silent = [str(source) for source in part["source"].values if source not in sources]
    chart = plot_budget(study.sel(estimate=[name]))
    chart.suptitle("")
    shares = tag(
        "div",
        table(head, rows, (1, 2, 3)),
        note("No effect: ", ", ".join(silent)) if silent else None,
    )
    return joined(tag("h3", name), plots([picture(chart, f"The error budget of {name}"), shares]))
