"""Units and quantities. pint knows the names; the rules of conversion are here."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .errors import ModelError, brief, nearest
from .unit_names import Powers, atom, combine, powers_of

OFFSET_HINT = "A temperature scale with an offset converts to nothing else: work in K."

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"([-+]?{_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*)", re.DOTALL)
_EXPONENT = re.compile(r"(?:\*\*|\^)\s*(?:-?\d{1,2}(?:\.\d+)?|\(-?\d{1,2}(?:[./]\d+)?\))")
_SPELLINGS = {
    r"sqrt\(([^()]*)\)|√\(([^()]*)\)|√(\w+)": r"((\1\2\3)**0.5)",
    r"\brtHz\b": "(Hz**0.5)",
    r"Φ0|Φ₀": "Phi0",
    r"°(?![CFK])": "deg",
    r"″": "arcsec",
    r"^/": "1/",
}
_COMMON = (
    "s ms us ns min h day yr Hz kHz MHz rad deg arcsec mas m km au kg V mV uV A T nT K W N Pa ohm"
)


@dataclass(frozen=True)
class Unit:
    """A product of named units. It prints as the user wrote it."""

    powers: Powers
    text: str = field(compare=False)

    def __str__(self) -> str:
        return self.text

    def __mul__(self, other: Unit) -> Unit:
        if not self.powers or not other.powers:
            return self if self.powers else other
        return _derived(self.powers + other.powers)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __pow__(self, exponent: float) -> Unit:
        return self if exponent == 1 else _derived((n, p * exponent) for n, p in self.powers)

    @property
    def factor(self) -> float:
        """One of this unit, in SI."""
        return math.prod(atom(name).factor ** power for name, power in self.powers)

    @property
    def has_angle(self) -> bool:
        return "radian" in self._roots()

    @property
    def has_offset(self) -> bool:
        return any(name.startswith("degree_") for name in self._roots())

    def _roots(self) -> dict[str, float]:
        return dict(combine((r, q * p) for n, p in self.powers for r, q in atom(n).roots))

    def _counts_cycles(self) -> bool:
        return any(name.endswith("hertz") for name, _ in self.powers)

    def to(self, target: Unit) -> float:
        """The factor that takes a value in this unit to `target`."""
        if self == target:
            return 1.0
        mine, theirs = self._roots(), target._roots()
        my_angle, their_angle = mine.pop("radian", 0), theirs.pop("radian", 0)
        if mine != theirs:
            raise ModelError(
                f"{self} cannot be converted to {target}",
                OFFSET_HINT
                if self.has_offset or target.has_offset
                else f"Give it in a unit of the same dimension as {target}.",
            )
        ratio = self.factor / target.factor
        if mine == {"second": -1}:
            if (my_angle, their_angle) == (1, 0) and target._counts_cycles():
                return ratio / math.tau
            if (my_angle, their_angle) == (0, 1) and self._counts_cycles():
                return ratio * math.tau
        short = float(f"{ratio:.12g}")
        return short if math.isclose(short, ratio, rel_tol=1e-15) else ratio

    def converts_to(self, target: Unit) -> bool:
        try:
            self.to(target)
        except ModelError:
            return False
        return True

    def in_terms_of(self, other: Unit) -> Unit:
        """This unit, respelled so that it cancels in a product with `other`: mm, V/m gives m."""
        by_roots = {atom(name).roots: name for name, _ in other.powers}
        powers = combine((by_roots.get(atom(n).roots, n), p) for n, p in self.powers)
        return self if powers == self.powers else _derived(powers)


def _derived(powers: Iterable[tuple[str, float]]) -> Unit:
    combined = combine(powers)

    def spell(name: str, power: float) -> str:
        return atom(name).symbol + ("" if power == 1 else f"**{power:g}")

    above = "*".join(spell(name, power) for name, power in combined if power > 0) or "1"
    return Unit(combined, above + "".join(f"/{spell(n, -p)}" for n, p in combined if p < 0))


ONE = Unit((), "1")


@functools.lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit:
    """Read a unit such as `mV`, `arcsec/yr` or `V/sqrt(Hz)`."""
    text = " ".join(text.split())
    spelled = text
    for pattern, replacement in _SPELLINGS.items():
        spelled = re.sub(pattern, replacement, spelled)
    # pint evaluates any arithmetic, however large, so only plain exponents may reach it.
    bare = _EXPONENT.sub("\0", spelled)
    if len(text) <= 100 and re.fullmatch(r"(?!.*(\*\*|\0\s*\0|\b[2-9]))[\w\s\0*/()%°·⁻]+", bare):
        try:
            return Unit(powers_of(spelled), text)
        except Exception:  # pint's tokeniser raises many kinds
            pass
    match = nearest(text, [*_COMMON.split(), "volt", "second", "hertz", "meter", "hour", "year"])
    raise ModelError(
        f"unknown unit {brief(text)}",
        f"Did you mean '{match}'?" if match else "Write units like mV, arcsec/yr or V/sqrt(Hz).",
    )


def common_unit(units: Iterable[Unit | None]) -> Unit | None:
    """The unit nearest to SI, so that the order of the wires does not decide."""
    known = [unit for unit in units if unit is not None]
    if len(set(known)) < 2:
        return min(known, key=str, default=None)
    return min(known, key=lambda unit: (round(abs(math.log(abs(unit.factor))), 9), unit.text))


@dataclass(frozen=True)
class Quantity:
    """A number or an array, with the unit it was given in, if any."""

    magnitude: Any
    unit: Unit | None = None

    def __str__(self) -> str:
        return f"{self.magnitude} {self.unit}" if self.unit else str(self.magnitude)

    def to(self, target: Unit | None) -> Any:
        """The magnitude in `target`. Where either side has no unit, it is taken as it stands."""
        if self.unit is None or target is None:
            return self.magnitude
        return self.magnitude * self.unit.to(target)

    @property
    def si(self) -> Any:
        return self.magnitude * self.unit.factor if self.unit else self.magnitude


def parse_quantity(text: str) -> Quantity:
    """Read `0.4 Hz`, `1/3 s` or a bare number."""
    cleaned = text.strip().replace("\N{MINUS SIGN}", "-")
    if re.fullmatch(r"[-+]?\.?(inf|nan)", cleaned, re.IGNORECASE):
        return Quantity(float(cleaned.replace(".", "")))
    match = _QUANTITY.fullmatch(cleaned)
    if not match:
        raise ModelError(
            f"expected a number, but got {brief(text)}",
            'Write a number, with a unit if you like (0.4 Hz), or a param as "${name}".',
        )
    number, divisor, unit = match.groups()
    if re.match(r",\d", unit):
        raise ModelError(f"{brief(text)} has a comma in its number", "Write a decimal point.")
    try:
        magnitude = float(number) / float(divisor or 1)
    except (ValueError, ZeroDivisionError):
        raise ModelError(f"{brief(text)} is not a number", "Write it like 0.25 or 1/4.") from None
    return Quantity(magnitude, parse_unit(unit) if unit else None)
