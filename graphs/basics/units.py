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
from .unit_spellings import ambiguous, respell

OFFSET_HINT = "A temperature scale with an offset converts to nothing else: work in K."
LEVEL_HINT = "A logarithmic unit converts to nothing else: use a formula, like 10**(x / 20)."

_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"([-+]?{_NUMBER})(?:\s*/\s*({_NUMBER}))?\s*(.*)", re.DOTALL)
_EXPONENT = re.compile(r"(?:\*\*|\^)\s*(?:-?\d{1,2}(?:\.\d+)?|\(-?\d{1,2}(?:[./]\d+)?\))")
_TURNS = ("turn", "revolutions_per_minute", "revolutions_per_second")
_COHERENT = ("volt", "tesla", "newton", "watt", "joule", "pascal", "ohm", "farad", "henry", "weber")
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

    @property
    def is_logarithmic(self) -> bool:
        return any(re.match("decibel|dB|neper", name) for name in self._roots())

    @property
    def is_level(self) -> bool:
        """Whether it counts decibels from a reference, as dBm does. Such numbers do not add."""
        return self.is_logarithmic and not self._roots().keys() & {"decibel", "neper"}

    @property
    def in_si(self) -> Unit:
        """The unit of `Quantity.si`: mV/h gives V/s."""
        return (
            self
            if self.factor == 1
            else _derived((si, p * q) for name, p in self.powers for si, q in _in_si(name))
        )

    def _roots(self) -> dict[str, float]:
        return dict(combine((r, q * p) for n, p in self.powers for r, q in atom(n).roots))

    def _dimension(self) -> dict[str, float]:
        return {name: power for name, power in self._roots().items() if name != "radian"}

    def power_of(self, *endings: str) -> float:
        """The power of the names that end so, whatever their prefixes."""
        return sum(power for name, power in self.powers if name.endswith(endings))

    def to(self, target: Unit) -> float:
        """The factor that takes a value in this unit to `target`."""
        if self == target:
            return 1.0
        if not self.converts_to(target):
            hint = (
                scale_hint(self, target) or f"Give it in a unit of the same dimension as {target}."
            )
            raise ModelError(f"{self} cannot be converted to {target}", hint)
        ratio = self.factor / target.factor
        if cycles := self._cycles_to(target):
            return ratio * math.tau**cycles if cycles > 0 else ratio / math.tau**-cycles
        short = float(f"{ratio:.12g}")
        return short if math.isclose(short, ratio, rel_tol=1e-15) else ratio

    def _cycles_to(self, target: Unit) -> float:
        """The power of 2 pi in a conversion.

        A hertz is a cycle per second where that accounts for the angle which one side lacks, and
        else just 1/s. A radian may come and go, as from rad/s*m to m/s.
        """
        angle = self._roots().get("radian", 0)
        gained = round(target._roots().get("radian", 0) - angle, 9)
        if gained <= 0:
            return -target._cycles_to(self) if gained else 0
        mine, theirs = self.power_of("hertz"), target.power_of("hertz")
        if gained == mine - theirs or (gained == mine and not angle):
            return gained
        # Next to a bare count or time, a turn may be 1 or 2 pi: is 60 rpm 1/s, or 6.28/s?
        has_turns = self.power_of(*_TURNS) != target.power_of(*_TURNS)
        dimension = self._dimension()
        is_count = dimension.keys() <= {"second"} or max(dimension.values()) < 0
        if (has_turns and is_count) or mine > max(theirs, 0):
            raise ModelError(
                f"between {self} and {target}, a cycle may count as 1 or as 2 pi",
                "Name the angle on both sides, with cycle or rad: cycle/s, rad/s**2, s/cycle.",
            )
        return 0

    def converts_to(self, target: Unit) -> bool:
        """Whether the dimensions agree. `to` may still refuse a doubtful 2 pi."""
        return self == target or self._dimension() == target._dimension()

    def in_terms_of(self, other: Unit) -> Unit:
        """This unit, respelled so that it cancels in a product with `other`: mm, V/m gives m."""
        by_roots = {atom(name).roots: name for name, _ in other.powers}
        powers = combine((by_roots.get(atom(n).roots, n), p) for n, p in self.powers)
        return self if powers == self.powers else _derived(powers)


def scale_hint(*units: Unit) -> str:
    """Why one of these converts to nothing, if it has an offset or is logarithmic."""
    if any(unit.has_offset for unit in units):
        return OFFSET_HINT
    return LEVEL_HINT if any(unit.is_logarithmic for unit in units) else ""


def _in_si(name: str) -> Powers:
    if atom(name).factor == 1:
        return ((name, 1),)
    named = (si for si in ("hertz", *_COHERENT) if name.endswith(si))
    return next(
        (((si, 1),) for si in named if atom(si).roots == atom(name).roots), atom(name).roots
    )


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
    spelled = respell(text) if len(text) <= 100 else text
    # pint evaluates any arithmetic, however large, so only plain exponents may reach it.
    bare = _EXPONENT.sub("\0", spelled)
    if len(text) <= 100 and re.fullmatch(r"(?!.*(\*\*|\0\s*\0|\b[2-9]))[\w\s\0*/()%°·⁻]+", bare):
        try:
            return Unit(powers_of(spelled), text)
        except ModelError:
            raise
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
    if unit in ("M", "u", "µ", "μ") and not cleaned[-2].isspace():
        raise ambiguous(unit, "A prefix needs its unit, as in 10 Mohm or 10 uF.")
    try:
        magnitude = float(number) / float(divisor or 1)
    except (ValueError, ZeroDivisionError):
        raise ModelError(f"{brief(text)} is not a number", "Write it like 0.25 or 1/4.") from None
    return Quantity(magnitude, parse_unit(unit) if unit else None)
