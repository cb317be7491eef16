"""What a page says of one run."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.views.markup import Markup, joined, tag
from ironbird.analysis.views.plots.curves import curves_of
from ironbird.analysis.views.plots.envelopes import errors_figure
from ironbird.analysis.views.plots.noise_plots import draw_allan, draw_spectrum
from ironbird.analysis.views.plots.panels import stacked
from ironbird.analysis.views.plots.time_plots import series_figure
from ironbird.analysis.views.wording import show_dimensions, show_rate, show_unit
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import digits_for
from ironbird.graphs.contract.step import Estimate
from ironbird.runtime.storage.result import Result, Track, histories_of, tracks_of

from .parts import bounds, note, number, picture, plots, table, verdict

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_PLOTS = 48  # in a section
_MOST_LISTED = 12  # elements of a finding


def picture_ids(result: Result) -> dict[tuple[str, str], str]:
    groups = {"signal": list(result), "estimate": list(histories_of(result))}
    return {
        (kind, name): f"{kind}-{count}"
        for kind, names in groups.items()
        for count, name in enumerate(names[:_MOST_PLOTS])
    }


def _left_out(count: int) -> Markup | None:
    more = count - _MOST_PLOTS
    return note(f"{more} more plots are left out; ironbird plot draws them.") if more > 0 else None


def estimates_table(result: Result) -> Markup:
    head = ("estimate", "value", "sigma", "truth", "error", "unit")
    rows = [_estimate_row(name, estimate) for name, estimate in result.estimates.items()]
    return table(head, rows, range(1, 5))


def _estimate_row(name: str, found: Estimate) -> list[str]:
    digits = digits_for(found.value, found.sigma, found.error, least=3 if found.sigma else 6)
    figures = (
        (found.value, digits),
        (found.sigma, 3),
        (found.truth, max(digits, 6)),
        (found.error, 3),
    )
    return [name, *(number(*figure) for figure in figures), show_unit(found.unit)]


def estimates(result: Result) -> Markup | None:
    if not result.estimates:
        return None
    pictures = (
        picture(errors_figure(result, [name], ""), f"The estimate {name} over time", id=own)
        for (kind, name), own in picture_ids(result).items()
        if kind == "estimate"
    )
    return joined(estimates_table(result), plots(pictures), _left_out(len(histories_of(result))))


def consistency(result: Result) -> Markup | None:
    """Each error against its sigma, and the verdicts of the model's own tests."""
    rows = [
        [name, number(found.error / found.sigma), *_inside(histories_of(result).get(name))]
        for name, found in result.estimates.items()
        if found.error is not None and found.sigma
    ]
    tests = [row for name, found in result.analysis.items() if (row := _test(name, found))]
    head = ("estimate", "final error / sigma", "time within 1 sigma", "time within 3 sigma")
    caveat = note(
        "Honest normal errors lie within 1 sigma 68.3 % of the time, and within 3 sigma 99.7 %. "
        "An error that changes slowly can stray far from that in one run: a Monte Carlo settles it."
    )
    parts = []
    if any(row[0] in histories_of(result) for row in rows):
        parts += [table(head, rows, (1, 2, 3)), caveat]
    elif rows:
        parts.append(table(head[:2], [row[:2] for row in rows], (1,)))
    if tests:
        parts.append(table(("step", "figure", "value", "bounds", "verdict"), tests, (2, 3)))
    return joined(parts) or None


def _inside(history: dict[str, Any] | None) -> list[str]:
    if history is None:
        return ["–", "–"]
    with np.errstate(all="ignore"):
        scores = np.abs(history["value"] - history["truth"]) / history["sigma"]
    scores = scores[~np.isnan(scores)]
    return [f"{100 * np.mean(scores <= k):.1f} %" if scores.size else "–" for k in (1, 3)]


def _variables(found: Any) -> dict[str, Any]:
    return dict(found.data_vars) if hasattr(found, "data_vars") else {"value": found}


def _test(name: str, found: Any) -> list[Any] | None:
    known = _variables(found)
    if {"consistent", "mean", "mean_lower", "mean_upper"} <= known.keys():
        mean, low, high = (float(known[key]) for key in ("mean", "mean_lower", "mean_upper"))
        word = "consistent" if known["consistent"] else "inconsistent"
        figure = "mean NEES" if "nees" in known else "mean NIS"
        return [name, figure, number(mean), bounds(low, high), verdict(word)]
    if {"white", "p_value"} <= known.keys():
        p_value = min(1.0, float(known["p_value"].min()) * known["p_value"].size)
        least = 1 - found.attrs.get("confidence", 0.95)
        word = "white" if p_value > least else "not white"
        return [name, "Ljung-Box p", number(p_value), f"above {number(least)}", verdict(word)]
    return None


def _units(track: Track) -> str:
    named = (f"{name}: {show_unit(unit)}" if unit else name for name, unit, _ in track.elements)
    return (len(track.shape) < 2 and ", ".join(named)) or show_unit(track.unit)


def signals_table(result: Result) -> Markup:
    rows = [
        (
            name,
            track.source,
            show_rate(Fraction(track.period) if track.period else "events"),
            show_dimensions(track.shape),
            _units(track),
        )
        for name, track in tracks_of(result).items()
    ]
    return table(("signal", "source", "period", "shape", "unit"), rows)


def signals(result: Result) -> Markup | None:
    if not len(result):
        return None
    pictures = (
        picture(series_figure(curves_of(result, name), ""), f"{name} over time", id=own)
        for (kind, name), own in picture_ids(result).items()
        if kind == "signal"
    )
    return joined(signals_table(result), plots(pictures), _left_out(len(result)))


def findings(result: Result) -> Markup | None:
    """What the analysis steps found: their single figures, and a plot of each series."""
    rows, series = [], []
    for step, found in result.analysis.items():
        known = _variables(found)
        drawn = [key for key, data in known.items() if _is_series(data)]
        for axis, key in (
            ("frequency", "asd"),
            ("tau", "deviation"),
            ("time", "nees"),
            ("time", "nis"),
        ):
            if key in known and known[key].dims[:1] == (axis,) and "lower" in known:
                drawn = [key]
        series += [(step, key, found) for key in drawn]
        rows += [
            (step, key, _listed(data.values), show_unit(data.attrs.get("units")))
            for key, data in known.items()
            if data.size <= _MOST_LISTED and key not in drawn
        ]
    pictures = [_picture_of(*own) for own in series[:_MOST_PLOTS]]
    figures = table(("step", "figure", "value", "unit"), rows) if rows else None
    if rows and len(rows) > _MOST_LISTED:
        figures = tag("details", tag("summary", f"{len(rows)} figures"), figures)
    return joined(figures, plots(pictures) if pictures else None, _left_out(len(series))) or None


def _is_series(data: xr.DataArray) -> bool:
    return "time" in data.dims and "time" in data.coords and data.dtype.kind in "fiubc"


def _listed(values: Any) -> str:
    return ", ".join(
        number(x, 6) if isinstance(x, float) else str(x) for x in values.ravel().tolist()
    )


def _picture_of(step: str, key: str, found: Any) -> Markup:
    """A step of a user's may find anything, and must not cost the page."""
    try:
        return picture(_finding(step, key, found), f"{key} of {step}")
    except ModelError as error:
        return note(f"{key} of {step} is not drawn: {error.faults[0].cause}.")


def _finding(step: str, key: str, found: Any) -> Figure:
    data = _variables(found)[key]
    if _is_series(data):
        return series_figure(
            curves_of(data.rename(step if data is found else f"{step}: {key}"), None), ""
        )
    figure, panels = stacked(1, "")
    (draw_spectrum if key == "asd" else draw_allan)(panels[0], found, step, None)
    return figure
