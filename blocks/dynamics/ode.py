"""Continuous dynamics that are written as formulas."""

from __future__ import annotations

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.blocks.common.formulas import (
    CLOCK_NAMES,
    InputNames,
    Printer,
    define,
    input_names,
)
from ironbird.blocks.common.terms import LET_DOC, NamedTerms, Terms
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.syntax import CONSTANTS, free_names
from ironbird.graphs.basics.units import Quantity, Unit
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Formula, Kind, Param, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal, computes

from .events import StateEvents
from .solver import Dynamics
from .switches import Switches


class NamedFormulas(Kind[Mapping[str, Any], dict[str, tuple[Any, Unit | None]]]):
    """A mapping from each name to a formula, or to its `expr` and `unit`."""

    description = "name: expression"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> dict[str, tuple[Any, Unit | None]]:
        hint = "Write it like {force: k * x}, or {force: {expr: k * x, unit: N}}."
        if not isinstance(value, dict):
            raise ModelError(f"expected a mapping, but got {brief(value)}", hint)
        found = {}
        for name in InputNames.read(list(value), declared):
            entry = value[name] if isinstance(value[name], dict) else {"expr": value[name]}
            if entry.get("expr") is None or entry.keys() - {"expr", "unit"}:
                raise ModelError(f"cannot read the output '{name}'", hint)
            unit = UnitName.read(entry["unit"], declared) if entry.get("unit") else None
            found[name] = Formula.read(entry["expr"], declared), unit
        return found


class Levels(Kind[Sequence[Any] | float, list[Quantity]]):
    """Numbers that each have a unit of their own."""

    description = "list of numbers"

    @classmethod
    def read(cls, value: Any, declared: Param) -> list[Quantity]:
        found = []
        for item in value if isinstance(value, list) else [value]:
            quantity = to_quantity(item)
            if np.ndim(quantity.magnitude) > 1 or not np.all(np.isfinite(quantity.magnitude)):
                raise ModelError(f"cannot start at {brief(item)}", "Give finite numbers.")
            found += [Quantity(float(x), quantity.unit) for x in np.ravel(quantity.magnitude)]
        return found


class ODE(Dynamics):
    """Nonlinear continuous dynamics: d(states)/dt = derivatives(states, inputs, t).

    The inputs are held over each sample, while t runs on. `out` holds all the states, and each is
    also an output under its own name. They have no feedthrough, so they can close a loop; one of
    `outputs` has feedthrough only from the inputs that it names. The formulas work on plain
    numbers, in the units that `states` and `inputs` give, and per second.

    Both methods are explicit, so stiff equations take many steps. rk45 stops the run where it
    cannot keep to its tolerance, and ends a step at each switch of a comparison, abs, min, max,
    sign, % or rounding, so no pulse is too short for it. A narrow smooth peak needs `substeps`.
    rk4 is faster, and notices only that its steps diverge.

    With `period: continuous` the model's solver takes over, which is also for stiff equations.
    `events` make it continuous.

    Example:
        {type: ode, states: {a: rad, w: rad/s}, derivatives: [w, u - 9.8 * sin(a)], x0: [5 deg, 0]}
    """

    states: InputNames = param("The states in order, with their units if they have any.")
    derivatives: Formula = param("A formula for each state.")
    x0: Levels = param("The states at t = 0; by default, zeros.", default=None)  # type: ignore[assignment]
    inputs: InputNames = param("The inputs; by default, the formulas' other names.", default=None)
    outputs: NamedFormulas = param("Further outputs, as formulas.", default=None)
    let: NamedTerms = param(LET_DOC, default=None)
    events: StateEvents = param("States that are set where a condition turns true.", default=None)
    numbers = Data()

    _has_formulas = True

    def ports(self) -> dict[str, Port]:
        terms = Terms(self.let, [*self.states, *(self.inputs or ())])
        shape, self._slopes = terms.parse(self.derivatives, "derivatives")
        if len(shape) > 1 or len(self._slopes) != len(self.states):
            cause = f"has {len(self._slopes)} formulas, but there are {len(self.states)} states"
            raise ModelError(cause, "Give a list with one for each state.", param="derivatives")
        outputs = self.outputs or {}
        self._outputs = {name: terms.parse(text, "outputs") for name, (text, _) in outputs.items()}
        read_out = [tree for _, trees in self._outputs.values() for tree in trees]
        self._inputs = input_names(self._slopes, self.inputs, "derivatives", self.states)
        self._inputs |= input_names(read_out, self.inputs, "outputs", self.states)
        self._events = [self._parsed_event(terms, *event) for event in self.events or ()]
        self._inputs |= input_names(self._event_trees(), self.inputs, "events", self.states)
        self._refuse_clashes()
        nodes = [node for tree in self._all_trees() for node in ast.walk(tree)]
        indexed = {ast.unparse(node.value) for node in nodes if isinstance(node, ast.Subscript)}
        ports: dict[str, Port] = {
            name: Input(
                unit=_text(unit),
                shape=None if name in indexed else (),
                feedthrough=False,
                attr=f"u{number}",
            )
            for number, (name, unit) in enumerate(self._inputs.items())
        }
        ports |= super().ports()
        for number, (name, unit) in enumerate(self.states.items()):
            ports[name] = Output(unit=_text(unit), attr=f"x{number}_")
        for number, (name, (shape, _)) in enumerate(self._outputs.items()):
            ports[name] = Output(unit=_text(outputs[name][1]), shape=shape, attr=f"y{number}")
        return ports

    def _parsed_event(
        self, terms: Terms, when: Any, changes: dict[str, Any]
    ) -> tuple[ast.expr, dict[str, ast.expr]]:
        def single(formula: Any) -> ast.expr:
            shape, trees = terms.parse(formula, "events")
            if shape:
                raise ModelError(f"'{formula}' is a list", "Pick an element.", param="events")
            return trees[0]

        for name in changes:
            if name not in self.states:
                hint = suggest(name, self.states, "states")
                raise ModelError(f"an event sets '{name}', which is no state", hint, param="events")
        return single(when), {name: single(formula) for name, formula in changes.items()}

    def _refuse_clashes(self) -> None:
        taken = dict.fromkeys([*CLOCK_NAMES, *CONSTANTS], "a built-in name")
        groups: dict[str, Any] = {
            "states": self.states,
            "inputs": self._inputs,
            "outputs": self._outputs,
        }
        for group, names in groups.items():
            for name in names:
                if name in taken:
                    hint = "A formula may use the states, the inputs and t; no name is two things."
                    raise ModelError(f"'{name}' is also {taken[name]}", hint, param=group)
                taken[name] = f"one of the {group}"

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        units = list(self.states.values())
        unit = units[0] if len(set(units)) == 1 else None
        return {"out": Signal((len(units),) if len(units) > 1 else (), unit)}

    def _initial(self) -> list[float]:
        start = self.x0 or [Quantity(0.0)] * len(self.states)
        if self.x0 is not None and len(self.x0) != len(self.states):
            cause = f"has {len(self.x0)} values, but there are {len(self.states)} states"
            raise ModelError(cause, "Give one for each state.", param="x0")
        try:
            pairs = zip(start, self.states.values(), strict=True)
            return [value.to(unit) if unit else value.si for value, unit in pairs]
        except ModelError as error:
            raise ModelError(error.faults[0].cause, error.faults[0].hint, param="x0") from None

    def _all_trees(self) -> list[ast.expr]:
        read_out = [tree for _, trees in self._outputs.values() for tree in trees]
        return self._slopes + read_out + self._event_trees()

    def _event_trees(self) -> list[ast.expr]:
        return [tree for when, changes in self._events for tree in (when, *changes.values())]

    def _places(self, state: str, time: str) -> dict[str, tuple[str, tuple[int, ...]]]:
        places = {
            name: (f"self.u{number}", self.signal_of(name).shape)
            for number, name in enumerate(self._inputs)
        }
        places |= {name: (f"{state}[{i}]", ()) for i, name in enumerate(self.states)}
        return places | {"t": (time, ())}

    def setup(self) -> None:
        self._start_at(self._initial())
        printer = Printer(self._places("x", "t"), "derivatives")
        lines = [f"slope[{i}] = {printer(tree)}" for i, tree in enumerate(self._slopes)]
        self._kernels = {"derivative": define("derivative", lines, "self, t, x, slope")}
        self._watch(Switches(self._slopes, list(self.states), printer))
        printer.places |= self._places("self.state", CLOCK_NAMES["t"])
        self._add_outputs(printer)
        self.numbers = printer.numbers

    def _add_outputs(self, printer: Printer) -> None:
        lines = [f"self.x{i}_ = self.state[{i}]" for i in range(len(self.states))]
        self._kernels["give_each"] = computes(*self.states)(define("give_each", lines))
        printer.param = "outputs"
        for number, (name, (shape, trees)) in enumerate(self._outputs.items()):
            lines = [
                f"self.y{number}{list(index) if index else ''} = {printer(tree)}"
                for index, tree in zip(np.ndindex(shape), trees, strict=True)
            ]
            reads = [used for tree in trees for used in free_names(tree) if used in self._inputs]
            kernel = define(f"give_y{number}", lines)
            self._kernels[f"give_y{number}"] = computes(name, reads=reads)(kernel)

    def _watch(self, switches: Switches) -> None:
        if switches.read_states and self.method == "rk4":
            self.notice("rk4 steps over the switches in its formulas; rk45 finds each of them")
        elif switches.read_states:
            self.switch_reads_state = switches.read_states
            self.switch_cuts = np.zeros(len(switches.read_states))
            self._kernels["mode_bound"] = switches.kernel()
            self._kernels["clear_part"] = Dynamics.part_before_switches

    def kernels(self) -> Kernels:
        return {**super().kernels(), **self._kernels}


def _text(unit: Unit | None) -> str | None:
    return str(unit) if unit else None


def equations_of(ode: ODE) -> tuple[list[str], list[str], list[ast.expr]]:
    """The names of its inputs and outputs, and its formulas: the derivatives, then the outputs."""
    read_out = [tree for _, row in ode._outputs.values() for tree in row]
    return list(ode._inputs), list(ode._outputs), ode._slopes + read_out
