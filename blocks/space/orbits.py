"""Positions and velocities in equatorial axes."""

from __future__ import annotations

import math
from datetime import UTC, datetime

from ironbird.graphs.block import Block
from ironbird.graphs.errors import ModelError, brief
from ironbird.graphs.params import Real, Text, param
from ironbird.graphs.ports import Data, Output

_J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
_DAY = 86400.0
_AU = 149_597_870_700.0
_DEGREE = math.pi / 180
_EARTH_GM = 3.986004418e14


def days_from_j2000(date: str, param: str) -> float:
    """An ISO date or time, in UT unless it names a zone."""
    try:
        moment = datetime.fromisoformat(date)
    except ValueError:
        hint = "Write it like 1987-09-02 or 1987-09-02T12:30."
        raise ModelError(f"{brief(date)} is not a date", hint, param=param) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _J2000).total_seconds() / _DAY


class EarthEphemeris(Block):
    """The Earth's position and velocity about the Sun, by the Astronomical Almanac's short series.

    With n days from J2000, in degrees:
        g = 357.528 + 0.9856003 n
        lambda = 280.460 + 0.9856474 n + 1.915 sin g + 0.020 sin 2g
        epsilon = 23.439 - 4e-7 n
        r = -(1.00014 - 0.01671 cos g - 0.00014 cos 2g) au
            x (cos lambda, cos epsilon sin lambda, sin epsilon sin lambda)
    The velocity is its derivative. The axes are the equator and equinox of the date, and the
    series is good to 0.01 degrees from 1950 to 2050.

    Example:
        {type: earth_ephemeris, start: 1987-09-02}
    """

    start: Text = param("The date and time (UT) of t = 0.")
    position = Output(unit="au", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    first_day = Data()

    def setup(self) -> None:
        self.first_day = days_from_j2000(self.start, "start")
        if abs(self.first_day) > 50.01 * 365.25:
            self.notice("the almanac series is meant for the years 1950 to 2050")

    def step(self) -> None:
        days = self.first_day + self.t / _DAY
        anomaly, anomaly_rate = (357.528 + 0.9856003 * days) * _DEGREE, 0.9856003 * _DEGREE
        sin_g, cos_g = math.sin(anomaly), math.cos(anomaly)
        sin_2g, cos_2g = 2 * sin_g * cos_g, 1 - 2 * sin_g * sin_g
        longitude = (280.460 + 0.9856474 * days + 1.915 * sin_g + 0.020 * sin_2g) * _DEGREE
        longitude_rate = (0.9856474 + (1.915 * cos_g + 0.040 * cos_2g) * anomaly_rate) * _DEGREE
        obliquity, obliquity_rate = (23.439 - 4e-7 * days) * _DEGREE, -4e-7 * _DEGREE
        distance = 1.00014 - 0.01671 * cos_g - 0.00014 * cos_2g
        distance_rate = (0.01671 * sin_g + 0.00028 * sin_2g) * anomaly_rate

        # In the ecliptic plane first, then tilted about x.
        sin_l, cos_l = math.sin(longitude), math.cos(longitude)
        x, y = -distance * cos_l, -distance * sin_l
        x_rate = -distance_rate * cos_l - y * longitude_rate
        y_rate = -distance_rate * sin_l + x * longitude_rate
        sin_e, cos_e = math.sin(obliquity), math.cos(obliquity)
        self.position[0], self.position[1], self.position[2] = x, y * cos_e, y * sin_e
        self.velocity[0] = x_rate * (_AU / _DAY)
        self.velocity[1] = (y_rate * cos_e - y * sin_e * obliquity_rate) * (_AU / _DAY)
        self.velocity[2] = (y_rate * sin_e + y * cos_e * obliquity_rate) * (_AU / _DAY)


class CircularOrbit(Block):
    """A circular orbit: r = radius (N cos u + M sin u), with u = phase + rate t.

    N points to the ascending node, and M lies 90 degrees further along the orbit.

    Example:
        {type: circular_orbit, radius: 7021 km, inclination: 90 deg}
    """

    radius: Real = param("From the centre of the Earth.", unit="m", above=0)
    inclination: Real = param("Of the orbit to the equator.", default=0, unit="rad")
    node: Real = param("Right ascension of the ascending node.", default=0, unit="rad")
    phase: Real = param("Angle from the node at t = 0.", default=0, unit="rad")
    rate: Real = param("By default, Kepler's about the Earth.", default=None, unit="rad/s")
    position = Output(unit="m", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    axes = Data()
    mean_motion = Data()

    def setup(self) -> None:
        kepler = math.sqrt(_EARTH_GM / self.radius**3)
        self.mean_motion = kepler if self.rate is None else self.rate
        sin_n, cos_n = math.sin(self.node), math.cos(self.node)
        sin_i, cos_i = math.sin(self.inclination), math.cos(self.inclination)
        self.axes = [[cos_n, sin_n, 0], [-sin_n * cos_i, cos_n * cos_i, sin_i]]

    def step(self) -> None:
        angle = self.phase + self.mean_motion * self.t
        along, across = self.radius * math.cos(angle), self.radius * math.sin(angle)
        for i in range(3):
            self.position[i] = self.axes[0, i] * along + self.axes[1, i] * across
            self.velocity[i] = self.mean_motion * (
                self.axes[1, i] * along - self.axes[0, i] * across
            )
