"""The base of blocks that integrate dx/dt = f(t, x, u) from one sample to the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Kernels, Vector
from ironbird.graphs.contract.params import Array, Integer, Real, Text, param
from ironbird.graphs.contract.ports import Data, Output, Signal, State, computes

# Dormand and Prince's 5(4) pair. The last stage is taken at the new state.
_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

_SHORTEST = 1e-14  # step, as a part of the period
_FIRST_MOTION = 1e-7  # of the period: a state at zero has no scale until a step has moved it


class Dynamics(Block, abstract=True):
    """Continuous dynamics from a kernel. A subclass declares inputs and writes `derivative`.

        class Pendulum(Dynamics):
            torque = Input(unit="N*m")

            def derivative(self, t, x, slope):
                slope[0] = x[1]
                slope[1] = self.torque - math.sin(x[0])

    The inputs are held over each sample. `out` is the state at the sample's own time, so it has
    no feedthrough. Further outputs are written in `step`, from `self.state`. A subclass with a
    `setup` calls this one too.
    """

    x0: Array = param("The state at t = 0.", ndim=1)
    method: Text = param(
        "rk45 controls its error; rk4 takes equal substeps.",
        default="rk45",
        choices=("rk45", "rk4"),
    )
    substeps: Integer = param(
        "Steps in each sample: all of rk4's, and the fewest of rk45's.", default=1, minimum=1
    )
    rtol: Real = param(
        "Error of an rk45 step, relative to the largest size that each state has had.",
        default=1e-9,
        minimum=1e-14,
        maximum=0.1,
    )
    atol: Array = param(
        "Error allowed on top of that; one number, or one for each state.", default=0, minimum=0
    )
    max_steps: Integer = param(
        "More rk45 steps in one sample stop the run.", default=100_000, minimum=1
    )
    out = Output("The state: a vector, or a scalar if there is one.", shape=None)
    state = State()
    state_carry = State()  # what rounding has kept from the state so far
    state_peak = State()
    solver_step = State()
    solver_atol = Data()
    solver_point = Data()
    solver_change = Data()
    solver_slopes = Data()

    _has_formulas = False

    def derivative(self, t: float, x: Vector, slope: Vector) -> None:
        """Write dx/dt at the time t into `slope`. It is called for trial states too."""
        raise NotImplementedError

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(self.x0.shape if len(self.x0) > 1 else ())}

    def setup(self) -> None:
        self._start_at(self.x0)

    def _start_at(self, x0: Any) -> None:
        count = len(x0)
        if self.atol.shape not in ((), (1,), (count,)):
            cause = f"has {self.atol.size} values, but there are {count} states"
            raise ModelError(cause, "Give one, or one for each state.", param="atol")
        if self.method == "rk45" and self.substeps > self.max_steps:
            raise ModelError("is above max_steps", "Raise max_steps too.", param="substeps")
        self.state, self.state_peak = np.array(x0, float), np.abs(x0)
        self.state_carry, self.solver_point, self.solver_change = np.zeros((3, count))
        self.solver_atol = np.broadcast_to(self.atol, count)
        self.solver_slopes = np.zeros((len(_NODES), count))
        self.solver_step = self.dt / self.substeps

    def kernels(self) -> Kernels:
        name = type(self).__name__
        if type(self).derivative is Dynamics.derivative and not self._has_formulas:
            raise ModelError(f"{name} has no derivative", "Define derivative(self, t, x, slope).")
        if not np.ndim(self.state):
            raise ModelError(f"{name}.setup leaves the state unset", "Call super().setup() in it.")
        chosen = {"advance": Dynamics.advance_rk4} if self.method == "rk4" else {}
        return chosen | ({} if self.signal_of("out").shape else {"give_state": _give_scalar})

    @computes("out")
    def give_state(self) -> None:
        for i in range(len(self.state)):
            self.out[i] = self.state[i]

    def update(self) -> None:
        self.advance()

    def accept_step(self) -> None:
        for i in range(len(self.state)):
            change = self.solver_change[i] + self.state_carry[i]
            moved = self.state[i] + change
            self.state_carry[i] = change - (moved - self.state[i])
            self.state[i] = moved

    def advance_rk4(self) -> None:
        h = self.dt / self.substeps
        point, change, slope = self.solver_point, self.solver_change, self.solver_slopes[0]
        for substep in range(self.substeps):
            for i in range(len(point)):
                point[i], change[i] = self.state[i], 0.0
            for stage in range(4):
                self.derivative(self.t + (substep + 0.5 * ((stage + 1) // 2)) * h, point, slope)
                for i in range(len(point)):
                    change[i] += (h / 3 if 0 < stage < 3 else h / 6) * slope[i]
                    point[i] = self.state[i] + (h if stage == 2 else h / 2) * slope[i]
            self.accept_step()

    def advance(self) -> None:
        done, first_stage = 0.0, 0
        for _ in range(self.max_steps):
            # Equal steps to the end of the sample, so that no sliver is left.
            left = math.ceil((self.dt - done) / self.solver_step - 1e-6)
            h = (self.dt - done) / max(left, 1)
            self.try_step(self.t + done, h, first_stage)
            error = self.error_of_step(h)
            growth = 5.0 if error < 1e-4 else max(0.1, 0.9 * error**-0.2)
            self.solver_step = min(h * growth, self.dt / self.substeps)
            first_stage = 1
            if error <= 1:
                self.accept_step()
                for i in range(len(self.state)):
                    self.state_peak[i] = max(self.state_peak[i], abs(self.state[i]))
                    self.solver_slopes[0, i] = self.solver_slopes[6, i]
                done += h
                if left <= 1:
                    return
            if self.solver_step < _SHORTEST * self.dt:
                if error == math.inf:
                    raise ArithmeticError(
                        "a derivative is not finite: an input is missing, or a formula has left "
                        "its domain"
                    )
                raise ArithmeticError(
                    "the step has collapsed: the solution blows up within this sample, or a "
                    "state near zero needs an atol"
                )
        raise ArithmeticError(
            "one sample takes more than max_steps steps: the equations are stiff, chatter at a "
            "jump, or have a state near zero that needs an atol"
        )

    def try_step(self, start: float, h: float, first_stage: int) -> None:
        for stage in range(first_stage, 7):
            for i in range(len(self.state)):
                total = 0.0
                for earlier in range(stage):
                    total += _WEIGHTS[stage, earlier] * self.solver_slopes[earlier, i]
                self.solver_change[i] = h * total
                self.solver_point[i] = self.state[i] + h * total
            self.derivative(start + _NODES[stage] * h, self.solver_point, self.solver_slopes[stage])

    def error_of_step(self, h: float) -> float:
        """The largest error of a state, over what it is allowed."""
        worst = 0.0
        for i in range(len(self.state)):
            error = 0.0
            for stage in range(7):
                error += _ERRORS[stage] * self.solver_slopes[stage, i]
            size = max(self.state_peak[i], abs(self.solver_point[i]))
            if not abs(error) + abs(self.solver_point[i]) < math.inf:
                return math.inf
            if self.state_peak[i] > 0 or h > _FIRST_MOTION * self.dt:
                allowed = self.solver_atol[i] + self.rtol * size + 1e-300
                worst = max(worst, min(abs(h * error), 1e10 * allowed) / allowed)
        return worst


@computes("out")
def _give_scalar(self: Dynamics) -> None:
    self.out = self.state[0]
