"""Finds a model's random sources, and chooses the runs that tell them apart."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.contract.block import context_of, members_of
from ironbird.graphs.contract.kernel_code import reachable_names
from ironbird.graphs.contract.ports import Random
from ironbird.graphs.plan import Node, Plan
from ironbird.runtime.workers.jobs import Job, Outcome

from .datasets import attributes, describe, param_coordinate, parts_of, statuses, texts, units_of
from .design import Design
from .shares import PER_ESTIMATE, PER_SOURCE, is_additive, split
from .statistics import Floats

if TYPE_CHECKING:
    import xarray as xr

Run = Callable[[Sequence[Job]], Mapping[str, Outcome]]
_PILOT_ROWS = 4
_A, _B = 0, 1


def is_random(node: Node) -> bool:
    return (
        any(isinstance(member, Random) for member in members_of(node.cls).values())
        or any(context_of(channel.block).generator is not None for channel in node.channels)
        or "generator" in reachable_names([node.cls.refill], {})
    )


def upstream_of_estimates(plan: Plan) -> set[str]:
    """The paths of the blocks that an estimate, or a signal kept for analysis, depends on."""
    parts = [part for spec in plan.estimates.values() for part in spec.parts.values()]
    probes = [*plan.records.values(), *(part[0] for part in parts if isinstance(part, tuple))]
    pending, found = [probe.tap.node for probe in probes], set()
    while pending:
        if (node := pending.pop()).path not in found:
            found.add(node.path)
            pending += [tap.node for taps in node.taps.values() for tap in taps]
    return found


class Exchanges:
    """The runs of a budget; `shares` explains A, B and the changes.

    A source that changes nothing in the first rows is quiet. One run a row then exchanges all the
    quiet sources together, and only a row in which that shows is run for each of them. So a
    source that is switched off costs little, and one that strikes rarely is not missed.
    """

    def __init__(self, design: Design, run: Run) -> None:
        self._design, self._run = design, run
        self._sources = [*design.blocks, *(f"${{{name}}}" for name in design.draws)]
        self._known: Mapping[str, Outcome] = {}
        self._asked: dict[str, Job] = {}
        self._rows = len(design.seeds) // 2
        self._quiet: list[int] = []
        self._live = [i for i, name in enumerate(self._sources) if name not in design.unconnected]

    def _job(self, row: int, half: int, exchanged: Sequence[int] = ()) -> Job:
        design = self._design
        own, other = 2 * row + half, 2 * row + 1 - half
        names = [self._sources[index] for index in exchanged]
        theirs = {k: v for k, v in design.drawn(other).items() if f"${{{k}}}" in names}
        seeds = {name: design.seeds[other] for name in names if name in design.blocks}
        key = f"{own}:{','.join(map(str, exchanged))}"
        return Job(key, design.seeds[own], design.drawn(own) | theirs, seeds)

    def _ask(self, jobs: list[Job]) -> None:
        self._asked |= {job.key: job for job in jobs}
        self._known = self._run(jobs)

    def _is_unchanged(self, row: int, half: int, exchanged: Sequence[int]) -> bool | None:
        """None while that is not known."""
        before, after = (self._known.get(self._job(row, half, e).key) for e in ((), exchanged))
        if before is None or after is None or before.failure:
            return None
        return repr(before.estimates) == repr(after.estimates)  # so that NaN equals NaN

    def _gather(self, rows: int, halves: Sequence[int]) -> None:
        groups: list[list[int]] = [[], *([i] for i in self._live if i not in self._quiet)]
        groups += [self._quiet] if self._quiet else []
        self._ask(
            [
                self._job(row, half, group)
                for row in range(rows)
                for half in (_A, _B)
                for group in (groups if half in halves else groups[:1])
            ]
        )
        stirred = [
            (row, half)
            for row in range(rows)
            for half in halves
            if self._is_unchanged(row, half, self._quiet) is False
        ]
        self._ask([self._job(row, half, [i]) for row, half in stirred for i in self._quiet])

    def _parts(self, job: Job) -> Floats:
        return parts_of(self._known.get(job.key), self._units)

    def _errors(self, rows: int, halves: Sequence[int]) -> tuple[Floats, ...]:
        """A, B and both changes, each by estimate and row, and whether there is a truth."""
        self._units = units_of(map(self._known.get, self._asked))
        parts = np.empty((rows, 2, 1 + len(self._sources), 3, len(self._units)))
        for row, half in np.ndindex(rows, 2):
            parts[row, half] = self._parts(self._job(row, half))
            if half in halves:
                still = self._quiet if self._is_unchanged(row, half, self._quiet) else []
                for index in set(self._live) - set(still):
                    parts[row, half, 1 + index] = self._parts(self._job(row, half, [index]))
        value, _, truth = parts.transpose(3, 4, 0, 1, 2)
        has_truth: Any = np.isfinite(truth).any(axis=(1, 2, 3))
        error = value - np.where(has_truth[:, None, None, None], truth, 0)
        error[~np.isfinite(error)] = math.nan
        a, b = error[:, :, _A, 0], error[:, :, _B, 0]
        forward = error[:, :, _A, 1:] - a[..., None]
        backward = b[..., None] - error[:, :, _B, 1:] if _B in halves else forward
        return a, b, forward, backward, has_truth

    def _halves_needed(self, rows: int) -> list[int]:
        adds = all(map(is_additive, *self._errors(rows, [_A])[:3]))
        return [_A] if adds else [_A, _B]

    def conduct(self) -> xr.Dataset:
        pilot = min(self._rows, _PILOT_ROWS)
        self._gather(pilot, [_A])
        halves = self._halves_needed(pilot)
        self._quiet = [
            index
            for index in self._live
            if all(self._is_unchanged(row, _A, [index]) for row in range(pilot))
        ]
        self._gather(self._rows, halves)
        is_whole = all(key in self._known for key in self._asked)
        if is_whole and _B not in halves:
            halves = self._halves_needed(self._rows)
            self._gather(self._rows, halves)
        return self._dataset(
            [split(*e) for e in zip(*self._errors(self._rows, halves), strict=True)]
        )

    def _dataset(self, found: list[dict[str, Any]]) -> xr.Dataset:
        import xarray as xr

        design, units, shape = self._design, self._units, (self._rows, 2)
        size = (len(units), len(self._sources))
        data: dict[str, Any] = {
            name: (("estimate", "source"), np.reshape([f[name] for f in found], size))
            for name in PER_SOURCE
        }
        data |= {name: ("estimate", [f[name] for f in found]) for name in (*PER_ESTIMATE, "count")}
        plain = [self._job(row, half) for row, half in np.ndindex(shape)]
        value, _, truth = np.stack([self._parts(job) for job in plain], axis=-1)
        dims = ("run", "half")
        for name, array in (("value", value), ("truth", truth), ("error", value - truth)):
            data[name] = ("estimate", *dims), array.reshape(len(units), *shape)
        data["status"] = dims, statuses([self._known.get(job.key) for job in plain]).reshape(shape)
        data["arguments"] = (
            dims,
            np.array(list(map(design.arguments, plain)), object).reshape(shape),
        )
        coords: dict[str, Any] = {
            "estimate": texts(units),
            "unit": ("estimate", texts(units.values())),
            "source": texts(self._sources),
            "run": np.arange(self._rows),
            "half": ["A", "B"],
            "seed": (dims, np.array(design.seeds, np.int64).reshape(shape)),
        }
        for name, values in design.draws.items():
            coords |= param_coordinate(name, dims, values, shape)
        outcomes = [self._known.get(key) for key in self._asked]
        failures = [
            {"seed": job.seed, "arguments": design.arguments(job), "failure": outcome.failure}
            | {"block_seeds": job.block_seeds}
            for job, outcome in zip(self._asked.values(), outcomes, strict=True)
            if outcome and outcome.failure
        ]
        attrs = attributes(design, outcomes) | {"failures": json.dumps(failures)}
        dataset = xr.Dataset(data, coords, attrs)
        per_run = {"value": "the estimate", "truth": "the true value", "error": "value less truth"}
        pure = ("share", "total_share", "bias_share", "interaction_share", "unexplained")
        describe(dataset, PER_SOURCE | PER_ESTIMATE | per_run, pure)
        return dataset
