"""Runs a model's analysis steps, each on the records and on what the steps before it found."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError, suggest
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.checks.check import check
from ironbird.graphs.checks.steps import signals_of
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.description import Entry
from ironbird.graphs.contract.step import Estimate, ModelStep
from ironbird.graphs.plan import Plan, Replay, common_step

from .playback import DTYPES, EventPlayback, Playback
from .storage.result import Result, RunError

if TYPE_CHECKING:
    import xarray as xr

Findings = Mapping[str, Any]
_TIME_ROUNDING = 1e-14  # relative; a time is a tick, rounded once


def analyse(plan: Plan, result: Result, execute: Callable[[Plan], Result]) -> None:
    found: dict[str, Findings] = {}
    for name, step in plan.analysis.items():
        try:
            signals = {
                s: result[s] if s in result else _finding(s, found) for s in signals_of(step)
            }
            if isinstance(step, Replay):
                replayed = execute(_closed(step, signals, plan))
                result.estimates |= replayed.estimates
                found[name] = {port: replayed[key].rename(port) for port, key in step.kept.items()}
                notices = [text.removeprefix(f"{step.block}: ") for text in replayed.notices]
            elif isinstance(step, ModelStep):
                bare = replace(plan.model, analysis={}, studies={}, estimates={})
                found[name], notices = step.of_model(bare), notices_of(step)
            else:
                found[name], notices = step.run(signals), notices_of(step)
        except Exception as error:
            place = plan.model.analysis[name].place
            raise RunError(f"{place}: analysis '{name}' failed: {error}", result=result) from error
        for key, finding in found[name].items():
            full_name = f"{name}_{key}" if key else name
            if isinstance(finding, Estimate):
                result.estimates[full_name] = finding
            else:
                result.analysis[full_name] = finding
        result.notices += [f"{name}: {text}" for text in notices]
        if isinstance(step, Replay) and step.outputs:
            found[name] = {"": found[name][step.outputs[0]], **found[name]}


def _finding(signal: str, found: Mapping[str, Findings]) -> xr.DataArray:
    """`step.name` is a finding of that step, or a variable of its dataset."""
    import xarray as xr

    step, _, name = signal.partition(".")
    offered: dict[str, Any] = {}
    for key, finding in found[step].items():
        if isinstance(finding, xr.Dataset):
            offered |= {f"{key}.{inner}".lstrip("."): finding[inner] for inner in finding}
    offered |= {key: item for key, item in found[step].items() if not isinstance(item, xr.Dataset)}
    if name not in offered:
        hint = suggest(name, filter(None, offered), "findings")
        raise ModelError(f"'{signal}' names no finding of the step '{step}'", hint)
    if isinstance(chosen := offered[name], Estimate):
        return xr.DataArray(chosen.value, name=name, attrs={"units": chosen.unit})
    return chosen


def _closed(step: Replay, signals: Mapping[str, xr.DataArray], run: Plan) -> Plan:
    """The replay's model, with a block that plays each of its inputs."""
    model = replace(step.model.copy(), inputs={})
    for source, name in step.signals.items():
        kind, settings = _player(name, signals[name], run)
        place = step.model.inputs[source]
        model.blocks[source] = Entry(
            kind, {k: Setting(v, place) for k, v in settings.items()}, place
        )
    return check(model, seed=run.seed, duration=run.duration)


def _player(name: str, signal: xr.DataArray, run: Plan) -> tuple[type[Playback], dict[str, Any]]:
    """Even samples play on their clock, and others as events. What has no time is a constant."""
    assert run.duration is not None
    if signal.dtype.kind not in DTYPES:
        raise ModelError(f"'{name}' does not hold numbers", "Name another finding.")
    settings: dict[str, Any] = {
        "kind": signal.dtype.kind,
        "unit": signal.attrs.get("units") or None,
    }
    grid = common_step(run.periods)
    if "time" not in signal.dims:
        # One sample, which every reader holds; on the run's grid, so that it adds no finer step.
        return Playback, settings | {
            "values": signal.values[None],
            "period": run.samples(grid) * grid,
        }
    values, steps = signal.transpose("time", ...).values, signal["time"].values / float(grid)
    # A finding between two ticks is seen from the later one.
    ticks = np.ceil(steps - _TIME_ROUNDING * np.abs(steps)).astype(np.int64)
    if np.any(ticks < 0) or np.any(np.diff(ticks) <= 0):
        cause = f"the times of '{name}' do not rise from 0 by a tick or more"
        raise ModelError(cause, "Name a signal of the run.")
    if (period := _period(name, ticks, grid, run)) is None:
        every = int(np.gcd.reduce(ticks)) or run.samples(grid)
        timing = {"ticks": ticks // every, "period": every * grid}
        return EventPlayback, settings | timing | {"values": values}
    first, count = int(ticks[0] * grid / period), run.samples(period)
    if first or len(values) < count:
        whole = np.full((max(count, first + len(values)), *values.shape[1:]), np.nan)
        whole = whole.astype(np.result_type(whole, values))
        whole[first : first + len(values)] = values
        values, settings["kind"] = whole, whole.dtype.kind
    return Playback, settings | {"values": values, "period": period}


def _period(name: str, ticks: Any, grid: Fraction, run: Plan) -> Fraction | None:
    if name in run.records:
        timing = run.records[name].timing
        return timing if isinstance(timing, Fraction) else None
    gaps = np.unique(np.diff(ticks))
    return int(gaps[0]) * grid if len(gaps) == 1 and ticks[0] % gaps[0] == 0 else None
