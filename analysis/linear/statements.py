"""Asks a block for its small-signal model and its noise, and checks the form of the answers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import Faults, ModelError, suggest
from ironbird.graphs.checks.binding import block_code
from ironbird.graphs.contract.block import Block, context_of, in_context, members_of
from ironbird.graphs.contract.continuous import NoiseDensity, form_of
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.ports import Signal
from ironbird.graphs.plan import Node, Tap

from . import library
from .filters import Filter, Floats, Ratio, Section

_FORMS = (("gain",), ("num", "den", "delay"), ("sections",), ("A", "change", "B", "C", "D"))
_HINT = "See Block.small_signal_model for the forms."


@dataclass
class Statement:
    """The model of one channel: filters in a row, or else a matrix.

    The matrix takes the states and inputs to the states' changes and the outputs.
    """

    inputs: list[str]
    outputs: list[str]
    filters: list[Filter] = field(default_factory=list)
    matrix: Any = None
    states: int = 0
    is_solved: bool = False  # it closes an algebraic loop


@dataclass
class Noise:
    """One noise of one channel. The density is (frequency, element) or has cross terms too."""

    density: Floats
    factors: dict[str, float]


def wire_count(node: Node, port: str) -> int:
    return len(node.taps.get(port, [])) if node.inputs[port].many else 1


def asked_block(node: Node, channel: int) -> Block:
    """A copy of one channel, whose inputs hold what is constant on their wires."""
    original, signals = node.channels[channel].block, dict(node.signals)
    block = in_context(original, replace(context_of(original), signals=signals))
    notices_of(block).clear()
    for name, port in node.inputs.items():
        if taps := node.taps.get(name):
            shape, size = signals[name].shape, signals[name].size
            wanted = range(channel * size, (channel + 1) * size)
            values = np.array(
                [_held(tap, wanted, size * math.prod(node.shape)) for tap in taps]
            ).reshape(-1, *shape)
            vars(block)[port.attr] = values if port.many else values[0]
            signals[name] = Signal(shape, signals[name].unit, taps[0].signal.dtype)
    return block


def _held(tap: Tap, wanted: range, total: int) -> Floats:
    """Some of the `total` elements that a wire feeds, if no kernel can change them."""
    writer = tap.node
    if writer.methods or not writer.channels:
        return np.full(len(wanted), np.nan)
    attr, size = writer.ports[tap.port].attr, writer.signals[tap.port].size
    places = (divmod(tap.position(i * tap.signal.size // total), size) for i in wanted)
    return tap.scale * np.array([writer.channels[c].fields[attr].value.flat[i] for c, i in places])


def _is_current(block: Block, hook: str) -> bool:
    """A subclass that replaces a kernel does not inherit what its parent says of its own."""
    for cls in type(block).__mro__:
        if cls.__bases__ and (form := form_of(cls.__bases__[0])) and form.cls is cls:
            continue  # the same block, with its switches located
        if hook in vars(cls) or vars(cls).keys() & {"step", "update"}:
            return hook in vars(cls)
    return False


def linear_statement(node: Node, block: Block) -> Statement | None:
    if any(signal.dtype is complex for signal in node.signals.values()):
        return None  # the forms are real, and would miss half of the signal
    faults, found = Faults(), None
    with block_code(node, faults), np.errstate(all="ignore"):
        stated = block.small_signal_model() if _is_current(block, "small_signal_model") else None
        stated = library.small_signal_model(block) if stated is None else stated
        found = None if stated is None else _read(node, stated)
    faults.raise_any()
    return found


def _read(node: Node, stated: Any) -> Statement:
    if not isinstance(stated, Mapping):
        raise ModelError("its small_signal_model is not a mapping", _HINT)
    known = ["inputs", "outputs", *(key for form in _FORMS for key in form)]
    for key in stated:
        if key not in known:
            cause = f"its small_signal_model has the unknown key '{key}'"
            raise ModelError(cause, suggest(str(key), known, "keys"))
    if sum(any(key in stated for key in form) for form in _FORMS) != 1:
        raise ModelError("its small_signal_model needs exactly one form", _HINT)
    inputs = _ports(stated.get("inputs", list(node.inputs)[:1]), node.inputs, "input")
    outputs = _ports(stated.get("outputs", list(node.outputs)[:1]), node.outputs, "output")
    columns = sum(node.signals[port].size * wire_count(node, port) for port in inputs)
    rows = sum(node.signals[port].size for port in outputs)
    if "gain" in stated:
        return Statement(inputs, outputs, matrix=_gain(stated["gain"], rows, columns))
    if "A" in stated or "change" in stated:
        change = np.atleast_2d(np.asarray(stated.get("change", stated.get("A")), float))
        order = len(change)
        change = _matrix(change, "A", order, order) - np.eye(order) * ("change" not in stated)
        B = _matrix(stated.get("B"), "B", order, columns)
        C = _matrix(stated.get("C"), "C", rows, order)
        D = _matrix(stated.get("D", 0), "D", rows, columns)
        return Statement(inputs, outputs, matrix=np.block([[change, B], [C, D]]), states=order)
    if (rows, columns) != (1, 1):
        cause = "its small_signal_model is a scalar filter, but the ports are not scalars"
        raise ModelError(cause, "State it as A, B, C and D.")
    return Statement(inputs, outputs, _filters(stated))


def _ports(names: Any, known: Mapping[str, Any], what: str) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in known:
            cause = f"its linear model or noise names the unknown {what} '{name}'"
            raise ModelError(cause, suggest(str(name), known, f"{what}s"))
    return names


def _gain(value: Any, rows: int, columns: int) -> Any:
    from scipy.sparse import eye_array, issparse

    if issparse(value) and value.shape == (rows, columns):
        return value
    if not np.ndim(value) and rows == columns:
        return float(value) * eye_array(rows) if rows > 1 else np.full((1, 1), float(value))
    return _matrix(value, "gain", rows, columns)


def _matrix(value: Any, name: str, rows: int, columns: int) -> Floats:
    array = np.asarray(() if value is None else value, float)
    if array.shape == () and array == 0:
        return np.zeros((rows, columns))
    is_flat = array.ndim < 2 and array.size == rows * columns and min(rows, columns) <= 1
    if not is_flat and array.shape != (rows, columns):
        raise ModelError(f"{name} of its small_signal_model must be {rows} x {columns}", _HINT)
    return array.reshape(rows, columns)


def _filters(stated: Mapping[str, Any]) -> list[Filter]:
    if "sections" in stated:
        rows = np.atleast_2d(np.asarray(stated["sections"], float))
        found: list[Filter] = []
        for b0, b1, b2, a1, a2 in _matrix(rows, "sections", len(rows), 5):
            length = 3 if b2 or a2 else 2
            found.append(Section(np.array([b0, b1, b2][:length]), np.array([1, a1, a2][:length])))
        return found
    num, den = (
        np.trim_zeros(np.ravel(stated.get(k, 1)).astype(float), "b") for k in ("num", "den")
    )
    delay = stated.get("delay", 0)
    if not len(den) or not den[0] or delay < 0 or delay % 1 or not np.isfinite([*num, *den]).all():
        cause = "its small_signal_model is no causal filter"
        raise ModelError(cause, "Give finite numbers, a den[0] that is not 0, and a whole delay.")
    return [Ratio(num if len(num) else np.zeros(1), den, int(delay))]


def noise_statement(node: Node, block: Block, frequency: Floats) -> dict[str, Noise] | None:
    faults, found = Faults(), None
    with block_code(node, faults):
        members = members_of(node.cls).items()
        levels = [vars(block)[name] for name, one in members if isinstance(one, NoiseDensity)]
        stated: Any = {"white": 2 * levels[0]} if levels else None
        if not stated:
            is_current = _is_current(block, "noise_spectra")
            stated = block.noise_spectra(frequency) if is_current else None
        stated = library.noise_spectra(block) if stated is None else stated
        if stated is not None:
            if not isinstance(stated, Mapping):
                hint = "Return the densities by name, like {'white': 1e-18}."
                raise ModelError("its noise_spectra is not a mapping", hint)
            found = {
                name: _noise(node, name, term, len(frequency)) for name, term in stated.items()
            }
    faults.raise_any()
    return found


def _noise(node: Node, name: str, term: Any, count: int) -> Noise:
    density, factors = term if isinstance(term, tuple) else (term, {next(iter(node.outputs)): 1})
    size = node.signals[_ports(factors, node.outputs, "output")[0]].size
    density = np.atleast_1d(density)
    density = density[:, None] if density.ndim == 1 else density
    shape = (count, size, size)[: density.ndim]
    fits = density.ndim <= 3 and all(n in (1, m) for n, m in zip(density.shape, shape, strict=True))
    if not fits or not np.isfinite(density).all() or (density.ndim == 2 and (density < 0).any()):
        hint = "Give a finite power density that is not negative, for each frequency."
        raise ModelError(f"the noise '{name}' of its noise_spectra is no density", hint)
    return Noise(np.broadcast_to(density, shape), dict(factors))
