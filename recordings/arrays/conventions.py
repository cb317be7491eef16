"""What a variable's attributes mean by the netCDF and CF conventions, as netCDF4 applies them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.column_units import seconds_in
from ironbird.recordings.table import Floats

from .variable import Variable, in_memory, on_demand

# Bytes have none: every value of theirs may be meant.
_DEFAULT_FILLS = {
    "i2": -32767,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 65535,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
    **dict.fromkeys(["f4", "f8"], 15.0 * 2**119),
}
_LIMITS = ("valid_range", "valid_min", "valid_max")


def default_fill(dtype: np.dtype[Any]) -> float | None:
    return _DEFAULT_FILLS.get(dtype.str[1:])


def attribute(value: Any) -> Any:
    """One text, one number in its own type, or an array."""
    array = np.asarray(value)
    one = array.flat[0] if array.size == 1 else array
    if isinstance(one, bytes):
        try:
            return one.decode()
        except UnicodeDecodeError:
            return one.decode("cp1252", "replace")
    return one


def unit_of(variable: Variable) -> str:
    attrs = variable.attrs
    spelled = (attrs[key] for key in ("units", "unit", "Units", "Unit", "UNITS") if key in attrs)
    return str(next(spelled, "")).strip()


def is_packed(variable: Variable) -> bool:
    return bool(variable.attrs.keys() & {"scale_factor", "add_offset", "_Unsigned"})


def decoded(variable: Variable, raw: NDArray[Any], is_time: bool = False) -> Floats:
    """Unpacked, with NaN for what is missing. Fills and limits are in the packed type."""
    attrs, stored = variable.attrs, raw.dtype
    if stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        raw = raw.view(stored.str.replace("i", "u"))

    def stated(key: str) -> NDArray[Any]:
        return _in_type(attrs, key, stored).view(raw.dtype)

    missing = [raw == mark for key in ("_FillValue", "missing_value") for mark in stated(key)]
    if "_FillValue" not in attrs and variable.default_fill is not None:
        missing.append(raw == variable.default_fill)
    ends = stated("valid_range")
    low, high = ends[:, None] if len(ends) == 2 else (stated("valid_min"), stated("valid_max"))
    missing += [raw < end for end in low] + [raw > end for end in high]
    # The attributes' type is that of the result, but a float32 would blur stamps.
    values = raw.astype(float) if is_time else raw
    for key, apply in (("scale_factor", np.multiply), ("add_offset", np.add)):
        if key in attrs:
            number = attrs[key] if isinstance(attrs[key], np.floating) else np.float64(attrs[key])
            with np.errstate(over="ignore"):
                values = apply(values, number)
    values = values.astype(float)
    for mask in missing:
        values[mask] = np.nan
    return values


def _in_type(attrs: Mapping[str, Any], key: str, dtype: np.dtype[Any]) -> NDArray[Any]:
    """An attribute's numbers; none if the variable's type cannot hold them."""
    given = np.ravel(attrs.get(key, ()))
    if given.dtype.kind not in "iuf":
        return np.empty(0, dtype)
    with np.errstate(invalid="ignore", over="ignore"):
        cast = given.astype(dtype)
    # -999.9 marks the float32 that is nearest to it.
    is_mark = dtype.kind == "f" and key not in _LIMITS
    return cast if is_mark or np.array_equal(cast, given, equal_nan=True) else cast[:0]


def unused(variable: Variable) -> Iterator[str]:
    """Notices of the attributes that seem to bear on the values, and do not."""
    for key in ("_FillValue", "missing_value", *_LIMITS):
        if key in variable.attrs and not len(_in_type(variable.attrs, key, variable.dtype.base)):
            yield f"the {key} of '{variable.name}' does not fit its type, so it is not applied"
    for key in ("scale_factor", "add_offset"):
        if key in variable.above and key not in variable.attrs:
            yield f"the {key} of the file or group is not that of '{variable.name}', so not applied"


def calendar_seconds(variable: Variable) -> Fraction | None:
    """The length of a month or year, where the variable's calendar gives all the same."""
    word = unit_of(variable).lower().partition(" since ")[0].strip().removesuffix("s")
    calendar = str(variable.attrs.get("calendar")).lower()
    years = {"360_day": 360, "365_day": 365, "noleap": 365, "366_day": 366, "all_leap": 366}
    if word == "month" and calendar == "360_day":
        return Fraction(30 * 86400)
    return Fraction(years[calendar] * 86400) if word == "year" and calendar in years else None


def time_first(variable: Variable, others: Mapping[str, Variable]) -> Variable:
    """With its time coordinate as its first axis, wherever the file has that."""

    def is_time(name: str) -> bool:
        other = others.get(name)
        if other is None or len(other.shape) > 1:
            return False
        return other.dtype.kind in "Mm" or bool(seconds_in(unit_of(other)))

    axis = next((n for n, name in enumerate(variable.axes) if is_time(name)), None)
    if axis is None:
        group = variable.name[: variable.name.rfind("/") + 1]
        named = [group + name for name in str(variable.attrs.get("coordinates", "")).split()]
        times = [n for n in named if is_time(n) and others[n].shape == variable.shape[:1]]
        return replace(variable, axes=tuple(times[:1]))
    if axis == 0:
        return variable
    shape, time = variable.shape, variable.axes[axis]
    read = on_demand(lambda: in_memory("", np.moveaxis(variable.read(0, shape[0]), axis, 0)).read)
    return replace(
        variable,
        shape=(shape[axis], *shape[:axis], *shape[axis + 1 :]),
        read=read,
        axes=(time,),
        notices=[f"'{variable.name}' is read along '{time}', its axis {axis}"],
    )
