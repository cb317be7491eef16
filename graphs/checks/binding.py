"""Reads the settings of a block or a step into its declared parameters."""

from __future__ import annotations

import math
import re
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError, Place, display_path, suggest
from ironbird.graphs.basics.substitution import Params, Unset
from ironbird.graphs.basics.units import Quantity
from ironbird.graphs.basics.values import Setting, plain
from ironbird.graphs.contract.block import Block, Context, in_context, members_of
from ironbird.graphs.contract.declaration import bound, magnitude_of, params_of
from ironbird.graphs.contract.description import Entry
from ironbird.graphs.contract.params import REQUIRED, Param
from ironbird.graphs.contract.ports import CONTROLS, Port, show_shape
from ironbird.graphs.plan import Node

from .allowance import Allowance, allowance_of
from .copies.rules import differ_in

_ALIKE = {
    "their ports or feedthrough": ("ports",),
    "their period": ("period", "rate_factor"),
    "their channels": ("draft_shape",),
}


@contextmanager
def block_code(node: Node, faults: Faults) -> Iterator[None]:
    """Run a block's own Python, turning whatever it raises into a fault at the right line."""
    with faults.at(node.place, node.subject):
        try:
            yield
        except ModelError as error:
            raise ModelError(
                replace(fault, place=fault.place or node.places.get(fault.param))
                for fault in error.faults
            ) from None
        except Exception as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            origin = Place(display_path(Path(last.filename)), last.lineno)
            cause = f"its set-up failed: {type(error).__name__}: {error}"
            raise ModelError(cause, f"Check its parameters. The error arose at {origin}.") from None


def read_settings(
    cls: Any,
    settings: Mapping[str, Setting],
    params: Params,
    faults: Faults,
    place: Place,
    subject: str,
    may_be_unset: bool = False,
) -> dict[str, Any]:
    """The value of each parameter that could be read. The others are reported."""
    declared: dict[str, Param] = params_of(cls)
    misspelt = set()
    for name, setting in settings.items():
        if name not in declared:
            hint = suggest(name, declared, f"parameters of {cls.type_name}")
            misspelt.update(re.findall(r"mean '(\w+)'", hint))
            if setting.value is None:
                hint = "Write 'name: value' with a space after the colon, and a point in a number."
            faults.add(setting.place, subject, f"unknown parameter '{name}'", hint)
    values = {}
    for name, param in declared.items():
        if name in misspelt and name not in settings:
            continue
        setting = settings.get(name, Setting(None, place))
        with faults.at(setting.place, subject, name):
            try:
                values[name] = _read(name, param, setting, params)
            except Unset:
                if not may_be_unset:
                    raise
    return values


def bind_entry(entry: Entry, params: Params, faults: Faults, subject: str) -> Any:
    """A step or a study with its settings read; None where any is at fault."""
    if entry.kind is None:
        return None
    values = read_settings(entry.kind, entry.settings, params, faults, entry.place, subject)
    return bound(entry.kind, values) if len(values) == len(params_of(entry.kind)) else None


def _read(name: str, param: Param, setting: Setting, params: Params) -> Any:
    value = params.fill(setting, as_formula=param.kind.is_formula)
    if value is None:
        if param.default is REQUIRED:
            kind = ModelError if setting.value is None else Unset
            raise kind("needs a value", f"Add '{name}: ...'. {param.doc}".strip())
        if param.default is None:
            return None
        value = plain(param.default)
    try:
        return param.kind.read(value, param)
    except ModelError as error:
        if isinstance(setting.value, str) and "${" in setting.value:
            source = f" (from {setting.value})"
            raise ModelError(replace(f, cause=f.cause + source) for f in error.faults) from None
        raise


def bind(
    node: Node, settings: Mapping[str, Setting], params: Params, faults: Faults, is_open: bool
) -> None:
    """Give a node its parameters, its ports and its own period."""
    cls = node.cls
    node.places = {name: setting.place for name, setting in settings.items()}
    node.ports = {m.name: m for m in members_of(cls).values() if isinstance(m, Port)}
    node.knows_ports = cls.ports is Block.ports
    allowance = allowance_of(faults)
    allowance.unsized.append(node)
    if allowance.is_exceeded:
        node.knows_ports = False
        return
    values = read_settings(cls, settings, params, faults, node.place, node.subject, is_open)
    node.period = values.get("period")
    if len(values) < len(params_of(cls)):
        return
    with block_code(node, faults):
        drafts, shape, listed = _drafts(cls, values, allowance)
        drafts = [in_context(draft, Context(node.path)) for draft in drafts]
        ports = [named_ports(draft.ports()) for draft in drafts]
        node.ports, node.knows_ports = ports[0], True
        if listed and not node.is_channelwise:
            raise ModelError("takes one number, not a list", "Give one value.", param=listed[0])
        if any(other != ports[0] for other in ports):
            raise ModelError(
                "its channels would differ in their ports or feedthrough",
                "Use one block for each kind of channel.",
                param=listed[0],
            )
        node.period = node.period or drafts[0].own_period()
        node.rate_factor = drafts[0].rate_factor()
        node.drafts, node.draft_shape = drafts, shape


def bind_copies(
    node: Node, each: Sequence[tuple[Mapping[str, Setting], Params]], faults: Faults, is_open: bool
) -> None:
    """As `bind`, where each copy of the block has its own settings or params."""
    first, params = each[0]
    bind(node, first, params, faults, is_open)
    is_fixed = "${" not in repr([setting.value for setting in first.values()])
    if not node.drafts or (is_fixed and all(settings is first for settings, _ in each)):
        return
    drafts, node.drafts = node.drafts, []
    for number, (settings, params) in enumerate(each[1:], 1):
        other, before = Node(node.path, node.place, node.cls), len(faults.found)
        bind(other, settings, params, faults, is_open)
        faults.found[before:] = [
            replace(fault, cause=f"{fault.cause}, in copy {number}")
            for fault in faults.found[before:]
        ]
        if not other.drafts:
            return
        for what, names in _ALIKE.items():
            if any(getattr(node, name) != getattr(other, name) for name in names):
                with block_code(node, faults):
                    raise differ_in(what)
                return
        drafts += other.drafts
    node.drafts = drafts


def named_ports(ports: Mapping[str, Port]) -> dict[str, Port]:
    for name in CONTROLS:
        if name in ports:
            raise ModelError(f"the port name '{name}' is reserved", "Choose another name.")
    return {
        name: replace(port, name=name, attr=port.attr or f"port{number}")
        for number, (name, port) in enumerate(ports.items())
    }


def _drafts(
    cls: Any, values: dict[str, Any], allowance: Allowance
) -> tuple[list[Block], tuple[int, ...], list[str]]:
    """One instance for each channel that the parameters tell apart."""
    shapes = {
        name: np.shape(magnitude_of(value))
        for name, value in values.items()
        if params_of(cls)[name].kind.per_channel and np.ndim(magnitude_of(value))
    }
    shape = max(shapes.values(), key=lambda s: (math.prod(s), len(s)), default=())
    check_channel_count(shape)
    arrays = (one for one in map(magnitude_of, values.values()) if isinstance(one, np.ndarray))
    allowance.take_params(math.prod(shape), sum(array.nbytes for array in arrays))
    for name, own in shapes.items():
        if own != shape and math.prod(own) > 1:
            raise ModelError(
                f"is {show_shape(own)}, but another parameter is {show_shape(shape)}",
                "Give one value, or one for each channel.",
                param=name,
            )

    def element(value: Any, channel: int) -> Any:
        flat = np.ravel(magnitude_of(value))
        number = flat[channel % flat.size].item()
        return Quantity(number, value.unit) if isinstance(value, Quantity) else number

    drafts = [
        bound(cls, values | {name: element(values[name], channel) for name in shapes})
        for channel in range(math.prod(shape))
    ]
    return drafts, shape, list(shapes)


def check_channel_count(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.CHANNELS:
        raise ModelError(
            f"would have {math.prod(shape)} channels; the limit is {limits.CHANNELS}",
            "For values over time, use a sequence or a file_source.",
        )
