"""Reads the units that files print, and converts the chosen columns to one."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.basics.units import Unit, common_unit, parse_unit

from .table import Column, Floats, Table, fault

_HEADING = re.compile(r"(.*\S)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_BRACKETS = str.maketrans("（）［］", "()[]")
_TWO_MEANINGS = {
    "g": ("standard_gravity", "gram"),
    "mg": ("millistandard_gravity", "milligram"),
    "G": ("standard_gravity", "gauss"),
    "C": ("degC", "coulomb"),
    "F": ("degF", "farad"),
}
_SPELLINGS = {"deg c": "degC", "deg f": "degF", "℃": "degC", "ºc": "degC", "dps": "deg/s"}
# Words that the unit library knows, but which a heading hardly ever means as a unit.
_NO_UNITS = re.compile(
    r"[abcdekrtuBDEMPRUZ]|at|ch|pc|pts?|[Pp]oints?|cal|rms|pk|[adAD][cC]|[MKU] \w+"
)
_COUPLED = re.compile(r"([mµuk]?[VA]|(?i:volts?|amps?))[ _]?(?i:[AD]C)")  # as meters write
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], Fraction(1)),
    **dict.fromkeys(["ms", "msec"], Fraction(1, 10**3)),
    **dict.fromkeys(["us", "µs", "μs", "usec"], Fraction(1, 10**6)),
    **dict.fromkeys(["ns", "nsec"], Fraction(1, 10**9)),
    **dict.fromkeys(["mins", "minutes"], Fraction(60)),
    **dict.fromkeys(["hr", "hrs"], Fraction(3600)),
    "d": Fraction(86400),
}
_KELVIN = {"degree_Celsius": (1.0, 273.15), "degree_Fahrenheit": (5 / 9, 459.67 * 5 / 9)}


def split_heading(heading: str) -> tuple[str, str]:
    """`speed [m/s]` and `speed (m/s)` give a name and a unit; `x[0]` is just a name."""
    match = _HEADING.fullmatch(heading.translate(_BRACKETS)) if len(heading) < 200 else None
    unit = (match[2] or match[3] or "").strip() if match else ""
    return (match[1], unit) if match and unit and not unit.isdecimal() else (heading, "")


def known_unit(text: str) -> Unit | None:
    """The unit that a file's word stands for, also as `Volts` or `NEWTONS`."""
    text = " ".join(text.split())
    text = _SPELLINGS.get(text.lower(), text)
    if coupled := _COUPLED.fullmatch(text):
        text = coupled[1]
    if not text or _NO_UNITS.fullmatch(text):
        return None
    is_word = len(text) > 3 and text.isalpha()
    for spelling in (text, text.lower()) if is_word else (text,):
        try:
            unit = parse_unit(spelling)
        except ModelError:
            continue
        return (unit**-1) ** -1 if is_word else unit  # arithmetic respells Volts as V
    return None


def seconds_in(text: str) -> Fraction | None:
    """The length of a unit of time, such as `ms` or `days since 1970-01-01`."""
    word = re.split(r"(?i)\s(?:since|after|from)\s", text)[0].strip()
    if seconds := _SECONDS.get(word.lower()):
        return seconds
    unit, second = known_unit(word), parse_unit("s")
    return exact(unit.to(second)) if unit and unit.converts_to(second) else None


@dataclass(frozen=True)
class Conversion:
    unit: Unit | None
    factors: Floats
    offsets: Floats

    def apply(self, values: Floats) -> Floats:
        if (self.factors != 1).any():
            values = values * self.factors
        return values + self.offsets if self.offsets.any() else values


def conversion(table: Table, chosen: Sequence[Column], wanted: Unit | None) -> Conversion:
    """To the unit that the user wants, or else to one that all the columns can share."""
    units = [_unit_of(column, wanted, table.notices) for column in chosen]
    target = wanted or common_unit(units)
    pairs = [_linear_map(unit, target) for unit in units]
    if wanted and None in pairs:
        column = chosen[pairs.index(None)]
        cause = f"column {column} is in {column.unit}, which cannot be converted to {wanted}"
        hint = "Give a 'unit' of the same dimension, or none."
        raise fault(table.path, table.names_line, cause, hint)
    if target and not wanted and (None in pairs or None in units):
        listed = ", ".join(str(unit or "none") for unit in units)
        table.notices.append(f"the columns differ in unit ({listed}), so the signal has none")
        target, pairs = None, [None] * len(chosen)
    elif not wanted and len(set(units)) > 1:
        table.notices.append(f"the columns differ in unit, and are all converted to {target}")
    sizes = [math.prod(column.shape) for column in chosen]
    factors, offsets = np.repeat([pair or (1.0, 0.0) for pair in pairs], sizes, axis=0).T
    return Conversion(target, factors, offsets)


def _unit_of(column: Column, wanted: Unit | None, notices: list[str]) -> Unit | None:
    text = column.unit
    if text in ("", "-") or (wanted and text == wanted.text):
        return wanted if text.strip("-") else None
    if column.unit_is_ours:
        return parse_unit(text)
    if meanings := _TWO_MEANINGS.get(text):
        units = [parse_unit(meaning) for meaning in meanings]
        if wanted:
            return next((unit for unit in units if _linear_map(unit, wanted)), units[0])
        notices.append(
            f"the unit '{text}' of column {column} may be {' or '.join(meanings)}, "
            "so it is left out; 'unit' settles it"
        )
        return None
    if (unit := known_unit(text)) is None:
        outcome = f"the values are taken to be in {wanted}" if wanted else "it is left out"
        notices.append(f"'{text}' of column {column} is no known unit, so {outcome}")
    elif re.fullmatch(r"M[A-Z]+", text) and column.name.isupper():
        notices.append(f"the heading of column {column} is in capitals; its M is taken as mega")
    elif wanted and re.fullmatch(r"cts?|LSBs?|lsb|ADU|DN", text) and not unit.converts_to(wanted):
        notices.append(f"column {column} is in {text}, and the values are taken to be in {wanted}")
        return None
    return unit


def _linear_map(unit: Unit | None, target: Unit | None) -> tuple[float, float] | None:
    """The factor and offset from one unit to another, if there are any."""
    if unit is None or target is None:
        return 1.0, 0.0
    if unit.converts_to(target):
        return unit.to(target), 0.0
    given, wanted = _in_kelvin(unit), _in_kelvin(target)
    if given and wanted:
        return given[0] / wanted[0], (given[1] - wanted[1]) / wanted[0]
    return None


def _in_kelvin(unit: Unit) -> tuple[float, float] | None:
    kelvin = parse_unit("K")
    if unit.converts_to(kelvin):
        return unit.to(kelvin), 0.0
    return next((pair for name, pair in _KELVIN.items() if unit.powers == ((name, 1),)), None)
