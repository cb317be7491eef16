"""The blocks that switch, in continuous time; and which of the others are linear."""

from __future__ import annotations

import math
from collections.abc import Collection

from ironbird.blocks.common.switched_formulas import SwitchingPrinter, is_linear_formula
from ironbird.graphs.basics.syntax import free_names, is_extended
from ironbird.graphs.contract.continuous import Switches, continuous_form, is_above, jump, linear
from ironbird.graphs.contract.kernel_types import Kernels

from .arithmetic import Add, Gain, Subtract
from .expression import Expression
from .limits import DeadZone, Saturation, _Interval
from .logic import Compare
from .vectors import Mux, Select, Transpose

for _cls in (Add, Gain, Subtract, Mux, Select, Transpose):
    linear()(_cls)


class _LocatedEnds(_Interval):
    ends = Switches(2)

    def side(self) -> int:
        is_below = is_above(self.ends, 0, self.low - self.in_)
        return 1 if is_above(self.ends, 1, self.in_ - self.high) else -1 if is_below else 0

    def nearest(self) -> float:
        side = self.side()
        return self.in_ if side == 0 else self.high if side > 0 else self.low


@continuous_form()
class _Saturation(Saturation, _LocatedEnds):
    def step(self) -> None:
        self.out, self.clipped = self.nearest(), self.side() != 0


@continuous_form()
class _DeadZone(DeadZone, _LocatedEnds):
    pass


@continuous_form()
class _Compare(Compare):
    sides = Switches(2)

    def kernels(self) -> Kernels:
        return {"latch": _latch} if self.hysteresis else {}

    def step(self) -> None:
        excess = self.a - (self.b + self.threshold + (-self.margin if self.is_on else self.margin))
        place = 1  # only a side with another verdict than the level's own is a switch
        if self.verdicts[0] != self.verdicts[1] and is_above(self.sides, 0, -excess):
            place = 0
        if self.verdicts[2] != self.verdicts[1] and is_above(self.sides, 1, excess):
            place = 2
        self.out = self.verdicts[place] and not math.isnan(excess)


@jump
def _latch(self: _Compare) -> None:
    if not math.isnan(self.a - self.b):
        self.is_on = self.out


def _reads_period(block: Expression) -> str:
    return "its formula reads dt" if any("dt" in free_names(t) for t in block._trees) else ""


def _is_linear(block: Expression, moving: Collection[str]) -> bool:
    return all(is_linear_formula(tree, moving, block._inputs) for tree in block._trees)


@linear(_is_linear)
@continuous_form(_reads_period)
class _Expression(Expression):
    formula_switches = Switches()

    def setup(self) -> None:
        super().setup()
        is_real = all(self.signal_of(port).dtype is float for port in (*self._inputs, "out"))
        printer = SwitchingPrinter(self._places(), "expr")
        if is_real and not any(map(is_extended, self._trees)):
            self._print(printer, printer)
        self.formula_switches = printer.count
