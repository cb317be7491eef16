"""A delay in continuous time, which keeps points of its input and reads between them.

A point is kept on a regular grid, and wherever the solver restarts, which is at every jump or kink.
Of the polynomials nearby the smoothest is read, so none reaches across one of those.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ironbird.blocks.filters.delay import Delay
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import context_of
from ironbird.graphs.contract.continuous import Switches, continuous_form, is_above, jump
from ironbird.graphs.contract.kernel_types import Frame, Kernels, Matrix
from ironbird.graphs.contract.ports import Data, State
from ironbird.graphs.contract.remarks import remarks
from ironbird.graphs.contract.steady import dead_time, past_at_rest

_DEGREE = 6
_PER_PERIOD, _FEWEST, _SPARE = 8, 32, 4096  # points
_ALWAYS = 1e18  # passes round the delay for which a point of the grid is renewed
_CLOSE = 1e-7  # of the grid's step: two points so near are one
_LATE = 1 + 1e-13  # so that an edge that is due on a tick is not lost to rounding
_NOTICED = 1e-6  # error, over the input's peak
_TIME, _VALUE, _PASSES = range(3)


@continuous_form(lambda block: "" if block.time is not None else "it has no time, but samples")
class _Delay(Delay):
    past = Data(variable=True)  # a ring of points
    newest, oldest = State(dtype=int), State(dtype=int)  # `oldest` is the one now coming out
    lag, spacing = Data(), Data()
    peak, worst = Data(), Data()  # the input's size, and the largest error of reading it
    error, nodes, differences = Data(), Data(), Data()
    due = Switches()

    def setup(self) -> None:
        period = context_of(self).sample_period
        assert period is not None
        count = _PER_PERIOD * max(math.ceil(self.time / period), _FEWEST // _PER_PERIOD)
        self.lag, self.spacing = float(self.time), float(self.time / count)
        check_state_size(24 * (4 * count + _SPARE))
        self.past = np.zeros((4 * count + _SPARE, 3))
        self.past[:count, _TIME] = np.arange(-count, 0) * self.spacing
        self.past[:count, _VALUE], self.past[:count, _PASSES] = self.initial, _ALWAYS
        self.past[count] = 0, self.initial, _ALWAYS
        self.newest, self.out, self.line = count, self.initial, np.zeros(1)
        self.nodes, self.differences = np.zeros((2, _DEGREE + 1))

    def kernels(self) -> Kernels:
        return {"step": Delay.pass_on, "keep": _keep_nothing} if self._is_wire else {}

    def at(self, point: int, column: int) -> float:
        return self.past[point % len(self.past), column]

    def polynomial(self, first: int, time: float) -> float:
        """Through the points from `first` on. The size of its last term is left in `error`."""
        table, nodes = self.differences, self.nodes
        for i in range(_DEGREE + 1):
            table[i] = self.at(first + i, _VALUE)
            nodes[i] = (self.at(first + i, _TIME) - time) / self.spacing
        total, product = table[0], 1.0
        for order in range(1, _DEGREE + 1):
            for i in range(_DEGREE + 1 - order):
                table[i] = (table[i + 1] - table[i]) / (nodes[i + order] - nodes[i])
            product *= -nodes[order - 1]
            total += table[0] * product
        self.error = abs(table[0] * product)
        return total

    def roughness(self) -> float:
        """Of the last polynomial. One difference alone can vanish, with a kink in its middle."""
        return abs(self.differences[0]) + abs(self.differences[1])

    def read(self, point: int, time: float) -> float:
        """On the stretch that follows `point`."""
        if point == self.newest or point < _DEGREE:
            return self.at(point, _VALUE)
        middle = (self.at(point, _TIME) + self.at(point + 1, _TIME)) / 2
        best, least, rough, through = point, math.inf, 0.0, 0.0
        for first in range(point + 1 - _DEGREE, min(point, self.newest - _DEGREE) + 1):
            value = self.polynomial(first, middle)
            if self.roughness() < least:
                best, least, rough, through = first, self.roughness(), self.error, value
        # The next point holds the value after a jump there, if any, and must then be left out.
        gap = abs(through - self.polynomial(point - _DEGREE, middle))
        ends_in_jump = rough > 1e-4 * gap and least > 100 * self.roughness()
        return self.polynomial(point - _DEGREE if ends_in_jump else best, time)

    def overdue(self, point: int) -> float:
        return self.t * _LATE - (self.at(point, _TIME) + self.lag)

    def step(self) -> None:
        point = self.oldest + (1 if is_above(self.due, 0, self.overdue(self.oldest + 1)) else 0)
        self.out = self.read(point, self.t - self.lag)

    @jump
    def keep(self) -> None:
        passes = float(_DEGREE)  # for which a kink stays sharp enough to matter
        while self.overdue(self.oldest + 1) > 0:
            ends = self.at(self.oldest, _TIME), self.at(self.oldest + 1, _TIME)
            self.read(self.oldest, (ends[0] + ends[1]) / 2)
            self.worst = max(self.worst, self.error)
            self.oldest += 1
            passes = self.at(self.oldest, _PASSES) - 1
        if self.t - self.at(self.newest, _TIME) < _CLOSE * self.spacing:
            passes = max(passes, self.at(self.newest, _PASSES))
        elif passes < 0:
            return
        elif self.newest - self.oldest + 2 * _DEGREE >= len(self.past):
            raise ArithmeticError("its input jumps too often; give the model a shorter period")
        else:
            self.newest += 1
        row = self.newest % len(self.past)
        self.past[row, _TIME], self.past[row, _VALUE] = self.t, self.in_
        self.past[row, _PASSES], self.peak = passes, max(self.peak, abs(self.in_))


def _keep_nothing(self: _Delay) -> None:
    pass


@dead_time.register
def _time(block: _Delay) -> float:
    return float(block.lag)


@past_at_rest.register
def _at_rest(block: _Delay, level: float) -> dict[str, Matrix]:
    past = block.past.copy()
    past[:, _VALUE] = level
    return {"past": past}


@remarks.register
def _coarseness(block: _Delay, frame: Frame) -> Iterator[str]:
    if frame.worst > _NOTICED * frame.peak:
        yield (
            f"its input moves too fast for the points that it keeps, and is off by about "
            f"{frame.worst / frame.peak:.1g} of its peak; give the model a shorter period"
        )
