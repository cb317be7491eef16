"""The integrator and the linear systems in continuous time."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.continuous import (
    Slope,
    Switches,
    continuous_form,
    derivative,
    is_above,
    jump,
    linear,
)
from ironbird.graphs.contract.kernel_types import Floats, Kernel, Kernels
from ironbird.graphs.contract.ports import Data, State

from .integrator import Integrator
from .realisation import Matrices
from .state_space import (
    ContinuousStateSpace,
    ContinuousTransferFunction,
    Discretised,
    LinearSystem,
    _row_times,
)


def _has_no_limits(block: Integrator) -> bool:
    return block.floor == -np.inf and block.ceiling == np.inf


@linear(lambda block, moving: _has_no_limits(block))
@continuous_form(lambda block: "" if block.method == "forward" else "its method is for samples")
class _Integrator(Integrator):
    rise = Slope("total")
    ends = Switches(4)

    def setup(self) -> None:
        self._start_integral(1.0)
        self.ends = 0 if self.lower is None and self.upper is None else 4

    def kernels(self) -> Kernels:
        if self.lower is None and self.upper is None:
            return {}
        return {"flow": _flow_within_limits, "stop": _stop_at_limits}

    @derivative
    def flow(self) -> None:
        self.rise = self.factor * self.in_


@derivative
def _flow_within_limits(self: _Integrator) -> None:
    is_stopped = not is_above(self.ends, 0, self.ceiling - self.total) and is_above(
        self.ends, 1, self.in_
    )
    is_stopped |= not is_above(self.ends, 2, self.total - self.floor) and is_above(
        self.ends, 3, -self.in_
    )
    self.rise = 0.0 if is_stopped else self.factor * self.in_


@jump
def _stop_at_limits(self: _Integrator) -> None:
    self.total = min(max(self.total, self.floor), self.ceiling)


class AnalogueSystem(Discretised, abstract=True):
    """dx/dt = A x + B u, and y = C x + D u."""

    position = State(variable=True)
    velocity = Slope("position", variable=True)
    inputs = Data(variable=True)
    by_state, by_input = Data(variable=True), Data(variable=True)  # [A; C] and [B; D]

    def _sampled(self) -> tuple[Matrices, Floats]:
        if self.prewarp is not None:
            raise ModelError("has no meaning in continuous time", "Leave it out.", param="prewarp")
        return self._system.matrices, np.zeros_like(self._system.matrices.B)

    def setup(self) -> None:
        super().setup()
        A, B, C, D = self._system.matrices
        self.by_state, self.by_input = np.vstack([A, C]), np.vstack([B, D])
        self.position, self.inputs = self.stack[: len(A)].copy(), np.zeros(B.shape[1])

    def kernels(self) -> Kernels:
        chosen: dict[str, Kernel] = {}
        if self.signal_of("in").shape:
            chosen["load"] = AnalogueSystem.load_vector
        if self.signal_of("out").shape:
            chosen["emit"] = AnalogueSystem.emit_vector
        if not self._is_direct():
            chosen["row"] = AnalogueSystem.row_of_state
            chosen["step"] = chosen.get("emit", AnalogueSystem.emit)
        return chosen

    def step(self) -> None:
        self.load()
        self.emit()

    @derivative
    def flow(self) -> None:
        self.load()
        for i in range(len(self.position)):
            own = _row_times(self.by_state, i, self.position)
            self.velocity[i] = own + _row_times(self.by_input, i, self.inputs)

    def load(self) -> None:
        self.inputs[0] = self.in_

    def load_vector(self) -> None:
        for i in range(len(self.in_)):
            self.inputs[i] = self.in_[i]

    def row_of_state(self, i: int) -> float:
        return _row_times(self.by_state, i, self.position)

    def row(self, i: int) -> float:
        return self.row_of_state(i) + _row_times(self.by_input, i, self.inputs)

    def emit(self) -> None:
        self.out = self.row(len(self.position))

    def emit_vector(self) -> None:
        for i in range(len(self.out)):
            self.out[i] = self.row(len(self.position) + i)


def _obstacle(block: Discretised) -> str:
    if block._system.gives != "rate":
        return "its system is discrete"
    return "" if block.method == "zoh" else "its method is for samples"


@linear()
@continuous_form(_obstacle)
class _StateSpace(ContinuousStateSpace, AnalogueSystem):
    pass


@linear()
@continuous_form(_obstacle)
class _TransferFunction(ContinuousTransferFunction, AnalogueSystem):
    pass


@linear()
@continuous_form(_obstacle)
class _LinearSystem(LinearSystem, AnalogueSystem):
    pass
