"""The errors of gyroscopes and accelerometers, in the terms of their data sheets."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.blocks.noise import densities
from ironbird.blocks.noise.power_filter import advance, power_law
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import Quantity, Unit, parse_unit
from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.kernel_types import Floats, Kernels
from ironbird.graphs.contract.params import Array, Flag, Param, Real, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal, State, show_shape
from ironbird.graphs.contract.streams import normal

_GRAM = re.compile(r"(|milli|micro|nano)gram")


class DataSheetLevel(Array):
    """One value or one for each axis. Here g is standard gravity, and dps is deg/s."""

    description = "number, or one for each axis"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        quantity = super().read(_spell_dps(value), declared)
        return Quantity(quantity.magnitude, _with_gravity(quantity.unit))


def _spell_dps(value: Any) -> Any:
    if isinstance(value, list):
        return [_spell_dps(item) for item in value]
    return re.sub(r"dps\b", "deg/s", value) if isinstance(value, str) else value


def _with_gravity(unit: Unit | None) -> Unit | None:
    if unit is None or not any(_GRAM.fullmatch(name) for name, _ in unit.powers):
        return unit
    return parse_unit(re.sub(r"\b([mµμun]?)g\b", r"\1g0", unit.text).replace("gram", "gravity"))


def _level(doc: str, unit: str | None = None, **more: Any) -> Any:
    settings: dict[str, Any] = {"default": 0, "minimum": 0} | more
    return param(doc, level="out", unit=unit, **settings)


class IMU(Block):
    """The gyroscopes or the accelerometers of an IMU: y = (I + S + M) u + bias + drift + noise.

    S holds scale_error on its diagonal, and M is the misalignment. y is then rounded to
    `resolution` and clipped to `range`. The input is one axis or a vector; use one block for the
    rates and one for the accelerations. The Allan variance of each axis is

        random_walk^2 / tau + bias_instability^2 + rate_random_walk^2 tau / 3.

    In levels, g is standard gravity, as in `50 µg/sqrt(Hz)`. An input with no unit is in `unit`,
    or else in rad/s or m/s**2.

    Example:
        {type: imu, random_walk: 0.15 deg/sqrt(h), bias_instability: 2 deg/h, range: 450 deg/s}
    """

    random_walk: DataSheetLevel = _level(
        "Angle or velocity random walk: the Allan deviation of the white noise at 1 s.",
        "sqrt(s)",
        default=None,
    )
    asd: DataSheetLevel = _level(
        "Or its one-sided noise density, sqrt(2) random_walk.", "1/sqrt(Hz)", default=None
    )
    bias_instability: DataSheetLevel = _level(
        "The flat floor of the Allan deviation; 0.664 times the coefficient B of IEEE 952."
    )
    rate_random_walk: DataSheetLevel = _level("The bias walks by this times sqrt(t).", "1/sqrt(s)")
    bias: DataSheetLevel = _level("Fixed offset.", minimum=None)
    scale_error: Array = param("Relative error of each axis's scale, like 500 ppm.", default=0)
    misalignment: Array = param(
        "Small angles: [i, j] is how much of axis j axis i reads. One number fills them all.",
        default=0,
        unit="rad",
    )
    randomize: Flag = param(
        "Take bias, scale_error and misalignment as sigmas, and draw them for each run.",
        default=False,
    )
    range: DataSheetLevel = _level("The output stays within +- this.", default=None, above=0)
    resolution: DataSheetLevel = _level("The step of the output; 0 for none.")
    f_min: Real = param(
        "The bias instability holds down to here.", default=1e-6, unit="Hz", above=0
    )
    unit: UnitName = param("Unit of the output; by default the input's.", default=None)
    in_ = Input(shape=None)
    out = Output(like="in", shape=None, missing=True)
    true_bias = Output("bias + drift, to hold an estimate against.", like="in", shape=None)
    clipped = Output("True while an axis is beyond its range.", dtype=bool)
    mixing = Data()
    offset = Data()
    white = Data()
    kick = Data()
    limit = Data()
    quantum = Data()
    flicker = Data()
    direct = Data()
    gaps = Data(variable=True)
    weights = Data(variable=True)
    modes = State(variable=True)
    walk = State()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        wire = given.get("in", Signal())
        if len(wire.shape) > 1:
            raise ModelError(f"its input is {show_shape(wire.shape)}", "Wire a scalar or a vector.")
        if wire.unit and wire.unit.converts_to(parse_unit("kg")):
            raise ModelError(f"its input is in {wire.unit}, a mass", "On a wire, gravity is g0.")
        unit = _with_gravity(self.unit) or wire.unit or self._si_unit()
        return dict.fromkeys(("in", "out", "true_bias"), Signal(wire.shape, unit))

    def _si_unit(self) -> Unit | None:
        for name, declared in self._params.items():
            if declared.level and (unit := self.unit_of(name)):
                implied = declared.port_unit(unit)
                usual = (parse_unit("rad/s"), parse_unit("m/s**2"))
                return next((si for si in usual if implied.converts_to(si)), implied)
        return None

    def setup(self) -> None:
        if self.random_walk is not None and self.asd is not None:
            cause = "has both random_walk and asd, which state the same noise"
            raise ModelError(cause, "Give one of them.", param="asd")
        axes = self.signal_of("in").size
        errors = self._misalignment(axes) + np.diag(self._per_axis("scale_error"))
        self.offset = self._per_axis("bias")
        if self.randomize:
            errors *= self.generator.standard_normal(errors.shape)
            self.offset *= self.generator.standard_normal(axes)
        self.mixing = np.eye(axes) + errors
        density = self._per_axis("random_walk") + self._per_axis("asd") / math.sqrt(2)
        self.white = density / math.sqrt(self.dt)
        self.kick = self._per_axis("rate_random_walk") * math.sqrt(self.dt)
        self.limit, self.quantum = self._per_axis("range", math.inf), self._per_axis("resolution")
        self.walk = np.zeros(axes)
        # A one-sided density h / f has the Allan variance 2 ln(2) h.
        self.flicker = self._per_axis("bias_instability") / math.sqrt(2 * math.log(2))
        level = float(self.flicker.any())
        filters = [power_law(1, level, 1, self.f_min, self.dt, self.generator) for _ in self.walk]
        self.modes = np.array([modes for modes, *_ in filters])
        _, self.gaps, self.weights, self.direct = filters[0]

    def _per_axis(self, name: str, absent: float = 0) -> Floats:
        value, axes = getattr(self, name), self.signal_of("in").size
        if np.shape(value) not in ((), (1,), (axes,)):
            shapes = show_shape(np.shape(value)), show_shape(self.signal_of("in").shape)
            cause = f"is {shapes[0]}, but the input is {shapes[1]}"
            raise ModelError(cause, "Give one value, or one for each axis.", param=name)
        return np.full(axes, absent if value is None else value, float)

    def _misalignment(self, axes: int) -> Floats:
        angles = np.asarray(self.misalignment)
        if not angles.ndim:
            return angles * (1 - np.eye(axes))
        if angles.shape != (axes, axes) or np.diag(angles).any():
            raise ModelError(
                f"must be one angle, or a {axes} x {axes} matrix with zeros on its diagonal",
                "Errors of scale go in scale_error.",
                param="misalignment",
            )
        return angles

    def kernels(self) -> Kernels:
        return {"step": IMU.step_vector} if self.signal_of("in").shape else {}

    def step(self) -> None:
        self.clipped = False
        self.true_bias = self.next_bias(0)
        self.out = self.reading(0, self.mixing[0, 0] * self.in_ + self.true_bias)

    def step_vector(self) -> None:
        self.clipped = False
        for i in range(len(self.out)):
            total = self.true_bias[i] = self.next_bias(i)
            for j in range(len(self.out)):
                if self.mixing[i, j] != 0:  # or one missing axis would take the others with it
                    total += self.mixing[i, j] * self.in_[j]
            self.out[i] = self.reading(i, total)

    def next_bias(self, i: int) -> float:
        slow = advance(self.modes[i], self.gaps, self.weights, self.direct, normal(self.rng))
        bias = self.offset[i] + self.flicker[i] * slow + self.walk[i]
        self.walk[i] += self.kick[i] * normal(self.rng)
        return bias

    def reading(self, i: int, value: float) -> float:
        value += self.white[i] * normal(self.rng)
        if self.quantum[i] > 0:
            value = self.quantum[i] * np.rint(value / self.quantum[i])
        if abs(value) > self.limit[i]:
            self.clipped = True
            return math.copysign(self.limit[i], value)
        return value

    def small_signal_model(self) -> SmallSignal:
        gains = np.vstack([self.mixing, np.zeros_like(self.mixing)])
        return {"outputs": ["out", "true_bias"], "gain": gains}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        flicker = densities.ladder(self.gaps, self.weights, self.direct, frequency, self.dt)
        walk, both = densities.first_order(1, 0, frequency, self.dt), {"out": 1, "true_bias": 1}
        return {
            "white": densities.white(self.white**2, self.dt)[None],
            "bias_instability": (np.outer(flicker, self.flicker**2), both),
            "rate_random_walk": (np.outer(walk, self.kick**2), both),
            "quantisation": densities.white(self.quantum**2 / 12, self.dt)[None],
        }
