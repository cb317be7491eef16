"""What a block declares besides its parameters: ports, state and kernels."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import UnionType
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from ironbird.graphs.basics.units import Unit, parse_unit

Function = TypeVar("Function", bound=Callable[..., Any])
CONTROLS = ("enable", "reset")
_PLAIN_TYPES: dict[Any, type] = {np.float64: float, np.int64: int, np.bool_: bool}
_PLAIN_TYPES |= {np.complex128: complex}


def _lengths(shape: Any) -> tuple[int, ...]:
    """As in numpy, one number is the shape of a vector."""
    given = tuple(shape) if np.iterable(shape) and not isinstance(shape, str) else (shape,)
    with contextlib.suppress(TypeError, ValueError):
        if all(length == int(length) >= 0 for length in given):
            return tuple(map(int, given))
    raise TypeError(f"shape={shape!r} is not a shape. Give whole numbers, such as 3 or (3, 3).")


class Element(NamedTuple):
    """What one number of a signal is. An angle that wraps has a `turn`, in its own unit."""

    name: str = ""
    unit: str = ""
    turn: float = 0.0


@dataclass(frozen=True, init=False)
class Signal:
    """The type of a port: a fixed shape, a unit or none, and float, int, bool or complex."""

    shape: tuple[int, ...]
    unit: Unit | None
    dtype: type

    def __init__(
        self, shape: Sequence[int] | int = (), unit: Unit | str | None = None, dtype: type = float
    ) -> None:
        object.__setattr__(self, "shape", _lengths(shape))
        object.__setattr__(self, "unit", parse_unit(unit) if isinstance(unit, str) else unit)
        object.__setattr__(self, "dtype", _PLAIN_TYPES.get(dtype, dtype))

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, init=False)
class Labelled(Signal):
    """A signal whose elements, in row order, each have a name and a unit.

    It has a unit of its own only if they all agree.
    """

    elements: tuple[Element, ...]

    def __init__(self, shape: Sequence[int], elements: Sequence[Element]) -> None:
        units = dict.fromkeys(parse_unit(one.unit) if one.unit else None for one in elements)
        super().__init__(shape, next(iter(units)) if len(units) == 1 else None)
        object.__setattr__(self, "elements", tuple(elements))


def elements_of(signal: Signal) -> tuple[Element, ...]:
    return signal.elements if isinstance(signal, Labelled) else ()


def show_shape(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "a scalar"
    return f"a {' x '.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"


class Member:
    """Something that a kernel reaches as `self.<name>`."""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> Any: ...
        def __set__(self, instance: object, value: Any) -> None: ...


def _settle_dtype(member: Port | Data) -> None:
    if isinstance(member.dtype, UnionType):
        if member.dtype != float | complex:
            raise TypeError(
                f"dtype={member.dtype} is not a type. The one union is float | complex."
            )
        object.__setattr__(member, "may_be_complex", True)
        object.__setattr__(member, "dtype", float)


@dataclass(frozen=True)
class Port(Member):
    """A port is named after its attribute, less a trailing underscore: `in_` is `in`.

    `shape=None` takes the wire's shape. `like` names an input whose unit this port has, and
    whose shape too if its own is None. `name` and `attr` are for ports whose name in a model
    differs from the one in the kernel.

    All of a block's ports, State and Data with `dtype=float | complex` are complex if one such
    port is, as when a complex signal arrives there. Otherwise they are floats.
    """

    doc: str = ""
    unit: str | None = None
    shape: tuple[int, ...] | None = ()
    dtype: Any = float
    like: str | None = None
    name: str = ""
    attr: str = ""
    may_be_complex: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        _settle_dtype(self)
        object.__setattr__(self, "shape", None if self.shape is None else _lengths(self.shape))
        object.__setattr__(self, "dtype", _PLAIN_TYPES.get(self.dtype, self.dtype))


@dataclass(frozen=True)
class Input(Port):
    """An input. Without `feedthrough`, only `update` may read it, and it can close a loop.

    An `optional` input may stay unwired, and then keeps what `setup` put there. One with `many`
    takes any number of wires, as an array. `fresh` names a `Data(dtype=bool)` that is true when
    the wire has had a new sample or event since the block last ran.
    """

    feedthrough: bool = True
    optional: bool = False
    many: bool = False
    fresh: str | None = None


@dataclass(frozen=True)
class Output(Port):
    """An output. It holds its value until the kernel writes it again.

    `when` names an Event: the output is then emitted only on ticks where the kernel sets that.
    `missing` says whether it may be NaN. By default it may in a block without State, while an
    input is NaN. With `every`, it is a signal of that many times the block's period, and the
    kernel must write it only where `self.tick % every == 0`.
    """

    when: str | None = None
    missing: bool | None = None
    every: int = 1


@dataclass(frozen=True)
class Data(Member):
    """Coefficients, tables or work space. `setup` gives the value, and with it the shape.

    The shape is fixed when compiling, which is fastest. With `variable`, it is data too, so
    that another length compiles nothing. With `dtype=None`, the value gives the type too.
    """

    initial: Any = 0
    dtype: Any = float
    variable: bool = False
    may_be_complex: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        _settle_dtype(self)


@dataclass(frozen=True)
class State(Data):
    """Memory from one tick to the next. `reset` puts back the value that `setup` left."""


@dataclass(frozen=True)
class Event(Member):
    """A flag that `step` sets to emit the outputs that name it. It clears after each tick."""


@dataclass(frozen=True)
class Random(Member):
    """A random stream, for `normal(self.rng)` and `uniform(self.rng)`."""


def computes(*outputs: str, reads: Sequence[str] = ()) -> Callable[[Function], Function]:
    """Mark a method as the kernel of some outputs, which depend on the inputs `reads` alone.

    It lets a loop pass through a block that has feedthrough between other ports. The method
    writes these outputs and nothing else.
    """

    def mark(function: Function) -> Function:
        function.__dict__["_computes"] = (outputs, tuple(reads))
        return function

    return mark
