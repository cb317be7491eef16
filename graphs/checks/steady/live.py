"""One channel of a block as a function of its states and inputs, in plain Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from fractions import Fraction
from types import MethodType
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.phases import phases
from ironbird.graphs.contract.block import Block, context_of, in_context, is_compiled, members_of
from ironbird.graphs.contract.continuous import (
    DERIVATIVE,
    FOUND,
    HELD,
    Slope,
    Switches,
    Unknown,
    is_linear,
    role_of,
)
from ironbird.graphs.contract.kernel_code import attributes_of_self, is_built_in
from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.contract.ports import Random, State
from ironbird.graphs.contract.steady import flowing_state, formula_slopes, rounding_states
from ironbird.graphs.plan import Node

from .differences import derivative_at, rough_derivative_at


class _QuietStream(list[np.uint64]):
    """Its every normal deviate is 0, and its every uniform one a half."""

    def __init__(self) -> None:
        super().__init__(np.array([2**63, 0, 0, 0], np.uint64))

    def __setitem__(self, index: Any, value: Any) -> None:
        pass


class LiveBlock:
    """`x` and `u` hold its states and inputs, flat. It draws no noise, and its time stands still.

    The rate of a sampled state is its change over one period, divided by that period.
    """

    def __init__(
        self, node: Node, channel: int, values: Mapping[str, Any] | None = None, time: float = 0.0
    ) -> None:
        self.node, self.channel = node, channel
        original, fields = node.channels[channel].block, node.channels[channel].fields
        self.block: Any = in_context(original, context_of(original))
        self.first = {name: np.array(one.value) for name, one in fields.items()}
        self.first |= {name: np.array(value) for name, value in (values or {}).items()}
        self.members = members = members_of(node.cls)
        self.dt = float(node.timing) if isinstance(node.timing, Fraction) else 0.0
        space = vars(self.block)
        space |= {name: value.copy()[()] for name, value in self.first.items()}
        space |= {name: MethodType(kernel, self.block) for name, kernel in node.methods.items()}
        space |= {"t": time, "tick": round(time / self.dt) if self.dt else 0}
        streams = [name for name, member in members.items() if isinstance(member, Random)]
        space |= {name: _QuietStream() for name in streams}
        self.input_attrs = [port.attr for port in node.inputs.values()]
        self.output_attrs = [port.attr for port in node.outputs.values()]
        self.kept = [name for name, member in members.items() if isinstance(member, State)]
        self.slope_attrs = {m.of: name for name, m in members.items() if isinstance(m, Slope)}
        self.unknowns = [name for name, member in members.items() if isinstance(member, Unknown)]
        self.kernels = [task.name for task in phases(node) if task.name in node.methods]
        self.flows = node.timing is CONTINUOUS
        self._output_kernels = self.kernels_for("")
        floats = [name for name in self.kept if self.first[name].dtype == float]
        self._is_noise = bool(streams) and (is_built_in(node.cls) or not node.inputs)
        if not is_built_in(node.cls) and not self.flows:
            floats += self._other_memory()
        if self._is_noise:  # its memory is of noise
            self.first |= {name: np.zeros_like(self.first[name]) for name in floats}
            floats = []
        if self.flows:
            self.states = list(self.slope_attrs)
        elif self.dt and (name := flowing_state(original)):
            self.states, self.flows = [name], True
        else:
            moving = floats if self.dt and node.taps else []
            self.states = [name for name in moving if name not in rounding_states(original)]
        self.states += self.unknowns
        self.x = np.nan_to_num(self._flat(self.states), nan=0.0)
        self.u = self._flat(self.input_attrs)
        self._fixed_slopes: Matrix | None = None

    def _other_memory(self) -> list[str]:
        """An output or Data that kernels both read and write can serve as a state."""
        uses = [attributes_of_self(kernel, self.node.methods) for kernel in self.kernels]
        loaded, stored = ({name for use in uses for name in use[side]} for side in (0, 1))
        names = (loaded & stored & self.members.keys()) - {*self.kept, *self.input_attrs}
        return sorted(name for name in names if self.first[name].dtype == float)

    @property
    def counts(self) -> bool:
        """Whether a whole number is part of its memory, as in a ring of past samples."""
        is_counting = any(self.first[name].dtype == int for name in self.kept)
        is_driven = bool(self.dt and self.node.taps) and not self._is_noise
        return is_counting and is_driven and not self.flows

    def refusal(self, cause: str, hint: str) -> ModelError:
        kind = self.node.cls.type_name
        return ModelError(f"{self.node.subject}: this {kind} {cause}", hint, place=self.node.place)

    def _flat(self, attrs: Iterable[str]) -> Vector:
        space, parts = vars(self.block), [np.zeros(0)]
        for attr in attrs:
            part = np.empty(self.first[attr].shape)
            part[...] = np.real(space[attr])
            parts.append(part.ravel())
        return np.concatenate(parts)

    def split(self, attrs: Iterable[str], flat: Vector) -> dict[str, Any]:
        found, at = {}, 0
        for attr in attrs:
            like = self.first[attr]
            found[attr] = flat[at : at + like.size].reshape(like.shape).astype(like.dtype)[()]
            at += like.size
        return found

    def load(self, x: Vector, u: Vector) -> None:
        space = vars(self.block)
        space |= {name: self.first[name].copy()[()] for name in (*self.kept, *self.output_attrs)}
        space |= self.split(self.states, x)
        self.feed(u)

    def feed(self, u: Vector) -> None:
        vars(self.block).update(self.split(self.input_attrs, u))

    def call(self, kernel: str) -> None:
        if not is_compiled(self.node.cls):  # it may drive hardware, or remember in any attribute
            cause = "is not compiled, so it cannot be tried at other states"
            raise self.refusal(cause, "Leave it out of the model for this.")
        getattr(self.block, kernel)()

    def kernels_for(self, role: str) -> list[str]:
        """With no role, those that write the outputs."""
        return [k for k in self.kernels if role_of(self.node.methods[k]) == role and k != "update"]

    def outputs(self) -> Vector:
        return self._flat(self.output_attrs)

    def state(self) -> Vector:
        return self._flat(self.states)

    def rates(self, x: Vector) -> Vector:
        """Once the outputs have been written."""
        if not self.states:
            return x
        if self.unknowns:
            return self._flat(self.input_attrs[:1]) - x
        if self.node.timing is CONTINUOUS:
            for kernel in self.kernels_for(DERIVATIVE):
                self.call(kernel)
            return self._flat(self.slope_attrs.values())
        if self.flows:
            slope = np.zeros(len(x))
            self.block.derivative(self.block.t, x, slope)
            return slope
        if "update" in self.kernels:
            self.call("update")
        return (self.state() - x) / self.dt

    def evaluate(self, point: Vector) -> Vector:
        """The rates and then the outputs, from the states and then the inputs."""
        x, u = np.split(point, [len(self.x)])
        try:
            self.load(x, u)
            for kernel in self._output_kernels:
                self.call(kernel)
            outputs = self.outputs()
            return np.append(self.rates(x), outputs)
        except ModelError:
            raise
        except (ArithmeticError, ValueError):  # outside its domain
            return np.full(len(x) + len(self.outputs()), np.nan)

    @property
    def is_linear(self) -> bool:
        return is_linear(self.node.channels[self.channel].block, self.node.inputs)

    def exact_slopes(self) -> Matrix | None:
        self.load(self.x, self.u)
        return formula_slopes(self.block)

    def slopes(self, is_rough: bool = False) -> Matrix:
        """The derivative of `evaluate` at x and u. NaN marks a jump."""
        point = np.append(self.x, self.u)
        with np.errstate(all="ignore"):
            exact = self.exact_slopes()
            if exact is None and self.is_linear:
                return self._of_linear(len(point))
            if exact is not None and np.isfinite(exact).all():
                return exact
            found = np.full((len(self.evaluate(point)), len(point)), np.nan)
            found = found if exact is None else exact
            self._hold_switches(True)
            for j in np.flatnonzero(~np.isfinite(found).all(axis=0)):
                column = self._column(point, int(j), is_rough)
                found[:, j] = np.where(np.isfinite(found[:, j]), found[:, j], column)
            self._hold_switches(False)
        return found

    def _column(self, point: Vector, j: int, is_rough: bool) -> Vector:
        def moved(value: float) -> Vector:
            trial = point.copy()
            trial[j] = value
            return self.evaluate(trial)

        return (rough_derivative_at if is_rough else derivative_at)(moved, point[j])

    def _of_linear(self, size: int) -> Matrix:
        if self._fixed_slopes is None:
            rest = self.evaluate(np.zeros(size))
            columns = [self.evaluate(unit) - rest for unit in np.eye(size)]
            self._fixed_slopes = np.reshape(columns, (size, len(rest))).T
        return self._fixed_slopes

    def _hold_switches(self, is_held: bool) -> None:
        for name, member in self.members.items():
            if isinstance(member, Switches):
                rows = getattr(self.block, name)
                rows[:, HELD] = rows[:, FOUND] if is_held else np.nan

    def stated(self) -> Mapping[str, Any]:
        """Its small-signal model, at x and u."""
        self.load(self.x, self.u)
        return self.block.small_signal_model() or {}

    def rounding_step(self) -> float:
        """Of a converter; 0 for a block that does not round."""
        if not self.dt or type(self.block).noise_spectra is Block.noise_spectra:
            return 0.0
        term = (self.block.noise_spectra(np.array([0.25 / self.dt])) or {}).get("quantisation", 0)
        return float(np.sqrt(6 * np.max(term[0] if isinstance(term, tuple) else term) / self.dt))
