"""Lays the outcomes of a Monte Carlo study or a sweep out as a Dataset."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import to_quantity
from ironbird.runtime.workers.jobs import Job, Outcome

from .design import Design
from .notation import as_typed
from .statistics import FIGURES, Floats, summarise

if TYPE_CHECKING:
    import xarray as xr

FORMAT = "ironbird study"
FORMAT_VERSION = 1
_MOST_NOTICES = 20
_PER_RUN = {
    "value": "the estimate",
    "run_sigma": "the sigma that the run stated",
    "truth": "the true value",
    "error": "value less truth",
}
_TAKEN = {*FIGURES, *_PER_RUN, "count", "verdict", "status", "failure", "arguments"}
_TAKEN |= {"estimate", "unit", "run", "seed", "point", "source", "half"}
_TAKEN |= {"share", "share_sigma", "total_share", "contribution", "unexplained"}


def units_of(outcomes: Iterable[Outcome | None]) -> dict[str, str]:
    """Every estimate's name, with the unit of the first run that has it."""
    units: dict[str, str] = {}
    for outcome in filter(None, outcomes):
        for name, estimate in outcome.estimates.items():
            units.setdefault(name, estimate.unit)
    return units


def parts_of(outcome: Outcome | None, units: Mapping[str, str]) -> Floats:
    """The value, sigma and truth (rows) of each estimate (columns)."""
    parts = np.full((3, len(units)), math.nan)
    for column, (name, unit) in enumerate(units.items()):
        if outcome and (found := outcome.estimates.get(name)):
            parts[:, column] = np.array([found.value, found.sigma, found.truth], float)
            if found.unit != unit and found.unit and unit:  # it follows a swept param's unit
                own, common = parse_unit(found.unit), parse_unit(unit)
                parts[:, column] *= own.to(common) if own.converts_to(common) else math.nan
    return parts


def texts(values: Iterable[str]) -> Any:
    return np.array(list(values), object).astype(str)


def param_coordinate(
    name: str, dims: Any, values: Sequence[Any], shape: Any = -1
) -> dict[str, tuple[Any, ...]]:
    """Numbers in one unit where the values allow it, and else text."""
    attrs = {"param": name}
    label = f"{name}_param" if name in _TAKEN else name
    data = texts(map(as_typed, values))
    if all(isinstance(value, int | float) for value in values):
        data = np.array(values) if np.array(values).dtype != object else data
    elif not any(isinstance(value, list) for value in values):
        try:
            to_quantity(list(values))  # refuses a mix of dimensions
            each = [to_quantity(value) for value in values]
            unit = next((quantity.unit for quantity in each if quantity.unit), None)
            data = np.array([quantity.to(unit) for quantity in each])
            attrs["units"] = str(unit or "")
        except ModelError:
            pass
    return {label: (dims, data.reshape(shape), attrs)}


def statuses(outcomes: Sequence[Outcome | None]) -> Any:
    return texts("pending" if not o else "failed" if o.failure else "complete" for o in outcomes)


def attributes(design: Design, outcomes: Sequence[Outcome | None]) -> dict[str, Any]:
    """Numbers and text only, so that netCDF can hold them."""
    done = [outcome for outcome in outcomes if outcome]
    notices = list(dict.fromkeys(notice for outcome in done for notice in outcome.notices))
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "ironbird_version": design.ironbird_version,
        "study": design.study,
        "name": design.name,
        "seed": design.seed,
        "status": "complete" if len(done) == len(outcomes) else "partial",
        "runs_done": len(done),
        "runs_failed": sum(bool(outcome.failure) for outcome in done),
        "notices": json.dumps(notices[:_MOST_NOTICES]),
        "model": design.model,
    }


def describe(dataset: xr.Dataset, meanings: Mapping[str, str], pure: Iterable[str]) -> None:
    """Estimates may differ in unit: the coordinate `unit` always has it, `units` if all agree."""
    units = set(dataset["unit"].values.tolist())
    for name, meaning in meanings.items():
        dataset[name].attrs["long_name"] = meaning
        if name.startswith(tuple(pure)):
            dataset[name].attrs["units"] = "1"
        elif len(units) == 1:
            dataset[name].attrs["units"] = min(units)


def runs_dataset(design: Design, jobs: Sequence[Job], known: Mapping[str, Outcome]) -> xr.Dataset:
    import xarray as xr

    outcomes = [known.get(job.key) for job in jobs]
    units, runs, shape = units_of(outcomes), len(design.seeds), tuple(design.axes.values())
    coords: dict[str, Any] = {"estimate": texts(units), "unit": ("estimate", texts(units.values()))}
    axes = []
    if design.points:
        axes.append("point")
        coords["point"] = np.arange(len(design.points))
        for name, default in design.defaults.items():
            coords |= param_coordinate(name, "point", [p.get(name, default) for p in design.points])
    for name, values in design.grid.items():
        ((label, (_, *rest)),) = param_coordinate(name, None, values).items()
        coords[label] = (label, *rest)
        axes.append(label)
    coords |= {"run": np.arange(runs), "seed": ("run", np.array(design.seeds, np.int64))}
    for name, values in design.draws.items():
        coords |= param_coordinate(name, "run", values)

    def by_point(by_job: Any) -> Any:
        """From jobs on the last axis to the sweep's axes, and then runs."""
        split = by_job.reshape(*by_job.shape[:-1], runs, math.prod(shape))
        return split.swapaxes(-1, -2).reshape(*by_job.shape[:-1], *shape, runs)

    value, sigma, truth = by_point(np.stack([parts_of(o, units) for o in outcomes], axis=-1))
    with np.errstate(invalid="ignore"):
        error = value - truth
    dims, size = ("estimate", *axes), value.shape[:-1]
    found = [summarise(value[i], sigma[i], error[i], design.confidence) for i in np.ndindex(size)]
    data: dict[str, Any] = {
        name: (dims, np.reshape([figures[name] for figures, _ in found], size)) for name in FIGURES
    }
    data["verdict"] = dims, texts(verdict for _, verdict in found).reshape(size)
    data["count"] = dims, np.isfinite(value).sum(axis=-1)
    for name, array in zip(_PER_RUN, (value, sigma, truth, error), strict=True):
        data[name] = (*dims, "run"), array
    data["status"] = (*axes, "run"), by_point(statuses(outcomes))
    data["failure"] = (*axes, "run"), by_point(_objects(o.failure if o else "" for o in outcomes))
    data["arguments"] = (*axes, "run"), by_point(_objects(map(design.arguments, jobs)))
    dataset = xr.Dataset(
        data, coords, attributes(design, outcomes) | {"confidence": design.confidence}
    )
    describe(dataset, FIGURES | _PER_RUN, pure=["nees"])
    return dataset


def _objects(values: Iterable[str]) -> Any:
    """One long message must not widen every element."""
    return np.array(list(values), object)
