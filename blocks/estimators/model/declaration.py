"""What every estimator takes and gives: its parameters, its ports and their types."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ironbird.blocks.common.formulas import InputNames
from ironbird.blocks.common.terms import LET_DOC, NamedTerms
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.params import Array, Formula, Names, Real, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal

from .entries import Entries, NoiseEntries, StateNames, shape_of, table_of
from .formulas import Formulas
from .units import RADIAN, labelled_channels, labelled_outputs, turn_of

_EXCLUSIVE = (
    *(("F", "f"), ("B", "f"), ("H", "h"), ("reject_nis", "reject_probability"), ("Q", "Q_density")),
    *((step, rate) for step in ("F", "f", "B") for rate in ("derivatives", "Q_density")),
)


class Declaration(Block, abstract=True):
    F: Array = param("Transition matrix; by default, the identity.", default=None)
    H: Array = param("Measurement matrix, unless it arrives on the port H.", default=None)
    Q: NoiseEntries = param(
        "Covariance of one step's process noise; by default, the port Q, or zero.",
        default=None,
    )
    R: Entries = param(
        "Covariance of the measurement noise, unless it arrives on the port R.",
        default=None,
        unit="any",
    )
    x0: Entries = param("Prior mean at the first sample.", default=0)
    P0: Entries = param("Prior covariance at the first sample.")
    states: StateNames = param(
        "The states in order, with their units if they have any.", default=None
    )
    derivatives: Formula = param("The rate of each state, in place of F or f.", default=None)
    Q_density: NoiseEntries = param(
        "Covariance that white noise adds to the states in a second, in place of Q.", default=None
    )
    inputs: InputNames = param(
        "Inputs of the formulas; by default, their other names.", default=None
    )
    let: NamedTerms = param(LET_DOC, default=None)
    angles: Names = param("Channels of z that wrap, by index or by sensor.", default=None)
    angle_states: Names = param("States that wrap.", default=None)
    consider: Names = param(
        "States whose uncertainty counts, but which are not updated.", default=None
    )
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
    F_ = Input(
        "Transition matrix to the next sample.", shape=None, optional=True, feedthrough=False
    )
    Q_ = Input(
        "Covariance, variances or variance of that step.",
        shape=None,
        optional=True,
        feedthrough=False,
    )
    x = Output("The estimate, given this sample and those before it.", shape=None)
    P = Output("Its covariance.", shape=None)
    sigma = Output("The square root of the diagonal of P.", shape=None)
    innovation = Output("z less its prediction.", shape=None, missing=True)
    nis = Output("Normalised innovation squared of the channels used.", missing=True)
    loglik = Output("Log density of the channels used, given the past.", missing=True)
    rejected = Output("Whether the sample was rejected; one for each of `sensors`.", dtype=bool)
    backward = Output("Record this for the analysis step `smooth`.", shape=None, missing=True)

    def _read_formulas(self) -> Formulas:
        param = "Q" if self.Q_density is None else "Q_density"
        table = table_of(vars(self)[param])
        return Formulas(
            self.states,
            vars(self).get("f"),
            vars(self).get("h"),
            self.inputs,
            let=self.let,
            derivatives=self.derivatives,
            noise=table.formulas if table else {},
            noise_param=param,
        )

    def ports(self) -> dict[str, Port]:
        for first, second in _EXCLUSIVE:
            if vars(self).get(first) is not None and vars(self).get(second) is not None:
                hint = "Give one of them."
                if second == "Q_density" and first != "Q":
                    hint = f"Give Q for a step, or derivatives in place of {first}."
                raise ModelError(f"has both {first} and {second}", hint, param=first)
        self._formulas = formulas = self._read_formulas()
        if not isinstance(self, WithFormulas) and not formulas.is_linear:
            cause = "must be linear in the states"
            raise ModelError(cause, "Use an ekf, a ukf or an srif.", param="derivatives")
        if self.sensors is not None and self.unit:
            hint = "Give each sensor its own, like sensors: {a: m, b: rad}."
            raise ModelError("is for z, but there are sensors", hint, param="unit")
        if self.sensors == {}:
            raise ModelError("the list is empty", "Name at least one.", param="sensors")
        self._sensors = self.sensors or {"z": self.unit}
        fixed = {k: p for k, p in super().ports().items() if k != "z"}
        if self.B is None:
            del fixed["u"]
        for name in {"F", "Q"} - set(self._step_ports):
            del fixed[name]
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

    @property
    def _step_ports(self) -> list[str]:
        """A user's input of the same name goes first."""
        return [name for name in "FQ" if name not in self._sensors | self._formulas.inputs]

    def _is_on_port(self, name: str) -> bool:
        return name in self._step_ports and self.is_wired(name)

    def _indices(self, param: str, n: int) -> list[int]:
        """Of the states that a parameter lists, by name or by index."""
        known = {str(i): i for i in range(n)} | {k: i for i, k in enumerate(self._formulas.states)}
        for name in vars(self)[param] or ():
            if name not in known:
                hint = suggest(name, self._formulas.states or known, "states")
                raise ModelError(f"{brief(name)} is not a state", hint, param=param)
        return [known[name] for name in vars(self)[param] or ()]

    def _states(self, n: int) -> dict[str, Unit | None]:
        """The unit of each. An angle that has none is in radians."""
        stated = self.states if isinstance(self.states, dict) else {}
        angles = self._indices("angle_states", n)
        return {
            name: stated.get(name) or (RADIAN if i in angles else None)
            for i, name in enumerate(self._formulas.states or [f"x{i}" for i in range(n)])
        }

    def _state_turns(self, n: int) -> list[float]:
        angles = self._indices("angle_states", n)
        return [
            turn_of(unit, f"'{name}'", "angle_states") if i in angles else 0.0
            for i, (name, unit) in enumerate(self._states(n).items())
        ]

    def _channel_units(self) -> list[Unit | None]:
        implied = self.signal_of("innovation").unit
        sensors = map(self.signal_of, self._sensors)
        return [signal.unit or implied for signal in sensors for _ in range(signal.size)]

    def _state_count(self, given: Mapping[str, Signal], channels: int) -> int:
        if self._formulas.states:
            return len(self._formulas.states)
        shapes = [shape_of(value) for value in (self.x0, self.F, self.P0, self.Q, self.Q_density)]
        for shape in shapes + [given[name].shape for name in self._step_ports if name in given]:
            if shape:
                return shape[0]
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
        wires = {name: given.get(name, Signal()) for name in self._sensors}
        sensors = {k: Signal(w.shape, self._sensors[k] or w.unit) for k, w in wires.items()}
        units = {signal.unit for signal in sensors.values()}
        implied = self.unit_of("R") if units == {None} else None
        unit = units.pop() if len(units) == 1 else None
        stated = {
            "H": Signal((m, n)),
            "R": Signal(_noise_shape(given.get("R"), m), unit and unit**2),
            "x": Signal((n,)),
            "P": Signal((n, n)),
            "sigma": Signal((n,)),
            "innovation": Signal((m,), implied**0.5 if implied else unit),
            "backward": Signal((n, 3 * n + 2)),
        }
        # A plain list of states leaves every output bare, so no wire from it is converted.
        if isinstance(self.states, dict) or self.angle_states:
            stated |= labelled_outputs(self._states(n), self._state_turns(n))
            if self.sensors and not implied and (own := labelled_channels(sensors)).size == m:
                stated["innovation"] = own
        stated |= self._step_signals(given, n, stated["P"].unit)
        if not self.sensors:
            stated["z"] = Signal((m,), unit)
        if self.B is not None:
            controls = self.B.shape[-1] if self.B.ndim == 2 else self.B.size if n == 1 else 1
            stated["u"] = Signal((controls if self.B.ndim else n,))
        return stated

    def _step_signals(
        self, given: Mapping[str, Signal], n: int, square: Unit | None
    ) -> dict[str, Signal]:
        wire = given.get("Q", Signal()).unit if "Q" in self._step_ports else None
        if wire and wire.powers and not square and any(self._states(n).values()):
            hint = "Wire bare numbers, each in the product of its two states' units."
            raise ModelError(f"the port Q gets {wire}, but the states differ in unit", hint)
        signals = {"F": Signal((n, n)), "Q": Signal(_noise_shape(given.get("Q"), n), square)}
        return {name: signals[name] for name in self._step_ports}


def _noise_shape(wire: Signal | None, size: int) -> tuple[int, ...]:
    return () if not wire or wire.size == 1 else (size,) if wire.size == size else (size, size)


class WithFormulas(Declaration, abstract=True):
    f: Formula = param("The next value of each state, in place of F.", default=None)
    h: Formula = param("The expected value of each channel of z, in place of H.", default=None)
