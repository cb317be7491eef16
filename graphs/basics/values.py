"""The plain values that a model holds, and how they become numbers."""

from __future__ import annotations

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .errors import ModelError, Place, brief
from .units import Quantity, Unit, common_unit, parse_quantity

SWITCH_WORDS = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}


@dataclass(frozen=True)
class Setting:
    """A value as the user wrote it, and where."""

    value: Any
    place: Place


class PlacedText(str):
    """Text that remembers its folder, in case it turns out to be a path."""

    directory: Path


def placed(text: str, directory: Path) -> PlacedText:
    result = PlacedText(text)
    result.directory = directory
    return result


def plain(value: Any) -> Any:
    """A Python value as YAML would hold it. Arrays are copied; what is unknown is left as it is."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Fraction | str):
        return str(value)
    if isinstance(value, os.PathLike):
        return Path(value).as_posix()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, Quantity):
        return _with_unit(np.asarray(value.magnitude).tolist(), str(value.unit or ""))
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # a pint quantity
        return _with_unit(np.asarray(value.magnitude).tolist(), f"{value.units:C}")
    if hasattr(value, "__array__"):
        array = np.array(value)
        return array if array.ndim and array.dtype.kind in "biuf" else plain(array.tolist())
    return value


def _with_unit(magnitude: Any, unit: str) -> Any:
    if isinstance(magnitude, list):
        return [_with_unit(item, unit) for item in magnitude]
    return f"{magnitude!r} {unit}" if unit else magnitude


def to_quantity(value: Any, bare: Unit | None = None) -> Quantity:
    """Numbers, text with units, or nested lists of them, as one float array in one unit.

    In a list that mixes both, the bare numbers are in the unit `bare`; without that, they must
    be zero, since no unit is then known for them.
    """
    if isinstance(value, Quantity):
        return value
    if isinstance(value, str):
        return parse_quantity(value)
    if isinstance(value, np.ndarray):
        return Quantity(value.astype(float))
    if isinstance(value, numbers.Real):
        if isinstance(value, int) and abs(value) > 1.7e308:
            raise ModelError("the number is too large for a float", "Check its exponent.")
        return Quantity(float(value))
    if not isinstance(value, list):
        raise ModelError(f"expected a number, but got {brief(value)}", "Write a number or a list.")
    if all(type(item) is float for item in value):
        return Quantity(np.array(value))
    items = [to_quantity(item, bare) for item in value]
    if len({np.shape(item.magnitude) for item in items}) > 1:
        raise ModelError("the rows of the list differ in length", "Give every row the same length.")
    unit = common_unit(item.unit for item in items)
    if unit and any(not item.unit and _has_size(item.magnitude) for item in items):
        if bare is None:
            raise ModelError(
                "the list mixes bare numbers with quantities", "Give each its unit, or none."
            )
        unit = bare
    return Quantity(np.array([item.to(unit) for item in items]), unit)


def _has_size(magnitude: Any) -> bool:
    return bool(np.any(np.isfinite(magnitude) & (np.asarray(magnitude) != 0)))
