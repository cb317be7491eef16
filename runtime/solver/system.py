"""What every solver of a part has: the tables that reach its blocks, and their evaluation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ironbird.graphs.contract.continuous import FOUND, HELD, MARGIN
from ironbird.graphs.contract.kernel_types import Frame

Workspace = dict[str, Any]
"""The first value of each number and array that a solver keeps. A checkpoint holds them all."""

ARRIVED, UNDER_WAY = 0, 1
BURST = 50_000  # steps, after which a solver lets Python see to Ctrl-C and progress

# Filled in for each run. A place is counted in words from the start of the run's memory.
TABLES: Workspace = {
    "root": 0,  # from this frame to the outermost, in bytes
    "model": 0,  # the address of the model's compiled function
    "entry": 0,  # that of the solver's own
    "running_at": 0,  # the place that names the block at fault
    "cells": np.zeros(0),  # all the memory
    "words": np.zeros(0, np.int64),  # the same
    "state_at": np.zeros(0, np.int64),
    "slope_at": np.zeros(0, np.int64),
    "state_owner": np.zeros(0, np.int64),
    "is_state_watched": np.zeros(0, np.int64),
    "switch_at": np.zeros(0, np.int64),
    "switch_owner": np.zeros(0, np.int64),
    "watch_at": np.zeros(0, np.int64),  # held inputs, and state that can jump
    "watch_owner": np.zeros(0, np.int64),
    "stream": np.zeros(0, np.uint64),
}


def model_workspace(states: int) -> Workspace:
    return {
        "now": 0.0,  # the time of the last tick
        "target": 0.0,  # and of the next
        "gap": 0.0,  # between them, without their rounding
        "horizon": math.inf,  # the next tick that can change a held input
        "time": 0.0,  # of the evaluation
        "is_started": False,
        "is_under_way": False,
        "is_jumping": False,
        "is_strict": True,  # else a kernel that raises only spoils a trial
        "point": np.zeros(states),
        "slope": np.zeros(states),
    }


def part_workspace(states: int, switches: int, watched: int, period: float) -> Workspace:
    return model_workspace(states) | {
        "period": period,
        "base": 0.0,  # the time of the last restart; steps are counted from it, to keep digits
        "x": np.zeros(states),
        "carry": np.zeros(states),  # what rounding has kept from x
        "rate": np.zeros(states),  # the slope at x
        "shown": np.zeros(states),  # the state at the last tick
        "watched": np.zeros(watched, np.int64),
        "held": np.full(switches, math.nan),
        "found": np.zeros(switches),
        "margin": np.zeros(switches),
    }


def put_point(s: Frame) -> None:
    cells, point, places = s.cells, s.point, s.state_at
    for i in range(len(places)):
        cells[places[i]] = point[i]


def release_switches(s: Frame) -> None:
    """They then follow their values, as on a tick."""
    cells, places = s.cells, s.switch_at
    for k in range(len(places)):
        cells[places[k] + HELD] = math.nan
        cells[places[k] + FOUND] = math.nan


def run_at_point(s: Frame) -> bool:
    """Fill `slope`, and tell whether it is finite."""
    put_point(s)
    is_fine = s.run_model()
    cells, slope, places = s.cells, s.slope, s.slope_at
    for i in range(len(places)):
        slope[i] = cells[places[i]]
        is_fine &= abs(slope[i]) < math.inf
    return is_fine


def read_switches(s: Frame) -> None:
    cells, places, found, margin = s.cells, s.switch_at, s.found, s.margin
    for k in range(len(places)):
        found[k], margin[k] = cells[places[k] + FOUND], cells[places[k] + MARGIN]


def evaluate(s: Frame, offset: float) -> bool:
    """The slope at `point`, with each switch held in its mode, so that it is smooth."""
    s.time = s.base + offset
    if len(s.switch_at) == 0:
        return run_at_point(s)
    cells, places, held = s.cells, s.switch_at, s.held
    for k in range(len(places)):
        cells[places[k] + HELD], cells[places[k] + FOUND] = held[k], math.nan
    is_fine = run_at_point(s)
    read_switches(s)
    if not is_fine:  # a branch may have no value beyond its switch, like a root
        release_switches(s)
        is_fine = run_at_point(s)
    return is_fine


def blame(s: Frame, block: int) -> None:
    s.words[s.running_at] = block


def note_watched(s: Frame) -> None:
    words, places, watched = s.words, s.watch_at, s.watched
    for i in range(len(places)):
        watched[i] = words[places[i]]


def first_change(s: Frame) -> int:
    """Which watched word differs from what was noted; -1 for none."""
    words, places, watched = s.words, s.watch_at, s.watched
    for i in range(len(places)):
        if watched[i] != words[places[i]]:
            return i
    return -1


def take_states(s: Frame) -> None:
    """Take over what a reset or a jump has made of the states that were shown."""
    cells, places, is_watched = s.cells, s.state_at, s.is_state_watched
    for i in range(len(places)):
        if not s.is_started or (is_watched[i] and cells[places[i]] != s.shown[i]):
            s.x[i], s.carry[i] = cells[places[i]], 0.0


def restart(s: Frame, time: float) -> None:
    """From x: let the blocks jump until they rest, then hold the switches and find the rate."""
    s.base = s.time = time
    s.is_started = s.is_strict = True
    x, point, shown, slope, rate = s.x, s.point, s.shown, s.slope, s.rate
    for _ in range(100):
        for i in range(len(x)):
            point[i] = shown[i] = x[i]
        put_point(s)
        note_watched(s)
        release_switches(s)
        s.is_jumping = True
        run_at_point(s)
        s.is_jumping = False
        changed = first_change(s)
        if changed < 0:
            break
        take_states(s)
    else:
        blame(s, s.watch_owner[changed])
        raise ArithmeticError("its events set each other off without end")
    read_switches(s)
    for k in range(len(s.held)):
        s.held[k] = s.found[k]
    for i in range(len(x)):
        rate[i] = slope[i]
        if not abs(slope[i]) < math.inf:
            blame(s, s.state_owner[i])
            raise ArithmeticError(
                "a derivative is not finite: an input is missing, the solution has blown up, or "
                "a formula has left its domain"
            )
    s.is_strict = False


def arrive(s: Frame) -> int:
    """Leave `point` in the blocks, for the tick."""
    s.now, s.is_under_way = s.target, False
    point, shown = s.point, s.shown
    for i in range(len(point)):
        shown[i] = point[i]
    put_point(s)
    release_switches(s)
    note_watched(s)
    return ARRIVED
