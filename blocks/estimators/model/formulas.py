"""An estimator's formulas, and the kernels that gather what they read into one sample.

The sample is z, then H and R if they arrive on ports, then each input element that is read,
and what else the next prediction needs.
Formulas see only the sample, so a stored one can be replayed.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ironbird.blocks.common.formulas import CLOCK_NAMES, Printer, define, input_names
from ironbird.blocks.common.terms import Terms
from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.syntax import CONSTANTS, free_names, parse_expression
from ironbird.graphs.basics.units import Unit
from ironbird.graphs.contract.kernel_types import Kernel

Shape = tuple[int, ...]


class Formulas:
    """The checked expressions, and the inputs that they name."""

    def __init__(
        self,
        states: Sequence[str] | None = None,
        f: Any = None,
        h: Any = None,
        inputs: Mapping[str, Unit | None] | None = None,
        *,
        let: Mapping[str, Any] | None = None,
        derivatives: Any = None,
        noise: Mapping[Shape, str] | None = None,
        noise_param: str = "Q",
    ) -> None:
        """`noise` holds those entries of Q or Q_density that are formulas."""
        self.states = tuple(states or ())
        terms = Terms(let, [*self.states, *(inputs or ())])
        self.f, self.h = _vector(terms, f, "f"), _vector(terms, h, "h")
        self.derivatives = _vector(terms, derivatives, "derivatives")
        self.noise_texts, self.noise_param = dict(noise or {}), noise_param
        self.noise = _vector(terms, list(self.noise_texts.values()) or None, noise_param)
        if (self.f or self.h or self.derivatives) and not states:
            raise ModelError("needs a value", "Name them, like states: [p, v].", param="states")
        for name in self.states:
            if not _is_name(name) or name in (*CLOCK_NAMES, *CONSTANTS, *(inputs or ())):
                cause = f"{brief(name)} cannot name a state"
                raise ModelError(cause, "Choose a plain word that is not in use.", param="states")
        groups = {
            "h": self.h,
            "f": self.f,
            "derivatives": self.derivatives,
            noise_param: self.noise,
        }
        for param, what in ("f", "next value"), ("derivatives", "rate"):
            if groups[param] and len(groups[param]) != len(self.states):
                cause = f"has {len(groups[param])} expressions for {len(self.states)} states"
                raise ModelError(cause, f"Give the {what} of each state, in order.", param=param)
        self.inputs: dict[str, Unit | None] = {}
        for param, trees in groups.items():
            self.inputs |= input_names(trees, inputs, param, self.states)
        self.read_by_h = _names(self.h)
        self.f_reads_dt = "dt" in _names(self.f) and "dt" not in self.inputs
        self.is_linear = all(_is_linear(tree, set(self.states)) for tree in self.derivatives)
        of_density = _names(self.noise if noise_param == "Q_density" else [])
        self.has_exact_step = (
            self.is_linear
            and "t" not in _names(self.derivatives)
            and of_density.isdisjoint(["t", *self.states])
        )

    def state_units(self, channels: Sequence[Unit | None]) -> dict[str, Unit | None]:
        """A state that h gives as it stands is in the unit of that channel."""
        units: dict[str, Unit | None] = dict.fromkeys(self.states)
        for tree, unit in zip(self.h, channels, strict=False):
            if isinstance(tree, ast.Name) and tree.id in units:
                units[tree.id] = units[tree.id] or unit
        return units


def _names(trees: Iterable[ast.expr]) -> set[str]:
    return {name for tree in trees for name in free_names(tree)}


def _is_linear(node: ast.expr, states: set[str]) -> bool:
    """Whether it is a sum of states, with factors and a remainder that hold none."""

    def is_free(part: ast.expr) -> bool:
        return states.isdisjoint(free_names(part))

    match node:
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            parts = [operand]
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            parts = [left, right]
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div(), right=right) if is_free(right):
            parts = [left]
        case ast.BinOp(left=left, op=ast.Mult(), right=right) if is_free(left):
            parts = [right]
        case (
            ast.IfExp(test=test, body=yes, orelse=no)
            | ast.Call(func=ast.Name(id="where"), args=[test, yes, no])
        ) if is_free(test):
            parts = [yes, no]
        case _:
            return isinstance(node, ast.Name) or is_free(node)
    return all(_is_linear(part, states) for part in parts)


def _is_name(text: str) -> bool:
    try:
        return isinstance(parse_expression(text), ast.Name)
    except ModelError:
        return False


def _vector(terms: Terms, formula: Any, param: str) -> list[ast.expr]:
    shape, trees = ((), []) if formula is None else terms.parse(formula, param)
    if len(shape) > 1:
        raise ModelError("is a list of lists", "Give one flat list of expressions.", param=param)
    return trees


def elements(attr: str, shape: Shape) -> list[str]:
    return [f"self.{attr}{list(index) if index else ''}" for index in np.ndindex(shape)]


_ARGUMENTS = {
    **dict.fromkeys(("gather", "update", "unpack", "lapse", "span"), "self"),
    **dict.fromkeys(("evaluate_h", "evaluate_f"), "self, x, value"),
    **dict.fromkeys(("evaluate_slope", "evaluate_noise"), "self, t, x, value"),
}


class SampleWriter(Printer):
    """Writes the kernels. Each port element that they read gets a slot in `self.sample`."""

    def __init__(
        self, formulas: Formulas, shapes: Mapping[str, Shape], differentiate: bool
    ) -> None:
        places = {k: (f"self.input{i}", shapes[k]) for i, k in enumerate(formulas.inputs)}
        places |= {name: (f"x[{i}]", ()) for i, name in enumerate(formulas.states)}
        super().__init__(places, "h")
        self.formulas, self.differentiate = formulas, differentiate
        self.slots: dict[str, str] = {}
        self.lines: dict[str, list[str]] = {name: [] for name in _ARGUMENTS}
        self._read: list[str] = []

    def slot(self, source: str, kernel: str = "gather") -> str:
        if source not in self.slots:
            self.slots[source] = f"self.sample[{len(self.slots)}]"
            self.lines[kernel].append(f"{self.slots[source]} = {source}")
        return self.slots[source]

    def variable(self, name: str, index: Shape) -> str:
        text = super().variable(name, index)
        if name in self.formulas.inputs or text == "self.t":
            text = self.slot(text, "gather" if name in self.formulas.read_by_h else "update")
            self._read.append(text)
        return text

    def sensor(self, number: int, shape: Shape) -> None:
        for source in elements(f"sensor{number}", shape):
            self.slot(f"{source} if self.fresh{number} else math.nan")

    def measurement_matrix(self, rows: int, columns: int) -> None:
        self._matrix_port("H_", "self.H_now", rows, columns)
        for i in range(rows):
            self._miss(i, elements("H_", (rows, columns))[i * columns : (i + 1) * columns])

    def measurement_noise(self, size: int, shape: Shape) -> None:
        variances = elements("R_", shape) * (1 if shape else size)
        if len(shape) == 2:
            self._matrix_port("R_", "self.R_now", size, size)
            variances = variances[:: size + 1]
        for i, source in enumerate(variances):
            self._miss(i, [source])
            if len(shape) < 2:
                self.lines["unpack"].append(f"self.R_now[{i}, {i}] = {self.slot(source)}")

    def _matrix_port(
        self,
        port: str,
        target: str,
        rows: int,
        columns: int,
        keep: str = "gather",
        use: str = "unpack",
    ) -> None:
        loops = [f"for i in range({rows}):", f"    for j in range({columns}):"]
        slot = f"self.sample[{len(self.slots)} + {columns} * i + j]"
        self.lines[keep] += [*loops, f"        {slot} = self.{port}[i, j]"]
        self.lines[use] += [*loops, f"        {target}[i, j] = {slot}"]
        self.slots |= dict.fromkeys(elements(port, (rows, columns)), "")

    def _miss(self, channel: int, sources: Iterable[str]) -> None:
        if test := " | ".join(f"math.isnan({source})" for source in dict.fromkeys(sources)):
            self.lines["gather"] += [f"if {test}:", f"    self.sample[{channel}] = math.nan"]

    def measurement(self) -> None:
        for channel, tree in enumerate(self.formulas.h):
            self._read = []
            Printer.__call__(self, tree)
            self.numbers.clear()
            # A formula that asks for NaN deals with it itself.
            if not any(isinstance(n, ast.Name) and n.id == "isnan" for n in ast.walk(tree)):
                self._miss(channel, self._read)
        self.lines["evaluate_h"] = self._evaluation(self.formulas.h, "self.H_now")

    def dynamics(self, size: int, controls: int) -> None:
        self.param = "f"
        terms = [self.slot(f"self.u[{j}]", "update") for j in range(controls)]
        self.lines["evaluate_f"] = self._evaluation(self.formulas.f, "self.F_now") or [
            f"value[{i}] = "
            + (" + ".join(f"self.B_given[{i}, {j}] * {u}" for j, u in enumerate(terms)) or "0.0")
            for i in range(size)
        ]

    def span(self, is_clocked: bool) -> None:
        """The start and the length of a prediction. On events, dt is the time between them."""
        start = self.slot("self.t", "update")
        length = "self.dt" if is_clocked else self.slot(f"self.t - {start}", "lapse")
        self._clock("dt", length)
        self.lines["span"] = [f"return {start}, {length}"]

    def _clock(self, name: str, source: str) -> None:
        if name not in self.formulas.inputs:
            self.places[name] = source, ()

    def transition_matrix(self, size: int) -> None:
        self._matrix_port("F_", "self.F_now", size, size, "update", "evaluate_f")

    def process_noise(self, size: int, shape: Shape) -> None:
        if len(shape) == 2:
            self._matrix_port("Q_", "value", size, size, "update", "evaluate_noise")
            return
        for i, source in enumerate(elements("Q_", shape) * (1 if shape else size)):
            self.lines["evaluate_noise"].append(f"value[{i}, {i}] = {self.slot(source, 'update')}")

    def rates(self, size: int) -> None:
        """The derivatives and the formulas of the noise, in which t runs on within a step."""
        formulas = self.formulas
        self._clock("t", "t")
        self.param = "derivatives"
        self.differentiate = True  # the noise needs the Jacobian, even where the estimate does not
        self.lines["evaluate_slope"] = self._evaluation(formulas.derivatives, "self.jacobian") or [
            f"value[{i}] = 0.0" for i in range(size)
        ]
        self.param = formulas.noise_param
        for place, tree in zip(formulas.noise_texts, formulas.noise, strict=True):
            places = [(place[0], place[-1])] if place else [(i, i) for i in range(size)]
            targets = " = ".join(f"value[{i}, {j}]" for i, j in places)
            self.lines["evaluate_noise"].append(f"{targets} = {self(tree)}")

    def _evaluation(self, trees: Sequence[ast.expr], jacobian: str) -> list[str]:
        if not trees or not self.differentiate:
            return [f"value[{i}] = {self(tree)}" for i, tree in enumerate(trees)]
        from .derivatives import linearisation  # sympy is slow to import

        return linearisation(trees, self, self.formulas.states, "value", jacobian)

    def kernels(self) -> dict[str, Kernel]:
        return {name: define(name, lines, _ARGUMENTS[name]) for name, lines in self.lines.items()}
