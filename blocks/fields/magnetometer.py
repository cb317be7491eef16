"""A vector magnetometer."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.blocks.common.axes import per_axis
from ironbird.blocks.estimators.matrices import matrix
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Array, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal
from ironbird.graphs.contract.streams import normal


class Magnetometer(Block):
    """A three-axis magnetometer: y = scale u + bias + noise, rounded and then clipped.

    The input is the field in body axes. A matrix for `scale` also holds misalignment and soft
    iron. The other parameters are one number, or one for each axis.

    Example:
        {type: magnetometer, scale: [1.01, 0.99, 1], bias: [200 nT, 0 nT, -50 nT], sigma: 10 nT}
    """

    scale: Array = param("One number, one for each axis, or a 3 x 3 matrix.", default=1)
    bias: Array = param("Fixed offset, such as that of hard iron.", default=0, level="out")
    sigma: Array = param("White noise of a sample.", default=None, level="out", minimum=0)
    asd: Array = param(
        "Or its one-sided density.", default=None, level="out", unit="1/sqrt(Hz)", minimum=0
    )
    resolution: Array = param("The step of the output.", default=0, level="out", minimum=0)
    range: Array = param("The output stays within +- this.", default=None, level="out", above=0)
    unit: UnitName = param("Unit of the output; by default the input's, or T.", default=None)
    in_ = Input(shape=(3,))
    out = Output(like="in", shape=(3,))
    clipped = Output("True while an axis is beyond its range.", dtype=bool)
    mixing, offset, white, quantum, limit = Data(), Data(), Data(), Data(), Data()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        unit = self.unit or given.get("in", Signal()).unit or "T"
        return dict.fromkeys(("in", "out"), Signal((3,), unit))

    def setup(self) -> None:
        if self.sigma is not None and self.asd is not None:
            cause = "has both sigma and asd, which state the same noise"
            raise ModelError(cause, "Give one of them.", param="asd")
        self.mixing = matrix(self.scale, 3, 3, "scale")
        self.offset = per_axis(self.bias, 3, "bias")
        self.white = per_axis(self.sigma, 3, "sigma")
        if self.asd is not None:
            self.white = per_axis(self.asd, 3, "asd") / math.sqrt(2 * self.dt)
        self.quantum = per_axis(self.resolution, 3, "resolution")
        self.limit = per_axis(self.range, 3, "range", math.inf)

    def step(self) -> None:
        self.clipped = False
        for i in range(3):
            value = self.offset[i] + self.white[i] * normal(self.rng)
            for j in range(3):
                if self.mixing[i, j] != 0:  # or one missing axis would take the others with it
                    value += self.mixing[i, j] * self.in_[j]
            if self.quantum[i] > 0:
                value = self.quantum[i] * np.rint(value / self.quantum[i])
            if abs(value) > self.limit[i]:
                self.clipped = True
                value = math.copysign(self.limit[i], value)
            self.out[i] = value
