"""A study spelled out as plain data: every seed, drawn value and point."""

from __future__ import annotations

import itertools
import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from ironbird.graphs.basics.values import PlacedText
from ironbird.graphs.contract.description import Description
from ironbird.graphs.contract.params import File, Param
from ironbird.graphs.text.writer import path_keys, to_yaml
from ironbird.runtime.workers.jobs import Job

from .declared import Budget, _Runs
from .notation import as_data, as_typed


@dataclass
class Design:
    """A checkpoint stores these fields, so they are part of its format."""

    study: str
    name: str
    model: str
    ironbird_version: str
    seed: int
    confidence: float
    params: dict[str, Any]  # given with the study
    duration: str | None  # likewise
    seeds: list[int]  # a budget has two for each run, one after the other
    draws: dict[str, list[Any]]  # a value for each seed
    grid: dict[str, list[Any]]
    points: list[dict[str, Any]]
    defaults: dict[str, Any]  # of the params that only some points set
    blocks: list[str] = field(default_factory=list)  # a budget's random ones
    unconnected: list[str] = field(default_factory=list)  # those that reach no estimate
    settings: dict[str, Any] = field(default_factory=dict)  # of a fit or an optimisation

    @property
    def axes(self) -> dict[str | None, int]:
        """The length of each axis of a sweep; None is that of the listed points."""
        listed: dict[str | None, int] = {None: len(self.points)} if self.points else {}
        return listed | {name: len(values) for name, values in self.grid.items()}

    def jobs(self) -> list[Job]:
        """Seed by seed, so that a sweep that stops early has some runs at every point."""
        points = [
            point | dict(zip(self.grid, values, strict=True))
            for point in self.points or [{}]
            for values in itertools.product(*self.grid.values())
        ]
        return [
            Job(f"{run}.{number}", seed, point | self.drawn(run))
            for run, seed in enumerate(self.seeds)
            for number, point in enumerate(points)
        ]

    def drawn(self, run: int) -> dict[str, Any]:
        return {name: values[run] for name, values in self.draws.items()}

    def arguments(self, job: Job) -> str:
        """What `ironbird run TARGET` needs to repeat a job."""
        words = ["--seed", str(job.seed)]
        if self.duration:
            words += ["--duration", self.duration]
        return f"{_joined(words)} {set_arguments(self.params | dict(job.params))}".strip()


def set_arguments(params: Mapping[str, Any]) -> str:
    return _joined(
        word for name, v in params.items() for word in ("--set", f"{name}={as_typed(v)}")
    )


def _joined(words: Iterable[str]) -> str:
    # Double quotes, where they are safe, suit the shells of Windows too.
    return " ".join(
        f'"{word}"' if " " in word and not set(word) & set('"$`\\!') else shlex.quote(word)
        for word in words
    )


def as_stored(model: Description, params: Mapping[str, Any]) -> dict[str, Any]:
    """Params as plain data, for a job."""
    paths = path_keys(model)
    return {name: _as_stored(value, name in paths) for name, value in params.items()}


def _as_stored(value: Any, is_path: bool) -> Any:
    # A path that the model's file lists is relative to that file, but a job's is not.
    if is_path and isinstance(value, PlacedText):
        value = os.path.abspath(File.read(value, Param())).replace(os.sep, "/")
    return as_data(value)


def run_seeds(seed: int, count: int) -> list[int]:
    """More runs add seeds to those of fewer. 53 bits survive a float, as in most JSON readers."""
    words = np.random.SeedSequence(seed).generate_state(count, np.uint64)
    return [int(word) >> 11 for word in words]


def design_of(
    study: _Runs, model: Description, seed: int, params: Mapping[str, Any], duration: Any
) -> Design:
    paths = path_keys(model)

    def data(name: str, value: Any) -> Any:
        return _as_stored(value, name in paths)

    seeds = run_seeds(seed, study.runs * (2 if isinstance(study, Budget) else 1))
    points = [{name: data(name, v) for name, v in point.items()} for point in study._listed(model)]
    return Design(
        study=study.type_name,
        name=model.name,
        model=to_yaml(model),
        ironbird_version=metadata.version("ironbird"),
        seed=seed,
        confidence=getattr(study, "confidence", 0.99),
        params={name: as_data(value) for name, value in params.items()},
        duration=None if duration is None else str(as_data(duration)),
        seeds=seeds,
        draws={
            name: [data(name, distribution.draw(each, name)) for each in seeds]
            for name, distribution in study._distributions(model).items()
        },
        grid={name: [data(name, v) for v in axis] for name, axis in study._axes(model).items()},
        points=points,
        defaults={name: as_data(model.param(name).value) for point in points for name in point},
    )
