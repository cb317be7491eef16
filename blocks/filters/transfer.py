"""A discrete transfer function, run with the very coefficients that the user gave."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Array, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, State


def with_feedthrough(ports: dict[str, Port], is_direct: bool) -> dict[str, Port]:
    assert isinstance(port := ports["in"], Input)
    return ports | {"in": replace(port, feedthrough=is_direct)}


class Linear(Block, abstract=True):
    """A system given by plain numbers. It passes its input's unit on, unless told another."""

    input_unit: UnitName = param("The unit that the input is converted to first.", default=None)
    unit: UnitName = param("Labels the output; by default, the input's unit.", default=None)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        ports = self.ports()
        unit = self.input_unit or given.get("in", Signal()).unit
        return {
            "in": Signal(ports["in"].shape or (), unit),
            "out": Signal(ports["out"].shape or (), self.unit or unit),
        }


class TransferFunction(Linear):
    """A discrete filter: den[0] y[k] + den[1] y[k-1] + ... = num[0] u[k] + num[1] u[k-1] + ...

    It starts at rest. When num[0] is 0 it has no feedthrough, and can close a loop. Polynomials of
    high order cannot hold poles that lie close together: give those to a `linear_system`.

    Example:
        {type: transfer_function, num: [0, 1], den: [1, -0.5]}
    """

    num: Array = param("The numerator, in rising powers of 1/z.", ndim=1)
    den: Array = param("The denominator, in rising powers of 1/z.", default=1, ndim=1)
    in_ = Input(dtype=float | complex)
    out = Output(dtype=float | complex)
    forward = Data(variable=True)
    backward = Data(variable=True)
    memory = State(dtype=float | complex, variable=True)

    def ports(self) -> dict[str, Port]:
        if self.den[0] == 0:
            hint = "It multiplies the present output: write den in rising powers of 1/z."
            raise ModelError("the first coefficient is 0", hint, param="den")
        return with_feedthrough(super().ports(), bool(self.num[0]))

    def setup(self) -> None:
        length = max(len(self.num), len(self.den))
        self.forward = np.pad(self.num, (0, length - len(self.num))) / self.den[0]
        self.backward = np.pad(self.den, (0, length - len(self.den))) / self.den[0]
        self.memory = np.zeros(length)  # the last stays 0
        is_rounded_away = abs(math.fsum(self.den)) < 1e-13 * np.abs(self.den).sum()
        if is_rounded_away and 4 < len(self.den) < 100 and max(abs(np.roots(self.den))) > 1.001:
            self.notice(
                "den is unstable, probably through rounding of its coefficients; "
                "use a lowpass, or give a linear_system the zeros and poles"
            )

    def kernels(self) -> Kernels:
        return {} if self.num[0] else {"step": TransferFunction.step_delayed}

    def step(self) -> None:
        self.out = self.forward[0] * self.in_ + self.memory[0]

    def step_delayed(self) -> None:
        self.out = self.memory[0]

    def update(self) -> None:
        forward, backward, memory = self.forward, self.backward, self.memory
        for i in range(1, len(memory)):
            memory[i - 1] = memory[i] + forward[i] * self.in_ - backward[i] * self.out

    def small_signal_model(self) -> SmallSignal:
        return {"num": self.forward, "den": self.backward}
