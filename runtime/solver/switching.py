"""Finds the first instant in a step at which a switch changes, and notices endless chatter."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame

from .system import Workspace, blame, evaluate

_GRAIN = 4e-16  # of a time: nothing shorter can be told apart
_CHATTER = 1e-11  # of the time: a switch's cycle that is shorter has no end
_MOST_FINE_LOOKS = 300  # in one step; beyond them a margin is taken for rounding


def switching_workspace(switches: int, period: float) -> Workspace:
    return {
        "stride": 1e-3 * period,  # of the search, which follows the margins and not the states
        "is_switching": False,  # at the end of the step
        "margins": np.zeros((3, switches)),  # at the start, middle and end of a stride
        "changed_at": np.full((switches, 2), -math.inf),  # the last two times
        "chatter": np.zeros(switches, np.int64),
    }


def _time_scale(s: Frame, offset: float) -> float:
    return max(s.base + offset, 1e-6 * s.period)


def _look(s: Frame, offset: float, row: int) -> bool:
    """Note the margins there, and tell whether a switch has changed."""
    s.interpolate(offset)
    evaluate(s, offset)
    has_changed = False
    for k in range(len(s.held)):
        is_reached = s.found[k] == s.found[k]  # else it lies in a branch that is not taken
        s.margins[row, k] = s.margin[k] if is_reached else math.nan
        has_changed |= is_reached and s.found[k] != s.held[k]
    return has_changed


def _copy_margins(s: Frame, source: int, target: int) -> None:
    for k in range(len(s.held)):
        s.margins[target, k] = s.margins[source, k]


def _bend(s: Frame) -> float:
    """How far any margin is from a straight line, beside its size."""
    worst = 0.0
    for k in range(len(s.held)):
        first, middle, last = s.margins[0, k], s.margins[1, k], s.margins[2, k]
        size = max(abs(first), abs(middle), abs(last))
        if abs(first + last - 2 * middle) > worst * size:
            worst = abs(first + last - 2 * middle) / size
    return worst


def first_switch(s: Frame, start: float, end: float) -> float:
    """The offset just past it, or else `end`. Strides are short enough to hide no excursion."""
    s.is_switching = False
    if len(s.held) == 0:
        return end
    low, fine_looks = start, 0
    _look(s, low, 0)
    while low < end:
        least = 4 * _GRAIN * _time_scale(s, low)
        if fine_looks > _MOST_FINE_LOOKS:
            least = max(least, (end - start) / 64)
        stride = max(s.stride, least)
        high = min(low + stride, end)
        fine_looks += stride < 1e-6 * (end - start)
        middle = low + (high - low) / 2
        is_early, is_late = _look(s, middle, 1), _look(s, high, 2)
        bend = _bend(s)
        if bend > 0.25 and high - low > 2 * least:
            s.stride = (high - low) / 2
        elif is_early:
            _copy_margins(s, 1, 2)
            return _locate(s, low, middle)
        elif is_late:
            _copy_margins(s, 1, 0)
            return _locate(s, middle, high)
        else:
            if bend < 0.06:
                s.stride = max(stride, 2 * (high - low))
            low = high
            _copy_margins(s, 2, 0)
    return end


def _locate(s: Frame, low: float, high: float) -> float:
    """By secants and halvings in turn, from the margins in the first and the last row."""
    s.is_switching = True
    for turn in range(400):
        grain = _GRAIN * _time_scale(s, high)
        if high - low <= 2 * grain:
            break
        part = 1.0
        for k in range(len(s.held)):
            before, after = s.margins[0, k], s.margins[2, k]
            if after <= 0 <= before and after < before:
                part = min(part, before / (before - after))
        trial = low + (high - low) * (0.5 if turn % 3 == 2 else part)
        trial = min(max(trial, low + grain), high - grain)
        if _look(s, trial, 1):
            high = trial
            _copy_margins(s, 1, 2)
        else:
            low = trial
            _copy_margins(s, 1, 0)
    return high


def count_changes(s: Frame, offset: float) -> None:
    """At a located switch, before the restart."""
    _look(s, offset, 1)
    for k in range(len(s.held)):
        if s.found[k] == s.found[k] and s.found[k] != s.held[k]:
            is_quick = s.time - s.changed_at[k, 0] < _CHATTER * _time_scale(s, offset)
            s.chatter[k] = s.chatter[k] + 1 if is_quick else 0
            s.changed_at[k, 0], s.changed_at[k, 1] = s.changed_at[k, 1], s.time
            if s.chatter[k] > 2:
                blame(s, s.switch_owner[k])
                raise ArithmeticError(
                    "it chatters, switching back and forth without end. Give the switch "
                    "hysteresis, add an event that ends the motion, or use a friction block"
                )
    s.is_switching = False
