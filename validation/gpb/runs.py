"""Every study of the section, with the command that repeats it."""

from __future__ import annotations

import functools
import hashlib
import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

import ironbird as ib

from ..page import DOCS, table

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


TUNED = task("montecarlo", "gpb", study="priors")
MISALIGNED = task("sweep", "gpb", study="misaligned")
TUNED_STEADY = task(
    "montecarlo", "gpb", STEADY | {"measurement_sigma": "0.045 arcsec"}, study="priors", runs=12
)
TUNED_FAST = task("montecarlo", "gpb", FAST, study="priors", runs=6)
TUNED_FAST_STEADY = task(
    "montecarlo",
    "gpb",
    FAST | STEADY | {"measurement_sigma": "0.019 arcsec"},
    study="priors",
    runs=6,
)
FOUR_GYROS = task("montecarlo", "gpb_four_gyros", study="priors")
PRINTED = task("montecarlo", "gpb_1993", runs=12)
PRINTED_DRAWN = task("montecarlo", "gpb_1993", study="priors")
PRINTED_MISALIGNED = task("montecarlo", "gpb_1993", {"misalignment": "true"}, runs=8)
RECURSION = task("montecarlo", "gpb_recursive", runs=8)
WIDENING = task("sweep", "gpb_recursive", study="widening", runs=1)
POLHODE = task("sweep", "gpb_polhode_states", study="polhode")
POINTING = task("sweep", "gpb_1993", study="pointing", runs=6)
ROLL = task("sweep", "gpb_1993", study="roll", runs=1)
BUDGET_SLOW = task("budget", "gpb", runs=30, duration="3 day")
BUDGET_FAST = task("budget", "gpb", FAST, runs=30, duration="3 day")
BENCH = task("sweep", "niobium_bird", study="cases")
BENCH_DRAWN = task("montecarlo", "niobium_bird", study="priors", runs=30)
BENCH_TUNED = task("montecarlo", "niobium_bird_tuned", study="priors")
BENCH_YEAR = task("montecarlo", "niobium_year", runs=6)
BENCH_YEAR_TUNED = task("montecarlo", "niobium_year_tuned", study="priors")
MATCHING = task("montecarlo", "gpb_1986", runs=40, duration="5 day")
SINGLE_STEP_WEEKS = task("montecarlo", "gpb_1986", study="priors", runs=40, duration="10 day")
SINGLE_STEP_YEAR = task("montecarlo", "gpb_1986", study="priors", runs=6)
HALF_YEAR = task("montecarlo", "gpb_1986", runs=4, duration="0.5 yr")


def values(study: xr.Dataset, name: str, names: tuple[str, ...] = RATES) -> list[float]:
    """A variable of each estimate, in mas or mas/yr."""
    return [1e3 * study[name].sel(estimate=one).item() for one in names]


def pair(study: xr.Dataset, name: str, digits: int = 2, names: tuple[str, ...] = RATES) -> str:
    return " / ".join(f"{value:.{digits}f}" for value in values(study, name, names))


def errors(result: ib.Result, names: tuple[str, ...] = RATES) -> str:
    """One run's errors, each with its stated sigma."""
    found: list[Any] = [result.estimates[name] for name in names]
    return " / ".join(f"{1e3 * e.error:z.2f} (sigma {1e3 * e.sigma:.2f})" for e in found)


def sigmas(result: ib.Result) -> list[float]:
    return [1e3 * (result.estimates[name].sigma or math.nan) for name in RATES]


def agreement(ours: Sequence[float], published: Sequence[float]) -> str:
    worst = max(abs(a / b - 1) for a, b in zip(ours, published, strict=True))
    return f"The largest difference is {100 * worst:.1f} %."


def is_consistent(study: xr.Dataset) -> bool:
    return bool((study["verdict"].sel(estimate=list(RATES)) == "consistent").all())


def results(cases: Mapping[str, tuple[xr.Dataset, Task]], names: tuple[str, ...] = RATES) -> str:
    rows = []
    for name, (study, source) in cases.items():
        stated = " / ".join(f"{sigma:#.3g}" for sigma in values(study, "sigma", names))
        figures = stated, rms(study, names), verdicts(study, names)
        rows.append((name, str(study.sizes["run"]), *figures, f"`{source.command}`"))
    return table(("Case", "Runs", "Stated sigma", "Actual rms error", "NEES", "Command"), rows)


def whole(cases: Mapping[str, Task]) -> dict[str, tuple[xr.Dataset, Task]]:
    return {name: (source.found, source) for name, source in cases.items()}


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
