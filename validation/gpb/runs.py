"""Every study of the section, with the command that repeats it."""

from __future__ import annotations

import functools
import hashlib
import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

import ironbird as ib

from ..page import DOCS

CHECKPOINTS = DOCS.parent / "out" / "validation"
RATES = ("geodetic", "frame_dragging")
FAST = {"roll_period": "60 s", "measurement_sigma": "0.0276 arcsec"}
STEADY = {"pointing_error": "false"}


@dataclass(frozen=True)
class Task:
    """One command: a run, or a study of that kind."""

    kind: str
    model: str
    options: tuple[tuple[str, Any], ...]
    params: tuple[tuple[str, Any], ...]

    @property
    def command(self) -> str:
        words = ["ironbird", self.kind, self.model]
        words += [word for key, value in self.options for word in (f"--{key}", str(value))]
        words += [word for key, value in self.params for word in ("--set", f"{key}={value}")]
        return shlex.join(words)

    @property
    def found(self) -> Any:
        return _perform(self)


def task(kind: str, model: str, params: Mapping[str, Any] | None = None, **options: Any) -> Task:
    return Task(kind, model, tuple(options.items()), tuple((params or {}).items()))


@functools.cache
def _perform(task: Task) -> Any:
    print(f"  {task.command}", flush=True)
    call = functools.partial(
        getattr(ib, task.kind), task.model, params=dict(task.params), **dict(task.options)
    )
    if task.kind == "run":
        return call()
    CHECKPOINTS.mkdir(parents=True, exist_ok=True)
    name = hashlib.sha256(task.command.encode()).hexdigest()[:12]
    checkpoint = CHECKPOINTS / f"{task.model}-{name}.checkpoint"
    try:
        return call(checkpoint=checkpoint)
    except ib.ModelError:  # the model or a block has changed; any other fault recurs
        checkpoint.unlink(missing_ok=True)
        return call(checkpoint=checkpoint)


TUNED = task("montecarlo", "gpb", runs=30)
MISALIGNED = task("montecarlo", "gpb", {"misalignment": "true"}, runs=50)
PRINTED = task("montecarlo", "gpb_1993", runs=30)
PRINTED_MISALIGNED = task("montecarlo", "gpb_1993", {"misalignment": "true"}, runs=12)
TUNED_STEADY = task("montecarlo", "gpb", STEADY | {"measurement_sigma": "0.045 arcsec"}, runs=12)
TUNED_FAST = task("montecarlo", "gpb", FAST, runs=12)
TUNED_FAST_STEADY = task(
    "montecarlo", "gpb", FAST | STEADY | {"measurement_sigma": "0.019 arcsec"}, runs=12
)
FOUR_GYROS = task("montecarlo", "gpb_four_gyros", runs=24)
RECURSION = task("sweep", "gpb_recursive", study="widening")
POLHODE = task("sweep", "gpb_polhode_states", study="polhode")
NO_POLHODE = task("montecarlo", "gpb_polhode_states", {"polhode": "false"}, runs=6)
POINTING = task("sweep", "gpb_1993", study="pointing")
ROLL = task("sweep", "gpb_1993", study="roll")
BUDGET_SLOW = task("budget", "gpb", runs=60, duration="3 day")
BUDGET_FAST = task("budget", "gpb", FAST, runs=60, duration="3 day")
BENCH = task("sweep", "niobium_bird", study="cases")
MATCHING = task("montecarlo", "gpb_1986", runs=40, duration="5 day")
HALF_YEAR = task("montecarlo", "gpb_1986", runs=6, duration="0.5 yr")
LAUNCH = task("sweep", "gpb_1986", study="launch")


def pair(study: xr.Dataset, name: str, digits: int = 2) -> str:
    """A variable of both rates, in mas/yr."""
    return " / ".join(f"{1e3 * study[name].sel(estimate=rate).item():.{digits}f}" for rate in RATES)


def rms(study: xr.Dataset, names: tuple[str, ...] = RATES, scale: float = 1e3) -> str:
    """The rms errors, each with the standard error that normal errors give it."""
    parts = []
    for name in names:
        one = study.sel(estimate=name)
        value = scale * one["rms"].item()
        parts.append(with_error(value, value / math.sqrt(2 * one["count"].item())))
    return " / ".join(parts)


def with_error(value: float, error: float) -> str:
    """Both to the error's second digit."""
    digits = max(0, 1 - math.floor(math.log10(error))) if error > 0 else 2
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def verdicts(study: xr.Dataset, names: tuple[str, ...] = RATES) -> str:
    chosen = [study.sel(estimate=name) for name in names]
    return " / ".join(f"{one['nees'].item():.2f} {one['verdict'].item()}" for one in chosen)
