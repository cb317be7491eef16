"""The noise spectrum that a model should show at a port, source by source."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from ironbird.analysis.signals.series import unit_times
from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.basics.units import ONE
from ironbird.graphs.contract.block import members_of
from ironbird.graphs.contract.declaration import notices_of
from ironbird.graphs.contract.ports import Random
from ironbird.graphs.plan import Node, Plan

from .analogue.mixing import Mix
from .analogue.points import About
from .circuit import Circuit, Model, Period, Where
from .filters import Floats
from .frequencies import LOWEST, band_of, corners_in_s, cycles_of, grid
from .network import Network, Vertex, elements, is_built_in
from .poles import Poles, order_of, poles_of, stability_of
from .response import responses
from .statements import Noise, noise_statement
from .transfers import Band, Frequencies, Transfer

if TYPE_CHECKING:
    import xarray as xr

Hertz = Callable[[float], Floats]  # the frequencies to ask of a block with that period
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
    about: About = None,
) -> xr.Dataset:
    """The one-sided `asd` and `psd` at a port, and `source_asd` for each noise that reaches it.

    By default the frequencies run from 1 / duration to Nyquist, or over `band`; `rms` and
    `source_rms` are taken over that range. `referred_to` divides by the gain from that port.
    The other arguments are those of `transfer`.
    """
    import xarray as xr

    places = [at] if referred_to is None else [at, referred_to]
    circuit = Circuit(graph, places, opened, params, period, about)
    network, model, end = circuit.network, circuit.plan.model, circuit.point(at)
    origin = None if referred_to is None else circuit.point(referred_to, is_read=False)
    acting = nx.ancestors(network.graph, end.vertex) | {end.vertex}
    faults, notes = Faults(), list[str]()
    found = _sources(network, acting, lambda dt: _SURVEY / dt, faults, notes)
    starts = list(dict.fromkeys(v for s in found for port in s.entries.values() for v in port))
    if not starts and not faults.found:
        hint = "Check the port, and whether the levels of the sources are zero."
        raise ModelError(f"no noise reaches '{end.name}'", hint, place=model.place)
    part = network.between(starts, end.vertex)
    mix, path_notes = Mix(network, part), network.notes(part)
    dt = float(mix.period(faults, mix.is_in_s and not mix.samples))
    entries: dict[Vertex, list[Vertex]] = {}
    if dt and mix.continuous:
        white = [start for start in starts if start in mix.continuous]
        if bare := [start.path for start in white if mix.is_bare(start, end.vertex)]:
            cause = f"the white noise of '{bare[0]}' reaches '{end.name}' unfiltered"
            raise ModelError(cause, "Its samples have no spectrum: pick a later port.")
        if mix.follows_flow(end.vertex):
            notes.append(f"this is the spectrum of {end.name} read every {dt:g} s")
        part, entries = mix.sampled_form(dt, white=white)
    poles = poles_of(part)
    if (poles.stability if poles and dt else stability_of(part)) == "unstable":
        cause = f"the path to '{end.name}' is unstable, so its noise has no spectrum"
        raise ModelError(cause, "`ironbird check` names the blocks.", place=model.place)

    edges = band_of(frequencies, band, dt)
    given = None if frequencies is None else cycles_of(frequencies, dt)
    if given is not None:
        edges = given.min(), given.max()
    duration = circuit.plan.duration
    if dt:
        low, high = edges or (max(min(dt / duration, 5e-3), LOWEST) if duration else 1e-5, 0.5)
    else:
        low, high = _band_in_s(
            circuit.plan, [network.nodes[v.path] for v in starts], poles, edges, notes
        )
    # The rms needs every resonance resolved, whichever frequencies were asked for.
    cycles = grid(low, high, poles, order_of(part) if dt else 0)
    cycles = cycles if given is None else np.union1d(cycles, given)
    hertz = cycles / (dt or 1)
    added = [vertex for start in starts for vertex in entries.get(start, [start])]
    reach = dict(zip(added, responses(part, added, end.vertex, cycles), strict=True))
    reach |= {v: np.linalg.norm([reach[e] for e in each], axis=0) for v, each in entries.items()}
    shares = {source.name: np.zeros(len(cycles)) for source in found}
    for source in _sources(network, acting, lambda _: hertz, faults, notes):
        if source.name in shares:
            shares[source.name] += _power(source, reach)
    psd, unit = np.array(list(shares.values())), end.unit
    notes += path_notes
    if origin is not None:
        gain = Transfer(circuit, origin, end, is_loop=False)
        there = gain._of_a_tone(cycles if gain.period == dt else cycles_of(hertz, gain.period))
        psd, unit, notes = psd / np.abs(there) ** 2, origin.unit, notes + gain._block_notes
    power = np.trapezoid(psd, hertz)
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
    coords = {
        "frequency": ("frequency", cycles / (dt or 1), {"units": "Hz"}),
        "source": list(shares),
    }
    name = f"{model.name}: noise at {end.name}" + (f", referred to {origin.name}" if origin else "")
    attrs = {"name": name, "notes": "\n".join(dict.fromkeys(notes))}
    return xr.Dataset(variables, coords, attrs).isel(source=np.argsort(-power, kind="stable"))


def _band_in_s(
    plan: Plan,
    sources: list[Node],
    poles: Poles | None,
    edges: tuple[float, float] | None,
    notes: list[str],
) -> tuple[float, float]:
    """A sampled source states its spectrum only up to its own Nyquist frequency."""
    held = {node.path: node.timing for node in sources if isinstance(node.timing, Fraction)}
    lowest, highest = corners_in_s(poles)
    top = float(1 / (2 * max(held.values()))) if held else 1e3 * highest
    bottom = float(1 / plan.duration) if plan.duration else lowest / 1e3
    low, high = edges or (min(bottom, top / 100), top)
    for path, period in held.items():
        if high * period > 0.5 * (1 + 1e-12):
            cause = f"{high:g} Hz is above the Nyquist frequency of '{path}', {0.5 / period:g} Hz"
            raise ModelError(cause, "Stop there at most, or give that noise a shorter period.")
        if (droop := 1 - np.sinc(high * float(period))) > 1e-3:
            notes.append(
                f"{path}: is taken at its stated density, but a run holds it for "
                f"{show_seconds(period)}, which takes {100 * droop:.2g} % off at {high:g} Hz"
            )
    return low, high


def _sources(
    network: Network, acting: set[Vertex], hertz: Hertz, faults: Faults, notes: list[str]
) -> list[_Source]:
    """Every noise that is on, and enters at one of the vertices in `acting`."""
    found: list[_Source] = []
    for _, node in sorted(network.nodes.items()):
        for channel in range(len(node.channels)):
            ports = {port: elements(node, port, channel) for port in node.outputs}
            if ports := {p: v for p, v in ports.items() if not acting.isdisjoint(v)}:
                with faults.at(node.place, node.subject):
                    found += _own(network, node, channel, ports, hertz, notes)
    return found


def _own(
    network: Network,
    node: Node,
    channel: int,
    ports: dict[str, list[Vertex]],
    hertz: Hertz,
    notes: list[str],
) -> Iterator[_Source]:
    block, kind = network.block(node, channel), node.cls.type_name
    dt = float(node.timing) if isinstance(node.timing, Fraction) else 1.0
    stated = noise_statement(node, block, hertz(dt))
    hint = "Pick a port that it does not reach, or open a wire from it."
    if stated is None and is_random(node):
        hint = hint if is_built_in(node) else "State it in the block's method noise_spectra."
        raise ModelError(f"this {kind} is random, but states no noise spectrum", hint)
    notes += [f"{node.path}: {text}" for text in notices_of(block)]
    terms = {name: noise for name, noise in (stated or {}).items() if noise.density.any()}
    known = {
        *network.covered[node.path],
        *(port for noise in (stated or {}).values() for port in noise.factors),
    }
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
