"""What the names in a unit stand for.

pint is the authority, but takes 0.4 s to start. So the commonest names are also listed here,
and a test holds each against pint.
"""

from __future__ import annotations

import ast
import contextlib
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .errors import ModelError
from .syntax import parse_expression
from .unit_spellings import WORD, is_an_accident, respell

Powers = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Atom:
    """One named unit: its size in SI, and its powers of the base units."""

    symbol: str
    factor: float
    roots: Powers


def combine(powers: Iterable[tuple[str, float]]) -> Powers:
    total: dict[str, float] = {}
    for name, power in powers:
        total[name] = total.get(name, 0) + power
    return tuple(sorted((name, round(power, 9)) for name, power in total.items() if power))


def _common() -> dict[str, Atom]:
    volt = {"kilogram": 1, "meter": 2, "second": -3, "ampere": -1}
    time, angle = {"second": 1}, {"radian": 1}
    prefixed = {
        "second": ("s", time),
        "hertz": ("Hz", {"second": -1}),
        "meter": ("m", {"meter": 1}),
        "ampere": ("A", {"ampere": 1}),
        "kelvin": ("K", {"kelvin": 1}),
        "volt": ("V", volt),
        "tesla": ("T", {"kilogram": 1, "second": -2, "ampere": -1}),
        "radian": ("rad", angle),
    }
    prefixes = {"": ("", 1.0), "mega": ("M", 1e6), "kilo": ("k", 1e3), "milli": ("m", 1e-3)}
    prefixes |= {"micro": ("µ", 1e-6), "nano": ("n", 1e-9)}
    table = {
        prefix + name: (letter + symbol, factor, roots)
        for name, (symbol, roots) in prefixed.items()
        for prefix, (letter, factor) in prefixes.items()
    }
    table |= {"minute": ("min", 60.0, time), "hour": ("h", 3600.0, time)}
    table |= {"day": ("day", 86400.0, time), "year": ("yr", 31557600.0, time)}
    table |= {"degree": ("deg", math.pi / 180, angle)}
    table |= {"arcsecond": ("arcsec", math.pi / 648_000, angle)}
    table |= {"milliarcsecond": ("mas", math.pi / 648_000_000, angle)}
    table |= {"decibel": ("dB", 1.0, {"decibel": 1})}
    return {name: Atom(s, factor, combine(r.items())) for name, (s, factor, r) in table.items()}


COMMON = _common()
_BY_SYMBOL = {
    spelling: name
    for name, known in COMMON.items()
    for spelling in (known.symbol, known.symbol.replace("µ", "u"))
}

_ADDED = (
    "Phi0 = magnetic_flux_quantum",
    "dps = degree / second",
    "ppb = 1e-9",
    "parts_per_trillion = 1e-12 = ppt",
    "jansky = 1e-26 * watt / meter ** 2 / hertz = Jy",
    "emu = 1e-3 * ampere * meter ** 2",
    "angular_mil = turn / 6400",
    "microarcsecond = 1e-6 * arcsecond = µas",
)
# Levels against a reference. Like pint's dBm, each is a dimension of its own.
_LEVELS = ("dBV", "dBmV", "dBuV", "dBFS", "dBc", "dBi", "dBA", "dBHz", "dBSPL")
_LIGHT = 299_792_458.0
# pint gives these the dimensions of the Gaussian system, in which they convert to nothing in SI.
_GAUSSIAN = {
    "gauss": (1e-4, "tesla"),
    "maxwell": (1e-8, "weber"),
    "oersted": (1e3 / (4 * math.pi), "ampere / meter"),
    "franklin": (0.1 / _LIGHT, "coulomb"),
    "statampere": (0.1 / _LIGHT, "ampere"),
    "statvolt": (1e-6 * _LIGHT, "volt"),
    "statohm": (1e-5 * _LIGHT**2, "ohm"),
    "statmho": (1e5 / _LIGHT**2, "siemens"),
    "statfarad": (1e5 / _LIGHT**2, "farad"),
    "stathenry": (1e-5 * _LIGHT**2, "henry"),
    "statweber": (1e-6 * _LIGHT, "weber"),
    "stattesla": (1e-2 * _LIGHT, "tesla"),
}


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for line in (*_ADDED, *(f"{name} = [{name}]" for name in _LEVELS)):
        registry.define(line)
    return registry


def atom(name: str) -> Atom:
    return COMMON.get(name) or pint_atom(name)


@functools.cache
def pint_atom(name: str) -> Atom:
    registry = _registry()
    one, symbol = registry.Quantity(1.0, name), _symbol(name)
    if not one._is_multiplicative:
        # Celsius and decibels have no scale factor, so each is a dimension of its own.
        return Atom(symbol, 1.0, ((name, 1),))
    prefix, plain, _ = registry.parse_unit_name(name)[0]
    if plain in _GAUSSIAN:
        size, si = _GAUSSIAN[plain]
        one = registry.Quantity(size * registry._prefixes[prefix].value, si)
    root = one.to_base_units()
    return Atom(symbol, float(root.magnitude), combine(root.unit_items()))


def _symbol(name: str) -> str:
    """pint's symbol, unless we would read it as something else: units are stored as text."""
    symbol: str = _registry().get_symbol(name)
    with contextlib.suppress(Exception):  # pint's tokeniser raises many kinds
        if pint_powers(respell(symbol)) == ((name, 1),):
            return symbol
    return name


def powers_of(text: str) -> Powers:
    """The names in a unit and their powers. For an unknown unit, it raises what pint does."""
    try:
        return combine(_common_powers(parse_expression(text)))
    except (ModelError, KeyError):
        return pint_powers(text)


def pint_powers(text: str) -> Powers:
    for word in WORD.findall(text):
        _refuse_accident(word)
    units = _registry().parse_units(text, as_delta=False)
    return combine(_registry().Quantity(1, units).unit_items())


def _refuse_accident(word: str) -> None:
    registry = _registry()
    readings = registry.parse_unit_name(word)
    if not readings or not all(prefix for prefix, _, _ in readings):
        return
    prefix, name, _ = readings[0]
    for letters, meaning in registry._prefixes.items():
        rest = word.removeprefix(letters)
        spellings = (rest, rest.removesuffix("s")) if prefix == meaning.name and letters else ()
        for symbol in (s for s in spellings if s != word and is_an_accident(word, s)):
            if ("", name, "") in registry.parse_unit_name(symbol):
                hint = f"Mind the capitals, as in mA or nT, or write {prefix}{name}."
                raise ModelError(f"unknown unit '{word}'", hint)


def _common_powers(node: ast.expr) -> list[tuple[str, float]]:
    match node:
        case ast.Constant(value=1):
            return []
        case ast.Name(id=symbol):
            return [(_BY_SYMBOL[symbol], 1)]
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() | float() as power)):
            return [(name, own * power) for name, own in _common_powers(left)]
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            sign = 1 if isinstance(op, ast.Mult) else -1
            return _common_powers(left) + [(n, sign * p) for n, p in _common_powers(right)]
    raise KeyError
