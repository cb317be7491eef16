"""The integral over time."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import Unit, parse_unit
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Real, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, State


def two_sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and exactly what the rounding lost. For use in a kernel."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def checked_limits(lower: float | None, upper: float | None) -> tuple[float, float]:
    low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if not low <= high:
        raise ModelError(f"{high:g} is below lower, {low:g}", "Swap the limits.", param="upper")
    return low, high


class Integrator(Block):
    """The integral over time: y[k] = y[k-1] + dt u[k-1], from y[0] = initial. It can close a loop.

    That is `forward`. The other methods have feedthrough: `trapezoid` adds dt (u[k-1] + u[k]) / 2,
    and `backward` adds dt u[k], at the first sample too. The sum is compensated, so small steps
    count beside a large total. The unit is the input's times time: deg/h gives deg.
    In continuous time it is the integral itself.

    Example:
        {type: integrator, initial: 0.5, lower: -1, upper: 1}
    """

    method: Text = param(
        "The rule.", default="forward", choices=("forward", "backward", "trapezoid")
    )
    initial: Real = param("The value to start from.", default=0, level="out")
    lower: Real = param("The integral stops here.", default=None, level="out", finite=False)
    upper: Real = param("The integral stops here.", default=None, level="out", finite=False)
    unit: UnitName = param("The unit that the integral is converted to.", default=None)
    in_ = Input(feedthrough=False)
    out = Output()
    factor = Data()
    floor = Data()
    ceiling = Data()
    total = State()
    lost = State()
    previous = State()
    started = State(dtype=bool)

    def ports(self) -> dict[str, Port]:
        return super().ports() | {"in": Input(feedthrough=self.method != "forward", attr="in_")}

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source = given.get("in", Signal()).unit
        return {"out": Signal(unit=self.unit or (source and _times_time(source)))}

    def setup(self) -> None:
        self._start_integral(self.dt)

    def _start_integral(self, factor: float) -> None:
        source, target = self.signal_of("in").unit, self.signal_of("out").unit
        self.factor = factor
        if source and target:
            product = source * parse_unit("s")
            if not product.converts_to(target):
                cause = f"the integral of {source} is in {_times_time(source)}, not {target}"
                raise ModelError(cause, "Put a gain with a unit before it.", param="unit")
            self.factor *= product.to(target)
        self.floor, self.ceiling = checked_limits(self.lower, self.upper)
        if not self.floor <= self.initial <= self.ceiling:
            cause = f"{self.initial:g} is outside the limits"
            raise ModelError(cause, "Give a value from lower to upper.", param="initial")
        self.total = self.out = self.initial

    def kernels(self) -> Kernels:
        if self.method == "forward":
            return {"update": Integrator.add_input}
        return {"step": Integrator.backward if self.method == "backward" else Integrator.trapezoid}

    def step(self) -> None:
        self.out = self.total

    def add_input(self) -> None:
        self.add(self.in_)

    def backward(self) -> None:
        self.add(self.in_)
        self.out = self.total

    def trapezoid(self) -> None:
        if self.started:
            self.add(0.5 * (self.previous + self.in_))
        self.previous, self.started = self.in_, True
        self.out = self.total

    def add(self, rate: float) -> None:
        self.total, self.lost = two_sum(self.total, self.factor * rate + self.lost)
        if self.total < self.floor:
            self.total, self.lost = self.floor, 0.0
        elif self.total > self.ceiling:
            self.total, self.lost = self.ceiling, 0.0

    def small_signal_model(self) -> SmallSignal:
        at_once = {"forward": 0, "trapezoid": 0.5, "backward": 1}[self.method]
        return {"change": 0, "B": self.factor, "C": 1, "D": at_once * self.factor}


def _times_time(unit: Unit) -> Unit:
    return unit * parse_unit("s").in_terms_of(unit)
