"""A body that sticks and slips."""

from __future__ import annotations

import math
from collections.abc import Mapping

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import Quantity, parse_unit
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.continuous import Slope, Switches, derivative, is_above, jump
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, State, computes


class Friction(Block):
    """A body with dry friction: mass dv/dt = u - kinetic sign(v) - viscous v, while it slips.

    Where v reaches 0 it sticks, and stays until |u| exceeds `static`. It is always continuous, and
    can close a loop. With `inertia` for `mass`, u is a torque and the position an angle.

    Example:
        {type: friction, mass: 2 kg, static: 0.6 N, kinetic: 0.4 N}
    """

    mass: Real = param("Of a body that slides.", default=None, unit="kg", above=0)
    inertia: Real = param("Of one that turns.", default=None, unit="kg*m**2", above=0)
    kinetic: Real = param("The friction while it slips.", level="in", minimum=0)
    static: Real = param(
        "The most while it sticks; by default, kinetic.", default=None, level="in", minimum=0
    )
    viscous: Real = param("Drag per speed.", default=0, unit="any", minimum=0)
    x0: Real = param("The position at t = 0.", default=0, level="position")
    v0: Real = param("The velocity at t = 0.", default=0, level="velocity")
    in_ = Input("All other forces.")
    position = Output()
    velocity = Output()
    force = Output("That of the friction on the body.")
    stuck = Output(dtype=bool)
    x, v = State(), State()
    direction = State()  # 0 while it sticks
    dx, dv = Slope("x"), Slope("v")
    edges = Switches(3)
    weight, grip, drag = Data(), Data(), Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        if (self.mass is None) == (self.inertia is None):
            raise ModelError("needs a mass or an inertia", "Give one of them.")
        force, length = ("N", "m") if self.inertia is None else ("N*m", "rad")
        units = {"in": force, "force": force, "position": length, "velocity": f"{length}/s"}
        return {port: Signal(unit=unit) for port, unit in units.items()}

    def setup(self) -> None:
        self.weight = self.mass or self.inertia
        self.grip = self.kinetic if self.static is None else self.static
        if self.grip < self.kinetic:
            raise ModelError("is below the kinetic friction", "Swap them.", param="static")
        per_speed = "N*s/m" if self.inertia is None else "N*m*s/rad"
        try:
            self.drag = Quantity(self.viscous, self.unit_of("viscous")).to(parse_unit(per_speed))
        except ModelError as error:
            raise ModelError(error.faults[0].cause, error.faults[0].hint, param="viscous") from None
        self.x, self.v = self.x0, self.v0
        self.direction = math.copysign(1, self.v0) if self.v0 else 0

    @computes("position", "velocity", "stuck")
    def give_motion(self) -> None:
        self.position, self.velocity, self.stuck = self.x, self.v, self.direction == 0

    def resistance(self) -> float:
        if self.direction != 0:
            return -self.kinetic * self.direction - self.drag * self.v
        if is_above(self.edges, 0, self.in_ - self.grip):
            return -self.kinetic
        return self.kinetic if is_above(self.edges, 1, -self.in_ - self.grip) else -self.in_

    def step(self) -> None:
        self.force = self.resistance()

    @derivative
    def flow(self) -> None:
        is_above(self.edges, 2, -self.direction * self.v)
        self.dx, self.dv = self.v, (self.in_ + self.resistance()) / self.weight

    @jump
    def stick_or_slip(self) -> None:
        if self.direction * self.v < 0:
            self.v = self.direction = 0.0
        elif self.direction == 0 and abs(self.in_) > self.grip:
            self.direction = math.copysign(1.0, self.in_)
