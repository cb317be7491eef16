"""The small model that puts one block between arrays and a recorder."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.values import plain
from ironbird.graphs.checks.check import check
from ironbird.graphs.checks.flatten import Scope, flatten
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Param, Time
from ironbird.graphs.graph import End, Graph, description_of
from ironbird.graphs.plan import Plan
from ironbird.runtime.playback import DTYPES, Playback

Inputs = dict[str, NDArray[Any]]
TESTED = End("block")


class Rig:
    def __init__(self, block: Block | Graph | str, period: str | float | Fraction) -> None:
        self.period = Time.read(plain(period), Param(above=0))
        self.graph = Graph("test", period=self.period)
        self.graph.add(str(TESTED), block)
        faults = Faults()
        self.member = flatten(description_of(self.graph), faults, is_open=False).members[
            str(TESTED)
        ]
        faults.raise_any()
        sides = self.member.model if isinstance(self.member, Scope) else self.member
        self.inputs, self.outputs = list(sides.inputs), list(sides.outputs)
        self.first = self.inputs[0] if self.inputs else ""

    def arrays(
        self,
        first: ArrayLike | None,
        inputs: Mapping[str, ArrayLike] | None,
        keywords: Mapping[str, ArrayLike],
    ) -> Inputs:
        given = {port.rstrip("_"): values for port, values in keywords.items()} | dict(inputs or {})
        given |= {} if first is None else {self.first: first}
        arrays = {port: np.asarray(values) for port, values in given.items()}
        for port, array in arrays.items():
            if not array.ndim or array.dtype.kind not in DTYPES:
                cause = f"input '{port}' is not an array of numbers"
                raise ModelError(cause, "Give an array whose first axis is time.")
        if len({len(array) for array in arrays.values()}) > 1:
            raise ModelError("the inputs differ in length", "Give each as many samples.")
        return arrays

    def plan(
        self, arrays: Inputs, units: str | Mapping[str, str] | None, samples: int | None, seed: int
    ) -> Plan:
        """It records every output, in the order of `outputs`."""
        graph = self.graph.extend(duration=None if samples is None else samples * self.period)
        unit_of = {self.first: units} if isinstance(units, str) else units or {}
        for port, array in arrays.items():
            feed = Playback(values=array, kind=array.dtype.kind, unit=unit_of.get(port))
            graph.wire(graph.add(f"feed_{port}", feed), TESTED[port] if port else TESTED)
        graph.record(**{f"port_{port}": TESTED[port] for port in self.outputs})
        plan = check(description_of(graph), seed=seed, to_run=False)
        if plan.duration is None:
            raise ModelError("a block with no input needs a length", "Pass samples=.")
        return plan
