"""Feeds arrays through one block, in the same loop that runs a model."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import suggest
from ironbird.graphs.contract.block import Block
from ironbird.graphs.graph import Graph
from ironbird.runtime.execute import execute
from ironbird.runtime.storage.result import read_track, tracks_of

from .rig import Rig


class Outputs(dict[str, NDArray[Any]]):
    """An array for each output, time first, by key or as an attribute.

    `times[port]` holds the sample times in seconds, and `units[port]` the unit.
    """

    times: dict[str, NDArray[np.float64]]
    units: dict[str, str]

    def __getattr__(self, port: str) -> NDArray[Any]:
        if port not in self:
            raise AttributeError(f"there is no output '{port}'. {suggest(port, self, 'outputs')}")
        return self[port]


def drive(
    block: Block | Graph | str,
    first: ArrayLike | None = None,
    /,
    *,
    period: str | float | Fraction = 1,
    samples: int | None = None,
    seed: int = 0,
    units: str | Mapping[str, str] | None = None,
    compiled: bool = True,
    chunk: int | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    **ports: ArrayLike,
) -> Outputs:
    """Run one block or subgraph on arrays whose first axis is time.

    >>> drive(Gain(k=2), [1, 2, 3]).out
    array([2., 4., 6.])

    `first` feeds the first input; the others, `enable` and `reset` too, go by keyword or in
    `inputs`. The arrays are sampled at `period`. A source needs `samples`. `units` is the unit
    of the first input, or a mapping from inputs to units.
    """
    rig = Rig(block, period)
    arrays = rig.arrays(first, inputs, ports)
    plan = rig.plan(arrays, units, samples, seed)
    result = execute(plan, chunk=chunk, compiled=compiled)
    outputs = Outputs()
    outputs.times, outputs.units = {}, {}
    for port, track in zip(rig.outputs, tracks_of(result).values(), strict=True):
        outputs.times[port], outputs[port] = read_track(result, track)
        outputs.units[port] = track.unit
    return outputs
