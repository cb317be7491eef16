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

from .bounds import Bound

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
_MOST_SUBSTEPS = 10**8  # a run cannot be stopped within a sample
_HEADROOM = 100  # a state is judged by its peak, until it has fallen below that by this factor
_FINEST = 1e-9  # step, as a part of the period, that is taken for the sake of such a state
_DIVERGED = 1e6  # growth in rk4 steps that are far too long
_GRAIN = 4e-16  # of a time: nothing shorter can be told apart
_MOST_BOUNDS = 400  # in one search for a switch
_CHATTER = 16  # cuts at one switch, with no long step between them
_LONG = 1e-6  # step, as a part of the period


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
        "Steps in each sample: all of rk4's, and the fewest of rk45's.",
        default=1,
        minimum=1,
        maximum=_MOST_SUBSTEPS,
    )
    rtol: Real = param(
        "Error of an rk45 step, relative to each state's peak, or 100 times its size if less.",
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
    state_noise = State()  # the error that rounding in the derivative is seen to cause
    state_runaway = State()  # growth in rk4 steps that were far too long
    solver_step = State()
    solver_errors = Data()  # of each state in this try, and in the one before
    switch_reads_state = Data([False], dtype=bool)
    switch_cuts = Data([0.0])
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
        self.state_noise, self.state_runaway = np.zeros(count), np.ones(count)
        self.solver_errors = np.zeros((2, count))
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
        point, change, slopes = self.solver_point, self.solver_change, self.solver_slopes
        for substep in range(self.substeps):
            for i in range(len(point)):
                point[i], change[i] = self.state[i], 0.0
            for stage in range(4):
                slope = slopes[stage]
                self.derivative(self.t + (substep + 0.5 * ((stage + 1) // 2)) * h, point, slope)
                for i in range(len(point)):
                    change[i] += (h / 3 if 0 < stage < 3 else h / 6) * slope[i]
                    point[i] = self.state[i] + (h if stage == 2 else h / 2) * slope[i]
            self.accept_step()
            self.refuse_runaway(h)

    def refuse_runaway(self, h: float) -> None:
        """The two middle stages are at one time, so they differ only as the step is too long."""
        for i in range(len(self.state)):
            size, peak = abs(self.state[i]), self.state_peak[i]
            if not size <= peak:
                if h * abs(self.solver_slopes[2, i] - self.solver_slopes[1, i]) > 2 * peak > 0:
                    self.state_runaway[i] *= min(size / peak, 10) if size < math.inf else math.inf
                self.state_peak[i] = size
                if self.state_runaway[i] > _DIVERGED:
                    raise ArithmeticError(
                        "rk4 diverges: the equations are too stiff for its step, or blow up. "
                        "Raise substeps, or use method: rk45"
                    )

    def advance(self) -> None:
        done, first_stage, stalls, refused = 0.0, 0, 0, 0.0
        grain, until = _GRAIN * (abs(self.t) + self.dt), math.inf
        for switch in range(len(self.switch_cuts)):
            self.switch_cuts[switch] = 0
        for _ in range(self.max_steps):
            # Equal steps to the end of the sample, so that no sliver is left.
            left = math.ceil((self.dt - done) / self.solver_step - 1e-6)
            h = (self.dt - done) / max(left, 1)
            is_cut = until < h
            h, until = min(h, until), math.inf
            is_crossing = is_cut and h <= 4 * grain
            self.try_step(self.t + done, h, first_stage)
            first_stage = 1
            error, error_by_peak = self.error_of_step(h)
            if is_crossing and error < math.inf:
                error = 0.0
            elif error_by_peak <= 1 or (h < 1e3 * grain and error < math.inf):
                clear = h * self.clear_part(self.t + done, h, grain / h)
                if clear < h and h > 4 * grain:  # go up to the switch, and then just across it
                    until = clear - grain if clear > 2 * grain else 4 * grain
                    continue
            if error > 1 >= error_by_peak:
                stalls = self.count_stalls(stalls, h / refused) if refused else 0
            refused = h if error > 1 else 0.0
            if not is_cut or error > 1:
                growth = 5.0 if error < 1e-4 else max(0.1, 0.9 * error**-0.2)
                self.solver_step = min(h * growth, self.dt / self.substeps)
            if error <= 1:
                self.move_on(h)
                done += h
                if left <= 1 and not is_cut:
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

    def move_on(self, h: float) -> None:
        self.accept_step()
        for i in range(len(self.state)):
            self.state_peak[i] = max(self.state_peak[i], abs(self.state[i]))
            self.state_noise[i] *= 0.9
            self.solver_slopes[0, i] = self.solver_slopes[6, i]
        for switch in range(len(self.switch_cuts)):
            if h > _LONG * self.dt and self.switch_cuts[switch] <= _CHATTER:
                self.switch_cuts[switch] = 0

    def count_stalls(self, stalls: int, shrink: float) -> int:
        """An error that twice fails to fall with the step is rounding, and is allowed a while."""
        for i in range(len(self.state)):
            error = self.solver_errors[0, i]
            if error > max(self.allowed_error(i), self.solver_errors[1, i] * shrink**2.5):
                if stalls:
                    self.state_noise[i] = 1e6 * error
                return stalls + 1
        return 0

    def try_step(self, start: float, h: float, first_stage: int) -> None:
        for stage in range(first_stage, 7):
            for i in range(len(self.state)):
                total = 0.0
                for earlier in range(stage):
                    total += _WEIGHTS[stage, earlier] * self.solver_slopes[earlier, i]
                self.solver_change[i] = h * total
                self.solver_point[i] = self.state[i] + h * total
            self.derivative(start + _NODES[stage] * h, self.solver_point, self.solver_slopes[stage])

    def allowed_error(self, i: int) -> float:
        """A state that has decayed may grow again, so it keeps its digits."""
        size = max(abs(self.state[i]), abs(self.solver_point[i]))
        by_peak = self.rtol * max(self.state_peak[i], size)
        by_size = self.rtol * _HEADROOM * size + self.state_noise[i]
        return self.solver_atol[i] + min(by_peak, by_size) + 1e-300

    def error_of_step(self, h: float) -> tuple[float, float]:
        """The largest error of a state over what it is allowed, and over what its peak allows."""
        worst, by_peak = 0.0, 0.0
        for i in range(len(self.state)):
            error = 0.0
            for stage in range(7):
                error += _ERRORS[stage] * self.solver_slopes[stage, i]
            if not abs(error) + abs(self.solver_point[i]) < math.inf:
                return math.inf, math.inf
            error = abs(h * error)
            self.solver_errors[1, i], self.solver_errors[0, i] = self.solver_errors[0, i], error
            if self.state_peak[i] > 0 or h > _FIRST_MOTION * self.dt:
                allowed = self.allowed_error(i)
                worst = max(worst, min(error, 1e10 * allowed) / allowed)
                allowed = max(allowed, self.solver_atol[i] + self.rtol * self.state_peak[i])
                by_peak = max(by_peak, min(error, 1e10 * allowed) / allowed)
        return worst if h > _FINEST * self.dt else by_peak, by_peak

    # Switches. p and q are parts of the step that was just tried, from 0 to 1.

    def clear_part(self, start: float, h: float, grain: float) -> float:
        """How much of the step is free of switches. A kernel shows none."""
        return 1.0

    def mode_bound(self, switch: int, start: float, h: float, p: float, q: float) -> Bound:
        return 0.0, 0.0, 0.0

    def state_bound(self, i: int, p: float, q: float, h: float) -> Bound:
        """From the cubic that has the step's values and slopes at both ends."""
        first, last = h * self.solver_slopes[0, i], h * self.solver_slopes[6, i]
        cube = first + last - 2 * self.solver_change[i]
        square = self.solver_change[i] - first - cube
        at, half = (p + q) / 2, (q - p) / 2
        moved = at * (first + at * (square + at * cube)) + self.state_carry[i]
        trend = half * (first + at * (2 * square + 3 * at * cube))
        rest = half * half * (abs(square + 3 * at * cube) + half * abs(cube))
        return self.state[i] + moved, trend, rest

    def part_before_switches(self, start: float, h: float, grain: float) -> float:
        clear = 1.0
        for switch in range(len(self.switch_cuts)):
            # Where the states slide along a switch, only the control of the error can go on.
            if not (self.switch_reads_state[switch] and self.switch_cuts[switch] > _CHATTER):
                before = self.part_before(switch, start, h, grain, clear)
                self.switch_cuts[switch] += before < clear
                clear = before
        return clear

    def part_before(self, switch: int, start: float, h: float, grain: float, end: float) -> float:
        """Passes over each stretch whose bounds rule a change out, and halves the others."""
        p, width, mode = 0.0, end, math.nan
        for _ in range(_MOST_BOUNDS):
            q = min(p + width, end)
            is_point = width <= grain
            found, _trend, spread = self.mode_bound(switch, start, h, q if is_point else p, q)
            if spread > 0 and not is_point:
                width /= 2
                continue
            if p == 0 and (is_point or q < end):
                mode = self.mode_bound(switch, start, h, 0.0, 0.0)[0]
            if abs(found - mode) > 0:
                return p
            if q == end:
                return end
            p, width = q, 2 * width
        is_lost = p < end / 64 and self.switch_reads_state[switch]  # the two sides move as one
        return end if is_lost else p


@computes("out")
def _give_scalar(self: Dynamics) -> None:
    self.out = self.state[0]
