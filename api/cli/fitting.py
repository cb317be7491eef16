"""`ironbird fit` and `ironbird optimize`."""

from __future__ import annotations

import contextlib
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from ironbird import running
from ironbird.fitting import run_search
from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.text.library import locate
from ironbird.graphs.text.yaml_tree import parse_value
from ironbird.runtime.storage.result import Interrupted, RunError, exit_status

from . import options
from .console import complain, progress_bar, say, say_json, say_table
from .studies import Draws, StudyOptions, by_name


def _repeated(flag: str, metavar: str, about: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"{about} Repeatable.")


Texts = list[str] | None


@dataclass(frozen=True)
class SearchOptions:
    """What both commands take besides a study's options."""

    vary: Annotated[
        Texts, _repeated("--vary", "NAME[=LOW,HIGH]", "A param or path, with its bounds if any.")
    ] = None
    starts: Annotated[
        int | None, typer.Option(metavar="N", help="Start from N points; 1 if not given.")
    ] = None
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a model that extends this one.")
    ] = None


def fit(
    target: options.Target,
    search: SearchOptions,
    residual: Annotated[Texts, _repeated("--residual", "NAME", "A record to make small.")] = None,
    loglik: Annotated[Texts, _repeated("--loglik", "NAME", "A recorded log likelihood.")] = None,
    weights: Annotated[
        Texts, _repeated("--weights", "[RESIDUAL=]WEIGHT", "A recorded signal or a number.")
    ] = None,
    loss: Annotated[
        str | None, typer.Option(metavar="NAME", help="A robust loss: huber, soft_l1 or cauchy.")
    ] = None,
    priors: Annotated[Texts, _repeated("--prior", "NAME=MEAN,SIGMA", "What is known.")] = None,
    leave_out: Annotated[Texts, _repeated("--leave-out", "FROM,TO", "A stretch of time.")] = None,
    recordings: Annotated[
        Texts, _repeated("--recording", "NAME=VALUE,...", "The params that select one recording.")
    ] = None,
    separate: Annotated[
        Texts, _repeated("--separate", "NAME", "A param that each recording has for itself.")
    ] = None,
    noise: Annotated[
        str | None, typer.Option(metavar="KIND", help="white or correlated; auto if not given.")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="P", help="Of the intervals; 0.99 if not given.")
    ] = None,
    *,
    shared: StudyOptions,
) -> None:
    """Find the params that make a model match a recording, with their uncertainty."""
    from ironbird.analysis.studies.notation import split_list

    settings: dict[str, Any] = {"residual": residual, "loglik": loglik, "loss": loss}
    settings |= {"separate": separate, "noise": noise, "confidence": confidence}
    pairs = by_name(priors, '--prior "k=2, 0.1"')
    settings["priors"] = {name: _values(text) for name, text in pairs.items()} or None
    settings["leave_out"] = [_values(text) for text in leave_out or []] or None
    cases = [options.params_from(split_list(text)) for text in recordings or []]
    settings["recordings"] = cases or None
    is_one = weights and len(weights) == 1 and "=" not in weights[0]
    settings["weights"] = (
        parse_value(weights[0]) if weights and is_one else options.params_from(weights) or None
    )
    _search("fit", target, search, shared, settings)


def optimize(
    target: options.Target,
    search: SearchOptions,
    minimize: Annotated[
        str | None, typer.Option(metavar="NAME", help="An estimate, or a figure like rate.rms.")
    ] = None,
    maximize: Annotated[str | None, typer.Option(metavar="NAME", help="Likewise.")] = None,
    subject_to: Annotated[
        Texts, _repeated("--subject-to", "CONSTRAINT", 'Such as "margin > 45".')
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="Runs at each point, on the same seeds.")
    ] = None,
    draws: Draws = None,
    *,
    shared: StudyOptions,
) -> None:
    """Find the params that make an estimate least or greatest, under constraints."""
    settings = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to, "runs": runs}
    drawn = by_name(draws, '--draw "gain=normal(1, 0.01)"') or None
    _search("optimize", target, search, shared, settings | {"draw": drawn})


def add_commands(app: typer.Typer) -> None:
    for command in (fit, optimize):
        options.add_command(app, command)


def _values(text: str) -> list[Any]:
    """With commas between, in brackets or not. One that is left out is an open end."""
    parts = text.strip().strip("[]()").split(",")
    return [parse_value(part) if part.strip() else None for part in parts]


def _vary(texts: Texts) -> dict[str, Any] | None:
    found: dict[str, Any] = {}
    for name, _, bounds in (text.partition("=") for text in texts or []):
        if name.strip() in found:
            raise ModelError(f"'{name.strip()}' is varied twice", "Name it once.")
        found[name.strip()] = _values(bounds) if bounds.strip() else None
    return found or None


def _search(
    kind: str, target: str, search: SearchOptions, shared: StudyOptions, settings: dict[str, Any]
) -> None:
    from ironbird.analysis.views.search_tables import summary, tables

    settings |= {"vary": _vary(search.vary), "starts": search.starts}
    settings |= {"seed": shared.seed, "duration": shared.duration}
    stop, found = None, None
    # With --json, what a user's block prints must not mix with the object.
    with contextlib.redirect_stdout(sys.stderr if shared.as_json else sys.stdout):
        options.import_blocks(shared.blocks)
        graph, params = running.read(target, shared.model, None), options.params_from(shared.sets)
        places = shared.workers, shared.scheduler, shared.output, shared.checkpoint
        saving = search.save, locate(target, shared.model)[0] if search.save else None
        try:
            with progress_bar(graph.name) as progress:
                found = run_search(
                    kind, graph, params, shared.study, settings, *places, progress, *saving
                )
        except Interrupted as error:
            found, stop = error.result, error  # type: ignore[assignment]
        except RunError as error:
            raise RunError(str(error)) from None  # its result is no run's
    assert found is not None
    for notice in json.loads(found.attrs["notices"]):
        complain(f"note: {notice}")
    if shared.as_json:
        say_json(summary(found))
    else:
        say(f"{graph.name}: {found.attrs.get('goal', 'fit')}, {found.attrs['runs_done']} runs")
        for table in tables(found):
            say()
            say_table(*table)
        say()
        for path in filter(None, (found.encoding.get("source"), None if stop else search.save)):
            say(f"Saved {display_path(Path(path))}")
        for line in found.attrs["set"].splitlines():
            say(line)
    if stop:
        complain(str(stop))
        if shared.checkpoint:
            complain(f"The same command resumes from {display_path(shared.checkpoint)}.")
        raise typer.Exit(exit_status(stop))
    if not found.attrs["converged"]:
        raise typer.Exit(1)
