"""The rigid body in continuous time."""

from __future__ import annotations

from fractions import Fraction

from ironbird.blocks.maths.quaternions import normalised
from ironbird.graphs.contract.continuous import (
    Slope,
    Switches,
    continuous_form,
    derivative,
    is_above,
    jump,
)

from .motion import attitude_of, slope_of
from .rigid_body import RigidBody


@continuous_form()
class _RigidBody(RigidBody):
    change = Slope("x")
    due = Switches()

    def _event_unit(self) -> Fraction:
        return Fraction(1)

    def step(self) -> None:
        self.show(normalised(attitude_of(self.x)))

    def is_due(self) -> bool:
        return not is_above(self.due, 0, min(self.table[self.next_event, 0], 1e300) - self.t)

    @derivative
    def flow(self) -> None:
        self.is_due()  # so that the solver stops there
        self.take_loads()
        x = self.x
        slope = slope_of(attitude_of(x), (x[4], x[5], x[6]), self.tensor, self.inverse, self.loads)
        for i in range(7):
            self.change[i] = slope[i]

    @jump
    def strike(self) -> None:
        if self.is_due():
            self.apply_event()
