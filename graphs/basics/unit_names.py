"""What the names in a unit stand for.

pint is the authority, but takes 0.4 s to start. So the commonest names are also listed here,
and a test holds each against pint.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .errors import ModelError
from .syntax import parse_expression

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


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define("Phi0 = magnetic_flux_quantum")
    registry.define("dps = degree / second")
    registry.define("gauss = 1e-4 * tesla = G")  # pint's own converts only in Gaussian units
    return registry


def atom(name: str) -> Atom:
    return COMMON.get(name) or pint_atom(name)


@functools.cache
def pint_atom(name: str) -> Atom:
    one = _registry().Quantity(1.0, name)
    symbol = _registry().get_symbol(name)
    if not one._is_multiplicative:
        # Celsius and decibels have no scale factor, so each is a dimension of its own.
        return Atom(symbol, 1.0, ((name, 1),))
    root = one.to_base_units()
    return Atom(symbol, float(root.magnitude), combine(root.unit_items()))


def powers_of(text: str) -> Powers:
    """The names in a unit and their powers. For an unknown unit, it raises what pint does."""
    try:
        return combine(_common_powers(parse_expression(text)))
    except (ModelError, KeyError):
        return pint_powers(text)


def pint_powers(text: str) -> Powers:
    units = _registry().parse_units(text, as_delta=False)
    return combine(_registry().Quantity(1, units).unit_items())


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
