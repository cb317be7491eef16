"""How engineers write units, put into the words and the grammar that pint reads.

pint reads any prefix on any name, and a final s as a plural. So it takes `Nm` for a yarn count,
`amps` for attometres per second and `ma` for a milliyear. Such a word is respelled here where it
has one usual meaning, and refused where it has several.
"""

from __future__ import annotations

import re

from .errors import ModelError

WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")

_PREFIX = "([TGMkcmuµμnpf]?)"
_LETTERS = r"[^\W\d_]+"
_POWER = r"\s*(?:\*\*|\^)\s*"
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹⋅", "-0123456789.")

# Signs and grammar, in the order in which they apply.
_SIGNS = {
    "\N{MINUS SIGN}": "-",
    "\N{OHM SIGN}": "Ω",
    "[º˚]": "°",
    "℃": "degC",
    "℉": "degF",
    r"(?:°|\bdeg(?:rees?)?)[ _]?([CFK])\b": r"deg\1",
    r"\bdegrees? (?=[Cc]elsius|[Ff]ahrenheit|[Kk]elvin)": "",
    r"°(?!Re?\b)": "deg",
    "″": "arcsec",
    "′": "arcmin",
    "‰": "permille",
    "Φ0|Φ₀": "Phi0",
    r"\be[-⁻](?![\d¹²³])": "e",
    r"\b([kMG]?)(?:Sa?|[Ss]amples?)/s(?:ec)?\b": r"\1Hz",
    rf"(?<=\w)[.·⋅×](?={_LETTERS})|(?<=\))[·⋅×]|[·⋅×](?=[(√])": " ",
    rf"(?<![\w.])({_LETTERS})(-?1/2|-?[1-9](?:\.5)?)(?!\w)": r"\1**\2",
    rf"{_POWER}(-?[13]/2)(?!\d)": r"**(\1)",
    r"(?<=\w)(?=√)": " ",
    r"sqrt\(([^()]*)\)|√\(([^()]*)\)|√(\w+)": r"((\1\2\3)**0.5)",
    r"\b(?:rt|root|sqrt)[- ]?Hz\b|\brt\(Hz\)": "(Hz**0.5)",
    r"^/": "1/",
}
# Two symbols run together. A power belongs to the second: Am^2.
_JOINED = re.compile(
    rf"(?<![\w.])(?:{_PREFIX}(N(?=[mc]?m|ms|s)|(?:Pa|V|A|W|J)(?=s)|(?:A|V|Ω|[oO]hm)(?=c?m))|(kg|[mµμun]?T)(?=m))"
    rf"([mc]?m|ms|s)\b({_POWER}(?:-?[\d.]+|\([-\d./]+\)))?"
)
_WORDS = {
    _PREFIX + "(?:Ohms?|OHMS?)": r"\1ohm",
    "K(?:[oO]hms?|Ω)": "kohm",
    "[Kk][Hh]z": "kHz",
    "hz": "Hz",
    _PREFIX + "[aA]mps": r"\1A",
    _PREFIX + "rads": r"\1rad",
    _PREFIX + "Torr": r"\1torr",
    "([kmuµμn]?)Gs": r"\1G",
    "([kmuµμn]?)Gauss": r"\1G",
    "([muµμn])gal": r"\1Gal",
    "([kMG]?)(?:sps|SPS)": r"\1Hz",
    "([kMG])b": r"\1bit",
    "([kmuµμ]?)(?:cycs?|revs?)": r"\1turn",
    "(k?)RPM": r"\1rpm",
    "[uµμ]as": "microarcsecond",
    "nas": "nanoarcsecond",
    "mils?": "thou",
    "mb": "mbar",
    "mcd": "millicandela",
    "cts?|LSBs?|lsb|ADU|DN": "count",
    "px|pix": "pixel",
    "AU": "au",
    "psia": "psi",
    "lbm": "lb",
    "dec": "decade",
    "dB[µμ]V": "dBuV",
}
_AMBIGUOUS = {
    "k": "Write the whole unit, like kohm; Boltzmann's constant is k_B.",
    "R": "Write ohm, degR, roentgen or molar_gas_constant.",
    "sigma|σ": "Give a bare number of standard deviations, or stefan_boltzmann_constant.",
    "lambda|λ": "Give the wavelength in a unit such as nm; a microlitre is uL.",
    "pts?": "Write pT, point or pint; a count of points is a bare number.",
    "gr": "Write g, or grain.",
    "rd": "Write rad, or rod.",
    "cp": "Write cP, or cup.",
    "fps": "Write Hz, or ft/s.",
    "asec": "Write arcsec, or attosecond.",
    "Ts": "Write T*s, or terasecond.",
    "psig": "It counts from the air's pressure: give the absolute pressure, or a change, in psi.",
    _PREFIX + "[VAg]?_?(?:rms|RMS|pp|pk)": "Give the level that the parameter asks for, in the "
    "plain unit. A sine's amplitude is 1.414 times its rms, and half its peak-to-peak.",
}
_PER_SECOND = re.compile(rf"\b([kcmuµμn]?m|m?rad|deg|kg)s{_POWER}\(?-")
_AFTER_A_SLASH = re.compile(
    rf"/\s*(?!(?:sq|square|cubic) )(\w+(?:{_POWER}\d)?) (?!(?:per|squared|cubed)\b)"
    rf"({_LETTERS})\b(?!{_POWER}\(?-)"
)
# A symbol of one or two letters takes a prefix only if it is one of these.
_TAKE_A_PREFIX = (
    "m s g A K cd V W J N C F H S T Ω Hz Pa Wb eV Wh Ah VA l L ℓ G Oe Mx Gy Sv Bq Ci lm lx sr "
    "B Bd pc yr ly Da M P St ε ϵ g0 in ft lb gf Å Jy Fr Ry"
)
_ALSO_IN_USE = "ka Ma Ga Mt Gt ke nb pb fb mU kU mD"


def respell(text: str) -> str:
    """The same unit for pint. It raises ModelError where the text has two meanings."""
    spelled = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda m: f"**{m[0].translate(_SUPERSCRIPTS)}", text)
    for pattern, replacement in _SIGNS.items():
        spelled = re.sub(pattern, replacement, spelled)
    if match := _PER_SECOND.search(spelled):
        raise ambiguous(text, f"Write {match[1]}/s, or 1/{match[1]}s.")
    if match := _AFTER_A_SLASH.search(spelled):
        first, second = match.groups()
        raise ambiguous(text, f"Write /({first}*{second}), or /{first}*{second}.")
    spelled = _JOINED.sub(lambda m: m.expand(r"(\1\2\3*\4\5)").replace("*ms", "*m*s"), spelled)
    return WORD.sub(lambda match: _word(match[0]), spelled)


def _word(word: str) -> str:
    for pattern, hint in _AMBIGUOUS.items():
        if re.fullmatch(pattern, word):
            raise ambiguous(word, hint)
    for pattern, replacement in _WORDS.items():
        if match := re.fullmatch(pattern, word):
            return match.expand(replacement)
    return word


def is_an_accident(word: str, symbol: str) -> bool:
    """Whether a word that parses as a prefix on `symbol` is hardly meant so, as ph or nt."""
    return (
        len(symbol) <= 2
        and symbol not in _TAKE_A_PREFIX.split()
        and word not in _ALSO_IN_USE.split()
    )


def ambiguous(text: str, hint: str) -> ModelError:
    return ModelError(f"the unit '{text}' has more than one meaning", hint)
