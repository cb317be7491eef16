"""Sums and scale factors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.basics.units import ONE, parse_unit
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.params import Real, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal

from .labels import only_labelled


class Gain(Block):
    """Scales each element: y = k u. The units multiply too.

    With `unit`, the product is converted to it. Where the two differ in dimension and k is a
    bare number, k is taken to be in `unit` per unit of the input.

    Example:
        {type: gain, k: 4 mV/arcsec}
    """

    k: Real = param("The factor; a list has one for each channel.", unit="any")
    unit: UnitName = param("Unit of the output.", default=None)
    in_ = Input(dtype=float | complex)
    out = Output(dtype=float | complex)
    factor = Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source, own = given.get("in", Signal()).unit, self.unit_of("k")
        keeps_unit = own and self.unit and own.converts_to(self.unit)
        if not source and own and own.power_of("count") == -1 and not keeps_unit:
            source = parse_unit("count")  # a converter's code has no unit, and k is per LSB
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


@unit_clashes.register
def _gain_clashes(block: Gain) -> Iterator[Fault]:
    source, own = block.signal_of("in").unit, block.unit_of("k")
    if own and own.powers == (("decibel", 1),) and not (block.unit and block.unit.is_logarithmic):
        cause = f"{block.k:g} dB multiplies by {block.k:g}, not by the ratio that it stands for"
        ratio = 10 ** min(block.k / 20, 300)
        yield Fault(cause, f"For an amplitude, write k: {ratio:.6g}.", param="k")
    elif block.unit and not (source and own):
        yield from only_labelled(source, own, block.unit, is_scaled=block.k != 1)


class Add(Block):
    """Sums every wire into it: y = u1 + u2 + ...

    The sum is in `unit`, or else in that unit of the inputs which is nearest to SI.

    Example:
        {type: add}
    """

    unit: UnitName = param("Unit of the sum.", default=None)
    in_ = Input(many=True, dtype=float | complex)
    out = Output(like="in", dtype=float | complex)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"in": Signal(unit=self.unit)} if self.unit else {}

    def step(self) -> None:
        total = self.in_[0]
        for i in range(1, len(self.in_)):
            total += self.in_[i]
        self.out = total

    def small_signal_model(self) -> SmallSignal:
        return {"gain": [1] * len(self.in_)}


@unit_clashes.register
def _sum_clashes(block: Add) -> Iterator[Fault]:
    unit = block.signal_of("in").unit
    if unit and unit.is_level and len(block.in_) > 1:
        cause = f"it adds numbers in {unit}, whose sum is not the level of the summed signals"
        yield Fault(cause, "Add the signals in a linear unit; add a gain in dB in a formula.")


class Subtract(Block):
    """The difference, in the unit of a: y = a - b.

    Example:
        {type: subtract}
    """

    a = Input(dtype=float | complex)
    b = Input(like="a", dtype=float | complex)
    out = Output(like="b", dtype=float | complex)

    def step(self) -> None:
        self.out = self.a - self.b

    def small_signal_model(self) -> SmallSignal:
        return {"inputs": ["a", "b"], "gain": [1, -1]}
