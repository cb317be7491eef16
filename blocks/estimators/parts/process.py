"""An estimator's model of one step, x' = F x + drift + w, from whichever form the user gave."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Frame, Kernel, Matrix, Vector
from ironbird.graphs.contract.ports import Data, Member, State

from ..factors import add_product, factor
from ..matrices import covariance, matrix
from ..model.declaration import Declaration
from ..model.units import in_units


def skip(self: Frame) -> None:
    """Takes the place of a method that this model does not need, which saves compiling it."""


def skip_at(self: Frame, x: Vector) -> None:
    """The same, for a method of one argument."""


class Process(Declaration, abstract=True):
    point = State()  # the estimate, and so the point of linearisation
    sample, numbers = Data(), Data()
    row_count = Data(dtype=int)  # of the channels that are present
    F_given, B_given, Q_given = Data(), Data(), Data()
    F_now, Q_now, drift = Data(), Data(), Data()
    Q_extra = Data()  # what linearisation leaves out, if the filter knows
    noise, noise_d = Data(), Data()  # the factors of Q_now
    mean_now, P_now = Data(), Data()  # work space for `moments`
    if TYPE_CHECKING:  # generated, or the filter's own
        evaluate_f, evaluate_noise, span, lapse = Member(), Member(), Member(), Member()

        def moments(self, mean: Vector, covariance: Matrix) -> bool:
            """Write the estimate and its covariance; false if some state is not determined."""

    def _set_process(self, n: int) -> None:
        formulas = self._formulas
        for port, others in ("F", ("F", "f", "derivatives")), ("Q", ("Q", "Q_density")):
            for other in others if self._is_on_port(port) else ():
                if vars(self).get(other) is not None:
                    cause = f"the port {port} is wired, but a parameter says the same"
                    raise ModelError(cause, "Remove one of them.", param=other)
        if self.Q_density is not None and self._is_on_port("F"):
            hint = "Give Q for a step, or derivatives in place of F."
            raise ModelError("is for a continuous model, but F is wired", hint, param="Q_density")
        self._is_q_live = self._is_on_port("Q") or (self.Q is not None and bool(formulas.noise))
        self._noise_varies = self._is_q_live or self.Q_density is not None
        self._has_noise = self._noise_varies or self.Q is not None
        self._f_varies = bool(formulas.f) or self._is_continuous or self._is_on_port("F")
        default = np.array(0.0 if self._f_varies else 1.0)
        self.F_now = self.F_given = matrix(default if self.F is None else self.F, n, n, "F")
        if self.B is not None:
            self.B_given = matrix(self.B, n, self.signal_of("u").size, "B")
        self.Q_now = self.Q_given = self._noise_matrix("Q", n)
        self.Q_extra, self.noise = np.zeros((2, n, n))
        self.drift, self.noise_d = np.zeros((2, n))
        factor(self.Q_now, n, self.noise, self.noise_d)
        if self._is_continuous or self.consider:
            self.mean_now, self.P_now = np.zeros(n), np.zeros((n, n))

    @property
    def _is_continuous(self) -> bool:
        return self.derivatives is not None or self.Q_density is not None

    def _in_state_units(self, param: str) -> Matrix:
        units = list(self._states(self.signal_of("x").size).values())
        return in_units(vars(self)[param], units, param)

    def _noise_matrix(self, param: str, n: int) -> Matrix:
        """With formulas among its entries, it can be checked only as the filter runs."""
        if vars(self)[param] is None:
            return np.zeros((n, n))
        check = matrix if self._formulas.noise else lambda value, n, _, p: covariance(value, n, p)
        return check(self._in_state_units(param), n, n, param)

    def _process_kernels(self) -> dict[str, Kernel]:
        chosen: dict[str, Kernel] = {}
        if not self._formulas.f:
            chosen["linearise_f"] = Process.apply_control
        if self._is_on_port("F"):
            chosen["linearise_f"] = Process.apply_ported
        if not self._is_q_live:
            chosen["read_noise"] = skip_at
        return chosen

    def linearise_f(self, x: Vector) -> None:
        self.evaluate_f(x, self.drift)
        add_product(self.drift, self.F_now, x, -1.0)

    def apply_control(self, x: Vector) -> None:
        self.evaluate_f(x, self.drift)

    def apply_ported(self, x: Vector) -> None:
        self.evaluate_f(x, self.drift)
        for i in range(len(x)):
            for j in range(len(x)):
                if not math.isfinite(self.F_now[i, j]):
                    raise ValueError("the matrix on the port F is not finite")

    def read_noise(self, x: Vector) -> None:
        self.evaluate_noise(self.span()[0], x, self.Q_given)
        if not is_covariance(self.Q_given, self.noise, self.noise_d):
            raise ValueError("Q is not finite, symmetric and positive semidefinite")


def is_covariance(matrix: Matrix, lower: Matrix, d: Vector) -> bool:
    """`lower` and `d` are work space."""
    for i in range(len(d)):
        for j in range(i + 1):
            if not (matrix[i, j] - matrix[j, i]) ** 2 <= 1e-12 * matrix[i, i] * matrix[j, j]:
                return False
    return factor(matrix, len(d), lower, d)
