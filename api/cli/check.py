"""`ironbird check`."""

from __future__ import annotations

import re
from typing import Annotated

import typer

from ironbird.graphs.basics.errors import Fault, Faults
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.checks.check import check as check_model
from ironbird.graphs.plan import Plan, as_notice
from ironbird.graphs.text.library import LOCAL_FILE, describe, locate

from . import options
from .console import complain, say


def check(
    target: Annotated[
        str, typer.Argument(help="A YAML file, for all its models, or one model.")
    ] = LOCAL_FILE,
    model: options.Model = None,
    sets: options.Sets = None,
    blocks: options.Blocks = None,
) -> None:
    """List the faults and likely mistakes of a model, or of a file's. Nothing is compiled."""
    from ironbird.analysis.advice import likely_mistakes

    options.import_blocks(blocks)
    file, chosen = locate(target, model)
    params = options.params_from(sets)
    faults, neighbours = Faults(), []
    for name in file.nodes:
        with Faults().at(None):
            neighbours.append(file.model(name))
    warned = set()
    for name in [chosen] if chosen else list(file.nodes) or file.names():
        with faults.at(file.place):
            plan = check_model(describe(file, name, params), to_run=False)
            say(f"{name}: ok; {_outline(plan)}")
            clashes = set(map(as_notice, plan.clashes))
            for notice in plan.notices:
                if notice not in clashes:
                    complain(f"note: {notice}")
            for warning in likely_mistakes(plan, neighbours):
                # Models share lines, by `extends` and through subgraphs.
                if (gist := (warning.place, warning.hint, _own_name(warning))) not in warned:
                    warned.add(gist)
                    complain(f"warning: {warning}")
    faults.raise_any()


def _own_name(warning: Fault) -> str:
    return re.split("['.]", warning.subject)[-2]


def _outline(plan: Plan) -> str:
    count = f"{len(plan.nodes)} block{'s' * (len(plan.nodes) != 1)}"
    if plan.model.inputs:
        return f"a subgraph of {count}"
    periods = ", ".join(map(show_seconds, sorted(plan.periods)))
    length = f"for {show_seconds(plan.duration)}" if plan.duration else "with no duration set"
    return f"{count} at {periods}, {length}" if periods else count
