"""Positions and velocities in equatorial axes."""

from __future__ import annotations

import math
from datetime import UTC, datetime

import numpy as np

from ironbird.blocks.common.trigonometry import sine_and_cosine
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Matrix
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Output

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_DAY = 86400.0
_EARTH_GM = 3.986004418e14


def days_from_j2000(date: str, param: str) -> float:
    """An ISO date or time, in UT unless it names a zone."""
    try:
        moment = datetime.fromisoformat(date)
    except ValueError:
        hint = "Write it like 1987-09-02 or 1987-09-02T12:30."
        raise ModelError(f"{brief(date)} is not a date", hint, param=param) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _J2000).total_seconds() / _DAY


class CircularOrbit(Block):
    """A circular orbit: r = radius (N cos u + M sin u), with u = phase + rate t.

    N points to the ascending node, and M lies 90 degrees further along the orbit. The plane
    may turn: the inclination and the node then drift steadily, and the velocity includes that.

    Example:
        {type: circular_orbit, radius: 7021 km, inclination: 90 deg}
    """

    radius: Real = param("From the centre of the Earth.", unit="m", above=0)
    inclination: Real = param("Of the orbit to the equator.", default=0, unit="rad")
    node: Real = param("Right ascension of the ascending node.", default=0, unit="rad")
    phase: Real = param("Angle from the node at t = 0.", default=0, unit="rad")
    rate: Real = param("By default, Kepler's about the Earth.", default=None, unit="rad/s")
    inclination_rate: Real = param("Drift of the inclination.", default=0, unit="rad/s")
    node_rate: Real = param("Drift of the node.", default=0, unit="rad/s")
    position = Output(unit="m", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    axes = Data()
    mean_motion = Data()

    def setup(self) -> None:
        kepler = math.sqrt(_EARTH_GM / self.radius**3)
        self.mean_motion = kepler if self.rate is None else self.rate
        self.axes = axes = np.zeros((4, 3))  # N, M and their rates
        _set_axes(axes, self.node, self.inclination, 0.0, 0.0)

    def step(self) -> None:
        if self.node_rate != 0 or self.inclination_rate != 0:
            node = self.node + self.node_rate * self.t
            inclination = self.inclination + self.inclination_rate * self.t
            _set_axes(self.axes, node, inclination, self.node_rate, self.inclination_rate)
        sine, cosine = sine_and_cosine(self.phase + self.mean_motion * self.t)
        along, across = self.radius * cosine, self.radius * sine
        for i in range(3):
            self.position[i] = self.axes[0, i] * along + self.axes[1, i] * across
            in_plane = self.mean_motion * (self.axes[1, i] * along - self.axes[0, i] * across)
            self.velocity[i] = in_plane + self.axes[2, i] * along + self.axes[3, i] * across


def _set_axes(axes: Matrix, node: float, tilt: float, node_rate: float, tilt_rate: float) -> None:
    sin_n, cos_n, sin_i, cos_i = math.sin(node), math.cos(node), math.sin(tilt), math.cos(tilt)
    axes[0, 0], axes[0, 1] = cos_n, sin_n
    axes[1, 0], axes[1, 1], axes[1, 2] = -sin_n * cos_i, cos_n * cos_i, sin_i
    axes[2, 0], axes[2, 1] = -sin_n * node_rate, cos_n * node_rate
    axes[3, 0] = -axes[1, 1] * node_rate + sin_n * sin_i * tilt_rate
    axes[3, 1] = axes[1, 0] * node_rate - cos_n * sin_i * tilt_rate
    axes[3, 2] = cos_i * tilt_rate
