"""Typed parameters: how a block declares one, and how a user's value is read into it."""

from __future__ import annotations

import enum
import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Final, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError, brief, nearest, suggest
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.basics.formula_text import FormulaText, formula_text, mark
from ironbird.graphs.basics.units import ONE, Quantity, Unit, parse_unit
from ironbird.graphs.basics.values import SWITCH_WORDS, plain, to_quantity

REQUIRED: Any = type("Required", (), {"__repr__": lambda self: "required"})()

Given = TypeVar("Given")
Read = TypeVar("Read")
KINDS: dict[str, type[Kind[Any, Any]]] = {}


@dataclass(frozen=True)
class Param:
    """The declaration of one parameter. See `param`."""

    default: Any = REQUIRED
    doc: str = ""
    unit: str | None = None
    level: str | None = None
    power: float = 1
    above: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    finite: bool = True
    ndim: int | None = None
    kind: Any = None

    def level_unit(self, port: Unit | None) -> Unit | None:
        """The unit of a signal level, given the unit of its port."""
        return port and port**self.power * parse_unit(self.unit or "1")

    def port_unit(self, given: Unit) -> Unit:
        """The port's unit that a signal level implies."""
        extra = parse_unit(self.unit or "1").in_terms_of(given)
        return (given / extra) ** (1 / self.power)


def param(
    doc: str = "",
    *,
    default: Any = REQUIRED,
    unit: str | None = None,
    level: str | None = None,
    power: float = 1,
    above: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] = (),
    finite: bool = True,
    ndim: int | None = None,
) -> Any:
    """Declare a parameter; its annotation gives its kind.

    `unit` is the unit that the block receives. A bare number is in SI; `unit="any"` keeps the
    user's unit, which `self.unit_of(name)` then tells. `level` names a port whose signal this is
    a level of: the block receives it in (port's unit)**power x unit, and so is a bare number.
    `default=None` makes it optional. `finite=False` admits inf and NaN.
    """
    return Param(default, doc, unit, level, power, above, minimum, maximum, choices, finite, ndim)


class Kind(Generic[Given, Read]):
    """A kind of parameter. A constructor takes `Given`; the block's code reads `Read`."""

    description: ClassVar[str]
    per_channel: ClassVar[bool] = False
    is_formula: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        KINDS[cls.__name__] = cls

    @classmethod
    def plain(cls, value: Any) -> Any:
        """A Python argument as YAML would hold it."""
        return plain(value)

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        """The value for the block; a Quantity where its unit is still open."""
        return value

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> Read: ...
        def __set__(self, instance: object, value: Given | str | None) -> None: ...


def _numbers(value: Any, declared: Param) -> Any:
    is_open = declared.level is not None or declared.unit == "any"
    target = None if is_open else parse_unit(declared.unit or "1")
    quantity = to_quantity(value, None if is_open else ONE if not declared.unit else target)
    if not is_open and not declared.unit and quantity.unit and quantity.unit.has_angle:
        # An angle would pass for a pure number in radians, which is seldom what was meant.
        raise ModelError(f"has no unit, but is given in {quantity.unit}", "Give a bare number.")
    if target is None:
        number = quantity.magnitude
    elif quantity.unit:
        number = quantity.to(target)
    else:
        number = quantity.magnitude / target.factor
    if np.size(number) == 0:
        raise ModelError("the list is empty", "Give at least one number.")
    if declared.finite and not np.all(np.isfinite(number)):
        raise ModelError(f"must be finite, but is {brief(value)}", "Give an ordinary number.")
    for bound, fails, words in (
        (declared.above, operator.le, "above"),
        (declared.minimum, operator.lt, "at least"),
        (declared.maximum, operator.gt, "at most"),
    ):
        if bound is not None and np.any(fails(number, bound)):
            limit = f"{words} {bound:.15g}" + (f" {target}" if target and declared.unit else "")
            raise ModelError(f"{brief(plain(value))} is out of range", f"It must be {limit}.")
    number = number if np.ndim(number) else float(number)
    return Quantity(number, quantity.unit) if is_open else number


class Real(Kind[ArrayLike | Sequence[Any], float]):
    """A number or a quantity. A list gives each channel its own."""

    description = "number"
    per_channel = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        return _numbers(value, declared)


class Integer(Kind[int | Sequence[int], int]):
    """A whole number. A list gives each channel its own."""

    description = "whole number"
    per_channel = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        number = _numbers(value, declared)
        whole = np.rint(number)
        if isinstance(value, bool) or np.any(np.abs(number - whole) > 1e-9):
            raise ModelError(f"expected a whole number, but got {brief(value)}", "Round it.")
        if np.any(np.abs(whole) > 2**53):
            raise ModelError(f"{brief(value)} is too large", "It must be below 2**53.")
        return whole.astype(np.int64) if np.ndim(whole) else int(whole)


class Array(Kind[ArrayLike | Sequence[Any], NDArray[np.float64]]):
    """A float array of any shape, or of `ndim` dimensions."""

    description = "array"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        number = _numbers(value, declared)
        is_open = isinstance(number, Quantity)
        array = np.array(number.magnitude if is_open else number, ndmin=declared.ndim or 0)
        if declared.ndim is not None and array.ndim != declared.ndim:
            raise ModelError(
                f"has {array.ndim} dimensions, but needs {declared.ndim}",
                "A vector is [1, 2]; a matrix is [[1, 2], [3, 4]].",
            )
        return Quantity(array, number.unit) if is_open else array


class Time(Kind[float | Fraction, Fraction]):
    """A time in seconds, as an exact fraction."""

    description = "time"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Fraction:
        if isinstance(value, bool):
            raise ModelError(f"expected a time, but got {value}", "Write it like 0.1 s.")
        quantity = to_quantity(value)
        if quantity.unit and quantity.unit.converts_to(parse_unit("Hz")):
            raise ModelError(
                f"expected a time, but got the frequency {quantity}",
                f"Write 1/{float(np.max(quantity.to(parse_unit('Hz')))):g} s.",
            )
        bounds = Param(unit="s", above=declared.above, minimum=declared.minimum)
        seconds = _numbers(quantity, bounds)
        if np.ndim(seconds):
            raise ModelError("expected one time, but got a list", "Write it like 0.1 s.")
        return exact(seconds)


class Continuous(enum.Enum):
    """The rate that is faster than any clock."""

    TIME = "continuous"

    def __str__(self) -> str:
        return "continuous"


CONTINUOUS: Final = Continuous.TIME


class Period(Time):
    """A time, or the word `continuous`."""

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        if value is CONTINUOUS or (isinstance(value, str) and value.strip() == str(CONTINUOUS)):
            return CONTINUOUS
        if isinstance(value, str) and nearest(value.lower(), [str(CONTINUOUS)]):
            raise ModelError(f"cannot read {brief(value)}", "Did you mean 'continuous'?")
        return super().read(value, declared)


class Flag(Kind[bool, bool]):
    """True or false; also on or off, yes or no, 1 or 0."""

    description = "true or false"

    @classmethod
    def read(cls, value: Any, declared: Param) -> bool:
        if isinstance(value, str) and value.lower() in SWITCH_WORDS:
            return SWITCH_WORDS[value.lower()]
        if isinstance(value, int | float) and value in (0, 1):
            return bool(value)
        raise ModelError(f"{brief(value)} is not a switch", "Write true or false.")


class Text(Kind[str, str]):
    """Text, or one of `choices`."""

    description = "text"

    @classmethod
    def read(cls, value: Any, declared: Param) -> str:
        if not isinstance(value, str | int | float | Quantity):
            raise ModelError(f"expected text, but got {brief(value)}", "Give one word or name.")
        text = str(value)
        if declared.choices and text not in declared.choices:
            raise ModelError(
                f"unknown choice {brief(text)}", suggest(text, declared.choices, "choices")
            )
        return text


class Names(Kind[Sequence[str], tuple[str, ...]]):
    """A list of distinct names; one name counts as a list of one."""

    description = "list of names"

    @classmethod
    def read(cls, value: Any, declared: Param) -> tuple[str, ...]:
        items = value if isinstance(value, list) else [value]
        names = tuple(Text.read(item, declared) for item in items)
        for name in names:
            if names.count(name) > 1:
                raise ModelError(f"'{name}' is listed twice", "List each name once.")
        return names


class UnitName(Kind[str, Unit]):
    """A unit."""

    description = "unit"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Unit | None:
        text = Text.read(value, declared).strip()
        return parse_unit(text) if text else None


class Shape(Kind[int | Sequence[int], tuple[int, ...]]):
    """The shape of a signal: a length, or a list of lengths."""

    description = "shape"

    @classmethod
    def read(cls, value: Any, declared: Param) -> tuple[int, ...]:
        items = list(value) if isinstance(value, list | np.ndarray) else [value]
        lengths = [Integer.read(plain(item), Param(minimum=1)) for item in items]
        if any(np.ndim(length) for length in lengths):
            raise ModelError(f"{brief(value)} is not a shape", "Write it like 3 or [2, 3].")
        if functools.reduce(operator.mul, lengths, 1) > limits.PORT_ELEMENTS:
            raise ModelError("the shape is too large", f"{limits.PORT_ELEMENTS} elements at most.")
        return tuple(lengths)


class File(Kind[Path, Path]):
    """A path, relative to the file that names it."""

    description = "path"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Path:
        directory = getattr(value, "directory", Path.cwd())
        return resolve_path(Text.read(value, declared), directory)


def resolve_path(text: str, directory: Path) -> Path:
    """A path from a model file, which may have been written on Windows."""
    if "\0" in text:
        raise ModelError("the path holds a NUL character", "In a path, write / for a backslash.")
    return directory / Path(text.replace("\\", "/")).expanduser()


class Structure(Kind[Sequence[Any] | Mapping[str, Any] | float, Any]):
    """Lists and mappings that the block reads itself, with `${...}` filled in."""

    description = "list or mapping"


class Formula(Kind[Sequence[Any] | float, Any]):
    """An expression as text, or nested lists of them."""

    description = "expression"
    is_formula = True

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        if isinstance(value, list):
            return [cls.read(item, declared) for item in value]
        if isinstance(value, str):
            return value if isinstance(value, FormulaText) else str(value)
        quantity = to_quantity(value)
        return _as_text(np.asarray(quantity.magnitude).tolist(), quantity.unit)


def _as_text(numbers: Any, unit: Unit | None) -> Any:
    if isinstance(numbers, list):
        return [_as_text(item, unit) for item in numbers]
    quantity = Quantity(numbers, unit)
    return formula_text(repr(quantity.si), mark(0), {mark(0): (str(quantity), quantity)})


KINDS.update({"float": Real, "int": Integer, "bool": Flag, "str": Text, "Path": File})
KINDS.update({"ndarray": Array, "NDArray": Array})
