"""A block that is written as a formula."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ironbird.blocks.common.formula_units import formula_clashes, term_clashes
from ironbird.blocks.common.formulas import InputNames, Printer, define, input_names
from ironbird.blocks.common.terms import LET_DOC, NamedTerms, Terms
from ironbird.blocks.common.typed_formulas import TypedPrinter, Types, has_bit_operations
from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault
from ironbird.graphs.basics.syntax import is_extended
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Formula, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, Signal

from .slopes import jacobian


class Expression(Block):
    """A formula of its inputs and the time t: y = expr.

    Each name in it is an input, or a term that `let` names.
    A list of formulas gives a vector, and a list of lists a matrix.
    `r[0]` picks an element; one formula with no index acts on each element of its inputs.
    The formula works on plain numbers: `inputs` says which unit each is converted to first, and
    `unit` labels the result. Units that clash are a warning. The value `nan` marks a sample as
    missing.

    With `1j` or a complex input it is complex; `real`, `imag`, `conj`, `abs` and `angle` take such
    numbers apart. With a bit operator (& | ~ << >> xor), integers stay exact to 64 bits.

    Example:
        {type: expression, expr: "a * sin(psi) + 0.5", inputs: {a: V, psi: rad}, unit: V}
    """

    expr: Formula = param("A formula, or lists of them.")
    inputs: InputNames = param("The inputs; by default, the formula's names.", default=None)
    unit: UnitName = param("Unit of the result.", default=None)
    let: NamedTerms = param(LET_DOC, default=None)
    out = Output()
    numbers = Data()

    def ports(self) -> dict[str, Port]:
        terms = Terms(self.let, self.inputs or (), extended=True)
        self._shape, self._trees = terms.parse(self.expr, "expr")
        self._inputs = input_names(self._trees, self.inputs, "expr")
        nodes = [node for tree in self._trees for node in ast.walk(tree)]
        is_indexed = any(isinstance(node, ast.Subscript) for node in nodes)
        names_nan = any(isinstance(node, ast.Name) and node.id == "nan" for node in nodes)
        shape = None if self._shape or is_indexed else ()
        inputs = {
            name: Input(unit=str(unit) if unit else None, shape=shape, attr=f"u{number}")
            for number, (name, unit) in enumerate(self._inputs.items())
        }
        return inputs | {"out": Output(shape=self._shape, attr="out", missing=names_nan or None)}

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        ports, inputs = self.ports(), {}
        keeps_integers = has_bit_operations(self._trees)
        for name, wire in given.items():
            unit = self._inputs[name] or wire.unit
            is_exact = keeps_integers and wire.unit in (None, unit)
            dtype = wire.dtype if is_exact or wire.dtype is complex else float
            inputs[name] = Signal(wire.shape if ports[name].shape is None else (), unit, dtype)
        # Inside a loop, an input that is not known yet must not make an integer a float.
        dtypes = {name: inputs[name].dtype if name in inputs else int for name in self._inputs}
        out = Signal(self._shape, self.unit, Types(self._trees, dtypes).joint(self._trees))
        return {name: s for name, s in inputs.items() if s.dtype is not float} | {"out": out}

    def _places(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        return {
            name: (f"self.u{number}", self.signal_of(name).shape)
            for number, name in enumerate(self._inputs)
        }

    def setup(self) -> None:
        types = Types(self._trees, {name: self.signal_of(name).dtype for name in self._inputs})
        printer = TypedPrinter(self._places(), "expr", types)
        self._print(printer, printer.integer if self.signal_of("out").dtype is int else printer)

    def _print(self, printer: Printer, show: Callable[[ast.expr], str]) -> None:
        self._lines = [
            f"self.out{list(index) if index else ''} = {show(tree)}"
            for index, tree in zip(np.ndindex(self._shape), self._trees, strict=True)
        ]
        self.numbers = printer.numbers

    def kernels(self) -> Kernels:
        return {"step": define("step", self._lines)}

    def small_signal_model(self) -> SmallSignal:
        if any(map(is_extended, self._trees)):
            return None
        values = {name: getattr(self, f"u{number}") for number, name in enumerate(self._inputs)}
        period = float(self._context.period or np.nan)
        return {"inputs": list(values), "gain": jacobian(self._trees, values, period)}


@unit_clashes.register
def _clashes(block: Expression) -> Iterator[Fault]:
    names = {name: block.signal_of(name).unit for name in block._inputs}
    yield from term_clashes(block.let, names)
    yield from formula_clashes("expr", block.expr, names, block.unit, "'unit' labels it", block.let)


def formulas_of(block: Expression) -> list[ast.expr]:
    return block._trees
