"""Brings a part to the next tick by steps of its own length, with the method that suits it.

A step may pass many ticks, which then read its curve. It is cut short only by a switch, or by a
tick that changes a held input.
"""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.contract.kernel_types import Frame
from ironbird.graphs.plan import SolverSettings

from .accuracy import accuracy_workspace, find_jacobian
from .explicit import explicit_workspace, try_explicit
from .implicit import implicit_workspace, try_implicit
from .switching import count_changes, first_switch, switching_workspace
from .system import (
    ARRIVED,
    BURST,
    UNDER_WAY,
    Workspace,
    arrive,
    blame,
    evaluate,
    first_change,
    part_workspace,
    restart,
    take_states,
)

_FIRST_STEP = 0.7310585786  # of the period: no simple ratio, which a periodic input could hide in
_PATIENCE = 12  # steps that must speak for the other method


def workspace(
    states: int, switches: int, watched: int, period: float, settings: SolverSettings
) -> Workspace:
    return {
        **part_workspace(states, switches, watched, period),
        **switching_workspace(switches, period),
        **accuracy_workspace(states, settings.rtol, settings.atol),
        **explicit_workspace(states),
        **implicit_workspace(states),
        "start": 0.0,  # of the step, where x is
        "length": 0.0,
        "end": 0.0,  # up to which it holds
        "curve": np.zeros((states, 4)),  # the change, in the first four powers of the step's part
        "next_rate": np.zeros(states),
        "step": _FIRST_STEP * period,  # the next to try
        "max_step": float(settings.max_step or math.inf),
        "stop": math.inf,  # a tick that is likely to change an input
        "is_implicit": settings.method == "implicit",
        "may_change": settings.method == "auto",
        "votes": 0,  # for the other method
        "spell": 0,  # steps with this one
        "explicit_step": 0.0,  # the last
        "patience": _PATIENCE,
        "shows_limits": False,  # a block that is disabled on the tick keeps these outputs
        "steps": 0,
        "last_ratio": 1.0,
    }


def _change_at(s: Frame, i: int, part: float) -> float:
    curve = s.curve
    if part == 1:
        return s.change[i]
    return part * (curve[i, 0] + part * (curve[i, 1] + part * (curve[i, 2] + part * curve[i, 3])))


def _part_at(s: Frame, offset: float) -> float:
    if offset <= s.start:
        return 0.0
    return 1.0 if offset >= s.start + s.length else (offset - s.start) / s.length


def interpolate(s: Frame, offset: float) -> None:
    """Set `point` to the state at that offset in the step."""
    part, x, carry, point = _part_at(s, offset), s.x, s.carry, s.point
    for i in range(len(x)):
        point[i] = x[i] + (_change_at(s, i, part) + carry[i]) if part > 0 else x[i]


def _move_to(s: Frame, offset: float) -> None:
    part, x, carry, peak = _part_at(s, offset), s.x, s.carry, s.peak
    for i in range(len(x) if part > 0 else 0):
        change = _change_at(s, i, part) + carry[i]
        moved = x[i] + change
        carry[i] = change - (moved - x[i])
        x[i], peak[i] = moved, max(peak[i], abs(moved))
    s.start, s.length, s.is_jacobian_fresh = offset, 0.0, False


def _start_afresh(s: Frame, time: float) -> None:
    restart(s, time)
    s.start = s.end = s.last_step = 0.0
    s.is_switching = False
    for i in range(len(s.x)):
        s.peak[i] = max(s.peak[i], abs(s.x[i]))


def _after_refusal(s: Frame, h: float, ratio: float) -> None:
    s.refusals += 1
    s.step = h * (max(0.1, 0.9 * ratio**-0.22) if ratio < math.inf else 0.25)
    for i in range(len(s.x) if ratio < math.inf else 0):
        if abs(s.error[i]) < 1e-3 * abs(s.change[i]):  # a size that the state is sure to reach
            s.peak[i] = max(s.peak[i], abs(s.x[i] + s.change[i]))
    if s.refusals > 1 and not s.is_jacobian_fresh:  # the trouble may be rounding
        find_jacobian(s, s.start, s.step, True)
        s.factored_for = 0.0
    if s.step < 1e-15 * s.start or s.step < 1e-40 * s.period:
        if not s.is_strict:  # once more, so that a kernel's own error is heard
            s.is_strict, s.step = True, h
            return
        for i in range(len(s.x)):
            s.worst = s.worst if abs(s.slope[i]) < math.inf else i
        if len(s.x):
            blame(s, s.state_owner[s.worst])
        raise ArithmeticError(
            "the solver's step has collapsed: the solution blows up here, a formula leaves its "
            "domain, or a state near zero needs an atol"
        )


def _choose_method(s: Frame, h: float, is_bound: bool) -> None:
    """Explicit steps that come near the fastest time constant may be held back by it.

    The implicit method then has a trial, and each that it fails doubles the wait for the next.
    `is_bound` says that something other than the error set the step.
    """
    s.spell += 1
    if s.is_implicit:
        is_no_gain = s.stiffness < 2 and (is_bound or h < 2 * s.explicit_step)
        s.votes = s.votes + 1 if is_no_gain or s.stiffness < 0.1 else 0
        if s.votes > _PATIENCE:
            is_failure = s.spell < 4 * _PATIENCE
            s.patience = min(2 * s.patience, 4000) if is_failure else _PATIENCE
            s.is_implicit, s.votes, s.spell = False, 0, 0
    else:
        weight = 4 if s.stiffness > 2 else 1 if s.stiffness > 0.1 and not is_bound else -1
        s.votes = max(s.votes + weight, 0)
        if s.votes > s.patience + len(s.x):
            s.is_implicit, s.votes, s.spell = True, 0, 0
            s.explicit_step, s.wants_jacobian = h, True


def _take_step(s: Frame) -> None:
    if s.length > 0:
        for i in range(len(s.x)):
            s.rate[i] = s.next_rate[i]
            for power in range(3):
                s.last_curve[i, power] = s.curve[i, power]
        s.last_step = s.length
        _move_to(s, s.end)
    start, stop = s.start, s.stop - s.base
    s.refusals = 0
    while True:
        wanted = min(s.step, s.max_step, 100 * s.period + 2 * start)  # or it could overflow
        is_cut = start < stop <= start + 1.01 * wanted
        end = stop if is_cut else start + wanted
        h = end - start
        ratio = try_implicit(s, start, h) if s.is_implicit else try_explicit(s, start, h)
        if ratio <= 1 and h > 0:
            break
        _after_refusal(s, h, ratio)
    proposed = s.step
    growth = (
        6.0
        if ratio < 1e-4
        else 0.85 * (1 / math.sqrt(math.sqrt(ratio)) if s.is_implicit else ratio**-0.2)
    )
    if s.is_implicit and s.last_step > 0 and not is_cut:  # Gustafsson's forecast of the error
        trend = h / s.last_step * math.sqrt(math.sqrt(s.last_ratio / max(ratio, 1e-4)))
        growth *= min(max(trend, 0.3), 1.0)
    s.last_ratio = max(ratio, 0.01)
    if (s.refusals and growth > 1) or (s.is_implicit and 0.95 < growth < 1.25):
        growth = 1.0  # the second saves a factorisation
    s.step = max(h * growth, wanted) if is_cut and growth > 1 else h * growth
    s.length, s.is_strict = h, False
    s.steps += 1
    if s.steps % 256 == 0 and not s.is_jacobian_fresh:  # the rounding changes with the state
        s.wants_jacobian = True
        for i in range(len(s.x)):
            s.noise[i] = s.noise[i] if s.is_implicit else 0.0
    if s.may_change:
        _choose_method(s, h, is_cut or wanted < proposed)
    s.end = first_switch(s, start, end)


def reach(s: Frame) -> int:
    if not s.is_under_way:
        if s.target <= s.now:
            return ARRIVED
        s.is_under_way = True
        if not s.is_started or first_change(s) >= 0:
            _move_to(s, s.now - s.base)
            take_states(s)
            _start_afresh(s, s.now)
            s.stop = s.horizon
    begun = s.base + s.end
    for _ in range(BURST):
        goal = s.target - s.base
        if s.end > goal or (s.end == goal and not s.is_switching):
            interpolate(s, goal)
            if s.shows_limits:
                evaluate(s, goal)
            return arrive(s)
        if s.is_switching:
            count_changes(s, s.end)
            _move_to(s, s.end)
            _start_afresh(s, s.base + s.end)
        else:
            _take_step(s)
    if s.base + s.end - begun < 1e-7 * (s.target - begun):
        if len(s.x):
            blame(s, s.state_owner[s.worst])
        raise ArithmeticError(
            "the solver would take over 1e11 steps to the next sample: the equations are stiff "
            "and the method explicit, they chatter at a jump, or a state near zero needs an atol"
        )
    return UNDER_WAY
