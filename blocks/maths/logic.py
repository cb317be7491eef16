"""Blocks whose output is true or false."""

from __future__ import annotations

import math

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, State

_RELATIONS = (">", ">=", "<", "<=", "==", "!=")
_GATES = ("and", "or", "xor", "not", "nand", "nor", "xnor")


class Compare(Block):
    """Compares a signal with another, or with a level: y = (a op b + threshold).

    With `hysteresis` it is a Schmitt trigger that starts false: it turns true half that width
    beyond the threshold, and false half that width short of it. A missing input gives false.

    Example:
        {type: compare, op: ">=", threshold: 0.5 V, hysteresis: 100 mV}
    """

    op: Text = param("The relation; YAML needs it in quotes.", default=">", choices=_RELATIONS)
    threshold: Real = param("Added to b.", default=0, level="a")
    hysteresis: Real = param("Between the two switching levels.", default=0, level="a", minimum=0)
    a = Input()
    b = Input("Zero unless it is wired.", like="a", optional=True)
    out = Output(dtype=bool)
    verdicts = Data(dtype=bool)  # where a is below, at and above the level
    margin = Data()
    is_on = State(dtype=bool)

    def setup(self) -> None:
        if self.hysteresis and self.op in ("==", "!="):
            cause = f"'{self.op}' has no hysteresis"
            raise ModelError(cause, "Use it with >, >=, < or <=.", param="hysteresis")
        signs = "<>" if self.op == "!=" else self.op
        self.verdicts = [sign in signs for sign in "<=>"]
        self.margin = self.hysteresis / 2 * (1 if ">" in signs else -1)

    def step(self) -> None:
        level = self.b + self.threshold + (-self.margin if self.is_on else self.margin)
        if math.isnan(self.a - level):
            self.out = False
        else:
            self.is_on = self.verdicts[0 if self.a < level else 2 if self.a > level else 1]
            self.out = self.is_on


class Logic(Block):
    """A gate on every wire into it: y = u1 op u2 op ... A number is true unless zero or missing.

    `xor` is true where an odd number of wires are. `not` takes one wire.

    Example:
        {type: logic, op: nand}
    """

    op: Text = param("The gate.", choices=_GATES)
    in_ = Input(many=True, dtype=bool)
    out = Output(dtype=bool)
    verdicts = Data(dtype=bool)  # by the number of wires that are true

    def setup(self) -> None:
        wires = len(self.in_)
        if self.op == "not" and wires > 1:
            raise ModelError(f"'not' takes one wire, but has {wires}", "Use nor.", param="op")
        plain = {"not": "or", "nand": "and", "nor": "or", "xnor": "xor"}.get(self.op, self.op)
        self.verdicts = [
            {"and": on == wires, "or": on > 0, "xor": on % 2 == 1}[plain] == (plain == self.op)
            for on in range(wires + 1)
        ]

    def step(self) -> None:
        on = 0
        for i in range(len(self.in_)):
            on += 1 if self.in_[i] else 0
        self.out = self.verdicts[on]
