"""Parts in s that hold a delay, and so have poles without number. Frequencies are in Hz."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ironbird.analysis.linear.filters import Complexes, DeadTime
from ironbird.analysis.linear.winding import MOST_POINTS, verdict_by_turns


def total_delay(part: Any) -> float:
    """In seconds."""
    stages = (stage for *_, stage in part.edges(data="filter"))
    return sum(stage.delay for stage in stages if isinstance(stage, DeadTime))


def stability_with_delay(loop: Any) -> str:
    """By the argument principle, along a line just to each side of the imaginary axis."""
    delay = total_delay(loop)
    corner = 1 / (math.tau * delay)
    survey = corner * np.geomspace(1e-13, 1e13, 800)
    with np.errstate(all="ignore"):
        cut = _log_characteristic(loop, survey, corner, is_cut=True)
        is_felt = np.abs(np.expm1(_log_characteristic(loop, survey, corner) - cut)) > 0.2
    count = 24 * delay * survey[is_felt].max(initial=corner) + 2
    has_faster_poles = not abs(cut[-1].real - cut[-30].real) < 0.01
    if is_felt[-30:].any() or has_faster_poles or 10 * count > MOST_POINTS:
        return "unknown"
    hertz = np.union1d(survey, np.linspace(0, count / (12 * delay), round(count)))
    return verdict_by_turns(lambda f: _log_characteristic(loop, f, corner), hertz, 1e-11 * corner)


def _log_characteristic(loop: Any, hertz: Any, corner: float, is_cut: bool = False) -> Complexes:
    """Of a function whose zeros are the loop's poles, and that tends to a constant."""
    index, found = {vertex: number for number, vertex in enumerate(loop)}, []
    for some in np.array_split(hertz, 1 + len(hertz) * len(index) ** 2 // 2**20):
        s = 1j * math.tau * some
        matrix = np.tile(np.eye(len(index), dtype=complex), (len(s), 1, 1))
        flows = [i for vertex, i in index.items() if vertex.role == "flow"]
        matrix[:, flows, flows] = s[:, None]
        for before, after, edge in loop.edges(data=True):
            gain = (
                edge["filter"].response(some) * (not is_cut) if "filter" in edge else edge["gain"]
            )
            matrix[:, index[before], index[after]] -= gain
        sign, size = np.linalg.slogdet(matrix)
        found.append(size + 1j * np.angle(sign) - len(flows) * np.log(s + math.tau * corner))
    return np.concatenate(found)
