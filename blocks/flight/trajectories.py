"""Orbits and ballistic flight about a spherical Earth, in inertial equatorial axes."""

from __future__ import annotations

import math

import numpy as np

from ironbird.blocks.maths.quaternions import about_axis, compose, conjugate, to_body
from ironbird.blocks.space.orbits import days_from_j2000
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Array, Flag, Real, Text, Time, param
from ironbird.graphs.contract.ports import Data, Input, Output, State

from .earth import GM, J2, RADIUS, ROTATION_RATE, sidereal_angle, three


class KeplerOrbit(Block):
    """An elliptic orbit from its elements: E - e sin E = mean_anomaly + n t, n = sqrt(GM / a^3).

    With `j2`, the node, the perigee and the mean anomaly drift at the first-order secular rates
    that the Earth's flattening causes. The velocity includes that drift.

    Example:
        {type: kepler_orbit, semi_major_axis: 7000 km, eccentricity: 0.02, inclination: 98 deg}
    """

    semi_major_axis: Real = param("Half the long axis.", unit="m", above=0)
    eccentricity: Real = param("0 for a circle.", default=0, minimum=0, maximum=0.999)
    inclination: Real = param("Of the orbit to the equator.", default=0, unit="rad")
    node: Real = param("Right ascension of the ascending node.", default=0, unit="rad")
    perigee: Real = param("Angle from the node to the perigee.", default=0, unit="rad")
    mean_anomaly: Real = param("At t = 0.", default=0, unit="rad")
    j2: Flag = param("Let the elements drift.", default=False)
    position = Output(unit="m", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    node_rate, perigee_rate, mean_motion = Data(), Data(), Data()

    def setup(self) -> None:
        a, e = self.semi_major_axis, self.eccentricity
        if a * (1 - e) < RADIUS:
            cause = f"the perigee is {a * (1 - e) / 1e3:.6g} km from the centre, inside the Earth"
            raise ModelError(cause, "Add 6378.137 km to an altitude.", param="semi_major_axis")
        n, cosine = math.sqrt(GM / a**3), math.cos(self.inclination)
        drift = 0.75 * self.j2 * J2 * n * (RADIUS / (a * (1 - e * e))) ** 2
        self.node_rate = -2 * drift * cosine
        self.perigee_rate = drift * (5 * cosine**2 - 1)
        self.mean_motion = n + drift * math.sqrt(1 - e * e) * (3 * cosine**2 - 1)

    def step(self) -> None:
        a, e = self.semi_major_axis, self.eccentricity
        mean = (self.mean_anomaly + self.mean_motion * self.t) % math.tau
        anomaly = math.pi  # from here Newton's method converges for every e below 1
        for _ in range(60):
            change = (anomaly - e * math.sin(anomaly) - mean) / (1 - e * math.cos(anomaly))
            anomaly -= change
            if abs(change) < 1e-12:
                break
        sine, cosine, b = math.sin(anomaly), math.cos(anomaly), a * math.sqrt(1 - e * e)
        x, y, rate = a * (cosine - e), b * sine, self.mean_motion / (1 - e * cosine)
        node = about_axis(2, self.node + self.node_rate * self.t)
        perigee = about_axis(2, self.perigee + self.perigee_rate * self.t)
        back = conjugate(compose(perigee, compose(about_axis(0, self.inclination), node)))
        r = to_body(back, (x, y, 0.0))
        along = -a * sine * rate - self.perigee_rate * y
        v = to_body(back, (along, b * cosine * rate + self.perigee_rate * x, 0.0))
        self.position[0], self.position[1], self.position[2] = r
        self.velocity[0] = v[0] - self.node_rate * r[1]
        self.velocity[1] = v[1] + self.node_rate * r[0]
        self.velocity[2] = v[2]


class BallisticTrajectory(Block):
    """Free flight from a point above the Earth: r'' = -GM r / |r|^3 + acceleration.

    The Earth is a sphere of 6378.137 km. The outputs are inertial, with the Earth turned by
    `earth_angle` at t = 0, or by the sidereal time of `start`. A body that reaches the ground
    stays there. The method is the classical Runge-Kutta.

    Example:
        {type: ballistic_trajectory, altitude: 100 km, launch: [0, 0, 2 km/s], earth_angle: 0}
    """

    latitude: Real = param(
        "Geocentric, at t = 0.", default=0, unit="rad", minimum=-math.pi / 2, maximum=math.pi / 2
    )
    longitude: Real = param("East of Greenwich, at t = 0.", default=0, unit="rad")
    altitude: Real = param("Above the sphere, at t = 0.", default=0, unit="m", minimum=0)
    launch: Array = param("Velocity over the ground at t = 0: east, north, up.", unit="m/s")
    start: Text = param("The date and time (UT) of t = 0.", default=None)
    earth_angle: Real = param("Or the angle from x to Greenwich then.", default=None, unit="rad")
    max_step: Time = param("The longest step of integration.", default=1, above=0)
    acceleration = Input(
        "Of thrust or drag, in inertial axes; held over each sample.",
        unit="m/s**2",
        shape=(3,),
        optional=True,
        feedthrough=False,
    )
    position = Output(unit="m", shape=(3,))
    velocity = Output("Inertial.", unit="m/s", shape=(3,))
    height = Output("Above the sphere.", unit="m")
    x = State()  # position, then velocity
    has_landed = State(dtype=bool)
    substeps, slope, trial, total = Data(dtype=int), Data(), Data(), Data()

    def setup(self) -> None:
        if (self.start is None) == (self.earth_angle is None):
            hint = "Give the date as start, or earth_angle: 0 to put Greenwich on the x axis."
            raise ModelError("needs one of start and earth_angle", hint, param="start")
        angle = self.earth_angle
        if self.start is not None:
            angle = sidereal_angle(days_from_j2000(self.start, "start"))
        angle += self.longitude
        east = np.array([-math.sin(angle), math.cos(angle), 0])
        up = np.array([east[1], -east[0], 0]) * math.cos(self.latitude)
        up[2] = math.sin(self.latitude)
        r = (RADIUS + self.altitude) * up
        over_ground = three(self.launch, "launch") @ [east, np.cross(up, east), up]
        self.x = np.concatenate([r, over_ground + np.cross([0, 0, ROTATION_RATE], r)])
        self.substeps = math.ceil(self.exact_dt / self.max_step)
        self.slope, self.trial, self.total = np.zeros((3, 6))

    def step(self) -> None:
        for i in range(3):
            self.position[i], self.velocity[i] = self.x[i], self.x[3 + i]
        self.height = self.distance() - RADIUS

    def distance(self) -> float:
        return math.sqrt(self.x[0] ** 2 + self.x[1] ** 2 + self.x[2] ** 2)

    def update(self) -> None:
        x, h = self.x, self.dt / self.substeps
        for _ in range(self.substeps):
            if self.has_landed:
                x[0], x[1], x[2] = to_body(about_axis(2, -ROTATION_RATE * h), x)
            else:
                self.fly(h)
                self.has_landed = self.distance() < RADIUS
            if self.has_landed:
                shrink = RADIUS / self.distance()
                x[0], x[1], x[2] = shrink * x[0], shrink * x[1], shrink * x[2]
                x[3], x[4], x[5] = -ROTATION_RATE * x[1], ROTATION_RATE * x[0], 0.0

    def fly(self, h: float) -> None:
        y = self.trial
        for i in range(6):
            y[i], self.total[i] = self.x[i], 0.0
        for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            pull = -GM / (y[0] ** 2 + y[1] ** 2 + y[2] ** 2) ** 1.5
            for i in range(3):
                self.slope[i], self.slope[3 + i] = y[3 + i], pull * y[i] + self.acceleration[i]
            for i in range(6):
                self.total[i] += weight * self.slope[i]
                y[i] = self.x[i] + reach * h * self.slope[i]
        for i in range(6):
            self.x[i] += h / 6 * self.total[i]
