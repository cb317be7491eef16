"""The contract that every block follows, built in or not."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics.errors import ModelError

from .declaration import Declared
from .kernel_code import is_built_in
from .kernel_types import Frame, Kernels
from .params import Period, Shape, UnitName, param
from .ports import CONTROLS, Member, Output, Port, Signal
from .registry import BLOCKS
from .streams import seed_sequence

CLOCK_MEMBERS = ("t", "dt", "tick")

Frequencies = NDArray[np.float64]
SmallSignal = Mapping[str, Any] | None
Spectra = Mapping[str, Any] | None


def needs_a_clock(is_continuous: bool = False) -> ModelError:
    if is_continuous:
        return ModelError("needs a regular clock, but is continuous", "Give it a period.")
    return ModelError(
        "needs a regular clock, but runs on events", "Give it a period to sample the held value."
    )


@dataclass
class Context:
    """What is known about one block of one run by the time it is set up."""

    path: str = ""
    seed: int = 0
    channel: int = 0
    period: Fraction | None = None
    signals: Mapping[str, Signal] = field(default_factory=dict)
    wired: frozenset[str] = frozenset()
    used: frozenset[str] = frozenset()
    generator: np.random.Generator | None = None
    is_continuous: bool = False
    sample_period: Fraction | None = None  # of its model, if it is continuous


class Block(Declared):
    """A block: parameters, ports and state as class attributes, and up to three methods.

    `setup` runs once, in ordinary Python. `step` writes the outputs on each tick, and `update`
    then advances the state. These two are kernels: numba compiles them, with the methods and
    plain functions that they call. A kernel also sees `self.t`, `self.dt` and `self.tick`.

    A block whose ports are all scalars also takes vectors and matrices: each channel then has
    its own state and random stream. Defining a subclass registers it, under its name in
    snake_case or under `name=`, unless it is `abstract=True` or its name starts with `_`.

    An index out of range stops the run, unless the class says `check_indices=False`. With
    `compiled=False`, its kernels run as plain Python. Subclasses inherit both.
    """

    period: Period = param(
        "Sample period, or `continuous`; by default, the fastest input's.", default=None, above=0
    )

    _members: ClassVar[dict[str, Member]] = {}
    __keywords: ClassVar[dict[str, bool]] = {}  # a name that no subclass can take
    if TYPE_CHECKING:
        t = Member()
        tick = Member()
        _context = Member()

    def __init_subclass__(
        cls,
        name: str | None = None,
        abstract: bool = False,
        check_indices: bool | None = None,
        compiled: bool | None = None,
    ) -> None:
        super().__init_subclass__(name)
        given = {"check_indices": check_indices, "compiled": compiled}
        cls.__keywords = {key: bool(value) for key, value in given.items() if value is not None}
        found: dict[str, Any] = {}
        for base in reversed(cls.__mro__):
            found.update(vars(base))
        cls._members = {
            attr: replace(member, attr=attr, name=member.name or attr.rstrip("_"))
            if isinstance(member, Port)
            else member
            for attr, member in found.items()
            if isinstance(member, Member)
        }
        hooks = {attr for attr in dir(Block) if not attr.startswith("_")} - {"period"}
        taken = {*hooks, *CLOCK_MEMBERS, "step", "update", "type", "doc"}
        port_names = {m.name for m in cls._members.values() if isinstance(m, Port)}
        if clash := ({*cls._members, *cls._params} & taken) | (port_names & set(CONTROLS)):
            raise TypeError(f"{cls.__name__}: '{min(clash)}' is reserved; choose another name.")
        if not abstract and not cls.__name__.startswith("_"):
            BLOCKS.add(cls)

    # Hooks, in the order in which they are called.

    def ports(self) -> dict[str, Port]:
        """The ports by name. Override it where they, or their feedthrough, depend on parameters."""
        return {m.name: m for m in self._members.values() if isinstance(m, Port)}

    def own_period(self) -> Fraction | None:
        """The period that the block brings itself, as a recording does, if the user set none."""
        return None

    def rate_factor(self) -> int:
        """How many times faster than its input the block runs, if it has no period."""
        return 1

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        """The types of ports that the declaration cannot state, given what arrives on the wires.

        An entry for an input is a demand: the wire is converted to it, or refused. Inside a
        loop, `given` first lacks the inputs that are not known yet.
        """
        return {}

    def setup(self) -> None:
        """Give State and Data their values, and outputs their first ones."""

    def kernels(self) -> Kernels:
        """Functions that replace or add to the methods, for this one block."""
        return {}

    def sample_count(self) -> int | None:
        """The number of samples that the block can give, if it ends."""
        return None

    def refill(self, frame: Frame, tick: int) -> int | None:
        """Load input from sample `tick` on, between chunks; return how many samples are ready.

        `frame` is what the kernels see as `self`.
        """
        return None

    def carry_over(self, frame: Frame, old_frame: Frame, old: Self) -> None:
        """Adapt the state in `frame`, a copy of the old one, when a Stepper changes a parameter."""

    # Hooks of linear analysis, which calls them after `setup`. A run never does.

    def small_signal_model(self) -> SmallSignal:
        """How small changes of the inputs reach the outputs; None if that is not linear.

        The mapping holds one form:

        - `gain`: a number, or a matrix of outputs by inputs. A NaN marks a pair that is not linear.
        - `num`, `den`, `delay`: in rising powers of 1/z, and whole samples. Each is optional.
        - `sections`: rows (b0, b1, b2, a1, a2) of (b0 w^2 + b1 w + b2) / (w^2 + a1 w + a2), with
          w = z - 1.
        - `A`, `B`, `C`, `D`, as in `state_space`. `change`, which is A - I, may stand for `A`: it
          keeps the digits of slow poles.

        `inputs` and `outputs` list the ports, whose elements follow each other; by default they
        are the first of each. Here an input holds its value if a constant feeds it, and else NaN.
        """
        return None

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        """By name, the one-sided power density of each noise that adds to the first output.

        `frequency` is in Hz. A density is a number or has one value for each frequency. For a
        vector it may have a further axis of independent elements, or two of cross densities.
        `(density, {port: factor})` adds one noise to several outputs. None means no noise, or an
        unknown one if the block has a random stream.
        """
        return None

    # For use in `setup`.

    @property
    def dt(self) -> float:
        """The sample period in seconds."""
        return float(self.exact_dt)

    @property
    def exact_dt(self) -> Fraction:
        """The sample period as an exact fraction."""
        if self._context.period is None:
            raise needs_a_clock(self._context.is_continuous)
        return self._context.period

    @property
    def generator(self) -> np.random.Generator:
        """This block's numpy generator, for a random initial state."""
        context = self._context
        if context.generator is None:
            seeds = seed_sequence(context.seed, context.path, context.channel, "")
            context.generator = np.random.default_rng(seeds)
        return context.generator

    def signal_of(self, port: str) -> Signal:
        """The type of a port."""
        return self._context.signals[port]

    def is_wired(self, port: str) -> bool:
        """Whether an optional input has a wire."""
        return port in self._context.wired

    def is_used(self, port: str) -> bool:
        """Whether anything reads an output. A costly one that nothing reads may be skipped."""
        return port in self._context.used


class Source(Block, abstract=True):
    """A block that makes a signal. Without `unit`, it takes the unit of its level parameters."""

    unit: UnitName = param("Unit of the output.", default=None)
    shape: Shape = param("Shape of the output; each channel runs on its own.", default=None)
    out = Output()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(unit=self.unit)}


def members_of(block: Block | type[Block]) -> dict[str, Member]:
    return block._members


def _keyword(cls: type[Block], key: str, default: bool) -> bool:
    stated = (vars(base).get("_Block__keywords", {}) for base in cls.__mro__)
    return next((keywords[key] for keywords in stated if key in keywords), default)


def checks_indices(cls: type[Block]) -> bool:
    return _keyword(cls, "check_indices", not is_built_in(cls))


def is_compiled(cls: type[Block]) -> bool:
    return _keyword(cls, "compiled", True)


def context_of(block: Block) -> Context:
    return block._context


def in_context(block: Block, context: Context) -> Block:
    """A copy with that context, and with notices and units of its own."""
    placed = copy.copy(block)
    placed._context = context
    placed._notices, placed._units = list(block._notices), dict(block._units)
    return placed
