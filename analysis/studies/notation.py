"""How grids and distributions are written, in a file, in Python and on the command line."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.values import PlacedText, placed, plain, to_quantity
from ironbird.graphs.contract.params import Integer, Param
from ironbird.graphs.contract.streams import seed_sequence
from ironbird.graphs.text.yaml_tree import parse_value

MOST_RUNS = 10**6  # a study holds every run in memory
_DISTRIBUTIONS = {
    "normal": "normal(mean, sigma)",
    "uniform": "uniform(low, high)",
    "log_uniform": "log_uniform(low, high)",
    "choice": "choice(a, b, ...)",
}
_RANGES: dict[str, Any] = {"linspace": np.linspace, "geomspace": np.geomspace}


def split_list(text: str) -> list[str]:
    """The parts between the commas that stand outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            parts.append("")
        else:
            parts[-1] += token
    if not all(part.strip() for part in parts):
        raise ModelError(f"{brief(text)} lacks a value", "Write values with commas between.")
    return [part.strip() for part in parts]


def _values_in(text: str, source: Any) -> list[Any]:
    values = [parse_value(part) for part in split_list(text)]
    if isinstance(source, PlacedText):
        return [placed(v, source.directory) if isinstance(v, str) else v for v in values]
    return values


def _call(value: Any) -> tuple[str, list[Any]] | None:
    """`name(a, b)` as text, or `{name: [a, b]}`."""
    if isinstance(value, dict) and len(value) == 1:
        ((name, arguments),) = value.items()
        if isinstance(arguments, list | np.ndarray):
            return name, list(arguments)
    if isinstance(value, str) and (match := re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", value)):
        return match[1], _values_in(match[2], value)
    return None


def _ends(arguments: list[Any], form: str) -> tuple[float, float, str]:
    """Two numbers in one unit: the first one's, if it has any."""
    try:
        together = to_quantity(arguments)
    except ModelError as error:
        raise ModelError(error.faults[0].cause, f"Write {form}, both in like units.") from None
    if np.shape(together.magnitude) != (2,) or not np.isfinite(together.magnitude).all():
        raise ModelError(f"expected two finite numbers, but got {brief(plain(arguments))}", form)
    each = [to_quantity(argument) for argument in arguments]
    unit = each[0].unit or each[1].unit
    return float(each[0].to(unit)), float(each[1].to(unit)), str(unit or "")


def _with_unit(number: float, unit: str) -> float | str:
    return f"{float(number)!r} {unit}" if unit else float(number)


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: tuple[Any, ...]
    unit: str = ""

    def draw(self, seed: int, param: str) -> Any:
        """It depends on the run's seed and the param's name alone, as a block's noise does."""
        generator = np.random.default_rng(seed_sequence(seed, param, 0, "<draw>"))
        if self.name == "choice":
            return self.arguments[generator.integers(len(self.arguments))]
        first, second = self.arguments
        if self.name == "log_uniform":
            number = math.exp(generator.uniform(math.log(first), math.log(second)))
            return _with_unit(min(max(number, first), second), self.unit)
        return _with_unit(getattr(generator, self.name)(first, second), self.unit)


def read_distribution(value: Any) -> Distribution:
    forms = ", ".join(_DISTRIBUTIONS.values())
    if not (call := _call(value)):
        hint = f"Write one of {forms}; inside {{ }}, in quotes."
        raise ModelError(f"{brief(plain(value))} is not a distribution", hint)
    name, arguments = call[0].replace("-", "_"), call[1]
    if name not in _DISTRIBUTIONS:
        hint = suggest(name, _DISTRIBUTIONS, "distributions")
        raise ModelError(f"unknown distribution '{name}'", hint)
    if name == "choice":
        if not arguments:
            raise ModelError("there is nothing to choose from", "Write choice(a, b, ...).")
        return Distribution(name, tuple(arguments))
    first, second, unit = _ends(arguments, _DISTRIBUTIONS[name])
    if name == "normal" and second < 0:
        raise ModelError("sigma is negative", "Write normal(mean, sigma).")
    if name != "normal" and not 0 <= second - first < math.inf:
        raise ModelError("low is above high, or too far below", f"Write {_DISTRIBUTIONS[name]}.")
    if name == "log_uniform" and first <= 0:
        raise ModelError("log_uniform needs bounds above zero", "Use uniform, or raise low.")
    return Distribution(name, (first, second), unit)


def read_axis(value: Any) -> list[Any]:
    """The values of one param in a grid."""
    if call := _call(value):
        name, arguments = call
        if name not in _RANGES:
            raise ModelError(f"unknown range '{name}'", suggest(name, _RANGES, "ranges"))
        form = f"{name}(first, last, count)"
        if len(arguments) != 3:
            raise ModelError(f"{name} takes three values", f"Write {form}.")
        first, last, unit = _ends(arguments[:2], form)
        count = Integer.read(arguments[2], Param(minimum=1, maximum=MOST_RUNS))
        if np.ndim(count) or (name == "geomspace" and np.sign(first) * np.sign(last) <= 0):
            hint = f"Write {form}; the ends of geomspace must have one sign."
            raise ModelError(f"cannot make the range {brief(plain(value))}", hint)
        # Rounded, so that the third value from 0.1 to 0.5 can be selected as 0.3.
        return [_with_unit(float(f"{x:.15g}"), unit) for x in _RANGES[name](first, last, count)]
    if isinstance(value, str):
        return _values_in(value, value)
    if not isinstance(value, list | np.ndarray):
        value = plain(value)
    values = list(value) if isinstance(value, list | np.ndarray) else [value]
    if not values:
        raise ModelError("the list is empty", "Give at least one value.")
    return values


def as_data(value: Any) -> Any:
    """A value that JSON can hold."""
    value = plain(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, dict):
        return {key: as_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_data(item) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise ModelError(f"{brief(value)} is not a value for a param", "Use numbers, text and lists.")


def as_typed(value: Any) -> str:
    """The text that `--set` reads back as this value."""
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_quoted(k)}: {_quoted(v)}' for k, v in value.items())}}}"
    if isinstance(value, str):
        is_bare = not value.lstrip().startswith(tuple("[{\"'")) and parse_value(value) == value
        return value if is_bare else _quoted(value)
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value).replace("inf", ".inf").replace("nan", ".nan")
    return "null" if value is None else repr(value).lower()


def _quoted(value: Any) -> str:
    if not isinstance(value, str):
        return as_typed(value)
    return yaml.safe_dump(value, default_style='"', width=math.inf).strip()
