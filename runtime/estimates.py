"""Follows an estimate through a run in constant memory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.contract.step import Estimate
from ironbird.graphs.plan import EstimateSpec, Probe

from .storage.result import Arrays

_MOST_POINTS = 16_383  # and the last sample


class EstimateTracker:
    """Keeps every 2**n-th sample and the last, so the chunk size does not show in the history."""

    def __init__(self, spec: EstimateSpec) -> None:
        self.spec = spec
        self.probes = {key: part for key, part in spec.parts.items() if isinstance(part, tuple)}
        self.seen = 0
        self.stride = 1
        # A row is a time and each probe's value. The spare one is for the last sample.
        self._rows = np.empty((_MOST_POINTS + 1, 1 + len(self.probes)))
        self._last = [math.nan] * (1 + len(self.probes))

    @property
    def _kept(self) -> int:
        return -(-self.seen // self.stride)

    def history_values(self, more: int) -> int:
        """The most numbers that the history can hold after `more` samples."""
        return min(self.seen + more, _MOST_POINTS + 1) * (1 + len(self.spec.parts))

    def write(self, samples: Mapping[Probe, Arrays]) -> None:
        times = samples[self.probes["value"][0]][0]
        if not len(times):
            return
        columns = [times, *(samples[probe][1].ravel() for probe, _ in self.probes.values())]
        total = self.seen + len(times)
        while total > _MOST_POINTS * self.stride:
            thinned = self._rows[: self._kept : 2].copy()
            self._rows[: len(thinned)] = thinned
            self.stride *= 2
        start, first = self._kept, -self.seen % self.stride
        for number, column in enumerate(columns if first < len(times) else ()):
            picked = column[first :: self.stride]
            self._rows[start : start + len(picked), number] = picked
        self._last = [float(column[-1]) for column in columns]
        self.seen = total

    def state(self) -> dict[str, Any]:
        """Each part's samples so far, by name."""
        rows = np.vstack([self._rows[: self._kept], self._last])
        columns = dict(zip(["time", *self.probes], rows.T, strict=True))
        return {"seen": self.seen, "stride": self.stride, "columns": columns}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.seen, self.stride = state["seen"], state["stride"]
        rows = np.column_stack([state["columns"][key] for key in ("time", *self.probes)])
        self._rows[: self._kept], self._last = rows[:-1], rows[-1].tolist()

    def history(self) -> dict[str, NDArray[Any]]:
        has_last = not self.seen or (self.seen - 1) % self.stride == 0
        self._rows[self._kept] = self._last
        return self._parts(self._rows[: self._kept + (not has_last)])

    def _parts(self, rows: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
        parts = {"time": rows[:, 0].copy()}
        for key, part in self.spec.parts.items():
            if isinstance(part, tuple):
                parts[key] = rows[:, 1 + list(self.probes).index(key)] * part[1]
            else:
                parts[key] = np.full(len(rows), part)
        if (
            turn := self.spec.turn
        ) and "truth" in parts:  # so that the error is the short way round
            parts["truth"] += turn * np.nan_to_num(
                np.rint((parts["value"] - parts["truth"]) / turn)
            )
        if "variance" in parts:
            with np.errstate(invalid="ignore"):
                parts["sigma"] = np.sqrt(parts.pop("variance"))
        return parts

    def estimate(self) -> Estimate:
        """The last value; NaN if there was none."""
        parts = self._parts(np.array([self._last])[: self.seen])
        final = {k: float(v[-1]) if len(v) else math.nan for k, v in parts.items()}
        return Estimate(final["value"], final.get("sigma"), final.get("truth"), self.spec.unit)
