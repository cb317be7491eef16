"""`fit` and `optimize`. docs/fitting.md describes their Datasets."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ironbird.graphs.graph import Graph, description_of
from ironbird.graphs.text.library import ModelFile, locate

from .running import as_graph

if TYPE_CHECKING:
    import xarray as xr

Target = str | os.PathLike[str]
Vary = Mapping[str, Sequence[Any] | None] | Sequence[str]
Starts = int | Sequence[Mapping[str, Any]]


def fit(
    graph: Graph | Target,
    vary: Vary | None = None,
    *,
    residual: str | Sequence[str] | None = None,
    loglik: str | Sequence[str] | None = None,
    weights: Any = None,
    loss: str | None = None,
    priors: Mapping[str, Sequence[Any]] | None = None,
    leave_out: Sequence[Any] | None = None,
    recordings: Sequence[Mapping[str, Any]] | None = None,
    separate: str | Sequence[str] | None = None,
    starts: Starts | None = None,
    noise: str | None = None,
    confidence: float | None = None,
    study: str | None = None,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    save: Target | None = None,
    progress: Callable[[float], object] | None = None,
) -> xr.Dataset:
    """The `value`, `sigma` and `covariance` of the params that make a model match its recordings.

    `vary` lists params or dotted paths, or maps each to (low, high) or None. The start is the
    model's own value. `residual` names the recorded signals whose squares are minimised, or
    `loglik` those whose sum is maximised. `ironbird blocks fit` describes the other settings.

    `save` writes a model file that extends this one with the result. The remaining arguments are
    those of `montecarlo`. What must be said of the result is in `attrs["notices"]`, and is a
    warning too where the values cannot be trusted.
    """
    settings: dict[str, Any] = {"vary": vary, "residual": residual, "loglik": loglik}
    settings |= {"weights": weights, "loss": loss, "priors": priors, "leave_out": leave_out}
    settings |= {"recordings": recordings, "separate": separate, "starts": starts, "noise": noise}
    settings |= {"confidence": confidence, "seed": seed, "duration": duration}
    rest = (workers, client, output, checkpoint, progress, save)
    return _warned(run_search("fit", graph, params, study, settings, *rest))


def optimize(
    graph: Graph | Target,
    vary: Vary | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Sequence[str] | None = None,
    runs: int | None = None,
    draw: Mapping[str, Any] | None = None,
    starts: Starts | None = None,
    study: str | None = None,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    save: Target | None = None,
    progress: Callable[[float], object] | None = None,
) -> xr.Dataset:
    """The `value` of the params that make an estimate least, and each figure's `result` there.

    `minimize` or `maximize` names an estimate, and `subject_to` holds constraints such as
    "margin > 45". With `runs`, they may name a Monte Carlo figure such as "rate.rms", on the same
    seeds at every point. The other arguments are those of `fit`.
    """
    settings: dict[str, Any] = {"vary": vary, "minimize": minimize, "maximize": maximize}
    settings |= {"subject_to": subject_to, "runs": runs, "draw": draw, "starts": starts}
    settings |= {"seed": seed, "duration": duration}
    rest = (workers, client, output, checkpoint, progress, save)
    return _warned(run_search("optimize", graph, params, study, settings, *rest))


def run_search(
    kind: str,
    graph: Graph | Target,
    params: Mapping[str, Any] | None,
    study: str | None,
    settings: Mapping[str, Any],
    workers: int | None,
    client: Any,
    output: Target | None,
    checkpoint: Target | None,
    progress: Callable[[float], object] | None,
    save: Target | None = None,
    origin: ModelFile | None = None,
) -> xr.Dataset:
    """`origin` is the file of a graph that has not been changed since it was read."""
    from ironbird.analysis.fitting import Fit, Optimize
    from ironbird.analysis.fitting.answers import check_saving, save_model
    from ironbird.analysis.fitting.fit import Fitting
    from ironbird.analysis.fitting.optimize import Optimising
    from ironbird.analysis.fitting.trials import Destinations, conduct
    from ironbird.analysis.studies.conduct import Request
    from ironbird.runtime.workers.runner import Venue

    origin = origin if isinstance(graph, Graph) else locate(graph, None)[0]
    if save:
        check_saving(Path(save), origin)
    model, venue = description_of(as_graph(graph, params)), Venue(workers, client)
    request = Request(Fit if kind == "fit" else Optimize, model, study, settings, params or {})
    output, checkpoint = (None if path is None else Path(path) for path in (output, checkpoint))
    seeker = Fitting(request) if kind == "fit" else Optimising(request)
    found = conduct(seeker, venue, Destinations(output, checkpoint, progress))
    if save:
        save_model(found, model, origin, Path(save))
    return found


def is_in_doubt(found: xr.Dataset) -> bool:
    return not found.attrs["converged"] or ("determined" in found and not found["determined"].all())


def _warned(found: xr.Dataset) -> xr.Dataset:
    if is_in_doubt(found):
        warnings.warn("; ".join(json.loads(found.attrs["notices"])), RuntimeWarning, stacklevel=3)
    return found
