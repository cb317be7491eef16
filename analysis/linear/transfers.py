"""Transfer functions between ports, and loop gains."""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.units import ONE

from .circuit import Circuit, Model, Period, Point, Where
from .filters import Complexes, Floats, Ratio
from .frequencies import LOWEST, band_of, below_the_corners, cycles_of, grid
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
) -> Transfer:
    """How `target` answers a small signal that is added at `source`, with the loops closed.

    Each is a scalar port or element, like `lpf`, `pid.in` or `amplifier.stage.out[1]`, or a wire
    like `a -> b`. The wires and ports in `opened` are cut first. `period` replaces the model's.
    """
    circuit = Circuit(graph, [source, target], opened, params, period)
    start = circuit.point(source, is_read=False)
    return Transfer(circuit, start, circuit.point(target), is_loop=False)


def loop_gain(
    graph: Model,
    at: Where,
    *,
    opened: Where | Sequence[Where] = (),
    params: Mapping[str, Any] | None = None,
    period: Period = None,
) -> Transfer:
    """The gain L round the loop that is broken at a wire or port, with other loops closed.

    Its sign is that of negative feedback: the closed loop divides a disturbance by 1 + L.
    """
    circuit = Circuit(graph, [at], opened, params, period)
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
    """A discrete transfer function, from `transfer` or `loop_gain`.

    `period` is in seconds, `unit` is that of the gain, and `notes` says what was left out.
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
        self.period = float(network.single_period(self._part, Faults()))
        what = f"loop gain at {start.name}" if is_loop else f"from {start.name} to {end.name}"
        self.name = f"{model.name}: {what}"
        ratio = (end.unit or ONE) / (start.unit or ONE)
        self.unit = "" if ratio == ONE else str(ratio)
        self.notes = network.notes(self._part)

    def __repr__(self) -> str:
        return f"<Transfer of {self.name}>"

    def _at(self, cycles: NDArray[Any]) -> Complexes:
        return responses(self._part, [self._start.vertex], self._end.vertex, cycles)[0]

    @cached_property
    def _poles(self) -> Poles | None:
        return poles_of(self._part)

    @property
    def stability(self) -> str:
        """Of its own poles: stable, marginal or unstable; unknown if they defy counting."""
        return stability_of(self._part)

    def bode(self, frequencies: Frequencies = None, *, band: Band = None) -> xr.Dataset:
        """The complex `response`, its `magnitude` and its `phase` in degrees.

        By default the frequencies run from below the lowest corner to Nyquist, or over `band`.
        The phase is unwrapped from low frequency, where n integrators give -90 n.
        """
        import xarray as xr

        dt, order = self.period, order_of(self._part)
        edges = band_of(frequencies, band, dt)
        if frequencies is None:
            cycles = grid(*(edges or (self._lowest(), 0.5)), self._poles, order)
        else:
            cycles = cycles_of(frequencies, dt)
        values = self._at(cycles)
        variables = {
            "response": ("frequency", values, {"units": self.unit}),
            "magnitude": ("frequency", np.abs(values), {"units": self.unit}),
            "phase": ("frequency", self._phase_at(cycles), {"units": "deg"}),
        }
        coords = {"frequency": ("frequency", cycles / dt, {"units": "Hz"})}
        return xr.Dataset(variables, coords, {"name": self.name, "notes": "\n".join(self.notes)})

    @cached_property
    def _bulk_delay(self) -> int:
        """The samples of pure delay that every path passes once."""
        total, ends = 0, (self._start.vertex, self._end.vertex)
        for before, after, stage in self._part.edges(data="filter"):
            if isinstance(stage, Ratio) and stage.delay:
                rest = nx.restricted_view(self._part, [], [(before, after)])
                if not nx.has_path(rest, *ends) and not nx.has_path(rest, after, before):
                    total += stage.delay
        return total

    def _followed(self, low: float, high: float, through: Floats) -> tuple[Floats, Complexes]:
        """Frequencies that resolve the response less its bulk delay, and its logarithm there."""
        order = order_of(self._part) - self._bulk_delay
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
        if order_of(closed) <= MOST_JUDGED:
            A, B, C, D = state_space(closed, self._start.vertex, self._end.vertex)
            if gain * D == -1:
                return "unknown"
            return eigenvalues(A - gain * B @ C / (1 + gain * D)).stability
        closed.add_edge(self._end.vertex, back, gain=-gain)
        closed.add_edge(back, self._start.vertex, gain=1.0)
        return stability_by_winding(closed, order_of(closed))

    def _lowest(self) -> float:
        lowest = below_the_corners(self._at)
        if self._is_loop:  # the crossover is a corner too
            lowest = min(lowest, below_the_corners(lambda cycles: 1 + self._at(cycles)))
        return lowest

    def margins(self) -> Margins:
        """The margins of this function as the gain L of a loop with negative feedback."""
        closed, order = None, order_of(self._part)
        if order <= MOST_JUDGED:
            A, B, C, D = state_space(self._part, self._start.vertex, self._end.vertex)
            closed = eigenvalues(A - B @ C / (1 + D)) if D != -1 else None
        parts = [grid(LOWEST, 0.5, poles, 0) for poles in (self._poles, closed)]
        parts.append(evenly(0.5, order)[1:])
        if self._poles is None:  # its sharp peaks have to be searched for
            parts.append(self._followed(self._lowest(), 0.5, np.zeros(0))[0])
        cycles = np.unique(np.concatenate(parts))
        return margins_of(self._at, cycles, self.period, self._closed_stability, self._phase_at)

    def plot(self, path: str | os.PathLike[str] | None = None, *, band: Band = None) -> Figure:
        """A Bode plot, which for a loop gain shows the margins too."""
        from .charts import plot_bode

        return plot_bode(self.bode(band=band), self.margins() if self._is_loop else None, path)

    def to_control(self) -> Any:
        """A discrete `control.StateSpace`, with the states of every block on the way."""
        try:
            control = importlib.import_module("control")
        except ImportError:
            hint = "Install it with: pip install control"
            raise ImportError(f"to_control needs the package python-control. {hint}") from None
        if (order := order_of(self._part)) > _MOST_EXPORTED:
            cause = f"the system would have {order} states; the limit is {_MOST_EXPORTED}"
            raise ModelError(cause, "Give control.frd the response from bode() instead.")
        A, B, C, D = state_space(self._part, self._start.vertex, self._end.vertex)
        return control.ss(np.eye(order) + A, B, C, D, self.period)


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
