"""The block that closes an algebraic loop."""

from __future__ import annotations

from collections.abc import Mapping

from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.continuous import Unknown
from ironbird.graphs.contract.params import Real, UnitName, param
from ironbird.graphs.contract.ports import Input, Output, Signal


class Solve(Block):
    """Closes a loop with direct feedthrough: y is the value for which the loop gives u = y back.

    Newton's method finds it on each tick, or all the time if the loop is continuous, and starts
    from the last solution. If it does not converge, the run stops. For a vector, give a list of
    guesses.

    Example:
        {type: solve, guess: 0.5}
    """

    guess: Real = param("Where the first search starts.", default=0, level="out")
    unit: UnitName = param("Unit of the output; by default, the input's.", default=None)
    in_ = Input(feedthrough=False)
    out = Output(like="in")
    value = Unknown()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        unit = self.unit or self.unit_of("guess")
        return {"in": Signal(unit=unit)} if unit else {}

    def setup(self) -> None:
        self.value = self.guess

    def step(self) -> None:
        self.out = self.value
