"""Checks what a model records and estimates, and its studies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import Fault, Faults, ModelError, brief
from ironbird.graphs.basics.units import Quantity, Unit
from ironbird.graphs.basics.values import to_quantity
from ironbird.graphs.contract.description import Entry, check_name
from ironbird.graphs.contract.params import CONTINUOUS, Param, UnitName
from ironbird.graphs.contract.ports import elements_of, show_shape
from ironbird.graphs.contract.study import Study, check_study
from ironbird.graphs.plan import EstimateSpec, Node, Probe, Tap, Timing

from .binding import bind_entry
from .shapes_and_units import locate
from .wiring import Wiring, looks_like_end


class Probes:
    """Made before the types are inferred, so that blocks know which outputs are read."""

    sample_period: Fraction | None = None  # of continuous signals; known once the rates are

    def __init__(self, wiring: Wiring, faults: Faults) -> None:
        self.wiring, self.faults = wiring, faults
        self.model, self.params = wiring.top.model, wiring.top.params
        self.clashes: list[Fault] = []
        self._records: dict[str, Tap | None] = {}
        self._estimates: dict[str, dict[str, Any]] = {}
        for name, end in self.model.record.items():
            with faults.at(end.place, f"record '{name}'"):
                _check_record_name(name)
                self._records[name] = wiring.probe(str(self.params.fill(end)), end.place)
        for name, entry in self.model.estimates_of_the_run().items():
            with faults.at(entry.place, f"estimate '{name}'"):
                check_name(name)
                self._estimates[name] = self._parts(name, entry)

    def _parts(self, name: str, entry: Entry) -> dict[str, Any]:
        if "value" not in entry.settings:
            raise ModelError("has no value", "Name its signal, like value: 'filter.x[0]'.")
        if {"sigma", "variance"} <= entry.settings.keys():
            raise ModelError("has both sigma and variance", "Give one of them.")
        parts: dict[str, Any] = {}
        for key, setting in entry.settings.items():
            parts[key] = None
            with self.faults.at(setting.place, f"estimate '{name}'", key):
                value = self.params.fill(setting)
                if value is None and key != "value":
                    del parts[key]
                elif key == "unit":
                    parts[key] = UnitName.read(value, Param())
                elif key == "value" or (isinstance(value, str) and looks_like_end(value)):
                    parts[key] = self.wiring.probe(str(value), setting.place)
                elif np.ndim((quantity := to_quantity(value)).magnitude):
                    raise ModelError(f"{brief(value)} is not one number", "Give one number.")
                else:
                    parts[key] = quantity
        return parts

    def _ticks(self, tap: Tap) -> Timing:
        assert tap.timing is not None
        return (tap.timing is CONTINUOUS and self.sample_period) or tap.timing

    def records(self) -> dict[str, Probe]:
        found = {}
        for name, tap in self._records.items():
            if tap and tap.node.is_typed and tap.timing is not None:
                with self.faults.at(tap.place, f"record '{name}'"):
                    locate(tap)
                    found[name] = Probe(tap, self._ticks(tap))
        return found

    def estimates(self) -> dict[str, EstimateSpec]:
        found = {}
        for name, parts in self._estimates.items():
            taps = [part for part in parts.values() if isinstance(part, Tap)]
            if None in parts.values() or any(not t.node.is_typed or t.timing is None for t in taps):
                continue
            place, subject = self.model.estimates[name].place, f"estimate '{name}'"
            with self.faults.at(place, subject):
                found[name] = _estimate(parts, self._ticks(parts["value"]))
                self.clashes += [replace(c, place=place, subject=subject) for c in _labelled(parts)]
        return found

    def studies(self) -> dict[str, Study]:
        found = {}
        for name, entry in self.model.studies.items():
            with self.faults.at(entry.place, f"study '{name}'"):
                check_name(name)
                if study := bind_entry(entry, self.params, self.faults, f"study '{name}'"):
                    found[name] = study
                    check_study(study, self.model)
        return found


def _check_record_name(name: str) -> None:
    check_name(name)
    if name == "time":
        raise ModelError("'time' is the name of the time axis", "Record it under another name.")


def _labelled(parts: dict[str, Any]) -> Iterator[Fault]:
    """A value with no unit that is shown in one unit, while its block works in another."""
    value: Tap = parts["value"]
    truth = parts.get("truth")
    truths = truth.signal.unit if isinstance(truth, Tap) else truth and truth.unit
    if value.signal.unit or not (label := parts.get("unit") or truths):
        return
    before = _units_before(value.node)
    likely = [u for u in before if u.converts_to(label) and u.has_angle == label.has_angle]
    if not likely and isinstance(truth, Tap) and truths:
        likely = [truths]
    if likely and not any(math.isclose(unit.factor, label.factor) for unit in likely):
        yield Fault(
            f"'{value}' is a bare number, so it is only labelled {label} and not converted, "
            f"though the signals around it are in {likely[0]}",
            f"Say which unit it is in, by a gain with k: 1 {likely[0]} or k: 1 {label}.",
        )


def _units_before(node: Node) -> list[Unit]:
    """Those of its inputs, or else of the nearest blocks before it that have any."""
    seen, nodes = {node}, [node]
    while nodes:
        if units := [u for n in nodes for port in n.inputs if (u := n.signals[port].unit)]:
            return units
        before = (tap.node for n in nodes for tap in n.data_taps() if tap.node.signals)
        nodes = [n for n in dict.fromkeys(before) if n not in seen]
        seen.update(nodes)
    return []


def _estimate(parts: dict[str, Any], timing: Timing) -> EstimateSpec:
    value: Tap = parts["value"]
    unit: Unit | None = parts.get("unit") or locate(value).unit
    native = locate(value).unit or unit
    resolved: dict[str, float | tuple[Probe, float]] = {}
    for key, part in parts.items():
        power = 2 if key == "variance" else 1
        target = unit and unit**power
        if isinstance(part, Quantity):
            resolved[key] = float(part.to(target))
        elif isinstance(part, Tap):
            signal = locate(part)
            if signal.size > 1:
                cause = f"'{part}' is {show_shape(signal.shape)}, but an estimate is one number"
                raise ModelError(cause, f"Pick an element, like '{part}[0]'.", param=key)
            if signal.dtype is complex:
                cause = f"'{part}' is complex, but an estimate is a real number"
                raise ModelError(cause, "Take a part with an expression, like abs(u).", param=key)
            factor = Quantity(1.0, signal.unit or (native and native**power)).to(target)
            resolved[key] = (Probe(part, timing), factor)
    turn = sum(element.turn for element in elements_of(value.signal))
    return EstimateSpec(str(unit or ""), resolved, Quantity(turn, native).to(unit))
