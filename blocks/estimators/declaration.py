"""What every estimator takes and gives: its parameters, its ports and their types."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ironbird.blocks.common.formula_units import formula_clashes
from ironbird.blocks.common.formulas import InputNames
from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault, ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Array, Formula, Names, Real, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal

from .formulas import Formulas


class Declaration(Block, abstract=True):
    F: Array = param("Transition matrix; by default, the identity.", default=None)
    H: Array = param("Measurement matrix, unless it arrives on the port H.", default=None)
    Q: Array = param("Covariance of one step's process noise; by default, zero.", default=None)
    R: Array = param(
        "Covariance of the measurement noise, unless it arrives on the port R.",
        default=None,
        level="innovation",
        power=2,
    )
    x0: Array = param("Prior mean at the first sample.", default=0)
    P0: Array = param("Prior covariance at the first sample.")
    B: Array = param("Control matrix. It adds the input u.", default=None)
    cross_covariance: Array = param(
        "E[w v'], n x m, of a sample's noise v and the process noise w that follows it.",
        default=None,
    )
    unit: UnitName = param("The unit that z is converted to.", default=None)
    sensors: InputNames = param("Inputs that take the place of z, stacked in order.", default=None)
    reject_probability: Real = param(
        "Reject a sensor's sample whose NIS is in the chi-square tail of this probability.",
        default=None,
        above=0,
        maximum=0.5,
    )
    reject_nis: Real = param("Reject one whose NIS is above this.", default=None, above=0)

    z = Input("The measurement. Each sample counts once; NaN is a missing channel.", shape=None)
    H_ = Input("Measurement matrix of this sample.", shape=None, optional=True)
    R_ = Input("Covariance, variances or variance of this sample.", shape=None, optional=True)
    u = Input("Control input, if B is given.", shape=None, feedthrough=False)
    x = Output("The estimate, given this sample and those before it.", shape=None)
    P = Output("Its covariance.", shape=None)
    sigma = Output("The square root of the diagonal of P.", shape=None)
    innovation = Output("z less its prediction.", shape=None, missing=True)
    nis = Output("Normalised innovation squared of the channels used.", missing=True)
    loglik = Output("Log density of the channels used, given the past.", missing=True)
    rejected = Output("Whether the sample was rejected; one for each of `sensors`.", dtype=bool)
    backward = Output("Record this for the analysis step `smooth`.", shape=None, missing=True)

    def _read_formulas(self) -> Formulas:
        return Formulas()

    def ports(self) -> dict[str, Port]:
        self._formulas = formulas = self._read_formulas()
        for first, second in (
            ("F", "f"),
            ("B", "f"),
            ("H", "h"),
            ("reject_nis", "reject_probability"),
        ):
            if vars(self)[first] is not None and vars(self).get(second) is not None:
                raise ModelError(f"has both {first} and {second}", "Give one of them.", param=first)
        if self.sensors is not None and self.unit:
            hint = "Give each sensor its own, like sensors: {a: m, b: rad}."
            raise ModelError("is for z, but there are sensors", hint, param="unit")
        if self.sensors == {}:
            raise ModelError("the list is empty", "Name at least one.", param="sensors")
        self._sensors = self.sensors or {"z": self.unit}
        fixed = {k: p for k, p in super().ports().items() if k != "z"}
        if self.B is None:
            del fixed["u"]
        if self.sensors:
            fixed["rejected"] = replace(fixed["rejected"], shape=(len(self.sensors),))
        ports: dict[str, Port] = {
            name: Input(
                unit=str(unit) if unit else None, shape=None, attr=f"sensor{i}", fresh=f"fresh{i}"
            )
            for i, (name, unit) in enumerate(self._sensors.items())
        }
        flags = {f"fresh{i}": Data(dtype=bool) for i in range(len(ports))}
        vars(self)["_members"] = self._members | flags
        for name in [*(fixed.keys() & ports), *(formulas.inputs.keys() & (fixed | ports))]:
            hint = "Choose another name; in a formula, is it missing from states?"
            raise ModelError(f"'{name}' is the name of another port", hint)
        for i, (name, unit) in enumerate(formulas.inputs.items()):
            ports[name] = Input(
                unit=str(unit) if unit else None,
                shape=None,
                attr=f"input{i}",
                feedthrough=name in formulas.read_by_h,
            )
        return ports | fixed

    def _state_count(self, given: Mapping[str, Signal], channels: int) -> int:
        if self._formulas.states:
            return len(self._formulas.states)
        for value in self.x0, self.F, self.P0, self.Q:
            if value is not None and np.ndim(value):
                return len(value)
        shape = given["H"].shape if "H" in given else np.shape(self.H)
        if len(shape) == 1:
            return shape[0]
        return shape[-1] if shape else channels if self.H is not None else 1

    def _channel_count(self, given: Mapping[str, Signal]) -> int:
        sensed = sum(given.get(name, Signal()).size for name in self._sensors)
        if self._formulas.h:
            return len(self._formulas.h)
        if self.H is not None and self.H.ndim == 2:
            return len(self.H)
        return sensed

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        m = self._channel_count(given)
        n = self._state_count(given, m)
        units = {unit or given.get(name, Signal()).unit for name, unit in self._sensors.items()}
        unit = units.pop() if len(units) == 1 else None
        noise_size = given.get("R", Signal()).size
        noise_shape = () if noise_size == 1 else (m,) if noise_size == m else (m, m)
        stated = {
            "H": Signal((m, n)),
            "R": Signal(noise_shape, unit and unit**2),
            "x": Signal((n,)),
            "P": Signal((n, n)),
            "sigma": Signal((n,)),
            "innovation": Signal((m,), unit),
            "backward": Signal((n, 3 * n + 2)),
        }
        if not self.sensors:
            stated["z"] = Signal((m,), unit)
        if self.B is not None:
            controls = self.B.shape[-1] if self.B.ndim == 2 else self.B.size if n == 1 else 1
            stated["u"] = Signal((controls if self.B.ndim else n,))
        return stated


class WithFormulas(Declaration, abstract=True):
    states: Names = param("Names of the states, for f and h.", default=None)
    f: Formula = param("The next value of each state, in place of F.", default=None)
    h: Formula = param("The expected value of each channel of z, in place of H.", default=None)
    inputs: InputNames = param("Inputs of f and h; by default, their other names.", default=None)

    def _read_formulas(self) -> Formulas:
        return Formulas(self.states, self.f, self.h, self.inputs)


@unit_clashes.register
def _clashes(block: WithFormulas) -> Iterator[Fault]:
    formulas = block._formulas
    sensors = map(block.signal_of, block._sensors)
    channels = [signal.unit for signal in sensors for _ in range(signal.size)]
    names = {name: block.signal_of(name).unit for name in formulas.inputs}
    names |= formulas.state_units(channels)
    if len(channels) == len(formulas.h):
        yield from formula_clashes("h", block.h, names, channels, "its measurement is in")
    if formulas.f:
        states = [names[name] for name in formulas.states]
        yield from formula_clashes("f", block.f, names, states, "its state is measured in")
