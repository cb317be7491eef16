"""What a block declares so as to run in continuous time. docs/continuous.md tells the story."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from .block import Block, context_of
from .kernel_types import Kernel, Matrix
from .ports import Data, Function

Form = TypeVar("Form", bound=type[Block])
Linearity = Callable[[Any, Collection[str]], bool]

DERIVATIVE, JUMP = "derivative", "jump"
# A switch is a row: the mode that the solver holds (NaN for none), the mode that the value asks
# for, and how far the value is from leaving the mode.
HELD, FOUND, MARGIN = range(3)


@dataclass(frozen=True, init=False)
class Slope(Data):
    """The rate of change, per second, of the State `of`, which is continuous for that reason."""

    of: str = ""

    def __init__(self, of: str, variable: bool = False) -> None:
        super().__init__(0, float, variable)
        object.__setattr__(self, "of", of)


class Forcing(Slope):
    """Lets a source that is a function of t drive a part that is advanced exactly.

    Its State is how far the source has moved since `t`, by a linear law. That is a state for the
    matrix exponential alone, and is zero at all other times.
    """


class Switches(Data):
    """Room for `count` uses of `is_above` or `floor_of`. `setup` may give another count."""

    def __init__(self, count: int = 1) -> None:
        super().__init__(count)


def switch_rows(count: int) -> Matrix:
    return np.full((count, 3), math.nan)


def is_above(switches: Matrix, number: int, value: float) -> bool:
    """`value > 0`, as a switch that the solver holds over each step and then locates."""
    found, held = value > 0, switches[number, HELD]
    side = found if held != held else held > 0
    switches[number, FOUND] = 1.0 if found else 0.0
    switches[number, MARGIN] = value if side else -value
    return side


def floor_of(switches: Matrix, number: int, value: float) -> float:
    """The whole part of `value`, as such a switch."""
    found, held = np.floor(value), switches[number, HELD]
    whole = found if held != held else held
    switches[number, FOUND] = found
    switches[number, MARGIN] = min(value - whole, whole + 1 - value)
    return whole


def derivative(function: Function) -> Function:
    """Mark the kernel that writes a block's Slopes. It may read every input."""
    function.__dict__["_continuous_role"] = DERIVATIVE
    return function


def jump(function: Function) -> Function:
    """Mark the kernel that may change a continuous block's State at once, as at an impact."""
    function.__dict__["_continuous_role"] = JUMP
    return function


def role_of(kernel: Kernel | None) -> str:
    return getattr(kernel, "_continuous_role", "")


def is_continuous(block: Block) -> bool:
    """In `setup` and later: whether this use of the block runs in continuous time."""
    return context_of(block).is_continuous


@functools.singledispatch
def running_time(block: object) -> Fraction | None:
    """When a continuous block ends, as a recording does."""
    return None


# For blocks that can also be sampled. These go by the exact class: a subclass may do anything.


@dataclass(frozen=True)
class ContinuousForm:
    cls: type[Block]
    obstacle: Callable[[Any], str]
    is_needed: Callable[[Any], bool]
    is_inherited: bool


_FORMS: dict[type, ContinuousForm] = {}
_LINEAR: dict[type, Linearity] = {}


def continuous_form(
    obstacle: Callable[[Any], str] = lambda block: "",
    needed: Callable[[Any], bool] = lambda block: False,
    inherited: bool = False,
) -> Callable[[Form], Form]:
    """Mark an unregistered subclass as what its first base becomes when it is continuous.

    `obstacle` gives the reason why a block with certain settings cannot be, and `needed`
    whether it must be. With `inherited`,
    the form also serves those subclasses of the base that add no memory.
    """

    def register(form: Form) -> Form:
        base: type[Block] = form.__bases__[0]
        form.type_name = base.type_name
        _FORMS[base] = ContinuousForm(form, obstacle, needed, inherited)
        return form

    return register


def form_of(cls: type[Block]) -> ContinuousForm | None:
    inherited = (f for base in cls.__mro__ if (f := _FORMS.get(base)) and f.is_inherited)
    return _FORMS.get(cls) or next(inherited, None)


def joined_class(cls: type[Block], form: type[Block]) -> type[Block]:
    """`cls`, with the form in the place of its base."""
    if issubclass(form, cls):
        return form
    space = {"__module__": cls.__module__, "__doc__": cls.__doc__}
    return type(cls.__name__, (cls, form), space, name=cls.type_name, abstract=True)


def linear(test: Linearity = lambda block, moving: True) -> Callable[[Form], Form]:
    """Mark a class as linear, so that it can be advanced exactly and can take white noise.

    `test` gets a block and the names of its inputs that move between ticks. It tells whether
    outputs and slopes are sums of these and the states, with fixed coefficients, and of terms
    that change only at ticks or at switches of the time alone.
    """

    def register(cls: Form) -> Form:
        _LINEAR[cls] = test
        return cls

    return register


def is_linear(block: Block, moving: Collection[str]) -> bool:
    test = _LINEAR.get(type(block))
    return test is not None and test(block, moving)


@dataclass(frozen=True)
class NoiseDensity(Data):
    """The two-sided power density of continuous white noise on a block's first output."""


@dataclass(frozen=True)
class Unknown(Data):
    """The value that a block's first output repeats, and that is solved for to equal its input."""
