"""The kinematics of a turning body."""

from __future__ import annotations

from ironbird.blocks.maths.quaternions import compose, from_rotation_vector, normalised
from ironbird.blocks.maths.rotations import unit_quaternion
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Array, param
from ironbird.graphs.contract.ports import Input, Output, State


class AttitudeIntegrator(Block):
    """The attitude from the body rate w: dq/dt = (w, 0) * q / 2, in the convention of `rotate`.

    The solution is exact for a rate that is held over each sample. It can close a loop.

    Example:
        {type: attitude_integrator, initial: [0, 0, 0.6, 0.8]}
    """

    initial: Array = param("The quaternion at t = 0, scalar last.", default=(0, 0, 0, 1), ndim=1)
    in_ = Input("The rate, in body axes.", unit="rad/s", shape=(3,), feedthrough=False)
    out = Output(shape=(4,))
    q = State()

    def setup(self) -> None:
        self.q = unit_quaternion(self.initial, "initial")

    def step(self) -> None:
        for i in range(4):
            self.out[i] = self.q[i]

    def update(self) -> None:
        w, dt = self.in_, self.dt
        turn = from_rotation_vector(w[0] * dt, w[1] * dt, w[2] * dt)
        self.q[0], self.q[1], self.q[2], self.q[3] = normalised(compose(turn, self.q))
