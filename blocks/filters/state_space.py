"""Linear systems, discrete and continuous, run in state-space form."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ironbird.blocks.noise.shaped import NoiseRoots
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.contract.block import SmallSignal
from ironbird.graphs.contract.kernel_types import Floats, Kernel, Kernels
from ironbird.graphs.contract.params import Array, Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, State

from .design import Roots
from .realisation import Matrices, discretise, matched, roots_of
from .systems import (
    LinearSystemValue,
    System,
    TakenAsContinuous,
    checked_matrices,
    realise_polynomials,
    realise_roots,
)
from .transfer import Linear


def _row_times(matrix: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for column in range(matrix.shape[1]):
        total += matrix[row, column] * vector[column]
    return total


class Realised(Linear, abstract=True):
    """y = C x + D u, and then x becomes carry x + A x + B u. One input or output is a scalar."""

    in_ = Input(dtype=float | complex)
    out = Output(dtype=float | complex)
    advance = Data(variable=True)  # [A B]
    observe = Data(variable=True)  # [C D], or C without feedthrough
    carry = Data()
    lead = Data(variable=True)  # G, where the state that is kept is x - G u
    owes_lead = State(dtype=bool)
    stack = State(dtype=float | complex, variable=True)  # x, then u
    work = Data(dtype=float | complex, variable=True)

    def _read_system(self) -> System:
        raise NotImplementedError

    def _is_direct(self) -> bool:
        return bool(self._system.matrices.D.any())

    def _sampled(self) -> tuple[Matrices, Floats]:
        return self._system.matrices, np.zeros_like(self._system.matrices.B)

    def ports(self) -> dict[str, Port]:
        if "_system" not in vars(self):
            self._system: System = self._read_system()
        outputs, inputs = ((n,) if n > 1 else () for n in self._system.matrices.D.shape)
        return {
            "in": Input(
                shape=inputs, feedthrough=self._is_direct(), attr="in_", dtype=float | complex
            ),
            "out": Output(shape=outputs, attr="out", dtype=float | complex),
        }

    def setup(self) -> None:
        (A, B, C, D), self.lead = self._sampled()
        self.advance = np.hstack([A, B])
        self.observe = np.hstack([C, D]) if self._is_direct() else C
        self.carry = self._system.gives != "next"
        self.stack, self.work = np.zeros(sum(B.shape)), np.zeros(len(A))
        if (start := getattr(self, "x0", None)) is None:
            return
        if not self._system.has_own_states:
            hint = "Give the system as A, B, C and D, or let it start at rest."
            raise ModelError("a transfer function has no states to set", hint, param="x0")
        if len(start) != len(A) and (len(start) > 1 or start.any()):
            cause = f"has {len(start)} values, but the system has {len(A)} states"
            raise ModelError(cause, "Give one for each state.", param="x0")
        self.stack[: len(A)], self.owes_lead = start, self.lead.any()

    def kernels(self) -> Kernels:
        chosen: dict[str, Kernel] = {}
        if self.signal_of("in").shape:
            chosen["load"] = Realised.load_vector
        if self.signal_of("out").shape:
            chosen["emit"] = Realised.emit_vector
        if not self._is_direct():
            chosen["step"] = chosen.get("emit", Realised.emit)
        return chosen

    def step(self) -> None:
        self.load()
        if self.owes_lead:
            self.owes_lead = False
            order = len(self.work)
            for i in range(order):
                self.stack[i] -= _row_times(self.lead, i, self.stack[order:])
        self.emit()

    def update(self) -> None:
        self.load()
        stack, work = self.stack, self.work
        for i in range(len(work)):
            work[i] = _row_times(self.advance, i, stack)
        for i in range(len(work)):
            stack[i] = self.carry * stack[i] + work[i]

    def load(self) -> None:
        self.stack[len(self.work)] = self.in_

    def load_vector(self) -> None:
        for i in range(len(self.in_)):
            self.stack[len(self.work) + i] = self.in_[i]

    def emit(self) -> None:
        self.out = _row_times(self.observe, 0, self.stack)

    def emit_vector(self) -> None:
        for i in range(len(self.out)):
            self.out[i] = _row_times(self.observe, i, self.stack)

    def small_signal_model(self) -> SmallSignal:
        A, B = np.hsplit(self.advance, [len(self.work)])
        C, D = np.hsplit(self.observe, [len(self.work)])
        return {"change" if self.carry else "A": A, "B": B, "C": C, "D": D if D.size else 0}


class Discretised(Realised, abstract=True):
    """A system that is brought to the block's rate, if it is continuous."""

    method: Text = param(
        "zoh is exact for an input that steps, foh for one that is straight between samples; "
        "bilinear is Tustin's rule; matched moves each pole and zero to exp(s dt). Only zoh and "
        "matched can be free of feedthrough.",
        default="zoh",
        choices=("zoh", "foh", "bilinear", "matched"),
    )
    prewarp: Real = param("Where bilinear is exact.", default=None, unit="Hz", above=0)

    def _is_direct(self) -> bool:
        return self.method not in ("zoh", "matched") or super()._is_direct()

    def _sampled(self) -> tuple[Matrices, Floats]:
        if self.prewarp is not None and self.method != "bilinear":
            hint = "Add 'method: bilinear', or leave it out."
            raise ModelError(f"has no meaning for {self.method}", hint, param="prewarp")
        if self._system.gives == "rate" and self.method == "matched":
            if self._system.matrices.D.size > 1 or getattr(self, "x0", None) is not None:
                cause = "matched takes one input and one output, and no x0"
                raise ModelError(cause, "Use zoh, foh or bilinear.", param="method")
            system = matched(self._continuous_roots(), self.dt)
            return system, np.zeros_like(system.B)
        if self._system.gives == "rate":
            return discretise(self._system.matrices, self.dt, self.method, self.prewarp)
        if self.method != "zoh":
            raise ModelError("the system is discrete already", "Leave it out.", param="method")
        return super()._sampled()

    def _continuous_roots(self) -> Roots:
        return roots_of(self._system.matrices)


class GivenMatrices(Realised, abstract=True):
    """A system whose matrices are parameters."""

    A: Array = param("States by states.")
    B: Array = param("States by inputs; a flat list is one input.")
    C: Array = param("Outputs by states; by default the output is the state.", default=None)
    D: Array = param("Outputs by inputs; zero by default.", default=None)
    x0: Array = param("The state at the first sample; by default, at rest.", default=None, ndim=1)

    def _read_system(self) -> System:
        gives = "rate" if isinstance(self, Discretised) else "next"
        return System(checked_matrices(self.A, self.B, self.C, self.D), gives, has_own_states=True)


class StateSpace(GivenMatrices):
    """A discrete system: y[k] = C x[k] + D u[k], x[k+1] = A x[k] + B u[k].

    When D is zero it has no feedthrough, and can close a loop.

    Example:
        {type: state_space, A: [[1, 0.01], [-0.04, 0.99]], B: [0, 0.01], C: [1, 0], x0: [1, 0]}
    """


class ContinuousStateSpace(GivenMatrices, Discretised):
    """A continuous system, with time in seconds: dx/dt = A x + B u, y = C x + D u.

    With zoh and a zero D it has no feedthrough, and can close a loop.

    Example:
        {type: continuous_state_space, A: [[0, 1], [-40, -0.5]], B: [0, 1], C: [1, 0]}
    """


class ContinuousTransferFunction(Discretised):
    """A continuous filter: H(s) = num(s) / den(s), or gain prod(s - zeros) / prod(s - poles).

    s is in rad/s, and it starts at rest. With zoh and fewer zeros than poles it has no feedthrough,
    and can close a loop.

    Example:
        {type: continuous_transfer_function, poles: [-1+6j, -1-6j], gain: 37}
    """

    num: Array = param("The numerator, in falling powers of s.", default=None, ndim=1)
    den: Array = param("The denominator, in falling powers of s.", default=None, ndim=1)
    zeros: NoiseRoots = param("In rad/s: -3, -1+6j, or [-1, 6] for a conjugate pair.", default=None)
    poles: NoiseRoots = param("Likewise; a stable one has a negative real part.", default=None)
    gain: Real = param("The factor before the roots; 1 by default.", default=None)

    def _read_system(self) -> System:
        given = {k for k in ("num", "den", "zeros", "poles", "gain") if vars(self)[k] is not None}
        if given == {"num", "den"}:
            return System(realise_polynomials(self.num, self.den, is_discrete=False), "rate")
        if "poles" in given and not given & {"num", "den"}:
            return System(realise_roots(self.zeros, self.poles, self.gain), "rate")
        hint = "Give num and den, or else poles with any zeros and gain."
        raise ModelError("needs exactly one whole form", hint, param=min(given, default=""))

    def _continuous_roots(self) -> Roots:
        if self.poles is None:
            zeros, poles = (np.roots(p).astype(complex) for p in (self.num, self.den))
            num, den = (p[np.argmax(p != 0)] for p in (self.num, self.den))
            return Roots(zeros, poles, num / den)
        zeros, poles = (np.array(roots or (), complex) for roots in (self.zeros, self.poles))
        return Roots(zeros, poles, 1 if self.gain is None else self.gain)


class LinearSystem(Discretised):
    """Runs a system of scipy.signal or python-control as it is: y = H u.

    In YAML, `system` maps A, B, C, D, or num, den, or zeros, poles, gain to their values. As in
    those libraries, polynomials are in falling powers of s or z. With `dt` it is discrete, and runs
    at that period; `dt: true` takes the block's. With no direct term and zoh, it can close a loop.

    Example:
        {type: linear_system, system: {zeros: [-1], poles: [0.9], gain: 0.05, dt: 0.01 s}}
    """

    system: LinearSystemValue = param("An lti or dlti, a python-control system, or a mapping.")
    x0: Array = param("The first state of a system in state space.", default=None, ndim=1)

    def _read_system(self) -> System:
        return self.system

    def own_period(self) -> Fraction | None:
        return self.system.period

    def setup(self) -> None:
        if isinstance(self.system, TakenAsContinuous):
            self.notice(
                "the system's dt is None, and it is taken as continuous, though python-control "
                "steps it as discrete; give it dt=0 for continuous, or dt=True for discrete"
            )
        own = self.system.period
        if own and abs(own / self.exact_dt - 1) > 1e-9:
            raise ModelError(
                f"is {show_seconds(self.exact_dt)}, but the system's dt is {show_seconds(own)}",
                "Leave the period out, or design the system for it.",
                param="period",
            )
        super().setup()


def is_held_system(block: Discretised) -> bool:
    """Whether it is continuous, and takes its input to be held over each sample."""
    return block._system.gives == "rate" and block.method == "zoh"
