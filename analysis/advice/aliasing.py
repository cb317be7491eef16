"""Drops in rate that fold a signal's high frequencies down.

A drop alone is no mistake: a slow tone or an orbit may be sampled at any rate. So there must be a
source with power above the reader's Nyquist frequency, and nothing on the way that removes it.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ironbird.analysis.linear.network import Network, elements
from ironbird.analysis.linear.response import responses
from ironbird.analysis.linear.statements import asked_block, noise_statement
from ironbird.blocks.files import FileSource
from ironbird.blocks.maths import Expression
from ironbird.blocks.maths.expression import formulas_of
from ironbird.blocks.sources import Chirp, Sine, Square
from ironbird.graphs.basics.errors import Fault, Faults
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.checks.rates import stages
from ironbird.graphs.plan import Node, Plan, Tap

from .instability import has_memory, is_loop

_FOLDED = 0.1  # of the power in the two decades below Nyquist
# Of the peak power gain, over the octave above Nyquist. A single pole at Nyquist passes 0.32.
_PASSED = 0.35


def unfiltered_drops(plan: Plan) -> Iterator[Fault]:
    in_loops = {node for stage in stages(plan.nodes) if is_loop(stage) for node in stage}
    for node in plan.nodes:
        if not isinstance(slow := node.timing, Fraction):
            continue
        for tap in node.data_taps():
            if source := _wide_source(tap, slow, in_loops):
                assert isinstance(tap.timing, Fraction)
                nyquist = float(1 / (2 * slow))
                cause = (
                    f"reads '{tap.node.path}' every {show_seconds(slow)}, not every "
                    f"{show_seconds(tap.timing)}, with no anti-alias filter: "
                    f"what '{source.path}' has above {nyquist:.4g} Hz folds down"
                )
                hint = (
                    f"Put a lowpass with a cutoff below {nyquist:.4g} Hz before it, or a decimator."
                )
                yield Fault(cause, hint, node.places.get("period", node.place), node.subject)


def _wide_source(tap: Tap, slow: Fraction, in_loops: set[Node]) -> Node | None:
    is_angle = bool(tap.signal.unit and tap.signal.unit.has_angle)
    waiting, seen, found = [tap], set(), None
    for tap in waiting:
        node, fast = tap.node, tap.timing
        if not isinstance(fast, Fraction) or fast >= slow or tap.signal.dtype is bool:
            continue
        if (node, tap.port) in seen or not node.channels or not isinstance(node.timing, Fraction):
            continue
        seen.add((node, tap.port))
        if is_angle and _wraps(node):  # no filter can smooth a phase that jumps by a turn
            return None
        with Faults().at(None):  # a block that cannot be judged draws no warning
            if (
                not found
                and node.timing == fast
                and _is_wide(node, float(1 / (2 * slow)), float(fast))
            ):
                found = node
            # Feedback may filter, whatever its blocks do alone.
            if node not in in_loops:
                ports = _passing(node, tap.port, float(node.timing / (2 * slow)))
                waiting += [before for port in ports for before in node.taps[port]]
    return found


def _wraps(node: Node) -> bool:
    block = node.channels[0].block
    trees = formulas_of(block) if isinstance(block, Expression) else []
    return any(
        isinstance(part, ast.Mod) or (isinstance(part, ast.Name) and part.id in ("floor", "atan2"))
        for tree in trees
        for part in ast.walk(tree)
    )


def _is_wide(node: Node, nyquist: float, dt: float) -> bool:
    """Whether the block itself makes much power above `nyquist`."""
    above = np.geomspace(nyquist, 0.5 / dt, 200)
    below = np.geomspace(nyquist / 100, nyquist, 200)
    for channel in range(len(node.drafts)):
        block = asked_block(node, channel)
        if isinstance(block, FileSource):
            return True
        if isinstance(block, Sine | Square | Chirp):
            top = max(block.f_start, block.f_stop) if isinstance(block, Chirp) else block.frequency
            if block.amplitude and abs(top) > nyquist:
                return True
        stated = noise_statement(node, block, np.append(below, above)) or {}
        # Rounding after a filter is no sign that the filter was forgotten.
        terms = [noise.density for name, noise in stated.items() if name != "quantisation"]
        density = sum((np.abs(d).reshape(len(d), -1).sum(axis=1) for d in terms), np.zeros(400))
        if np.trapezoid(density[200:], above) > _FOLDED * np.trapezoid(density[:200], below):
            return True
    return False


def _passing(node: Node, output: str, nyquist: float) -> list[str]:
    """The inputs whose power above `nyquist`, in cycles per sample, reaches an output."""
    wired = [port for port in node.inputs if port in node.taps]
    if not wired:
        return []
    network = Network([replace(node, channels=node.channels[:1])])
    if output not in network.covered[node.path]:
        return [] if has_memory(node) else wired
    below = np.geomspace(nyquist / 100, nyquist, 64)
    above = np.linspace(nyquist, min(2 * nyquist, 0.5), 64)
    found = []
    for port in wired:
        starts = elements(node, port, 0)[:1] if node.is_channelwise else elements(node, port, 0)
        for end in elements(node, output, 0)[:16]:
            part = network.between(starts, end)
            if not len(part):
                continue
            power = (np.abs(responses(part, starts, end, np.append(below, above))) ** 2).sum(axis=0)
            is_static = not any(vertex.role == "state" for vertex in part)
            if power[64:].mean() > _PASSED * power[:64].max() or (
                np.isnan(power).all() and is_static
            ):
                found.append(port)
                break
    return found
