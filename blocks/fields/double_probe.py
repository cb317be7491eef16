"""Electric-field probes in a plasma, after Pratt (2009)."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.blocks.common.axes import boom_vectors, per_axis
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Kernels, Matrix, Vector
from ironbird.graphs.contract.params import Array, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal
from ironbird.graphs.contract.streams import normal

_BOLTZMANN = 1.380649e-23
_CHARGE = 1.602176634e-19
_ELECTRON_MASS = 9.1093837139e-31


class DoubleProbe(Block):
    """Pairs of spheres on booms, which measure the electric field in a moving plasma.

    With d from probe 1 to probe 2, and d' the same after the boom's errors, 1 less 2 is

        U = ((E + V x B) . d' + work_function + offset + ps1 - ps2) / (1 + (Rs1 + Rs2) / Ri),

    and out = U / |d| + noise. Without a `radius` there is no sheath. With one, a probe of area S
    floats at ps = (kT/e) ln(|V| / (4 vt)) below the plasma, where vt = sqrt(kT / (2 pi me)),
    and its sheath has the resistance Rs = (kT/e) exp(-e ps / kT) / (S n e vt).

    The inputs are in body axes. Outputs have an element for each boom, and the parameters that
    describe a pair take one value, or one for each boom.

    Example:
        {type: double_probe, booms: [0, 10, 0], radius: 1 cm, meter_resistance: 1 Gohm}
    """

    booms: Array = param("The vector d, or a list of them.", unit="m")
    length_error: Array = param("True length less |d|.", default=0, unit="m")
    length_sigma: Array = param(
        "Of a further one, drawn for each run.", default=0, unit="m", minimum=0
    )
    deflection: Array = param(
        "How far probe 2 is bent aside: a vector normal to d for each boom.", default=None, unit="m"
    )
    work_function: Array = param("That of probe 1 less that of 2.", default=0, unit="V")
    grain_sigma: Real = param(
        "Scatter of the work function between grains. Each probe's mean is drawn for each run.",
        default=0,
        unit="V",
        minimum=0,
    )
    grain_size: Real = param("The side of a grain.", default=50e-6, unit="m", above=0)
    radius: Real = param("Of each sphere.", default=None, unit="m", above=0)
    temperature: Real = param("Of the electrons at probe 1.", default=1300, unit="K", above=0)
    temperature_difference: Array = param("At probe 2 less at 1.", default=0, unit="K")
    density: Real = param("Of the electrons.", default=1e11, unit="1/m**3", above=0)
    potential: Real = param(
        "ps of probes that a bias current holds there; by default they float.",
        default=None,
        unit="V",
        maximum=0,
    )
    meter_resistance: Real = param("Ri; by default infinite.", default=None, unit="ohm", above=0)
    sigma: Array = param("White noise of a sample of out.", default=0, unit="V/m", minimum=0)
    electric = Input("The ambient field E.", unit="V/m", shape=(3,), optional=True)
    velocity = Input("V, through the plasma.", unit="m/s", shape=(3,))
    magnetic = Input("B.", unit="T", shape=(3,))
    offset = Input(
        "A further voltage for each boom: drifting contamination, or a step in plasma potential.",
        unit="V",
        shape=None,
        optional=True,
    )
    out = Output("The field along each boom, V x B included.", unit="V/m", shape=None)
    voltage = Output("out x |d|.", unit="V", shape=None)
    sheath_potential = Output("ps of both probes of each boom.", unit="V", shape=None)
    sheath_resistance = Output("Rs, likewise.", unit="ohm", shape=None)
    lengths, actual, contact, white, conductance = Data(), Data(), Data(), Data(), Data()
    has_sheath, floats, held = Data(dtype=bool), Data(dtype=bool), Data()
    thermal_voltage, thermal_speed, least_resistance = Data(), Data(), Data()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        count = len(boom_vectors(self.booms))
        is_shared = "offset" in given and not given["offset"].shape
        return {
            "offset": Signal(() if is_shared else (count,), "V"),
            "out": Signal((count,), "V/m"),
            "voltage": Signal((count,), "V"),
            "sheath_potential": Signal((count, 2), "V"),
            "sheath_resistance": Signal((count, 2), "ohm"),
        }

    def setup(self) -> None:
        booms = boom_vectors(self.booms)
        self.lengths = np.linalg.norm(booms, axis=1)
        self.actual = self._bent(booms / self.lengths[:, None])
        self.contact = self._per_boom("work_function")
        self.white = self._per_boom("sigma")
        warmer = self._per_boom("temperature_difference")
        temperatures = self.temperature + np.outer(warmer, [0, 1])
        if temperatures.min() <= 0:
            hint = "Probe 2 must stay above 0 K."
            raise ModelError("is too far below zero", hint, param="temperature_difference")
        self.thermal_voltage = _BOLTZMANN * temperatures / _CHARGE
        self.thermal_speed = np.sqrt(_BOLTZMANN * temperatures / (2 * math.pi * _ELECTRON_MASS))
        self.least_resistance = np.zeros_like(temperatures)
        if self.radius is None:
            uses = warmer.any(), self.grain_sigma, self.meter_resistance, self.potential is not None
            if any(uses):
                hint = "The sheath, the loading and the grains depend on it."
                raise ModelError("needs a value", hint, param="radius")
            return
        area = 4 * math.pi * self.radius**2
        saturation = area * self.density * _CHARGE * self.thermal_speed
        self.least_resistance = self.thermal_voltage / saturation
        self.has_sheath, self.floats, self.held = True, self.potential is None, self.potential or 0
        self.conductance = 1 / (self.meter_resistance or math.inf)
        scatter = self.grain_sigma * min(1, self.grain_size / math.sqrt(area))
        self.contact += self.generator.normal(0, math.sqrt(2) * scatter, len(booms))

    def _per_boom(self, name: str) -> Vector:
        return per_axis(getattr(self, name), len(self.lengths), name)

    def _bent(self, directions: Matrix) -> Matrix:
        lengths = self.lengths + self._per_boom("length_error")
        if (sigmas := self._per_boom("length_sigma")).any():
            lengths += self.generator.normal(0, sigmas)
        if lengths.min() <= 0:
            raise ModelError("leaves no boom", "It must be above -|d|.", param="length_error")
        aside = 0 * directions if self.deflection is None else np.atleast_2d(self.deflection)
        if aside.shape != directions.shape:
            hint = "Give a vector of 3 for each boom."
            raise ModelError("does not match the booms", hint, param="deflection")
        sizes = np.linalg.norm(aside, axis=1)
        if np.any((abs(np.sum(aside * directions, axis=1)) > 1e-3 * sizes) | (sizes >= lengths)):
            hint = "A change along the boom is a length_error."
            raise ModelError("must be normal to the boom, and shorter", hint, param="deflection")
        return directions * np.sqrt(lengths**2 - sizes**2)[:, None] + aside

    def kernels(self) -> Kernels:
        return {} if self.signal_of("offset").shape else {"drift": DoubleProbe.shared_drift}

    def drift(self, boom: int) -> float:
        return self.offset[boom]

    def shared_drift(self, boom: int) -> float:
        return self.offset

    def step(self) -> None:
        v, b = self.velocity, self.magnetic
        for boom in range(len(self.lengths)):
            total = self.contact[boom] + self.drift(boom)
            for i in range(3):
                j, k = (i + 1) % 3, (i + 2) % 3
                total += (self.electric[i] + v[j] * b[k] - v[k] * b[j]) * self.actual[boom, i]
            if self.has_sheath:
                self.sheath(boom, math.sqrt(v[0] ** 2 + v[1] ** 2 + v[2] ** 2))
                total += self.sheath_potential[boom, 0] - self.sheath_potential[boom, 1]
                series = self.sheath_resistance[boom, 0] + self.sheath_resistance[boom, 1]
                total /= 1 + series * self.conductance
            self.out[boom] = total / self.lengths[boom] + self.white[boom] * normal(self.rng)
            self.voltage[boom] = self.out[boom] * self.lengths[boom]

    def sheath(self, boom: int, speed: float) -> None:
        for probe in range(2):
            thermal, potential = self.thermal_voltage[boom, probe], self.held
            if self.floats:
                share = speed / (4 * self.thermal_speed[boom, probe])  # ions over electrons
                if share <= 0 or share >= 1:
                    raise ValueError("a probe floats only at speeds above 0 and below 4 vt")
                potential = thermal * math.log(share)
            self.sheath_potential[boom, probe] = potential
            resistance = self.least_resistance[boom, probe] * math.exp(-potential / thermal)
            self.sheath_resistance[boom, probe] = resistance
