"""Infers the shape, unit and dtype of every port along the wires, and checks each wire."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.units import common_unit, scale_hint
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.ports import (
    CONTROLS,
    Input,
    Labelled,
    Signal,
    elements_of,
    show_shape,
)
from ironbird.graphs.plan import Index, Node, Spread, Tap

from .binding import block_code, check_channel_count
from .copies.rules import differ_in


def infer_types(ordered: list[list[Node]], faults: Faults) -> None:
    for stage in ordered:
        typable = [node for node in stage if node.drafts]
        is_loop = len(stage) > 1 or any(tap.node is stage[0] for tap in stage[0].data_taps())
        for _ in range(len(stage) + 2 if is_loop else 0):
            before = [(node.shape, node.signals) for node in typable]
            for node in typable:
                _infer(node, Faults())
            if before == [(node.shape, node.signals) for node in typable]:
                break
        complete = len(typable) == len(stage) and all(
            not node.lost_wires
            and all(t.node.is_typed or t.node in stage for t in node.data_taps())
            for node in stage
        )
        inferred = [_infer(node, faults if complete else Faults()) for node in typable]
        for node in typable:
            node.is_typed = complete and all(inferred)
    for node in (node for stage in ordered for node in stage):
        for port, taps in node.taps.items():
            for tap in taps:
                with faults.at(tap.place, node.subject):
                    if tap.node.is_typed and (node.signals or port in CONTROLS):
                        _check_wire(tap, node, port)


def locate(tap: Tap) -> Signal:
    """Find which elements a tap reads, and with that its type."""
    whole = tap.node.output_signal(tap.port)
    tap.start, tap.signal, tap.strides = 0, whole, None
    if tap.indices:
        elements = np.arange(whole.size).reshape(whole.shape)
        try:
            for index in tap.indices:
                if not isinstance(index, Spread):
                    _check_slices(index, elements.shape)
                elements = picked(elements, index, str(tap))
        except IndexError:
            cause = f"'{tap}' is out of range: the output is {show_shape(whole.shape)}"
            raise ModelError(cause, "Indices start at 0.") from None
        flat = elements.ravel()
        is_copied = tap.node.copies or any(isinstance(one, Spread) for one in tap.indices)
        if is_copied and flat.size:
            if np.any(np.diff(flat) != 1):
                tap.strides = tuple(step // elements.itemsize for step in elements.strides)
        elif not flat.size or flat[-1] - flat[0] + 1 != flat.size:
            raise ModelError(f"'{tap}' is not a run of adjacent elements", "Use a select block.")
        tap.start, tap.signal = int(flat[0]), Signal(elements.shape, whole.unit, whole.dtype)
        if labels := elements_of(whole):
            tap.signal = Labelled(elements.shape, [labels[i] for i in flat])
    return tap.signal


def picked(elements: NDArray[Any], index: Index | Spread, name: str) -> NDArray[Any]:
    """A view of some elements, or of those that each copy gets."""
    if not isinstance(index, Spread):
        view: NDArray[Any] = elements[(*index, ...)]
        return view
    outer, own = elements.shape[: index.axis], elements.shape[index.axis :]
    if not own:
        elements, own = elements[..., None], (1,)
    if own[0] not in (1, index.count):
        raise ModelError(
            f"'{index.path}' has {index.count} copies, but '{name}' is {show_shape(own)}",
            "Give a scalar, or an element or a row for each. A transposed vector goes to all.",
        )
    return np.broadcast_to(elements, (*outer, index.count, *own[1:]))


def _check_slices(index: tuple[int | slice, ...], shape: tuple[int, ...]) -> None:
    for part, length in zip(index, shape, strict=False):
        if isinstance(part, slice) and max(abs(part.start or 0), abs(part.stop or 0)) > length:
            raise IndexError


def _widest(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    return max(shapes, key=lambda shape: (math.prod(shape), len(shape)), default=())


def _arriving(node: Node) -> dict[str, Signal]:
    given = {}
    for port in node.inputs:
        signals = []
        for tap in node.taps.get(port, []):
            with Faults().at(None):  # a bad index is reported with its wire
                signals += [locate(tap)] if tap.node.signals else []
        if signals:
            dtypes = {signal.dtype for signal in signals}
            given[port] = Signal(
                _widest([signal.shape[len(node.copies) :] for signal in signals]),
                common_unit(signal.unit for signal in signals),
                dtypes.pop() if len(dtypes) == 1 else complex if complex in dtypes else float,
            )
    return given


def _infer(node: Node, faults: Faults) -> bool:
    with block_code(node, faults):
        given = _arriving(node)
        block = node.drafts[0]
        if node.is_channelwise:
            node.shape = node.copies + _channel_shape(node, given)
            given = {port: Signal((), s.unit, s.dtype) for port, s in given.items()}
        signals = _complete(node, given, block.infer(given))
        for other in node.drafts[1:] if node.copies else ():
            if _complete(node, given, other.infer(given)) != signals:
                raise differ_in("the shape or unit of a port")
        for name, declared in params_of(block).items():
            port, unit = declared.level or "", block.unit_of(name)
            if unit and port in node.outputs and signals[port].unit is None:
                old = signals[port]
                signals[port] = Signal(old.shape, declared.port_unit(unit), old.dtype)
        for port, signal in signals.items():
            if signal.size > limits.PORT_ELEMENTS:
                cause = f"port '{port}' would have {signal.size} elements"
                raise ModelError(cause, f"The limit is {limits.PORT_ELEMENTS}.")
        node.signals = signals
        return True
    return False


def _channel_shape(node: Node, given: Mapping[str, Signal]) -> tuple[int, ...]:
    declared = params_of(node.cls).get("shape")
    stated = (
        vars(node.drafts[0])["shape"] if declared and declared.kind.__name__ == "Shape" else None
    )
    shape = _widest([signal.shape for signal in given.values()] + [node.draft_shape])
    shape = shape if stated is None else stated
    check_channel_count(node.copies + shape)
    if node.draft_shape != shape and math.prod(node.draft_shape) > 1:
        raise ModelError(
            f"its parameters give {show_shape(node.draft_shape)}, "
            f"but its signal is {show_shape(shape)}",
            "Give one value, or one for each channel.",
        )
    return shape


def _complete(
    node: Node, given: Mapping[str, Signal], stated: Mapping[str, Signal]
) -> dict[str, Signal]:
    """The type of each port: as `infer` stated it, or else as declared."""
    signals: dict[str, Signal] = {}
    for name, port in sorted(node.ports.items(), key=lambda item: item[1].like is not None):
        wire = given.get(name, Signal())
        model = signals[port.like] if port.like else wire
        shape = model.shape if port.shape is None else port.shape
        declared = Signal(shape, port.unit or model.unit or wire.unit, port.dtype)
        signals[name] = stated.get(name, declared)
    either = [name for name, port in node.ports.items() if port.may_be_complex]
    if any(s[name].dtype is complex for s in (given, signals) for name in either if name in s):
        for name in either:
            signals[name] = replace(signals[name], dtype=complex)
    return signals


def _check_wire(tap: Tap, node: Node, port: str) -> None:
    have, depth = locate(tap), len(node.copies)
    if depth:  # what one copy gets
        first = elements_of(have)[: have.size // math.prod(node.copies)]
        own = have.shape[depth:]
        have = Labelled(own, first) if first else Signal(own, have.unit, have.dtype)
    target = f"'{node.path}.{port}'"
    if port in CONTROLS:
        if have.size > 1:
            cause = f"{target} takes a scalar, but '{tap}' is {show_shape(have.shape)}"
            raise ModelError(cause, f"Pick an element, like {tap}[0].")
        return
    want = node.signals[port]
    units = dict.fromkeys(element.unit or "no unit" for element in elements_of(have))
    if len(units) > 1 and not have.unit and want.unit and want.unit.powers:
        cause = f"{target} takes {want.unit}, but '{tap}' mixes {', '.join(units)}"
        raise ModelError(cause, "Pick elements of one unit, with an index like [0] or [0:2].")
    if have.unit and want.unit:
        if not have.unit.converts_to(want.unit):
            cause = f"{target} takes {want.unit}, but '{tap}' is in {have.unit}"
            hint = f"Put a gain with a unit between them, like k: 1 {want.unit / have.unit}."
            raise ModelError(cause, scale_hint(have.unit, want.unit) or hint)
        tap.scale = have.unit.to(want.unit)
    if node.is_typed and not _fits(have.shape, node, node.inputs[port]):
        shape = node.shape[depth:] + want.shape
        raise ModelError(
            f"{target} takes {show_shape(shape)}, but '{tap}' is {show_shape(have.shape)}",
            "Make the shapes agree, or pick elements with an index like [0] or [0:2].",
        )
    if have.dtype is complex and want.dtype is not complex:
        cause = f"{target} takes real numbers, but '{tap}' is complex"
        hint = "Take a part with an expression: real(u), imag(u), abs(u) or angle(u)."
        raise ModelError(cause, hint)
    if want.dtype is int and (have.dtype is float or tap.scale != 1):
        cause = f"{target} takes whole numbers, but '{tap}' is a float"
        raise ModelError(cause, "Feed it an integer port, such as an adc's code.")


def _fits(shape: tuple[int, ...], node: Node, port: Input) -> bool:
    if node.is_channelwise:
        return shape == node.shape[len(node.copies) :] or math.prod(shape) == 1

    def squeezed(lengths: tuple[int, ...]) -> list[int]:
        return [length for length in lengths if length != 1]

    return squeezed(shape) == squeezed(node.signals[port.name].shape)
