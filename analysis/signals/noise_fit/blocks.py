"""Writes fitted noise terms as the blocks of a model file."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact, show_seconds
from ironbird.graphs.basics.units import parse_unit

from .terms import SUMMED, Term

_FILTERS: dict[int, dict[str, Any]] = {
    -1: {"num": [1, -1], "den": [1]},
    1: {"num": [1], "den": [1, -1]},
    2: {"num": [1], "den": [1, -2, 1]},
}


@dataclass(frozen=True)
class Part:
    """A source block. `sigmas` belongs to its fitted settings, and `sums` to a filter after it."""

    name: str
    type: str
    settings: dict[str, Any]
    sigmas: dict[str, float] = field(default_factory=dict)
    sums: int = 0


def part_of(term: Term, sigmas: tuple[float, float], dt: float, count: int) -> Part:
    """`term` counts time in samples, and the block in seconds."""
    of_level, of_shape = sigmas
    of_root = _sigma_of_root(term.level, of_level)
    if term.kind == "gauss_markov":
        sigma, tau = math.sqrt(term.level), math.exp(term.shape) * dt
        spread = {"sigma": of_root, "tau": tau * of_shape}
        return Part(term.kind, term.kind, {"sigma": sigma, "tau": tau}, spread)
    if term.kind == "random_walk":
        q = term.level / (2 * dt)
        return Part(term.kind, term.kind, {"q": q}, {"q": of_level / (2 * dt)})
    alpha, sums = SUMMED.get(term.kind, (term.shape, 0))
    asd = math.sqrt(term.level * dt ** (1 - alpha))
    settings, spread = {"asd": asd}, {"asd": of_root * dt ** ((1 - alpha) / 2)}
    if not alpha:
        return Part(term.kind, "white_noise", settings, spread, sums)
    settings |= {"at": 1, "alpha": alpha, "f_min": 1 / (count * dt)}
    if term.has_shape:  # the level is stated where it was fitted, so that its sigma holds
        settings |= {"asd": math.sqrt(term.level * dt), "at": 1 / dt}
        spread = {"asd": of_root * math.sqrt(dt), "alpha": of_shape}
    return Part(term.kind, "power_law_noise", settings, spread, sums)


def _sigma_of_root(level: float, sigma: float) -> float:
    """Wide enough to hold on both sides and out to three sigma, for a level near 0 too."""
    steps = np.array([-3, -2, -1, 1])
    return float(np.max((np.sqrt(np.maximum(level + steps * sigma, 0)) - level**0.5) / steps))


def quoted(text: str) -> str:
    """One line of printable ASCII, which is safe as a YAML value and in a comment."""
    return json.dumps(text).replace("\x7f", "\\u007f")


def model_text(
    parts: Sequence[Part], dt: float, count: int, unit: str, remarks: Sequence[str]
) -> str:
    try:
        labelled = [f"unit: {quoted(str(parse_unit(unit)))}"] if unit else []
    except ModelError:
        labelled = []
    blocks, wires = [], []
    for part in parts:
        settings = [f"{key}: {_number(key, x)}" for key, x in part.settings.items()]
        spreads = [f"{key} +/- {sigma:.2g}" for key, sigma in part.sigmas.items()]
        line = f"{part.name}: {{{', '.join([f'type: {part.type}', *settings, *labelled])}}}"
        blocks.append(line + (f"  # {', '.join(spreads)}" if spreads else ""))
        chain = [part.name, "total"]
        if part.sums:
            chain.insert(1, f"{part.name}_filter")
            num, den = _FILTERS[part.sums].values()
            blocks.append(f"{chain[1]}: {{type: transfer_function, num: {num}, den: {den}}}")
        wires.append(f"- {' -> '.join(chain)}")
    lines = [
        *(f"# {remark}" for remark in remarks),
        "version: 1",
        "models:",
        "  noise:",
        f"    period: {show_seconds(exact(dt))}",
        f"    duration: {show_seconds(count * exact(dt))}",
        "    blocks:",
        *(f"      {line}" for line in [*blocks, "total: {type: add}"]),
        "    wires:",
        *(f"      {line}" for line in wires),
        "    record:",
        "      noise: total",
    ]
    return "\n".join(lines) + "\n"


def _number(key: str, value: Any) -> str:
    """With a point before any exponent, which readers of YAML 1.1 need."""
    if np.ndim(value):
        return f"[{', '.join(_number(key, item) for item in value)}]"
    text = f"{value:.{({'value': 15, 'frequency': 9}).get(key, 5)}g}"
    return text.replace("e", ".0e") if "." not in text else text
