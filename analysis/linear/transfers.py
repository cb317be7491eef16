"""Transfer functions between ports, and loop gains."""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import Faults, ModelError, Place
from ironbird.graphs.basics.exact import show_seconds
from ironbird.graphs.basics.units import ONE

from .analogue.dead_times import total_delay
from .analogue.mixing import Mix
from .analogue.points import About
from .circuit import Circuit, Model, Period, Point, Where
from .filters import Complexes, DeadTime, Floats, Ratio
from .frequencies import LOWEST, band_of, below_the_corners, corners_in_s, cycles_of, grid
from .margins import Margins, margins_of
from .network import Vertex
from .poles import MOST_JUDGED, Poles, eigenvalues, order_of, poles_of, stability_of, state_space
from .response import responses
from .winding import evenly, refined, stability_by_winding

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Frequencies = ArrayLike | Sequence[float | str] | None
Band = Sequence[float | str] | None
_MOST_EXPORTED = 5000
_LIGHT_DAMPING = 1e-7  # it settles which way the phase jumps at an undamped pole or zero


def transfer(
    graph: Model,
    source: Where,
    target: Where,
    *,
    opened: Where | Sequence[Where] = (),
    params: Mapping[str, Any] | None = None,
    period: Period = None,
    about: About = None,
) -> Transfer:
    """How `target` answers a small signal that is added at `source`, with the loops closed.

    Each is a scalar port or element, like `lpf`, `pid.in` or `amplifier.stage.out[1]`, or a wire
    like `a -> b`. The wires and ports in `opened` are cut first. `period` replaces the model's.
    With `about`, which is "steady" or a time of a run, every block is linearised there.
    """
    circuit = Circuit(graph, [source, target], opened, params, period, about)
    start = circuit.point(source, is_read=False)
    return Transfer(circuit, start, circuit.point(target), is_loop=False)


def loop_gain(
    graph: Model,
    at: Where,
    *,
    opened: Where | Sequence[Where] = (),
    params: Mapping[str, Any] | None = None,
    period: Period = None,
    about: About = None,
) -> Transfer:
    """The gain L round the loop that is broken at a wire or port, with other loops closed.

    Its sign is that of negative feedback: the closed loop divides a disturbance by 1 + L.
    """
    circuit = Circuit(graph, [at], opened, params, period, about)
    start, flow = circuit.point(at), circuit.network.graph
    back = Vertex(start.name, "<returned>", 0, "wire")
    arriving = list(flow.in_edges(start.vertex, data=True))
    flow.remove_edges_from(arriving)
    # The end keeps the role of the port, so that a block on the way is still known by it.
    end = start.vertex._replace(element=-1)
    flow.add_edges_from((before, end, edge) for before, _, edge in arriving)
    flow.add_edge(end, back, gain=-1.0)
    return Transfer(circuit, start, Point(start.name, back, start.unit), is_loop=True)


class Transfer:
    """A transfer function, from `transfer` or `loop_gain`.

    `period` is in seconds, and 0 for a function of s. `unit` is that of the gain, and `notes` says
    what was left out.
    """

    def __init__(self, circuit: Circuit, start: Point, end: Point, is_loop: bool) -> None:
        network, model = circuit.network, circuit.plan.model
        self._part = network.between([start.vertex], end.vertex)
        self._start, self._end, self._is_loop = start, end, is_loop
        if end.vertex not in self._part:
            cause = f"'{end.name}' does not depend on '{start.name}'"
            cause = f"no loop passes through '{start.name}'" if is_loop else cause
            hint = "Check the direction of the wires, and for a gain of zero on the way."
            raise ModelError(cause, hint, place=model.place)
        mix = Mix(network, self._part)
        period = mix.period(Faults(), mix.is_in_s)
        self.period = float(period)
        what = f"loop gain at {start.name}" if is_loop else f"from {start.name} to {end.name}"
        self.name = f"{model.name}: {what}"
        ratio = (end.unit or ONE) / (start.unit or ONE)
        self.unit = "" if ratio == ONE else str(ratio)
        self.notes = network.notes(self._part)
        self._mix, self._first, self._block_notes = mix, start.vertex, list(self.notes)
        if not period and mix.sampled:
            self.notes.append("this is in s: the hold or the sampling at its ends is left out")
        elif period and mix.flows:
            self._take_samples(mix, show_seconds(period), model.place)

    def _take_samples(self, mix: Mix, period: str, place: Place) -> None:
        start, end = self._start, self._end
        is_held, is_sampled = mix.drives_flow(start.vertex), mix.follows_flow(end.vertex)
        if self._is_loop and is_held and is_sampled:
            cause = f"a sampled loop has no one gain at '{start.name}', between continuous states"
            raise ModelError(cause, "Break it at a sampled block's input or output.", place=place)
        if is_held and not self._is_loop:
            self.notes.append(f"what is added at {start.name} is taken to be held for {period}")
        if is_sampled and not self._is_loop:
            self.notes.append(f"{end.name} is read every {period}")
        self._part, entries = mix.sampled_form(self.period, held=[start.vertex])
        self._start = replace(start, vertex=entries.get(start.vertex, [start.vertex])[0])

    def __repr__(self) -> str:
        return f"<Transfer of {self.name}>"

    def _at(self, cycles: NDArray[Any]) -> Complexes:
        return responses(self._part, [self._start.vertex], self._end.vertex, cycles)[0]

    def _of_a_tone(self, cycles: Floats) -> Complexes:
        """As `_at`, but a continuous source is not held."""
        if self._first == self._start.vertex:
            return self._at(cycles)
        return self._mix.tone_gain(self._part, self._first, self._end.vertex, cycles, self.period)

    @cached_property
    def _poles(self) -> Poles | None:
        return poles_of(self._part)

    @property
    def stability(self) -> str:
        """Of its own poles: stable, marginal or unstable; unknown if they defy counting."""
        return stability_of(self._part)

    def bode(self, frequencies: Frequencies = None, *, band: Band = None) -> xr.Dataset:
        """The complex `response`, its `magnitude` and its `phase` in degrees.

        By default the frequencies run from below the lowest corner to Nyquist, or in s to above the
        highest, or over `band`.
        The phase is unwrapped from low frequency, where n integrators give -90 n.
        """
        import xarray as xr

        dt, order = self.period, self._delays
        edges = band_of(frequencies, band, dt)
        if frequencies is None:
            cycles = grid(*(edges or (self._lowest(), self._highest)), self._poles, order)
        else:
            cycles = cycles_of(frequencies, dt)
        values = self._at(cycles)
        variables = {
            "response": ("frequency", values, {"units": self.unit}),
            "magnitude": ("frequency", np.abs(values), {"units": self.unit}),
            "phase": ("frequency", self._phase_at(cycles), {"units": "deg"}),
        }
        coords = {"frequency": ("frequency", cycles / (dt or 1), {"units": "Hz"})}
        return xr.Dataset(variables, coords, {"name": self.name, "notes": "\n".join(self.notes)})

    @property
    def _delays(self) -> float:
        """The most by which it can delay: in samples, or in s in seconds."""
        return order_of(self._part) if self.period else total_delay(self._part)

    @cached_property
    def _closed_poles(self) -> Poles | None:
        if self.period and self._delays > MOST_JUDGED:
            return None
        A, B, C, D = state_space(self._part, self._start.vertex, self._end.vertex)
        return eigenvalues(A - B @ C / (1 + D), not self.period) if D != -1 else None

    @cached_property
    def _corners(self) -> tuple[float, float]:
        low, high = corners_in_s(self._poles, self._closed_poles if self._is_loop else None)
        return min(low, 0.1 / self._delays) if self._delays else low, high

    @property
    def _highest(self) -> float:
        return 0.5 if self.period else 10.0 ** math.ceil(math.log10(self._corners[1]) + 1)

    @cached_property
    def _bulk_delay(self) -> float:
        """The pure delay that every path passes once."""
        total, ends = 0.0, (self._start.vertex, self._end.vertex)
        for before, after, stage in self._part.edges(data="filter"):
            if isinstance(stage, Ratio | DeadTime) and stage.delay:
                rest = nx.restricted_view(self._part, [], [(before, after)])
                if not nx.has_path(rest, *ends) and not nx.has_path(rest, after, before):
                    total += stage.delay
        return total

    def _followed(self, low: float, high: float, through: Floats) -> tuple[Floats, Complexes]:
        """Frequencies that resolve the response less its bulk delay, and its logarithm there."""
        order = self._delays - self._bulk_delay
        damping = min(_LIGHT_DAMPING, 1e-4 / max(order, 1))

        def logarithm(cycles: Floats) -> Complexes:
            damped = self._at(cycles * (1 - 1j * damping))
            return np.log(damped) + 1j * math.tau * cycles * self._bulk_delay

        even = evenly(high, order)
        parts = [grid(low, high, self._poles, 0), even[even > low], through]
        return refined(logarithm, np.unique(np.concatenate(parts)), damping / 10)[:2]

    def _phase_at(self, cycles: Floats) -> Floats:
        """In degrees. A lightly damped copy of the response says which turn it is on."""
        dense, logs = self._followed(min(self._lowest(), cycles.min() / 2), cycles.max(), cycles)
        guide = _unwrapped(dense, logs)[np.searchsorted(dense, cycles)]
        guide -= 360 * cycles * self._bulk_delay
        values = self._at(cycles)
        angle = np.where(np.isfinite(values) & (values != 0), np.angle(values, deg=True), np.nan)
        return angle + 360 * np.round((guide - angle) / 360)

    def _closed_stability(self, gain: float) -> str:
        """Of the loop 1 + gain L."""
        closed, back = self._part.copy(), Vertex(self._end.name, "<closed>", 0, "wire")
        if self._delays <= (MOST_JUDGED if self.period else 0):
            A, B, C, D = state_space(closed, self._start.vertex, self._end.vertex)
            if gain * D == -1:
                return "unknown"
            return eigenvalues(A - gain * B @ C / (1 + gain * D), not self.period).stability
        closed.add_edge(self._end.vertex, back, gain=-gain)
        closed.add_edge(back, self._start.vertex, gain=1.0)
        if not self.period:
            return stability_of(closed)
        return stability_by_winding(closed, order_of(closed))

    def _lowest(self) -> float:
        unit = 1 if self.period else 10.0 ** math.floor(math.log10(self._corners[0]) + 2)
        lowest = below_the_corners(lambda cycles: self._at(unit * cycles))
        if self._is_loop:  # the crossover is a corner too
            lowest = min(lowest, below_the_corners(lambda cycles: 1 + self._at(unit * cycles)))
        return unit * lowest

    def _last_that_matters(self, low: float, high: float) -> float:
        """A delay turns the phase without end: beyond this, the gain is far below its peaks."""
        turn = 1 / self._delays
        hertz = grid(min(low, turn / 10), max(high, 10 * turn), self._poles, 0)
        sizes = np.abs(self._at(hertz))
        level = 0.1 * min(1, sizes[hertz > turn].max())
        last = hertz[sizes > level].max(initial=turn)
        return 10 * turn + (0 if np.ptp(sizes) < 1e-9 * sizes[0] else 1.1 * last)

    def margins(self) -> Margins:
        """The margins of this function as the gain L of a loop with negative feedback."""
        low, high, is_real_at_top = LOWEST, 0.5, True
        if not self.period:
            low, high = np.multiply(corners_in_s(self._poles, self._closed_poles), [1e-8, 1e5])
            is_real_at_top = bool(
                state_space(self._part, self._start.vertex, self._end.vertex).D.any()
            )
            if self._delays:
                low, high = min(low, 1e-9 / self._delays), self._last_that_matters(low, high)
                is_real_at_top = False
        parts = [grid(low, high, poles, 0) for poles in (self._poles, self._closed_poles)]
        parts.append(evenly(high, self._delays)[1:])
        if self._poles is None or (
            self._delays and not self.period
        ):  # its sharp peaks have to be searched for
            parts.append(self._followed(self._lowest(), high, np.zeros(0))[0])
        cycles, top = np.unique(np.concatenate(parts)), high if is_real_at_top else None
        dt = self.period or 1
        return margins_of(self._at, cycles, dt, self._closed_stability, self._phase_at, top)

    def plot(self, path: str | os.PathLike[str] | None = None, *, band: Band = None) -> Figure:
        """A Bode plot, which for a loop gain shows the margins too."""
        from .charts import plot_bode

        return plot_bode(self.bode(band=band), self.margins() if self._is_loop else None, path)

    def to_control(self) -> Any:
        """A `control.StateSpace`, with the states of every block on the way."""
        try:
            control = importlib.import_module("control")
        except ImportError:
            hint = "Install it with: pip install control"
            raise ImportError(f"to_control needs the package python-control. {hint}") from None
        if not self.period and self._delays:
            hint = "Give control.frd the response from bode() instead."
            raise ModelError("python-control has no delay in continuous time", hint)
        if (order := order_of(self._part)) > _MOST_EXPORTED:
            cause = f"the system would have {order} states; the limit is {_MOST_EXPORTED}"
            raise ModelError(cause, "Give control.frd the response from bode() instead.")
        A, B, C, D = state_space(self._part, self._start.vertex, self._end.vertex)
        return control.ss(np.eye(order) + A if self.period else A, B, C, D, self.period)


def _unwrapped(cycles: Floats, logs: Complexes) -> Floats:
    is_sound = np.isfinite(logs)
    phase = np.full(len(logs), np.nan)
    cycles, logs = cycles[is_sound], logs[is_sound]
    if len(logs) > 1:
        turning = np.degrees(np.unwrap(logs.imag))
        other = min(20, len(logs) - 1)
        slope = (logs[other] - logs[0]).real / math.log(cycles[other] / cycles[0])
        # A positive gain starts at 90 x slope, and a negative one 180 degrees below that.
        phase[is_sound] = turning + 360 * round((90 * round(slope) - 90 - turning[0]) / 360)
    return phase
