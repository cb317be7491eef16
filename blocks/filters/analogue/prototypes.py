"""The classic filters in continuous time: the analogue prototypes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ironbird.blocks.filters.design import Roots, prototype
from ironbird.blocks.filters.realisation import from_roots
from ironbird.blocks.filters.recursive import (
    Bandpass,
    Bandstop,
    Cascade,
    Classic,
    Highpass,
    Lowpass,
    Notch,
)
from ironbird.blocks.filters.transfer import with_feedthrough
from ironbird.graphs.contract.continuous import (
    Slope,
    continuous_form,
    derivative,
    linear,
)
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.ports import Data, Port, State


class _Prototype(Cascade):
    """dx/dt = A x + B u and y = C x + D u, as sections in a row."""

    position = State(variable=True)
    velocity = Slope("position", variable=True)
    by_state, by_input = Data(variable=True), Data(variable=True)  # [A; C] and [B; D]

    def _corner(self) -> float:
        """In rad/s: the unit of s in `_roots`, which keeps a high order within a float's range."""
        raise NotImplementedError

    def _is_direct(self) -> bool:
        return True

    def ports(self) -> dict[str, Port]:
        return with_feedthrough(super().ports(), self._is_direct())

    def setup(self) -> None:
        (A, B, C, D), corner = from_roots(self._roots()), self._corner()
        self.by_state, self.by_input = np.vstack([corner * A, C]), np.append(corner * B, D)
        self.position = np.zeros(len(A))
        self.rows, self.memory = np.zeros((0, 5)), np.zeros((0, 2))

    def kernels(self) -> Kernels:
        return {} if self._is_direct() else {"step": _Prototype.step_from_state}

    def row(self, i: int) -> float:
        total = 0.0
        for j in range(len(self.position)):
            total += self.by_state[i, j] * self.position[j]
        return total

    def step(self) -> None:
        order = len(self.position)
        self.out = self.row(order) + self.by_input[order] * self.in_

    def step_from_state(self) -> None:
        self.out = self.row(len(self.position))

    @derivative
    def flow(self) -> None:
        for i in range(len(self.position)):
            self.velocity[i] = self.row(i) + self.by_input[i] * self.in_


class _ClassicPrototype(Classic, _Prototype):
    def _corner(self) -> float:
        return math.tau * float(np.min(vars(self)["cutoff"]))

    def _is_direct(self) -> bool:
        levels_off = self.design in ("chebyshev2", "elliptic") and self.order % 2 == 0
        return levels_off or self._band in ("highpass", "bandstop")

    def _designed(self, edges: ArrayLike) -> Roots:
        self._check_losses()
        relative = np.divide(edges, np.min(edges))
        return prototype(
            self.design, self._band, self.order, relative, self.ripple, self.attenuation
        )


@linear()
@continuous_form()
class _Lowpass(Lowpass, _ClassicPrototype):
    pass


@linear()
@continuous_form()
class _Highpass(Highpass, _ClassicPrototype):
    pass


@linear()
@continuous_form()
class _Bandpass(Bandpass, _ClassicPrototype):
    pass


@linear()
@continuous_form()
class _Bandstop(Bandstop, _ClassicPrototype):
    pass


@linear()
@continuous_form()
class _Notch(Notch, _Prototype):
    def _corner(self) -> float:
        return math.tau * self.frequency

    def _roots(self) -> Roots:
        return Roots(np.array([1j, -1j]), np.roots([1, 1 / self.q, 1]).astype(complex), 1)
