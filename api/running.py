"""`load` and `run`."""

from __future__ import annotations

import numbers
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from ironbird.graphs.basics.errors import Faults, ModelError, Place
from ironbird.graphs.basics.values import plain
from ironbird.graphs.checks.check import check
from ironbird.graphs.contract.params import Param, Time
from ironbird.graphs.graph import Graph, description_of, graph_of
from ironbird.graphs.text.library import describe, locate
from ironbird.runtime.blas import one_blas_thread
from ironbird.runtime.execute import CHECKPOINT_SECONDS, execute
from ironbird.runtime.storage.result import Result

Target = str | os.PathLike[str]


def read(target: Target, model: str | None, params: Mapping[str, Any] | None) -> Graph:
    """A graph that is not checked yet."""
    return graph_of(describe(*locate(target, model), params))


def as_graph(graph: Graph | Target, params: Mapping[str, Any] | None) -> Graph:
    return graph.extend(params=params) if isinstance(graph, Graph) else read(graph, None, params)


def load(
    target: Target, model: str | None = None, params: Mapping[str, Any] | None = None
) -> Graph:
    """Read and check a model: a YAML file, a model in ./models.yaml, or a bundled one.

    `model` picks one from a file that holds several, and `params` sets its params.
    """
    graph = read(target, model, params)
    graph.check()
    return graph


def run(
    graph: Graph | Target,
    *,
    seed: int | None = None,
    duration: str | float | Fraction | None = None,
    params: Mapping[str, Any] | None = None,
    chunk: int | None = None,
    output: Target | None = None,
    checkpoint: Target | None = None,
    checkpoint_every: str | float | None = None,
    compiled: bool = True,
    progress: Callable[[float], object] | None = None,
    profile: bool = False,
) -> Result:
    """Run a graph, or what `load` would give. The graph itself is left as it is.

    `chunk` is the number of ticks per compiled call, and never changes the result. `output`
    streams the recorded signals to a .nc or .csv file instead of memory. `compiled=False` runs
    the same loop in plain Python, for a debugger. `progress` is called with the fraction done.
    With `profile`, `result.profile` gives the seconds spent in each block.

    `checkpoint` names a file in which the run saves itself on Ctrl-C or SIGTERM, and after each
    `checkpoint_every` of wall time (a minute by default). The same call then resumes from it, and
    deletes it when the run has ended.

    Raises ModelError before the run, and RunError if it stops early.
    """
    if chunk is not None and (not isinstance(chunk, numbers.Integral) or chunk < 1):
        raise ModelError(f"chunk is {chunk!r}", "Give a whole number of ticks, at least 1.")
    interval = _interval(checkpoint, checkpoint_every)
    with one_blas_thread():
        plan = check(description_of(as_graph(graph, params)), seed=seed, duration=duration)
        return execute(
            plan,
            chunk=None if chunk is None else int(chunk),
            output=None if output is None else Path(output),
            checkpoint=None if checkpoint is None else Path(checkpoint),
            checkpoint_every=interval,
            compiled=compiled,
            progress=progress,
            profile=profile,
        )


def _interval(checkpoint: Target | None, every: str | float | None) -> float:
    if every is None:
        return CHECKPOINT_SECONDS
    if checkpoint is None:
        cause = "there is a time between checkpoints, but no file for them"
        raise ModelError(cause, "Name one with --checkpoint (checkpoint= in Python).")
    faults = Faults()
    with faults.at(Place("the time between checkpoints")):
        return float(Time.read(plain(every), Param(minimum=0)))
    raise ModelError(faults.found)
