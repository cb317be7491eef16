"""A study's Dataset as tables, and as the object that --json prints."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ironbird.graphs.basics.exact import digits_for

from .console import number, say, say_table

_VERDICTS = {
    "overconfident": "the errors are larger than sigma says",
    "conservative": "the errors are smaller than sigma says",
    "biased": "the mean error is not zero",
    "unknown": "it needs both a truth and a sigma",
}


def _estimates(dataset: Any) -> Iterator[tuple[str, Any]]:
    return ((str(name), dataset.sel(estimate=name)) for name in dataset["estimate"].values)


def _figures(part: Any, dims: tuple[str, ...] = ()) -> dict[str, Any]:
    return {name: data.item() for name, data in part.data_vars.items() if data.dims == dims}


def _points(dataset: Any) -> Iterator[tuple[dict[str, Any], Any]]:
    """The params of each point of a sweep, as coordinates, and its part of the Dataset."""
    axes = dataset["status"].dims[:-1]
    for index in np.ndindex(dataset["status"].shape[:-1]):
        part = dataset.isel(dict(zip(axes, index, strict=True)))
        coords = (c for c in part.coords.values() if "param" in c.attrs and not c.ndim)
        yield {c.attrs["param"]: c for c in coords}, part


def summary(dataset: Any) -> dict[str, Any]:
    attrs = dataset.attrs
    document: dict[str, Any] = {}
    if attrs["study"] == "sweep":
        document["points"] = [
            {
                "params": {name: c.item() for name, c in params.items()},
                "units": {name: c.attrs.get("units", "") for name, c in params.items()},
                "estimates": _by_estimate(part),
            }
            for params, part in _points(dataset)
        ]
    else:
        document["estimates"] = _by_estimate(dataset)
    document |= {"model": attrs["name"], "runs": dataset.sizes["run"]}
    document |= {key: attrs[key] for key in ("seed", "confidence", "status") if key in attrs}
    return document | {
        "seeds": dataset["seed"].values.tolist(),
        "arguments": dataset["arguments"].values.tolist(),
        "notices": json.loads(attrs["notices"]),
    }


def _by_estimate(dataset: Any) -> dict[str, Any]:
    found = {}
    for name, part in _estimates(dataset):
        found[name] = _figures(part) | {"unit": part["unit"].item()}
        if "share" in part:
            ranked = part.sortby(-part["share"].fillna(0))
            found[name]["sources"] = {
                str(source): _figures(ranked[_per_source(part)].sel(source=source))
                for source in ranked["source"].values
            }
    return found


def _per_source(part: Any) -> list[str]:
    return [name for name, data in part.data_vars.items() if data.dims == ("source",)]


def show(dataset: Any, wall_seconds: float, run_command: str) -> None:
    attrs = dataset.attrs
    partial = ", incomplete" if attrs["status"] == "partial" else ""
    runs = f"{attrs['runs_done']} runs in {wall_seconds:.1f} s"
    say(f"{attrs['name']}: {runs}, seed {attrs['seed']}{partial}")
    if attrs["study"] == "budget":
        for name, part in _estimates(dataset):
            _show_budget(name, part)
        return
    say()
    (_show_sweep if attrs["study"] == "sweep" else _show_montecarlo)(dataset)
    say()
    say(f"In brackets: {100 * attrs['confidence']:g} % bounds; for NEES, of honest error bars.")
    for verdict, meaning in _VERDICTS.items():
        if (dataset["verdict"] == verdict).any():
            say(f"{verdict}: {meaning}.")
    scores = np.abs(dataset["error"] / dataset["run_sigma"].where(dataset["run_sigma"] > 0))
    if np.isfinite(scores).any():
        worst = np.unravel_index(np.nanargmax(scores.values), scores.shape)
        name, arguments = (
            dataset["estimate"].values[worst[0]],
            dataset["arguments"].values[worst[1:]],
        )
        say(f"The worst run is {scores.values[worst]:.3g} sigma off in {name}. Repeat it:")
        say(f"  {run_command} {arguments}")


def _bounded(figures: dict[str, Any], name: str) -> list[str]:
    low, high = figures[f"{name}_low"], figures[f"{name}_high"]
    return [number(figures[name], 3), "" if math.isnan(low) else f"[{low:.3g}, {high:.3g}]"]


def _columns(dataset: Any) -> list[str]:
    """Where an estimate has no truth, its values stand in for its errors."""
    lacks_truth = (np.isnan(dataset["bias"]) & np.isfinite(dataset["mean"])).any()
    return ["mean", "std"] if lacks_truth else []


def _row(part: Any, columns: list[str]) -> list[str]:
    figures = _figures(part)
    digits = {"mean": digits_for(figures["mean"], figures["std"], least=6), "std": 3}
    return [
        str(figures["count"]),
        *(number(figures[name], digits[name]) for name in columns),
        *_bounded(figures, "bias"),
        *_bounded(figures, "rms"),
        number(figures["sigma"], 3),
        part["unit"].item(),
        *_bounded(figures, "nees"),
        figures["verdict"],
    ]


def _table(first: list[str], columns: list[str], rows: list[list[str]]) -> None:
    rest = ["runs", *columns, "bias", "", "rms", "", "sigma", "unit", "NEES", "", "verdict"]
    numbers = [len(first) + i for i, name in enumerate(rest) if name not in ("", "unit", "verdict")]
    say_table([*first, *rest], rows, numbers)


def _show_montecarlo(dataset: Any) -> None:
    columns = _columns(dataset)
    _table(["name"], columns, [[name, *_row(part, columns)] for name, part in _estimates(dataset)])


def _show_sweep(dataset: Any) -> None:
    columns, rows, names = _columns(dataset), [], []
    for name, estimate in _estimates(dataset):
        for params, part in _points(estimate):
            names = list(params)
            rows.append([name, *map(_param_text, params.values()), *_row(part, columns)])
    _table(["name", *names], columns, rows)


def _param_text(coordinate: Any) -> str:
    value = coordinate.item()
    text = number(value, 12) if isinstance(value, float) else str(value)
    return f"{text} {coordinate.attrs.get('units', '')}".strip()


def _places(percent: float) -> int:
    """Enough decimals for two digits of a small share."""
    return 1 - math.floor(math.log10(abs(percent))) if 1e-5 < abs(percent) < 1 else 1


def _percent(figures: dict[str, Any], name: str) -> list[str]:
    share, sigma = 100 * figures[name], 100 * figures[f"{name}_sigma"]
    if math.isnan(share):
        return ["-", ""]
    places = _places(share)
    return [f"{share:z.{places}f} %", f"± {sigma:.{places}f}"]


def _show_budget(name: str, part: Any) -> None:
    from ironbird.analysis.studies.chart import ranking

    figures, unit, sources = _figures(part), part["unit"].item(), ranking(part)
    say()
    if figures["count"] < 2 or not figures["rms"] > 0:
        reason = "has no error to share out" if figures["rms"] == 0 else "has too few whole runs"
        say(f"{name} {reason}.")
        return
    has_truth = not math.isnan(figures["bias"])
    size = f"{number(figures['rms'], 3)} ± {number(figures['rms_sigma'], 2)} {unit}".strip()
    say(f"{name}: rms error {size}" if has_truth else f"{name}: scatter {size} (it has no truth)")
    rows = []
    for source in sources:
        own = _figures(part[_per_source(part)].sel(source=source))
        total = f"{100 * own['total_share']:.{_places(100 * own['total_share'])}f} %"
        rows.append([source, *_percent(own, "share"), number(own["contribution"], 3), total])
    rows.append(["unexplained", *_percent(figures, "unexplained"), "", ""])
    if has_truth:
        rows.append(["  bias", *_percent(figures, "bias_share"), number(figures["bias"], 3), ""])
    rows.append(["  interactions", *_percent(figures, "interaction_share"), "", ""])
    head = ["source", "share", "", f"alone [{unit}]" if unit else "alone", "with interactions"]
    say_table(head, rows, numbers=(1, 3, 4))
    if silent := [str(source) for source in part["source"].values if source not in sources]:
        say(f"No effect: {', '.join(silent)}")
