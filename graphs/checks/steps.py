"""Checks a model's analysis steps, and orders them so that each follows those that feed it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from ironbird.graphs.basics.errors import Faults, ModelError, brief, suggest
from ironbird.graphs.basics.substitution import Params
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.description import SIGNALS, Description, Entry, Wire, check_name
from ironbird.graphs.contract.step import Recorded, Step
from ironbird.graphs.plan import Plan, Replay

from .binding import bind_entry
from .flatten import Scope, flatten

Check = Callable[[Description], Plan]  # of a model with open inputs


def signals_of(step: Step | Replay) -> list[str]:
    """The records, and the findings of other steps, that a step works on."""
    if isinstance(step, Replay):
        return list(step.signals.values())
    names = (vars(step)[key] for key, param in params_of(step).items() if param.kind is Recorded)
    return [name for name in names if name is not None]


def analysis_steps(top: Scope, faults: Faults, check: Check) -> dict[str, Step | Replay]:
    model = top.model
    steps: dict[str, Step | Replay] = {}
    for name, entry in model.analysis.items():
        subject = f"analysis '{name}'"
        with faults.at(entry.place, subject):
            check_name(name)
            if entry.is_replay:
                steps[name] = _replay(name, model, top.params, check)
            elif step := bind_entry(entry, top.params, faults, subject):
                step.check()
                steps[name] = step
    feeders: dict[str, list[str]] = {name: [] for name in steps}
    for name, step in steps.items():
        for signal in signals_of(step):
            with faults.at(model.analysis[name].place, f"analysis '{name}'"):
                feeders[name] += _feeder(signal, model, steps)
    return {name: steps[name] for name in _ordered(feeders, model, faults)}


def _feeder(signal: str, model: Description, steps: Mapping[str, Step | Replay]) -> list[str]:
    """The step that gives a signal, if one does. A replay is told to keep that output."""
    if signal in model.record:
        return []
    name, dot, finding = signal.partition(".")
    if name not in model.analysis:
        known = model.analysis if dot else model.record
        hint = suggest(name, known, "steps" if dot else "recorded signals")
        raise ModelError(f"'{signal}' is not recorded", hint)
    if isinstance(step := steps.get(name), Replay):
        if (port := finding or next(iter(step.outputs), "")) not in step.outputs:
            hint = suggest(port, step.outputs, "outputs")
            raise ModelError(f"the step '{name}' has no output '{port}'", hint)
        step.keep(port)
    return [name] if step else []


def _ordered(feeders: dict[str, list[str]], model: Description, faults: Faults) -> list[str]:
    """As declared, but for a step that has to wait."""
    try:
        TopologicalSorter(feeders).prepare()
    except CycleError as error:
        cycle = error.args[1]
        cause = f"steps feed each other: {' -> '.join(cycle)}"
        faults.add(model.analysis[cycle[0]].place, "", cause, "Break the chain.")
        return []
    order: dict[str, None] = {}

    def add(name: str) -> None:
        if name not in order:
            for feeder in feeders[name]:
                add(feeder)
            order[name] = None

    for name in feeders:
        add(name)
    return list(order)


def _replay(name: str, model: Description, params: Params, check: Check) -> Replay:
    entry = model.analysis[name]
    settings = dict(entry.settings)
    given = params.fill(settings.pop(SIGNALS)) if SIGNALS in settings else None
    if not isinstance(given, dict) or not given:
        hint = f"Name the signal for each input, like {SIGNALS}: {{in: volts}}."
        raise ModelError(f"is a block, and has no '{SIGNALS}' to play into it", hint)
    # A path that none of the run's blocks has gives it random streams of its own.
    block = f"analysis-{name}"
    inner = Description(model.name, entry.place, params=dict(model.params))
    inner.timing = {
        key: value for key, value in model.timing.items() if key in ("period", "solver")
    }
    inner.blocks[block] = Entry(entry.kind, settings, entry.place)
    signals = {}
    for number, (port, signal) in enumerate(given.items()):
        for count, one in enumerate(signal if isinstance(signal, list) else [signal]):
            if not isinstance(one, str):
                raise ModelError(f"{brief(one)} is no signal", "Give its name.", param=SIGNALS)
            signals[source := f"signal-{number}-{count}"] = str(one)
            inner.inputs[source] = entry.place
            inner.wires.append(Wire((source, f"{block}.{port}"), entry.place))
    ours = re.compile(rf"^\s*{re.escape(name)}(?![\w-])")
    for key in model.estimates_from(name):
        estimate = model.estimates[key]
        parts = {
            part: replace(s, value=ours.sub(block, s.value))
            if isinstance(s.value, str) and part != "unit"
            else s
            for part, s in estimate.settings.items()
        }
        inner.estimates[key] = replace(estimate, settings=parts)
    plan = check(inner)
    member = flatten(inner, Faults(), is_open=True).members[block]
    outputs = list((member.model if isinstance(member, Scope) else member).outputs)
    replay = Replay(inner, block, signals, outputs, plan)
    for port in outputs if isinstance(member, Scope) else outputs[:1]:
        replay.keep(port)
    return replay
