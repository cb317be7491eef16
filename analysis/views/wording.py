"""Units, times and a model's own text, as pictures and reports show them."""

from __future__ import annotations

import re
from fractions import Fraction

_TIME_UNITS = (("day", 86400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6))
_LONG_PERIODS = (("h", 3600), ("day", 86400), ("yr", 31_557_600))
_PREFIXES = (("G", 1e9), ("M", 1e6), ("k", 1e3), ("", 1), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def printable(text: str) -> str:
    """Without the characters that XML and UTF-8 cannot hold, or that turn other text round."""
    unfit = "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
    return re.sub(unfit, "\ufffd", text)


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def show_unit(unit: object) -> str:
    """m/s**2/sqrt(Hz) as m/s²/√Hz."""
    text = re.sub(r"sqrt\((\w+)\)", r"√\1", str(unit or ""))
    text = re.sub(r"(\w+)\*\*0\.5(?!\d)", r"√\1", text)
    text = re.sub(r"\*\*(-?\d+)(?![.\d])", lambda power: power[1].translate(_RAISED), text)
    text = re.sub(r"(/√Hz)((?:/[^/()*]+)+)$", r"\2\1", text)
    return text.replace("**", "^").replace("*", "·")


def with_unit(what: str, unit: object) -> str:
    """The label of an axis."""
    return f"{what} [{show_unit(unit) or 'no unit'}]"


def time_unit(span: float) -> tuple[str, float]:
    """The unit for an axis of that many seconds, and the seconds in it."""
    smallest = _TIME_UNITS[-1] if span else ("s", 1)
    fits = (unit for unit in _TIME_UNITS if span >= (2.5 if unit[1] > 1 else 0.25) * unit[1])
    return next(fits, smallest)


def show_duration(seconds: float) -> str:
    unit, size = time_unit(seconds)
    return f"{seconds:.12g} s" + (f" ({seconds / size:.5g} {unit})" if size > 1 else "")


def show_rate(rate: Fraction | str | None, in_full: bool = False) -> str:
    """A period, in full with its frequency; or "events"."""
    if not isinstance(rate, Fraction):
        return rate or ""
    period = f"{float(rate):.6g} s" if rate >= Fraction(1, 10) else _prefixed(float(rate), "s")
    for unit, size in _LONG_PERIODS:
        if rate % size == 0:
            period = f"{rate // size} {unit}"
    return f"{period} ({_prefixed(float(1 / rate), 'Hz')})" if in_full else period


def show_dimensions(shape: tuple[int, ...]) -> str:
    return f"[{'×'.join(map(str, shape))}]" if shape else ""


def _prefixed(value: float, unit: str) -> str:
    prefix, size = next((p for p in _PREFIXES if value >= p[1]), _PREFIXES[-1])
    if 0.1 <= value < 1:
        prefix, size = "", 1
    return f"{value / size:.5g} {prefix}{unit}"
