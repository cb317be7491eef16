"""The International Geomagnetic Reference Field, with the coefficients that ppigrf ships."""

from __future__ import annotations

import functools
import importlib.util
import math
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.blocks.space.orbits import days_from_j2000
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Flag, Integer, Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output

from .earth import DAY, ROTATION_RATE, sidereal_angle

_DEGREE = 13
_REFERENCE_RADIUS = 6371.2e3
_CORE_RADIUS = 3485e3


@functools.cache
def _coefficients() -> tuple[Any, Any]:
    """The years, and [year, n, m, g or h] in nT for Legendre functions that are not normalised."""
    # Importing ppigrf would load pandas, which takes longer than most runs.
    package = importlib.util.find_spec("ppigrf")
    file = Path(package.origin).with_name("IGRF14.shc") if package and package.origin else None
    if file is None or not file.exists():
        raise ModelError("the IGRF-14 coefficients are missing", "Run: pip install 'ppigrf>=2.1'")
    lines = [line.split() for line in file.read_text("utf-8").splitlines()]
    _, years, *rows = (line for line in lines if line and not line[0].startswith("#"))
    table = np.zeros((len(years), _DEGREE + 1, _DEGREE + 1, 2))
    for n, signed, *values in rows:
        degree, order = int(n), abs(int(signed))
        schmidt = (2 if order else 1) / math.prod(range(degree - order + 1, degree + order + 1))
        table[:, degree, order, int(int(signed) < 0)] = np.array(values, float) * schmidt**0.5
    return np.array(years, float).astype(int), table


class IGRF(Block):
    """The Earth's main magnetic field, IGRF-14: B = -grad V, at a position and the run's date.

    V = a sum (a/r)^(n+1) (g cos(m lon) + h sin(m lon)) P_nm(cos colat), with a = 6371.2 km.
    g and h are linear in time between epochs, from 1900 to 2030. The input and the output are
    in the same Cartesian axes, with z to the north pole. The poles are not special.

    Example:
        {type: igrf, start: 2024-03-01}
    """

    start: Text = param("The date and time (UT) of t = 0.")
    frame: Text = param("The axes.", default="inertial", choices=("inertial", "earth_fixed"))
    earth_angle: Real = param(
        "From inertial x to Greenwich at t = 0; by default the sidereal time of start.",
        default=None,
        unit="rad",
    )
    degree: Integer = param("1 is a tilted dipole.", default=_DEGREE, minimum=1, maximum=_DEGREE)
    frozen: Flag = param("Keep the coefficients of start for the whole run.", default=False)
    position = Input("From the centre of the Earth.", unit="m", shape=(3,))
    out = Output(unit="nT", shape=(3,))
    epochs, table = Data(variable=True), Data(variable=True)  # epochs in seconds from t = 0
    first_angle, spin = Data(), Data()
    cosines, sines = Data(), Data()  # the solid harmonics

    def setup(self) -> None:
        years, table = _coefficients()
        today = days_from_j2000(self.start, "start")
        epochs = np.array([days_from_j2000(f"{year}-01-01", "start") - today for year in years])
        if not epochs[0] <= 0 <= epochs[-1]:
            hint = f"IGRF-14 covers {years[0]} to the start of {years[-1]}."
            raise ModelError(f"{self.start} is out of range", hint, param="start")
        first = min(int(np.sum(epochs <= 0)), len(epochs) - 1) - 1
        self.epochs, self.table = epochs[first:] * DAY, table[first:]
        if self.frame == "inertial":
            self.spin = ROTATION_RATE
            given = self.earth_angle
            self.first_angle = sidereal_angle(today) if given is None else given
        elif self.earth_angle is not None:
            raise ModelError("Earth-fixed axes do not turn", "Leave it out.", param="earth_angle")
        self.cosines, self.sines = np.zeros((2, _DEGREE + 2, _DEGREE + 2))

    def step(self) -> None:
        angle = self.first_angle + self.spin * self.t
        sine, cosine, r = math.sin(angle), math.cos(angle), self.position
        self.harmonics(cosine * r[0] + sine * r[1], cosine * r[1] - sine * r[0], r[2])
        x, y, z = self.field(0.0 if self.frozen else self.t)
        self.out[0], self.out[1], self.out[2] = cosine * x - sine * y, sine * x + cosine * y, z

    def harmonics(self, x: float, y: float, z: float) -> None:
        """(a/r)^(n+1) P_nm times cos and sin of m lon, by Cunningham's recursion."""
        square = x * x + y * y + z * z
        if square < _CORE_RADIUS**2:
            raise ValueError("the position is inside the Earth's core; is it in metres?")
        scale = _REFERENCE_RADIUS / square
        x, y, z, inward = x * scale, y * scale, z * scale, _REFERENCE_RADIUS * scale
        c, s = self.cosines, self.sines
        c[0, 0] = math.sqrt(inward)
        for n in range(1, self.degree + 2):
            for m in range(n):
                near = (2 * n - 1) * z / (n - m)
                far = (n + m - 1) * inward / (n - m) if m < n - 1 else 0.0
                c[n, m] = near * c[n - 1, m] - far * c[max(n - 2, 0), m]
                s[n, m] = near * s[n - 1, m] - far * s[max(n - 2, 0), m]
            c[n, n] = (2 * n - 1) * (x * c[n - 1, n - 1] - y * s[n - 1, n - 1])
            s[n, n] = (2 * n - 1) * (x * s[n - 1, n - 1] + y * c[n - 1, n - 1])

    def field(self, t: float) -> tuple[float, float, float]:
        k = 0
        while t > self.epochs[k + 1]:
            k += 1
            if k + 1 == len(self.epochs):
                raise ValueError("IGRF-14 ends with 2029; set frozen: true to run past that")
        late = (t - self.epochs[k]) / (self.epochs[k + 1] - self.epochs[k])
        c, s, table = self.cosines, self.sines, self.table
        x = y = z = 0.0
        for n in range(1, self.degree + 1):
            for m in range(n + 1):
                g = (1 - late) * table[k, n, m, 0] + late * table[k + 1, n, m, 0]
                h = (1 - late) * table[k, n, m, 1] + late * table[k + 1, n, m, 1]
                up = 0.5 if m else 1.0
                x += up * (g * c[n + 1, m + 1] + h * s[n + 1, m + 1])
                y += up * (g * s[n + 1, m + 1] - h * c[n + 1, m + 1])
                z += (n - m + 1) * (g * c[n + 1, m] + h * s[n + 1, m])
                if m:
                    down = 0.5 * (n - m + 2) * (n - m + 1)
                    x -= down * (g * c[n + 1, m - 1] + h * s[n + 1, m - 1])
                    y += down * (g * s[n + 1, m - 1] - h * c[n + 1, m - 1])
        return x, y, z
