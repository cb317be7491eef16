"""`ironbird trim`."""

from __future__ import annotations

import numpy as np

from ironbird import running
from ironbird.cli import options
from ironbird.cli.console import number, say, say_json, say_table

from .responses import About, Period, say_notes

_MOST_SHOWN = 12  # elements of one output


def trim(
    target: options.Target,
    about: About = None,
    as_json: options.Json = False,
    model: options.Model = None,
    sets: options.Sets = None,
    period: Period = None,
    blocks: options.Blocks = None,
) -> None:
    """The steady state: every output, with the sources as at t = 0 and the noise off."""
    from ironbird.analysis.linear import operating_point

    options.import_blocks(blocks)
    graph = running.read(target, model, options.params_from(sets))
    point = operating_point(graph, about or "steady", period=period)
    if as_json:
        signals, states = (
            {name: np.asarray(value).tolist() for name, value in values.items()}
            for values in (point.signals, point.states)
        )
        rest = {"time": point.time, "notes": point.notes}
        say_json({"signals": signals, "units": point.units, "states": states, **rest})
        return
    say(f"{graph.name}: " + ("steady state" if point.time is None else f"at {point.time:g} s"))
    rows = []
    for name, value in point.items():
        shown = [number(float(element), 9) for element in np.ravel(value)[:_MOST_SHOWN]]
        text = ", ".join(shown + ["..."] * (np.size(value) > _MOST_SHOWN))
        rows.append((name, f"[{text}]" if np.ndim(value) else text, point.units[name]))
    say_table(("output", "value", "unit"), rows, (1,))
    say_notes(point.notes)
