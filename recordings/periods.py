"""Turns a measured or printed sample period into the exact fraction that was meant."""

from __future__ import annotations

import math
import re
from fractions import Fraction

from ironbird.graphs.basics.exact import exact
from ironbird.graphs.basics.units import parse_unit

from .column_units import known_unit, seconds_in

_INTERVAL = (
    r"(?:sampl(?:e|ing)|data|time)[ _]?(?:interval|period|step|increment)"
    r"|(?:wf_|x[ _]?)?increment|delta[ _]?[xt]|xincr|dt"
)
_RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)(?:_hz)?|fs"
_STATEMENT = re.compile(
    rf"""(?:^|[,;\t])[\s#%!/"]*(?:(?P<interval>{_INTERVAL})|{_RATE})
    \s*(?:[(\[](?P<before>[^)\]]+)[)\]])?[\s:=,;"]+
    (?P<number>\+?\d*(?:[.,]\d+|\d\.?)(?:e[-+]?\d{{1,2}})?)(?![\d:])
    [\s,;"]*?(?P<after>[^\W\d][\w/]*)?[\s"]*(?:$|[,;\t])""",
    re.IGNORECASE | re.VERBOSE,
)


def stated_period(text: str) -> Fraction | None:
    """The period in a statement such as `Sample Interval,2e-10` or `# sample rate: 1 kHz`."""
    if not (match := _STATEMENT.search(text[:500])):
        return None
    printed = match["number"].replace(",", ".")
    # 1,000 may be one or a thousand.
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match["number"]) or not Fraction(printed):
        return None
    number, word = _meant(printed), match["before"] or match["after"] or ""
    if match["interval"]:
        scale = seconds_in(word or "s")
        return number * scale if scale else None
    unit = known_unit(re.sub(r"(?i)(Sa?/s|samples/s|sps|hz)$", "Hz", word or "Hz"))
    hertz = parse_unit("Hz")
    return 1 / (number * exact(unit.to(hertz))) if unit and unit.converts_to(hertz) else None


def _meant(printed: str) -> Fraction:
    """3.333333E-4 is 1/3000, but 0.33 is 0.33."""
    value = Fraction(printed)
    digits = re.sub(r"\D", "", printed.lower().partition("e")[0]).strip("0")
    if len(digits) < 6:
        return value
    last_place = Fraction(10) ** (math.floor(math.log10(value)) - min(len(digits), 15) + 1)
    simple, cost = simplest(value, last_place / 2)
    return simple if cost <= len(digits) - 3 else value


def simplest(value: Fraction, tolerance: Fraction) -> tuple[Fraction, int]:
    """The period, rate or ratio of fewest digits within `tolerance`, and how many it has."""
    for digits in range(1, 18):
        found = [_rounded(value, digits), 1 / _rounded(1 / value, digits)]
        scale = Fraction(10) ** math.floor(math.log10(value))
        if digits == 2:  # rates of 256 or 32768 Hz are as usual as round ones
            found.append(Fraction(2) ** round(math.log2(value)))
        # A ratio such as 1001/30000 spends its digits above and below the line.
        if digits > 3:
            found.append((value / scale).limit_denominator(10 ** (digits // 2 - 1)) * scale)
        # With few digits the nearer is the likelier; with more, a decimal period is.
        if digits > 2 and abs(found[0] - value) <= tolerance:
            return found[0], digits
        best = min(found, key=lambda candidate: abs(candidate - value))
        if abs(best - value) <= tolerance:
            return best, digits
    return value, 18


def _rounded(value: Fraction, digits: int) -> Fraction:
    return Fraction(f"{float(value):.{digits - 1}e}")


def round_down(seconds: float) -> Fraction:
    """The largest of 1, 2 or 5 times a power of ten that is not above `seconds`."""
    decade = Fraction(10) ** math.floor(math.log10(seconds))
    return max(step * decade / 10 for step in (5, 10, 20, 50) if step * decade / 10 <= seconds)
