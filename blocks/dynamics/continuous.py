"""`Dynamics` and `ode` in continuous time, where the model's solver takes the place of theirs."""

from __future__ import annotations

import ast
from collections.abc import Collection
from typing import Any

import numpy as np

from ironbird.blocks.common.formulas import Printer, define, literal
from ironbird.blocks.common.switched_formulas import SwitchingPrinter, is_linear_formula
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.syntax import free_names
from ironbird.graphs.contract.continuous import (
    Slope,
    Switches,
    continuous_form,
    derivative,
    jump,
    linear,
)
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.ports import Data, State

from .ode import ODE
from .solver import Dynamics

_OWN_SOLVER = ("substeps", "rtol", "atol", "max_steps")


def _obstacle(block: Dynamics) -> str:
    return "" if block.method == "rk45" else "its method is for samples"


@continuous_form(_obstacle, inherited=True)
class ContinuousDynamics(Dynamics, abstract=True):
    # The names are such as no subclass will have chosen.
    continuous__slope = Slope("state")

    def _start_at(self, x0: Any) -> None:
        self.state = np.array(x0, float)
        for name in _OWN_SOLVER:
            if np.any(getattr(self, name) != params_of(Dynamics)[name].default):
                self.notice(f"it is continuous, so the model's solver holds and not its {name}")

    @derivative
    def continuous__flow(self) -> None:
        self.derivative(self.t, self.state, self.continuous__slope)


def _formula_obstacle(ode: ODE) -> str:
    reads_period = any("dt" in free_names(tree) for tree in ode._all_trees())
    return "a formula reads dt" if reads_period else _obstacle(ode)


def _is_linear(ode: ODE, moving: Collection[str]) -> bool:
    names = {*moving, *ode.states}
    return all(is_linear_formula(tree, names, ode._inputs) for tree in ode._all_trees())


@linear(_is_linear)
@continuous_form(_formula_obstacle, needed=lambda ode: bool(ode.events))
class _ODE(ODE, ContinuousDynamics):
    formula_switches = Switches()
    event_holds = Data(dtype=bool)
    event_held = State(dtype=bool)  # as of the last jump: an event fires where this turns true

    def setup(self) -> None:
        self._start_at(self._initial())
        printer = SwitchingPrinter(self._places("self.state", "self.t"), "derivatives")
        lines = [
            f"self.continuous__slope[{i}] = {printer(tree)}" for i, tree in enumerate(self._slopes)
        ]
        printer.param = "events"
        for number, (when, _) in enumerate(self._events):
            self._refuse_equality(when)
            lines.append(f"self.event_holds[{number}] = {printer.condition(when)}")
        self._kernels = {"continuous__flow": derivative(define("flow", lines))}
        self._add_outputs(printer)
        if self._events:
            self._kernels["fire"] = jump(define("fire", self._firing(printer)))
        self.event_holds, self.event_held = np.zeros((2, len(self._events)), bool)
        self.numbers, self.formula_switches = printer.numbers, printer.count

    def _refuse_equality(self, when: ast.expr) -> None:
        pairs = zip(self.states, self._slopes, strict=True)
        moving = {"t", *(name for name, slope in pairs if literal(slope) != 0)}
        for node in ast.walk(when):
            is_test = isinstance(node, ast.Compare) and any(type(op) is ast.Eq for op in node.ops)
            if is_test and isinstance(node, ast.expr) and moving & set(free_names(node)):
                cause = f"'{ast.unparse(node)}' holds for an instant at most, and would be missed"
                raise ModelError(cause, "Compare with <, <=, > or >=.", param="events")

    def _firing(self, switching: Printer) -> list[str]:
        """One event at a time, so that the next is judged by the new state."""
        printer = Printer(switching.places, "events")
        printer.numbers = switching.numbers
        lines = []
        for number, (_, changes) in enumerate(self._events):
            targets = ", ".join(printer.variable(name, ()) for name in changes)
            lines += [
                f"if self.event_holds[{number}] and not self.event_held[{number}]:",
                f"    self.event_held[{number}] = True",
                f"    {targets} = {', '.join(map(printer, changes.values()))}",
                "    return",
                f"self.event_held[{number}] = self.event_holds[{number}]",
            ]
        return lines
