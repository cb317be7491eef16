"""Sums and scale factors."""

from __future__ import annotations

from collections.abc import Mapping

from ironbird.graphs.basics.units import ONE
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.params import Real, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal


class Gain(Block):
    """Scales each element: y = k u. The units multiply too.

    With `unit`, the product is converted to it. Where the two differ in dimension and k is a
    bare number, k is taken to be in `unit` per unit of the input.

    Example:
        {type: gain, k: 4 mV/arcsec}
    """

    k: Real = param("The factor; a list has one for each channel.", unit="any")
    unit: UnitName = param("Unit of the output.", default=None)
    in_ = Input()
    out = Output()
    factor = Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source, own = given.get("in", Signal()).unit, self.unit_of("k")
        if source and own:
            source = source.in_terms_of(own)
        product = source * own if source and own else source or own
        return {"in": Signal(unit=source), "out": Signal(unit=self.unit or product)}

    def setup(self) -> None:
        source, own = self.signal_of("in").unit, self.unit_of("k")
        product = (source or ONE) * (own or ONE)
        self.factor = self.k
        if self.unit and (source or own) and ((source and own) or product.converts_to(self.unit)):
            self.factor *= product.to(self.unit)

    def step(self) -> None:
        self.out = self.factor * self.in_

    def small_signal_model(self) -> SmallSignal:
        return {"gain": self.factor}


class Add(Block):
    """Sums every wire into it: y = u1 + u2 + ...

    The sum is in `unit`, or else in that unit of the inputs which is nearest to SI.

    Example:
        {type: add}
    """

    unit: UnitName = param("Unit of the sum.", default=None)
    in_ = Input(many=True)
    out = Output(like="in")

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"in": Signal(unit=self.unit)} if self.unit else {}

    def step(self) -> None:
        total = self.in_[0]
        for i in range(1, len(self.in_)):
            total += self.in_[i]
        self.out = total

    def small_signal_model(self) -> SmallSignal:
        return {"gain": [1] * len(self.in_)}


class Subtract(Block):
    """The difference, in the unit of a: y = a - b.

    Example:
        {type: subtract}
    """

    a = Input()
    b = Input(like="a")
    out = Output(like="b")

    def step(self) -> None:
        self.out = self.a - self.b

    def small_signal_model(self) -> SmallSignal:
        return {"inputs": ["a", "b"], "gain": [1, -1]}
