"""Deals the settings of a subgraph's use out to its copies."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.substitution import OuterSetting, Params
from ironbird.graphs.basics.units import Quantity
from ironbird.graphs.basics.values import Setting, to_quantity
from ironbird.graphs.contract.description import COPIES, Description, Entry
from ironbird.graphs.contract.params import Integer, Param


def count_of(entry: Entry, outer: Params) -> int | None:
    """How many copies a use asks for, if it asks."""
    if COPIES not in entry.settings or COPIES in entry.kind.params:
        return None
    if (value := outer.fill(entry.settings[COPIES])) is None:
        return None
    count = Integer.read(value, Param(minimum=1, maximum=limits.CHANNELS))
    if np.ndim(count):
        raise ModelError("takes one number, not a list", "Write it like copies: 64.")
    return int(count)


def dealt(entry: Entry, outer: Params, faults: Faults, subject: str) -> list[Entry]:
    """A plain use for each copy; one for them all if they are alike, and none after a fault."""
    if COPIES not in entry.settings or COPIES in entry.kind.params:
        return [entry]
    shared = {name: setting for name, setting in entry.settings.items() if name != COPIES}
    own: dict[str, list[Setting]] = {}
    before = len(faults.found)
    with faults.at(entry.settings[COPIES].place, subject, COPIES):
        count = count_of(entry, outer)
        for name, setting in shared.items() if count else ():
            with faults.at(setting.place, subject, name):
                if items := _items(entry, name, outer, count or 1):
                    own[name] = [OuterSetting(item, setting.place, outer) for item in items]
    if len(faults.found) > before:
        return []
    return [
        replace(entry, settings=shared | {name: each[i % len(each)] for name, each in own.items()})
        for i in range(max(map(len, own.values()), default=1))
    ]


def _items(entry: Entry, name: str, outer: Params, count: int) -> list[Any]:
    """Each copy's value, if the setting is a list deeper than what the subgraph has there."""
    try:
        value = outer.fill(entry.settings[name])
        default = entry.kind.param(name)
    except ModelError:  # reported where the setting is read
        return []
    depth = _depth(default.value)
    with contextlib.suppress(ModelError):
        depth = _depth(_params_at(entry, name).fill(default))
    if _depth(value) <= depth:
        return []
    if isinstance(value, list) and any(isinstance(item, str | Quantity) for item in value):
        with contextlib.suppress(ModelError):  # [1 mV, 2 V] comes to one unit, as a port has
            units = {to_quantity(item).unit for item in value} - {None}
            value = to_quantity(value) if len(units) > 1 else value
    if isinstance(value, Quantity):
        value = [Quantity(item, value.unit) for item in np.asarray(value.magnitude)]
    elif isinstance(value, np.ndarray):
        value = value.tolist()
    if len(value) not in (1, count):
        hint = "Give one value, or one for each copy. A list for all of them is [[1, 2, 3]]."
        raise ModelError(f"has {len(value)} values, but there are {count} copies", hint)
    return list(value)


def _params_at(entry: Entry, name: str) -> Params:
    """The default params of the subgraph in which a dotted path ends."""
    model = entry.kind
    while name not in model.params:
        block, _, name = name.partition(".")
        inner = model.blocks[block]
        if name in (*inner.settings, "period", COPIES) or not isinstance(inner.kind, Description):
            break
        model = inner.kind
    return Params(model.params)


def _depth(value: Any) -> int:
    if isinstance(value, list):
        return 1 + max(map(_depth, value), default=0)
    if isinstance(value, Quantity):
        return int(np.ndim(value.magnitude))
    return value.ndim if isinstance(value, np.ndarray) else 0
