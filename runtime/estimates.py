"""Follows an estimate through a run in constant memory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.plan import EstimateSpec, Probe
from ironbird.graphs.step import Estimate

from .result import Arrays

_MOST_POINTS = 16_383  # and the last sample


class EstimateTracker:
    """Keeps every 2**n-th sample and the last, so the chunk size does not show in the history."""

    def __init__(self, spec: EstimateSpec) -> None:
        self.spec = spec
        self.probes = {key: part for key, part in spec.parts.items() if isinstance(part, tuple)}
        self.seen = 0
        self.stride = 1
        self.kept = np.empty((0, 1 + len(self.probes)))  # a row is a time and each probe's value
        self.last = self.kept

    def write(self, samples: Mapping[Probe, Arrays]) -> None:
        times = samples[self.probes["value"][0]][0]
        if not len(times):
            return
        columns = [times, *(samples[probe][1].ravel() for probe, _ in self.probes.values())]
        total = self.seen + len(times)
        while math.ceil(total / self.stride) > _MOST_POINTS:
            self.stride, self.kept = 2 * self.stride, self.kept[::2]
        rows = np.column_stack([c[-self.seen % self.stride :: self.stride] for c in columns])
        if len(rows):
            self.kept = np.concatenate([self.kept, rows])
        self.last = np.array([[column[-1] for column in columns]], float)
        self.seen = total

    def history(self) -> dict[str, NDArray[Any]]:
        has_last = (self.seen - 1) % self.stride == 0
        rows = self.kept if has_last else np.concatenate([self.kept, self.last])
        parts = {"time": rows[:, 0]}
        for key, part in self.spec.parts.items():
            if isinstance(part, tuple):
                parts[key] = rows[:, 1 + list(self.probes).index(key)] * part[1]
            else:
                parts[key] = np.full(len(rows), part)
        if "variance" in parts:
            with np.errstate(invalid="ignore"):
                parts["sigma"] = np.sqrt(parts.pop("variance"))
        return parts

    def estimate(self) -> Estimate:
        """The last value; NaN if there was none."""
        final = {k: float(v[-1]) if len(v) else math.nan for k, v in self.history().items()}
        return Estimate(final["value"], final.get("sigma"), final.get("truth"), self.spec.unit)
