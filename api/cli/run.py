"""`ironbird run`."""

from __future__ import annotations

import contextlib
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ironbird import running
from ironbird.graphs.basics.errors import display_path
from ironbird.graphs.basics.exact import digits_for
from ironbird.graphs.contract.step import Estimate
from ironbird.runtime.storage.result import (
    Interrupted,
    Result,
    exit_status,
    read_track,
    resumed_at,
    tracks_of,
)

from . import options
from .console import complain, number, progress_bar, say, say_json, say_table


def run(
    target: options.Target,
    model: options.Model = None,
    sets: options.Sets = None,
    seed: options.Seed = None,
    duration: options.Duration = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Stream to a .nc or .csv file.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the run here as it goes, and resume from it."),
    ] = None,
    checkpoint_every: Annotated[
        str | None, typer.Option(metavar="T", help="Wall time between saves; 1 min by default.")
    ] = None,
    as_json: options.Json = False,
    plot: Annotated[
        Path | None, typer.Option(help="Save a plot of the estimates' errors (.png, .svg, .pdf).")
    ] = None,
    profile: Annotated[
        bool, typer.Option("--profile", help="Show which blocks the run spends its time in.")
    ] = False,
    blocks: options.Blocks = None,
    no_compile: Annotated[
        bool, typer.Option("--no-compile", help="Run the same loop in Python, for a debugger.")
    ] = False,
) -> None:
    """Run a model, and show its estimates against the truth."""
    started = time.perf_counter()
    # With --json, what a user's block prints must not mix with the object.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        options.import_blocks(blocks)
        graph = running.read(target, model, options.params_from(sets))
        if plot:
            from ironbird.analysis.views.plots.envelopes import check_can_plot

            check_can_plot(graph, plot)
        try:
            with contextlib.nullcontext() if no_compile else progress_bar(graph.name) as progress:
                result = running.run(
                    graph,
                    seed=seed,
                    duration=duration,
                    output=output,
                    checkpoint=checkpoint,
                    checkpoint_every=checkpoint_every,
                    compiled=not no_compile,
                    progress=progress,
                    profile=profile,
                )
        except Interrupted as stop:
            path = stop.result.path
            kept = f"; what was recorded is in {display_path(path)}" if path else ""
            complain(f"{stop}{kept}")
            if checkpoint:
                complain(f"Run the same command again to resume from {checkpoint}.")
            raise typer.Exit(exit_status(stop)) from None
    if resumed_at(result):
        complain(f"note: resumed from {checkpoint} at t = {resumed_at(result):.12g} s")
    for notice in result.notices:
        complain(f"note: {notice}")
    if as_json:
        say_json(_summary(result))
    else:
        _show(result, time.perf_counter() - started)
    if plot:
        from ironbird.analysis.views.plots.envelopes import plot_errors

        plot_errors(result, plot)
    for path in (result.path, plot):
        if path and not as_json:
            say(f"Saved {display_path(path)}")


def _summary(result: Result) -> dict[str, object]:
    return {
        "estimates": {name: asdict(estimate) for name, estimate in result.estimates.items()},
        "model": result.name,
        "seed": result.seed,
        "duration": result.duration,
        "output": result.path and str(result.path),
        "notices": result.notices,
    } | ({"profile": result.profile} if result.profile else {})


def _show(result: Result, wall_seconds: float) -> None:
    length = f"{result.duration:.12g} s simulated in {wall_seconds:.1f} s"
    say(f"{result.name}: {length}, seed {result.seed}")
    if result and not result.path and not result.estimates:
        say()
        head = ("signal", "samples", "mean", "std", "last", "unit")
        rows = [row for name in result for row in _signal_rows(result, name)]
        say_table(head, rows, numbers=range(1, 5))
    if result.estimates:
        say()
        head = ("name", "estimate", "sigma", "truth", "error", "unit")
        rows = [_estimate_row(name, estimate) for name, estimate in result.estimates.items()]
        say_table(head, rows, numbers=range(1, 5))
    if result.profile:
        say()
        say_table(("part", "seconds", "share"), _profile_rows(result.profile), numbers=(1, 2))


def _profile_rows(profile: dict[str, float]) -> list[list[str]]:
    """Each top-level block or subgraph, with the blocks in it that take 1 % or more."""
    total = sum(profile.values())
    parts: dict[str, dict[str, float]] = {}
    for path, seconds in profile.items():
        parts.setdefault(path.partition(".")[0], {})[path] = seconds
    rows = []
    for name, inner in sorted(parts.items(), key=lambda part: -sum(part[1].values())):
        rows.append((name, sum(inner.values())))
        rows += [(f"  {p}", s) for p, s in inner.items() if p != name and s >= total / 100]
    return [[name, f"{seconds:.3f}", f"{100 * seconds / total:.1f} %"] for name, seconds in rows]


def _estimate_row(name: str, estimate: Estimate) -> list[str]:
    digits = digits_for(
        estimate.value, estimate.sigma, estimate.error, least=3 if estimate.sigma else 8
    )
    value, truth = number(estimate.value, digits), number(estimate.truth, max(digits, 6))
    return [name, value, number(estimate.sigma, 3), truth, number(estimate.error, 3), estimate.unit]


def _signal_rows(result: Result, name: str) -> list[list[str]]:
    """A vector whose elements have names takes a row for each."""
    track = tracks_of(result)[name]
    values = read_track(result, track)[1]
    if not track.elements or len(track.shape) > 1:
        return [_signal_row(name, values, track.unit)]
    columns = values.reshape(len(values), len(track.elements)).T
    return [
        _signal_row(f"{name}{[i] if track.shape else ''} {own.name}", columns[i], own.unit)
        for i, own in enumerate(track.elements)
    ]


def _signal_row(name: str, values: np.ndarray, unit: str) -> list[str]:
    present = values[~np.isnan(values)]
    if values.ndim > 1 or not present.size:
        figures = ["-"] * 3
    elif values.dtype == complex:
        figures = [f"{present.mean():.4g}", number(float(present.std())), f"{values[-1]:.4g}"]
    else:
        with np.errstate(all="ignore"):
            mean, std, last = map(float, (present.mean(), present.std(), values[-1]))
        digits = min(digits_for(mean, std, least=6), 15)
        figures = [number(mean, digits), number(std), number(last, digits)]
    return [name, " x ".join(map(str, values.shape)), *figures, unit]
