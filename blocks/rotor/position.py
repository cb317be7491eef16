"""Where the electrodes of a suspension see the surface of a spinning rotor."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Elementwise, Vector
from ironbird.graphs.contract.params import Array, param
from ironbird.graphs.contract.ports import Data, Input, Output

_Y30, _Y31 = math.sqrt(7 / (16 * math.pi)), math.sqrt(21 / (16 * math.pi))
_Y32, _Y33 = math.sqrt(105 / (8 * math.pi)), math.sqrt(35 / (16 * math.pi))


def height(surface: Vector, x: Elementwise, y: Elementwise, z: Elementwise) -> Elementwise:
    """Of the surface along a body direction, from the unbalance and then the seven a_3m."""
    total = surface[0] * x + surface[1] * y + surface[2] * z
    total += _Y30 * surface[3] * z * (5 * z * z - 3)
    total -= _Y31 * (surface[4] * x - surface[5] * y) * (5 * z * z - 1)
    total += _Y32 * (surface[6] * (x * x - y * y) - surface[7] * 2 * x * y) * z
    cubic = surface[8] * x * (x * x - 3 * y * y) - surface[9] * y * (3 * x * x - y * y)
    return total - _Y33 * cubic


def height_at(
    surface: Vector,
    angle: Elementwise,
    phase: Elementwise,
    a: Elementwise,
    b: Elementwise,
    c: Elementwise,
) -> Elementwise:
    """Along a e_theta + b e_phi + c u, where u has that polhode angle and phase."""
    out = a * np.cos(angle) + c * np.sin(angle)
    x, y = out * np.cos(phase) - b * np.sin(phase), out * np.sin(phase) + b * np.cos(phase)
    return height(surface, x, y, c * np.cos(angle) - a * np.sin(angle))


def spin_harmonic(surface: Vector, angle: Elementwise, phase: Elementwise) -> Elementwise:
    """Z at zero spin phase. Three points on half a turn part it from the third harmonic."""
    total = 0j
    for k in range(3):
        a, b = math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)
        total = total + height_at(surface, angle, phase, a, b, 0.0) * complex(a, b)
    return total * (2 / 3)


class RotorPosition(Block):
    """What a suspension's electrode pairs read: y_i = e_i . R d + sum of a_3m Y_3m(R' e_i).

    The rotor turns about its centre of mass, by the R of the rotor blocks. The e_i are the inertial
    axes, with e_3 along the spin. A pair of opposite electrodes sees only the odd part of the
    shape, and a shape of degree 1 is an unbalance. Without a shape, `amplitude` is |d x u|.

    Example:
        {type: rotor_position, unbalance: [3 nm, 0 nm, 4 nm]}
    """

    unbalance: Array = param(
        "d, from the centre of mass to the geometric centre, in body axes.", unit="m", ndim=1
    )
    shape: Array = param(
        "a_30, Re a_31, Im a_31, ..., Im a_33 of the radius, with orthonormal Y_3m.",
        default=None,
        unit="m",
        ndim=1,
    )
    polhode_angle = Input(unit="rad")
    polhode_phase = Input(unit="rad")
    spin_phase = Input(unit="rad", optional=True)
    position = Output(unit="m", shape=(3,))
    amplitude = Output("At the spin frequency, along an axis normal to the spin.", unit="m")
    surface = Data()

    def setup(self) -> None:
        shape = np.zeros(7) if self.shape is None else self.shape
        for name, values, size in (("unbalance", self.unbalance, 3), ("shape", shape, 7)):
            if len(values) != size:
                raise ModelError(f"has {len(values)} numbers", f"Give {size}.", param=name)
        self.surface = np.append(self.unbalance, shape)

    def step(self) -> None:
        angle, phase = self.polhode_angle, self.polhode_phase
        sine, cosine = math.sin(self.spin_phase), math.cos(self.spin_phase)
        self.position[0] = height_at(self.surface, angle, phase, cosine, -sine, 0.0)
        self.position[1] = height_at(self.surface, angle, phase, sine, cosine, 0.0)
        self.position[2] = height_at(self.surface, angle, phase, 0.0, 0.0, 1.0)
        self.amplitude = abs(spin_harmonic(self.surface, angle, phase))
