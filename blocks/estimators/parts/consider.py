"""Schmidt's consider states, whose rows of the gain are zero.

The other states, and their covariance with these, are just as after a full update. So a filter
makes that update, and then gives back what it learnt of the consider states among themselves.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ironbird.graphs.contract.kernel_types import Vector
from ironbird.graphs.contract.ports import Data

from ..factors import ROUNDING, peel
from .process import Process


class Consider(Process, abstract=True):
    considered = Data(dtype=bool)
    mean_before, P_before = Data(), Data()
    if TYPE_CHECKING:  # the filter's own

        def shift_by(self, shift: Vector) -> None: ...

        def widen(self, direction: Vector) -> None:
            """Add direction direction' to P. It may overwrite its argument."""

    def _set_consider(self, n: int) -> None:
        if self.consider:
            self.considered = np.isin(np.arange(n), self._indices("consider", n))
            self.mean_before, self.P_before = np.zeros(n), np.zeros((n, n))

    def before_update(self) -> None:
        if self.row_count:
            self.moments(self.mean_before, self.P_before)

    def after_update(self) -> None:
        if not self.row_count:
            return
        n, change, learnt = len(self.point), self.mean_now, self.P_now
        self.moments(change, learnt)
        sigmas = self.mean_before
        for i in range(n):
            change[i] = self.mean_before[i] - change[i] if self.considered[i] else 0.0
            sigmas[i] = math.sqrt(self.P_before[i, i])
            for j in range(n):
                is_own = self.considered[i] and self.considered[j]
                learnt[i, j] = self.P_before[i, j] - learnt[i, j] if is_own else 0.0
        self.shift_by(change)
        while peel(learnt, sigmas, ROUNDING, change):
            self.widen(change)
