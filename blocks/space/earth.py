"""The Earth's motion about the Sun and about its own axis."""

from __future__ import annotations

import math

import numpy as np

from ironbird.blocks.common.trigonometry import sine_and_cosine
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Frame, Kernels
from ironbird.graphs.contract.params import Text, param
from ironbird.graphs.contract.ports import Data, Output

from .orbits import days_from_j2000

_DAY = 86400.0
_AU = 149_597_870_700.0
_DEGREE = math.pi / 180
_SOURCES = ("almanac", "erfa")
_SPACING, _ROWS = 43_200, 64  # of the table of ERFA's values; seconds
_TURNS_PER_DAY = 1.00273781191135448


def _terrestrial_days(utc_days: float) -> float:
    """Days from J2000 in TT. Outside ERFA's list of leap seconds, its nearest count holds."""
    import erfa

    whole, part, _ = erfa.ufunc.utctai(erfa.DJ00, utc_days)
    return float(whole - erfa.DJ00 + part) + erfa.TTMTAI / _DAY


class EarthEphemeris(Block):
    """The Earth's position and velocity about the Sun, from an almanac's short series or ERFA.

    `almanac` is the Astronomical Almanac's series. With n days from J2000, in degrees:
        g = 357.528 + 0.9856003 n
        lambda = 280.460 + 0.9856474 n + 1.915 sin g + 0.020 sin 2g
        epsilon = 23.439 - 4e-7 n
        r = -(1.00014 - 0.01671 cos g - 0.00014 cos 2g) au
            x (cos lambda, cos epsilon sin lambda, sin epsilon sin lambda)
    The velocity is its derivative. The axes are the equator and equinox of the date, and the
    series is good to 0.01 degrees from 1950 to 2050.

    `erfa` is epv00 in ICRS axes, good to 12 km and 5 mm/s from 1900 to 2100. Its velocity is
    about the barycentre, as aberration needs. Cubics join its values at every half day.

    Example:
        {type: earth_ephemeris, start: 1987-09-02}
    """

    start: Text = param("The date and time (UT) of t = 0.")
    source: Text = param("Where the numbers come from.", default="almanac", choices=_SOURCES)
    position = Output(unit="au", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    first_day = Data()
    table, first_row = Data(), Data(dtype=int)  # a row is a position and a velocity

    def setup(self) -> None:
        self.first_day = days_from_j2000(self.start, "start")
        years = 100 if self.source == "erfa" else 50
        if abs(self.first_day) > (years + 0.01) * 365.25:
            self.notice(f"{self.source} is meant for the years {2000 - years} to {2000 + years}")
        if self.source == "erfa":
            self.first_day = _terrestrial_days(self.first_day)
            self.table, self.first_row = np.zeros((_ROWS, 6)), -_ROWS

    def kernels(self) -> Kernels:
        return {"step": EarthEphemeris.interpolate} if self.source == "erfa" else {}

    def refill(self, frame: Frame, tick: int) -> int | None:
        if self.source != "erfa":
            return None
        import erfa

        # Row 0 lies one spacing before the first span that the table serves.
        spans = _ROWS - 3
        first = tick * self.exact_dt // (_SPACING * spans) * spans
        if first != frame.first_row:
            days = frame.first_day + (first - 1 + np.arange(_ROWS)) * (_SPACING / _DAY)
            about_sun, about_barycentre, _ = erfa.ufunc.epv00(erfa.DJ00, days)
            frame.table[:] = np.hstack([about_sun["p"], about_barycentre["v"] * (_AU / _DAY)])
            frame.first_row = first
        return math.ceil((first + spans) * _SPACING / self.exact_dt) - tick

    def interpolate(self) -> None:
        place = self.t / _SPACING - self.first_row
        row = min(max(int(place), 0), _ROWS - 4)
        u = place - row
        a, b = -u * (u - 1) * (u - 2) / 6, (u + 1) * (u - 1) * (u - 2) / 2
        c, d = -(u + 1) * u * (u - 2) / 2, (u + 1) * u * (u - 1) / 6
        for i in range(6):
            value = a * self.table[row, i] + b * self.table[row + 1, i]
            value += c * self.table[row + 2, i] + d * self.table[row + 3, i]
            if i < 3:
                self.position[i] = value
            else:
                self.velocity[i - 3] = value

    def step(self) -> None:
        days = self.first_day + self.t / _DAY
        anomaly, anomaly_rate = (357.528 + 0.9856003 * days) * _DEGREE, 0.9856003 * _DEGREE
        sin_g, cos_g = sine_and_cosine(anomaly)
        sin_2g, cos_2g = 2 * sin_g * cos_g, 1 - 2 * sin_g * sin_g
        longitude = (280.460 + 0.9856474 * days + 1.915 * sin_g + 0.020 * sin_2g) * _DEGREE
        longitude_rate = (0.9856474 + (1.915 * cos_g + 0.040 * cos_2g) * anomaly_rate) * _DEGREE
        obliquity, obliquity_rate = (23.439 - 4e-7 * days) * _DEGREE, -4e-7 * _DEGREE
        distance = 1.00014 - 0.01671 * cos_g - 0.00014 * cos_2g
        distance_rate = (0.01671 * sin_g + 0.00028 * sin_2g) * anomaly_rate

        # In the ecliptic plane first, then tilted about x.
        sin_l, cos_l = sine_and_cosine(longitude)
        x, y = -distance * cos_l, -distance * sin_l
        x_rate = -distance_rate * cos_l - y * longitude_rate
        y_rate = -distance_rate * sin_l + x * longitude_rate
        sin_e, cos_e = sine_and_cosine(obliquity)
        self.position[0], self.position[1], self.position[2] = x, y * cos_e, y * sin_e
        self.velocity[0] = x_rate * (_AU / _DAY)
        self.velocity[1] = (y_rate * cos_e - y * sin_e * obliquity_rate) * (_AU / _DAY)
        self.velocity[2] = (y_rate * sin_e + y * cos_e * obliquity_rate) * (_AU / _DAY)


class EarthRotation(Block):
    """The attitude of Earth-fixed axes in ICRS axes, as in `rotate`: A(q) = Rz(angle(t)) C.

    The angle is the Earth rotation angle. C is the precession and nutation at `start`, so the
    pole is off by 20 arcsec for each year of the run. UT1 - UTC and polar motion are left out.

    Example:
        {type: earth_rotation, start: 1987-09-02}
    """

    start: Text = param("The date and time (UT) of t = 0.")
    out = Output(shape=(4,))
    first = Data()

    def setup(self) -> None:
        import erfa
        from scipy.spatial.transform import Rotation

        days = days_from_j2000(self.start, "start")
        matrix = erfa.c2t06a(erfa.DJ00, _terrestrial_days(days), erfa.DJ00, days, 0, 0)
        self.first = Rotation.from_matrix(matrix.T).as_quat()

    def step(self) -> None:
        half = math.pi * _TURNS_PER_DAY * self.t / _DAY
        sin, cos = sine_and_cosine(half)
        x, y, z, s = self.first[0], self.first[1], self.first[2], self.first[3]
        self.out[0], self.out[1] = cos * x + sin * y, cos * y - sin * x
        self.out[2], self.out[3] = cos * z + sin * s, cos * s - sin * z
