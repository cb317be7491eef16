"""Where a guide star appears, and whether it can be seen. Vectors are in the star's frame."""

from __future__ import annotations

import math

from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Flag, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output

_ARCSEC_PER_RADIAN = 648_000 / math.pi
_SPEED_OF_LIGHT = 299_792_458.0


class StarFrame(Block):
    """Turns a vector from equatorial axes into the frame of a star at (L, D).

        x = (-sin D cos L, -sin D sin L, cos D)    north
        y = (sin L, -cos L, 0)
        z = (cos D cos L, cos D sin L, sin D)      towards the star

    Example:
        {type: star_frame, right_ascension: 78.48 deg, declination: -8.216 deg}
    """

    right_ascension: Real = param("L.", unit="rad")
    declination: Real = param("D.", unit="rad", minimum=-math.pi / 2, maximum=math.pi / 2)
    in_ = Input(shape=(3,))
    out = Output(shape=(3,), like="in")
    rows = Data()

    def setup(self) -> None:
        sin_l, cos_l = math.sin(self.right_ascension), math.cos(self.right_ascension)
        sin_d, cos_d = math.sin(self.declination), math.cos(self.declination)
        self.rows = [
            [-sin_d * cos_l, -sin_d * sin_l, cos_d],
            [sin_l, -cos_l, 0],
            [cos_d * cos_l, cos_d * sin_l, sin_d],
        ]

    def step(self) -> None:
        x, y, z = self.in_[0], self.in_[1], self.in_[2]
        for i in range(3):
            self.out[i] = self.rows[i, 0] * x + self.rows[i, 1] * y + self.rows[i, 2] * z


class Aberration(Block):
    """The star's shift with the observer's velocity, to first order: y_i = v_i / c, i = x, y.

    With `exact`, y holds the x and y components of the star's apparent direction. With b = v / c
    and g = sqrt(1 - b.b), they are y_i = b_i (1 + b_z / (1 + g)) / (1 + b_z).

    Example:
        {type: aberration}
    """

    exact: Flag = param("Use special relativity; the Earth's motion adds 0.5 mas.", default=False)
    velocity = Input(unit="m/s", shape=(3,))
    out = Output(unit="arcsec", shape=(2,))

    def step(self) -> None:
        scale = _ARCSEC_PER_RADIAN / _SPEED_OF_LIGHT
        if self.exact:
            x, y, z = self.velocity[0], self.velocity[1], self.velocity[2]
            slack = 1 - (x * x + y * y + z * z) / _SPEED_OF_LIGHT**2
            if slack <= 0:
                raise ValueError("the velocity is not below that of light")
            towards = z / _SPEED_OF_LIGHT
            scale *= (1 + towards / (1 + math.sqrt(slack))) / (1 + towards)
        for i in range(2):
            self.out[i] = self.velocity[i] * scale


class Parallax(Block):
    """The star's shift with the observer's position r, in au from the Sun: y_i = -angle r_i.

    Example:
        {type: parallax, angle: 2.5106 mas}
    """

    angle: Real = param("The star's annual parallax.", unit="arcsec")
    position = Input(unit="au", shape=(3,))
    out = Output(unit="arcsec", shape=(2,))

    def step(self) -> None:
        for i in range(2):
            self.out[i] = -self.angle * self.position[i]


class LightDeflection(Block):
    """The bending of starlight by the Sun: y_i = angle r_i / (|r| (|r| + r_z)), with r in au.

    It is largest where the Sun stands before the star. Uematsu (1993) has |r| - r_z, which puts
    the peak half a year off; `mirrored` gives that form.

    Example:
        {type: light_deflection}
    """

    angle: Real = param("2 G M / (c**2 au).", default="4.0719266 mas", unit="arcsec")
    mirrored: Flag = param("Use |r| - r_z.", default=False)
    position = Input("The observer's, from the Sun.", unit="au", shape=(3,))
    out = Output(unit="arcsec", shape=(2,))

    def step(self) -> None:
        x, y, z = self.position[0], self.position[1], self.position[2]
        distance = math.sqrt(x * x + y * y + z * z)
        scale = self.angle / (distance * (distance - z if self.mirrored else distance + z))
        self.out[0], self.out[1] = scale * x, scale * y


class Occultation(Block):
    """Whether the star can be seen past the Earth: not where z <= 0 and x^2 + y^2 <= radius^2.

    Example:
        {type: occultation, radius: 6471 km}
    """

    radius: Real = param("Of the Earth with its atmosphere.", unit="m", minimum=0)
    position = Input("The observer's, from the centre of the Earth.", unit="m", shape=(3,))
    visible = Output(dtype=bool)

    def step(self) -> None:
        x, y, z = self.position[0], self.position[1], self.position[2]
        self.visible = z > 0 or x * x + y * y > self.radius * self.radius
