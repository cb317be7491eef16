"""`montecarlo`, `sweep`, `budget` and `open_study`. docs/studies.md describes their Datasets."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ironbird.graphs.graph import Graph, description_of

from .running import as_graph

if TYPE_CHECKING:
    import xarray as xr

Target = str | os.PathLike[str]
Progress = Callable[[float], object]


def montecarlo(
    graph: Graph | Target,
    runs: int | None = None,
    *,
    draw: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    study: str | None = None,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run a model `runs` times (100), and give each estimate's bias, rms error, sigma and NEES.

    `draw` gives params a distribution, like `{"gain": "normal(1, 0.01)"}`. `confidence` (0.99) is
    that of the bounds and the verdict. `study` names one that the model declares; arguments
    given here replace its settings.

    The runs use all cores, or `workers` processes, or the Dask `client` or scheduler address.
    `output` stores the Dataset as netCDF. `checkpoint` notes each run as it ends, and resumes
    from that file if it exists. `progress` is called with the fraction done.

    Runs that fail are left out, with a warning. Raises ModelError before any run, and RunError
    or Interrupted, whose `result` is the Dataset so far, if the study stops early.
    """
    settings: dict[str, Any] = {"runs": runs, "draw": draw, "confidence": confidence}
    settings |= {"seed": seed, "duration": duration}
    rest = (workers, client, output, checkpoint, progress)
    return _warned(run_study("montecarlo", graph, params, study, settings, *rest))


def sweep(
    graph: Graph | Target,
    grid: Mapping[str, Any] | None = None,
    *,
    points: Sequence[Mapping[str, Any]] | None = None,
    runs: int | None = None,
    draw: Mapping[str, Any] | None = None,
    confidence: float | None = None,
    study: str | None = None,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """A `montecarlo` of `runs` runs (10) at each point, with the same seeds at all of them.

    `grid` lists the values of some params, like `{"cutoff": ["1 Hz", "2 Hz"]}`, and each becomes
    a dimension. `points` lists mappings of params, along the dimension `point`.
    """
    settings: dict[str, Any] = {"grid": grid, "points": points, "runs": runs, "draw": draw}
    settings |= {"confidence": confidence, "seed": seed, "duration": duration}
    rest = (workers, client, output, checkpoint, progress)
    return _warned(run_study("sweep", graph, params, study, settings, *rest))


def budget(
    graph: Graph | Target,
    runs: int | None = None,
    *,
    draw: Mapping[str, Any] | None = None,
    study: str | None = None,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Each random block's and drawn param's share of each estimate's mean square error.

    It takes `runs` runs (100) for each source, twice that where sources interact, and twice
    `runs` more. The other arguments are those of `montecarlo`.
    """
    settings = {"runs": runs, "draw": draw, "seed": seed, "duration": duration}
    rest = (workers, client, output, checkpoint, progress)
    return _warned(run_study("budget", graph, params, study, settings, *rest))


def open_study(path: Target) -> xr.Dataset:
    """The Dataset that a study stored, or that of the runs which its checkpoint holds so far."""
    from ironbird.analysis.studies.conduct import reopen

    return reopen(Path(path))


def run_study(
    kind: str,
    graph: Graph | Target,
    params: Mapping[str, Any] | None,
    study: str | None,
    settings: Mapping[str, Any],
    workers: int | None,
    client: Any,
    output: Target | None,
    checkpoint: Target | None,
    progress: Progress | None,
) -> xr.Dataset:
    from ironbird.analysis.studies import Budget, MonteCarlo, Sweep
    from ironbird.analysis.studies.conduct import Request, conduct
    from ironbird.runtime.workers.runner import Venue

    cls = {cls.type_name: cls for cls in (MonteCarlo, Sweep, Budget)}[kind]
    request = Request(cls, description_of(as_graph(graph, params)), study, settings, params or {})
    output, checkpoint = (None if path is None else Path(path) for path in (output, checkpoint))
    return conduct(request, Venue(workers, client), output, checkpoint, progress)


def failures(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """The seed, the arguments to repeat it and the message of each run that failed."""
    if "failures" in dataset.attrs:
        return list(json.loads(dataset.attrs["failures"]))
    seeds = dataset["seed"].broadcast_like(dataset["failure"])
    columns = (x.values.ravel() for x in (seeds, dataset["arguments"], dataset["failure"]))
    return [
        {"seed": int(seed), "arguments": str(arguments), "failure": str(failure)}
        for seed, arguments, failure in zip(*columns, strict=True)
        if failure
    ]


def _warned(dataset: xr.Dataset) -> xr.Dataset:
    if failed := failures(dataset):
        count, first = f"{len(failed)} of {dataset.attrs['runs_done']}", failed[0]
        text = f"{count} runs failed; the first has seed {first['seed']}: {first['failure']}"
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    return dataset
