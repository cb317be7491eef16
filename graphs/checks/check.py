"""Takes a model through every check, and gives the plan of its run or all of its faults."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import Fault, Faults, ModelError, Place, brief
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.basics.values import Setting, plain
from ironbird.graphs.contract.continuous import running_time
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.description import STARTS, Description
from ironbird.graphs.contract.params import CONTINUOUS
from ironbird.graphs.plan import Node, Plan, as_notice, common_step

from .binding import block_code
from .continuous.parts import continuous_parts
from .continuous.settings import solver_settings
from .flatten import Scope, flatten
from .instances import set_up
from .ordering import order_tasks
from .probes import Probes
from .rates import assign_rates, stages
from .shapes_and_units import infer_types
from .steady.search import start_steady
from .steps import analysis_steps
from .wiring import Wiring


def check(
    model: Description,
    *,
    seed: Any = None,
    duration: Any = None,
    to_run: bool = True,
    block_seeds: Mapping[str, int] | None = None,
) -> Plan:
    """Without `to_run`, the model may lack a duration, and a subgraph its inputs.

    `block_seeds` gives the blocks at some paths a seed of their own.
    """
    model = model.copy()
    for key, value in (("seed", seed), ("duration", duration)):
        if value is not None:
            model.timing[key] = Setting(plain(value), Place(f"the {key} given"))
    faults = Faults()
    is_open = not to_run and bool(model.inputs or model.outputs)
    if not model.blocks and not model.inputs and not model.faults:
        faults.add(model.place, f"model '{model.name}'", "has no blocks", "List them in 'blocks:'.")
    top = flatten(model, faults, is_open)
    nodes = sorted(top.nodes(), key=lambda node: node.path)
    probes = Probes(Wiring(top, faults, is_open), faults)
    ordered = stages(nodes)
    assign_rates(ordered, faults, is_open)
    probes.sample_period = _sample_period(top, nodes, faults, is_open)
    infer_types(ordered, faults)
    run_seed = _seed(top, faults)
    for node in nodes:
        set_up(node, (block_seeds or {}).get(node.path, run_seed), faults)
    run_duration = _duration(top, nodes, faults)
    tasks, loops = order_tasks(nodes, faults)
    plan = Plan(
        model,
        run_seed,
        run_duration,
        nodes,
        tasks,
        probes.records(),
        probes.estimates(),
        analysis_steps(top, faults, lambda inner: check(inner, to_run=False)),
        probes.studies(),
        _notices(nodes),
        loops=loops,
    )
    plan.sample_period, plan.solver = probes.sample_period, solver_settings(top, faults)
    if not faults.found and all(node.channels for node in nodes):
        plan.parts = continuous_parts(plan, faults)
    _check_clocks(plan, top, faults)
    if to_run and plan.duration is None and not faults.found:
        hint = "Give it one, like 'duration: 1 h', or run it with --duration."
        faults.add(model.place, top.subject, "has no duration", hint)
    plan.starts_steady = _starts_steady(top, faults)
    faults.raise_any()
    if plan.starts_steady and not is_open:
        start_steady(plan)
    plan.clashes = list(dict.fromkeys([*_clashes(nodes), *probes.clashes]))
    plan.notices += map(as_notice, plan.clashes)
    return plan


def _sample_period(top: Scope, nodes: list[Node], faults: Faults, is_open: bool) -> Fraction | None:
    if all(node.timing is not CONTINUOUS for node in nodes):
        return None
    clocks = (node.timing for node in nodes if isinstance(node.timing, Fraction))
    period = top.sample_period or min(clocks, default=None)
    if period is None and not is_open and not faults.found:
        hint = "Give it one, like 'period: 1 ms', at which continuous signals are sampled."
        faults.add(top.place, top.subject, "has no period", hint)
    return period


def _starts_steady(top: Scope, faults: Faults) -> bool:
    if setting := top.model.timing.get("start"):
        with faults.at(setting.place, top.subject, "start"):
            if (word := top.params.fill(setting)) not in (None, *STARTS):
                hint = "Give 'steady', or 'initial' for the blocks' own first states."
                raise ModelError(f"cannot start {brief(word)}", hint)
            return bool(word == "steady")
    return False


def _seed(top: Scope, faults: Faults) -> int:
    if setting := top.model.timing.get("seed"):
        with faults.at(setting.place, top.subject, "seed"):
            seed = top.params.fill(setting)
            if isinstance(seed, float) and seed.is_integer():
                seed = int(seed)
            if seed is not None and not (str(seed).isdecimal() and int(seed) < 2**63):
                raise ModelError(
                    f"{brief(seed)} is no seed", "Give a whole number, 0 to 2**63 - 1."
                )
            return int(seed or 0)
    return 0


def _duration(top: Scope, nodes: list[Node], faults: Faults) -> Fraction | None:
    """As set, or else until the first block that ends has ended."""
    setting = top.model.timing.get("duration")
    duration = top.time(setting, "duration", faults)
    ends = []
    for node in nodes:
        if node.channels and isinstance(node.timing, Fraction):
            with block_code(node, faults):
                if (length := node.channels[0].block.sample_count()) is not None:
                    ends.append((length * node.timing, node.path))
        elif node.channels and (end := running_time(node.channels[0].block)):
            ends.append((end, node.path))
    if not ends:
        return duration
    end, path = min(ends)
    if setting and duration and duration > end:
        cause = (
            f"the duration is {show_seconds(duration)}, but '{path}' ends at {show_seconds(end)}"
        )
        faults.add(setting.place, top.subject, cause, "Shorten the duration, or leave it out.")
    return duration or end


def _check_clocks(plan: Plan, top: Scope, faults: Faults) -> None:
    if not (periods := plan.periods):
        return
    if max(periods) / common_step(periods) >= 2**62:
        cause = "its periods share no step that a 64-bit count can hold"
        faults.add(top.place, top.subject, cause, "Write them with fewer digits, or as fractions.")
    if plan.duration and (ticks := plan.samples(min(periods))) > limits.TICKS:
        setting = top.model.timing.get("duration")
        faults.add(
            setting.place if setting else top.place,
            top.subject,
            f"the run would take about 1e{math.log10(ticks):.0f} ticks; "
            f"the limit is {limits.TICKS:.0e}",
            "Check the units of the period and the duration.",
        )


def _clashes(nodes: list[Node]) -> list[Fault]:
    return [
        replace(clash, place=node.places.get(clash.param, node.place), subject=node.subject)
        for node in nodes
        for channel in node.channels[:1]
        for clash in unit_clashes(channel.block)
    ]


def _notices(nodes: list[Node]) -> list[str]:
    said = (f"{n.path}: {text}" for n in nodes for c in n.channels for text in notices_of(c.block))
    return list(dict.fromkeys(said))
