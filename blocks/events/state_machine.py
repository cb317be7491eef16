"""A block that moves between named states."""

from __future__ import annotations

import ast
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ironbird.blocks.common.formula_units import formula_clashes, term_clashes
from ironbird.blocks.common.formulas import CLOCK_NAMES, InputNames, Printer, define, input_names
from ironbird.blocks.common.terms import LET_DOC, NamedTerms, Terms
from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault, ModelError, suggest
from ironbird.graphs.basics.syntax import CONSTANTS, free_names
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Names, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, State, computes

from .state_tables import ELSE, UNIT, OutputsByState, Transitions

_ELAPSED = "elapsed"


class StateMachine(Block):
    """Moves between named states: s[k+1] = the `to` of the first transition that holds at k.

    A transition holds if the machine is in its `from` (a state or a list; by default, any other
    state), its formula `when` is true, and the state has lasted for `after` by the next sample.
    Guards have no feedthrough, so the machine can enable or reset the blocks that it watches.

    `out` is the state's number, from 0. Each state is also an output that is on during it, and
    `elapsed` is the time since it began. `outputs` gives a formula for each state, with `else` for
    the rest. Formulas may use the inputs, t, `elapsed` and these outputs. Within `outputs`, those
    are the previous sample's, from 0, so `else: scan` holds the output `scan`.

    Example:
        {type: state_machine, states: [idle, heat], outputs: {power: {heat: 5, else: 0, unit: W}},
         transitions: [{to: heat, when: T < 0.3}, {from: heat, to: idle, after: 2 s}]}
    """

    states: Names = param("Their names.")
    transitions: Transitions = param("Each has to, and any of from, when and after.")
    outputs: OutputsByState = param("Further outputs, by state.", default=None)
    initial: Text = param("The state to start in; by default, the first.", default=None)
    inputs: InputNames = param("The inputs; by default, the formulas' other names.", default=None)
    let: NamedTerms = param(LET_DOC, default=None)
    out = Output("The number of the state.", dtype=int)
    elapsed = Output("The time since the state began.", unit="s")
    numbers = Data()
    waits = Data(dtype=int)  # samples, for each transition
    period_ratio = Data()  # so that a time is rounded once, as t is
    current = State(dtype=int)
    age = State(dtype=int)  # samples
    previous = State()

    def ports(self) -> dict[str, Port]:
        outputs = self.outputs or {}
        self._check_states()
        own = [_ELAPSED, *outputs]
        terms = Terms(self.let, [*own, *self.states, *(self.inputs or ())])
        self._guards = [
            None if one["when"] is None else _single(terms, one["when"], "transitions")
            for one in self.transitions
        ]
        self._levels = {
            name: {state: _single(terms, text, "outputs") for state, text in table.items()}
            for name, (table, _) in outputs.items()
        }
        guards = [tree for tree in self._guards if tree]
        levels = [tree for table in self._levels.values() for tree in table.values()]
        self._inputs = input_names(guards, self.inputs, "transitions", own)
        self._inputs |= input_names(levels, self.inputs, "outputs", own)
        self._refuse_clashes()
        nodes = [node for tree in guards + levels for node in ast.walk(tree)]
        indexed = {ast.unparse(node.value) for node in nodes if isinstance(node, ast.Subscript)}
        ports: dict[str, Port] = {
            name: Input(
                unit=str(unit) if unit else None,
                shape=None if name in indexed else (),
                feedthrough=False,
                attr=f"u{number}",
            )
            for number, (name, unit) in enumerate(self._inputs.items())
        }
        ports |= super().ports()
        ports |= {name: Output(dtype=bool, attr=f"s{i}") for i, name in enumerate(self.states)}
        for number, (name, (_, unit)) in enumerate(outputs.items()):
            ports[name] = Output(unit=str(unit) if unit else None, attr=f"y{number}")
        return ports

    def _check_states(self) -> None:
        if not self.states:
            raise ModelError("the list is empty", "Name the states.", param="states")
        tables = {name: table for name, (table, _) in (self.outputs or {}).items()}
        named = {
            "initial": [self.initial] if self.initial else [],
            "transitions": [s for one in self.transitions for s in (*one["from"], one["to"])],
            "outputs": [state for table in tables.values() for state in table if state != ELSE],
        }
        for key, names in named.items():
            for name in names:
                if name not in self.states:
                    hint = suggest(name, self.states, "states")
                    raise ModelError(f"unknown state '{name}'", hint, param=key)
        for name, table in tables.items():
            if ELSE not in table and (left := [s for s in self.states if s not in table]):
                hint = f"Give it one, or write 'else: 0'. 'else: {name}' holds the last value."
                raise ModelError(f"'{name}' has no value in '{left[0]}'", hint, param="outputs")

    def _refuse_clashes(self) -> None:
        built_in = [*CLOCK_NAMES, *CONSTANTS, "out", "enable", "reset", _ELAPSED]
        taken = dict.fromkeys(built_in, "a built-in name")
        groups = {"states": self.states, "outputs": self._levels, "inputs": self._inputs}
        for group, names in groups.items():
            for name in names:
                if name in taken or (group == "states" and name in (ELSE, UNIT)):
                    cause = f"'{name}' is also {taken.get(name, 'a key of outputs')}"
                    hint = "No name is two things, and a formula cannot read a state: use 'from'."
                    raise ModelError(cause, hint, param=group)
                if not name.replace("-", "_").isidentifier():
                    hint = "Use letters, digits and _, and start with a letter."
                    raise ModelError(f"'{name}' cannot name a port", hint, param=group)
                taken[name] = f"one of the {group}"

    def setup(self) -> None:
        self.current = self.states.index(self.initial or self.states[0])
        self.previous = np.zeros(len(self._levels))
        trees = [*self._guards, *(t for table in self._levels.values() for t in table.values())]
        is_timed = (
            self.is_used(_ELAPSED)
            or any(one["after"] is not None for one in self.transitions)
            or any(_ELAPSED in free_names(tree) for tree in trees if tree)
        )
        period = self.exact_dt if is_timed else 1  # else it may run on events
        self.period_ratio = [float(period.numerator), float(period.denominator)]
        waits = (math.ceil((one["after"] or 0) / period) for one in self.transitions)
        self.waits = [min(wait, 2**62) for wait in waits]

        elapsed = "(self.age * self.period_ratio[0] / self.period_ratio[1])"
        places = {
            name: (f"self.u{i}", self.signal_of(name).shape) for i, name in enumerate(self._inputs)
        }
        printer = Printer(places | {_ELAPSED: (elapsed, ())}, "outputs")
        lines = ["self.out = self.current", f"self.elapsed = {elapsed}"]
        lines += [f"self.s{i} = self.current == {i}" for i in range(len(self.states))]
        self._kernels = {"step": define("step", lines), **self._output_kernels(printer)}
        self._kernels["update"] = define("update", self._moves(printer))
        self.numbers = printer.numbers

    def _output_kernels(self, printer: Printer) -> Kernels:
        printer.places |= {name: (f"self.previous[{i}]", ()) for i, name in enumerate(self._levels)}
        kernels = {}
        for number, (name, table) in enumerate(self._levels.items()):
            lines = []
            for index, state in enumerate(self.states):
                value = printer(table.get(state) or table[ELSE])
                lines += [f"if self.current == {index}:", f"    self.y{number} = {value}"]
            reads = [used for t in table.values() for used in free_names(t) if used in self._inputs]
            kernels[f"give{number}"] = computes(name, reads=reads)(define(f"give{number}", lines))
        return kernels

    def _moves(self, printer: Printer) -> list[str]:
        printer.places |= {name: (f"self.y{i}", ()) for i, name in enumerate(self._levels)}
        printer.param = "transitions"
        lines = [f"self.previous[{i}] = self.y{i}" for i in range(len(self._levels))]
        for number, (one, guard) in enumerate(zip(self.transitions, self._guards, strict=True)):
            target = self.states.index(one["to"])
            sources = " or ".join(f"self.current == {self.states.index(s)}" for s in one["from"])
            tests = [f"({sources})" if sources else f"self.current != {target}"]
            tests += [f"self.age + 1 >= self.waits[{number}]"] * (one["after"] is not None)
            tests += [printer.condition(guard)] if guard else []
            lines += [f"if {' and '.join(tests)}:", f"    self.current = {target}"]
            lines += ["    self.age = 0", "    return"]
        return [*lines, "self.age += 1"]

    def kernels(self) -> Kernels:
        return self._kernels


def _single(terms: Terms, formula: Any, key: str) -> ast.expr:
    shape, trees = terms.parse(formula, key)
    if shape:
        raise ModelError("takes one formula here, not a list", "Give one.", param=key)
    return trees[0]


@unit_clashes.register
def _clashes(block: StateMachine) -> Iterator[Fault]:
    outputs: Mapping[str, Any] = block.outputs or {}
    names = {name: block.signal_of(name).unit for name in (*block._inputs, *outputs)}
    names[_ELAPSED] = parse_unit("s")
    yield from term_clashes(block.let, names)
    guards = [one["when"] for one in block.transitions]
    yield from formula_clashes("transitions", guards, names, None, "", block.let)
    for name, (table, unit) in outputs.items():
        role = f"'{name}' is labelled"
        yield from formula_clashes("outputs", list(table.values()), names, unit, role, block.let)
