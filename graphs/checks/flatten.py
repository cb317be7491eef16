"""Expands subgraphs into one list of blocks, each with its dotted path."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError, Place, brief, suggest
from ironbird.graphs.basics.substitution import OuterSetting, Params, Unset
from ironbird.graphs.basics.values import Setting
from ironbird.graphs.contract.description import COPIES, Description, Entry
from ironbird.graphs.contract.params import CONTINUOUS, Continuous, Param, Period, Time
from ironbird.graphs.contract.ports import CONTROLS
from ironbird.graphs.plan import Node

from .binding import bind, bind_copies, check_channel_count
from .copies.rules import differ_in
from .copies.values import count_of, dealt


@dataclass(eq=False)
class Scope:
    """The top model, or one use of a subgraph."""

    path: str
    place: Place
    model: Description
    params: Params
    period: Fraction | Continuous | None = None  # set on this use
    default_period: Fraction | Continuous | None = None
    sample_period: Fraction | None = None  # the nearest default that is a clock
    members: dict[str, Node | Scope] = field(default_factory=dict)
    count: int | None = None  # of the copies that this use asks for
    copies: tuple[int, ...] = ()  # with those of the subgraphs around it
    copied_in: tuple[str, ...] = ()
    variants: list[Scope] = field(default_factory=list)  # one for each copy, if they differ

    @property
    def subject(self) -> str:
        return f"block '{self.path}'" if self.path else f"model '{self.model.name}'"

    def nodes(self) -> Iterator[Node]:
        for member in self.members.values():
            yield from member.nodes() if isinstance(member, Scope) else [member]

    def scopes(self) -> Iterator[Scope]:
        yield self
        for member in self.members.values():
            if isinstance(member, Scope):
                yield from member.scopes()

    def time(self, setting: Setting | None, key: str, faults: Faults) -> Any:
        """A period or a duration, which may use this scope's params."""
        if setting is not None:
            with faults.at(setting.place, self.subject, key):
                value = self.params.fill(setting)
                kind = Period if key == "period" else Time
                return None if value is None else kind.read(value, Param(above=0))
        return None


def flatten(model: Description, faults: Faults, is_open: bool) -> Scope:
    """With `is_open`, the model is a subgraph on its own, whose user may still set params."""
    if _count_blocks(model, {}, 0) > limits.BLOCKS:
        raise ModelError(
            f"the model has over {limits.BLOCKS} blocks, with subgraphs expanded",
            "Carry parallel channels on vector wires.",
            place=model.place,
        )
    top = Scope("", model.place, model, Params(model.params))
    _expand(top, faults, is_open)
    return top


def _count_blocks(model: Description, counted: dict[int, int], depth: int) -> int:
    if depth > limits.NESTING:
        cause = f"subgraphs are nested over {limits.NESTING} deep"
        raise ModelError(cause, "Flatten some levels.", place=model.place)
    if id(model) not in counted:
        inner = sum(_count_blocks(sub, counted, depth + 1) for sub in model.subgraphs())
        counted[id(model)] = len(model.blocks) + inner
    return counted[id(model)]


def _expand(scope: Scope, faults: Faults, is_open: bool) -> None:
    model = scope.model
    faults.found += model.faults
    variants = scope.variants or [scope]
    for name, choices in model.choices.items():
        with faults.at(choices.place, f"param '{name}'"):
            for variant in variants:
                _check_choice(variant.params.get(name), choices.value)
    own_default = scope.time(model.timing.get("period"), "period", faults)
    scope.default_period = scope.period or own_default or scope.default_period
    defaults = (scope.period, own_default, scope.sample_period)
    scope.sample_period = next((one for one in defaults if isinstance(one, Fraction)), None)
    if own_default is CONTINUOUS and not scope.path and not is_open:
        cause = "a model's own period is that of its records, so it cannot be continuous"
        hint = "Give it a time, and put 'period: continuous' on a block."
        faults.add(model.timing["period"].place, scope.subject, cause, hint)
    for name in {*model.inputs, *model.outputs}:
        place = model.outputs.get(name) or model.inputs[name]
        if name in CONTROLS or (name in model.inputs and name in model.outputs):
            faults.add(place, scope.subject, f"the port name '{name}' is taken", "Rename the port.")
    for name, entry in model.blocks.items():
        path = f"{scope.path}.{name}" if scope.path else name
        if name in model.inputs:
            faults.add(entry.place, f"block '{path}'", "an input has its name too", "Rename one.")
        inner = None
        if isinstance(entry.kind, Description):
            inner = _use(path, name, scope, faults, is_open)
        if inner:
            scope.members[name] = inner
            _expand(inner, faults, is_open)
            continue
        cls = None if isinstance(entry.kind, Description) else entry.kind
        scope.members[name] = node = Node(path, entry.place, cls)
        node.default_period, node.sample_period = scope.default_period, scope.sample_period
        node.copies = node.shape = scope.copies
        node.copied_in = scope.copied_in
        if cls and scope.variants:
            each = [(one.model.blocks[name].settings, one.params) for one in variants]
            bind_copies(node, each, faults, is_open)
        elif cls:
            bind(node, entry.settings, scope.params, faults, is_open)


def _check_choice(value: Any, choices: Any) -> None:
    if not isinstance(choices, list) or not choices:
        raise ModelError("its choices must be a list", "Write it like [1, 2, 3].")
    if isinstance(value, np.ndarray) or (value is not None and value not in choices):
        hint = suggest(str(value), map(str, choices), "choices")
        raise ModelError(f"{brief(value)} is not one of its choices", hint)


def handed_inwards(
    entry: Entry, outer: Params, faults: Faults, subject: str = ""
) -> tuple[Description, dict[str, Setting]]:
    """A subgraph with the dotted settings of its use applied, and that use's other settings."""
    model: Description = entry.kind
    settings = dict(entry.settings)
    for name, setting in entry.settings.items():
        if "." in name and name not in model.params:
            model = model.copy()
            if not isinstance(settings.pop(name), OuterSetting):
                setting = OuterSetting(setting.value, setting.place, outer)
            with faults.at(setting.place, subject):
                model.set_param(name, setting)
    return model, settings


def _use(path: str, name: str, outer: Scope, faults: Faults, is_open: bool) -> Scope | None:
    """The scope of a subgraph with all its copies, unless a value for one cannot be had."""
    subject, place = f"block '{path}'", outer.model.blocks[name].place
    rows, counts = [], set()
    for around in outer.variants or [outer]:
        entry = around.model.blocks[name]
        row = []
        for use in dealt(entry, around.params, faults, subject):
            if not (one := _subgraph(path, use, around, faults, is_open)):
                return None
            row.append(one)
        if not row:
            return None
        rows.append(row)
        counts.add(count_of(entry, around.params))
        if len(rows) * len(row) > limits.CHANNELS:
            break  # refused below
    scope, count = rows[0][0], next(iter(counts))
    copies = (*outer.copies, count) if count else outer.copies
    with faults.at(place, subject):
        check_channel_count(copies)
        if len(counts) > 1:
            raise differ_in("their own number of copies")
        if len(rows) > 1 or len(rows[0]) > 1:
            rows = [row * ((count or 1) // len(row)) for row in rows]
            each = [one for row in rows for one in row]
            scope.variants = each * (math.prod(copies) // len(each))
            own = scope.model.timing.get("period")
            if len({(one.period, one.time(own, "period", faults)) for one in each}) > 1:
                raise differ_in("their period")
        scope.count, scope.copies = count, copies
        scope.copied_in = (*outer.copied_in, path) if count else outer.copied_in
        return scope
    return None


def _subgraph(path: str, entry: Entry, outer: Scope, faults: Faults, is_open: bool) -> Scope | None:
    """The scope of one use of a subgraph, unless a value for it cannot be had."""
    subject = f"block '{path}'"
    model, settings = handed_inwards(entry, outer.params, faults, subject)
    params = dict(model.params)
    wanted = 0
    filled = {}
    for name, setting in settings.items():
        if name not in params and name != "period":
            hint = suggest(name, [*params, "period", COPIES], f"parameters of {model.name}")
            faults.add(setting.place, subject, f"unknown parameter '{name}'", hint)
            continue
        wanted += 1
        with faults.at(setting.place, subject, name):
            try:
                filled[name] = Setting(outer.params.fill(setting), setting.place)
            except Unset:
                if not is_open:
                    raise
    if len(filled) < wanted:
        return None
    # A model whose params hold `period` decides for itself what that means.
    period = None if "period" in params else filled.pop("period", None)
    params |= {name: setting for name, setting in filled.items() if setting.value is not None}
    scope = Scope(path, entry.place, model, Params(params), default_period=outer.default_period)
    scope.sample_period = outer.sample_period
    scope.period = scope.time(period, "period", faults)
    return scope
