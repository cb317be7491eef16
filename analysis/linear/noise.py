"""The noise spectrum that a model should show at a port, source by source."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from ironbird.analysis.signals.series import unit_times
from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.units import ONE
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.ports import Random
from ironbird.graphs.plan import Node

from .circuit import Circuit, Model, Period, Where
from .filters import Floats
from .frequencies import LOWEST, band_of, cycles_of, grid
from .network import Network, Vertex, elements, is_built_in
from .poles import order_of, poles_of, stability_of
from .response import responses
from .statements import Noise, asked_block, noise_statement
from .transfers import Band, Frequencies, Transfer

if TYPE_CHECKING:
    import xarray as xr

_SURVEY = np.geomspace(LOWEST, 0.5, 400)  # cycles at which to see whether a source is off


@dataclass
class _Source:
    name: str
    noise: Noise
    entries: dict[str, list[Vertex]]


def is_random(node: Node) -> bool:
    return any(isinstance(member, Random) for member in members_of(node.cls).values())


def predict_noise(
    graph: Model,
    at: Where,
    frequencies: Frequencies = None,
    *,
    band: Band = None,
    referred_to: Where | None = None,
    opened: Where | Sequence[Where] = (),
    params: Mapping[str, Any] | None = None,
    period: Period = None,
) -> xr.Dataset:
    """The one-sided `asd` and `psd` at a port, and `source_asd` for each noise that reaches it.

    By default the frequencies run from 1 / duration to Nyquist, or over `band`; `rms` and
    `source_rms` are taken over that range. `referred_to` divides by the gain from that port.
    The other arguments are those of `transfer`.
    """
    import xarray as xr

    places = [at] if referred_to is None else [at, referred_to]
    circuit = Circuit(graph, places, opened, params, period)
    network, model, end = circuit.network, circuit.plan.model, circuit.point(at)
    origin = None if referred_to is None else circuit.point(referred_to, is_read=False)
    acting = nx.ancestors(network.graph, end.vertex) | {end.vertex}
    faults, notes = Faults(), list[str]()
    found = _sources(network, acting, _SURVEY, faults, notes)
    starts = list(dict.fromkeys(v for s in found for port in s.entries.values() for v in port))
    if not starts and not faults.found:
        hint = "Check the port, and whether the levels of the sources are zero."
        raise ModelError(f"no noise reaches '{end.name}'", hint, place=model.place)
    part = network.between(starts, end.vertex)
    dt, poles = float(network.single_period(part, faults)), poles_of(part)
    if (poles.stability if poles else stability_of(part)) == "unstable":
        cause = f"the path to '{end.name}' is unstable, so its noise has no spectrum"
        raise ModelError(cause, "`ironbird check` names the blocks.", place=model.place)

    edges = band_of(frequencies, band, dt)
    given = None if frequencies is None else cycles_of(frequencies, dt)
    if given is not None:
        edges = given.min(), given.max()
    duration = circuit.plan.duration
    low, high = edges or (max(min(dt / duration, 5e-3), LOWEST) if duration else 1e-5, 0.5)
    # The rms needs every resonance resolved, whichever frequencies were asked for.
    cycles = grid(low, high, poles, order_of(part))
    cycles = cycles if given is None else np.union1d(cycles, given)
    reach = dict(zip(starts, responses(part, starts, end.vertex, cycles), strict=True))
    shares = {source.name: np.zeros(len(cycles)) for source in found}
    for source in _sources(network, acting, cycles, faults, notes):
        if source.name in shares:
            shares[source.name] += _power(source, reach)
    psd, unit = np.array(list(shares.values())), end.unit
    notes += network.notes(part)
    if origin is not None:
        gain = Transfer(circuit, origin, end, is_loop=False)
        psd, unit, notes = psd / np.abs(gain._at(cycles)) ** 2, origin.unit, notes + gain.notes
    power = np.trapezoid(psd, cycles / dt)
    if given is not None:
        cycles, psd = given, psd[:, np.searchsorted(cycles, given)]

    level = {"units": "" if unit in (None, ONE) else str(unit)}
    density = {"units": unit_times(level["units"], "1/sqrt(Hz)")}
    variables = {
        "asd": ("frequency", np.sqrt(psd.sum(axis=0)), density),
        "psd": ("frequency", psd.sum(axis=0), {"units": unit_times(level["units"], "1/Hz", 2)}),
        "rms": ((), np.sqrt(power.sum()), level),
        "source_asd": (("source", "frequency"), np.sqrt(psd), density),
        "source_rms": ("source", np.sqrt(power), level),
    }
    coords = {"frequency": ("frequency", cycles / dt, {"units": "Hz"}), "source": list(shares)}
    name = f"{model.name}: noise at {end.name}" + (f", referred to {origin.name}" if origin else "")
    attrs = {"name": name, "notes": "\n".join(dict.fromkeys(notes))}
    return xr.Dataset(variables, coords, attrs).isel(source=np.argsort(-power, kind="stable"))


def _sources(
    network: Network, acting: set[Vertex], cycles: Floats, faults: Faults, notes: list[str]
) -> list[_Source]:
    """Every noise that is on, and enters at one of the vertices in `acting`."""
    found: list[_Source] = []
    for path, node in sorted(network.nodes.items()):
        for channel in range(len(node.channels)):
            ports = {port: elements(node, port, channel) for port in node.outputs}
            if ports := {p: v for p, v in ports.items() if not acting.isdisjoint(v)}:
                with faults.at(node.place, node.subject):
                    found += _own(node, channel, ports, network.covered[path], cycles, notes)
    return found


def _own(
    node: Node,
    channel: int,
    ports: dict[str, list[Vertex]],
    covered: list[str],
    cycles: Floats,
    notes: list[str],
) -> Iterator[_Source]:
    block, kind = asked_block(node, channel), node.cls.type_name
    dt = float(node.timing) if isinstance(node.timing, Fraction) else 1.0
    stated = noise_statement(node, block, cycles / dt)
    hint = "Pick a port that it does not reach, or open a wire from it."
    if stated is None and is_random(node):
        hint = hint if is_built_in(node) else "State it in the block's method noise_spectra."
        raise ModelError(f"this {kind} is random, but states no noise spectrum", hint)
    notes += [f"{node.path}: {text}" for text in notices_of(block)]
    terms = {name: noise for name, noise in (stated or {}).items() if noise.density.any()}
    known = {*covered, *(port for noise in (stated or {}).values() for port in noise.factors)}
    if terms and (unknown := [port for port in ports if port not in known]):
        raise ModelError(f"this {kind} states no noise spectrum for '{unknown[0]}'", hint)
    if terms and "enable" in node.taps:
        notes.append(f"{node.path}: is taken to be enabled, and never reset")
    for name, noise in terms.items():
        if entries := {port: ports[port] for port in ports if noise.factors.get(port)}:
            is_alone = len(stated or {}) == 1
            yield _Source(node.path if is_alone else f"{node.path}.{name}", noise, entries)


def _power(source: _Source, reach: Mapping[Vertex, Any]) -> Floats:
    density = source.noise.density
    gains = np.zeros(density.shape[:2], complex)
    for port, vertices in source.entries.items():
        for element, vertex in enumerate(vertices):
            gains[:, element] += source.noise.factors[port] * reach.get(vertex, 0)
    if density.ndim == 2:
        return (np.abs(gains) ** 2 * density).sum(axis=1)
    return np.maximum(np.einsum("fi,fij,fj->f", gains, density, gains.conj()).real, 0)
