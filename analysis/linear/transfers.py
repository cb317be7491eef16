"""Transfer functions between ports, and loop gains."""

from __future__ import annotations

import importlib
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import Faults, ModelError
from ironbird.graphs.basics.units import ONE

from .circuit import Circuit, Model, Period, Point, Where
from .filters import Complexes, Floats
from .frequencies import LOWEST, band_of, below_the_corners, cycles_of, grid
from .margins import Margins, margins_of
from .network import Vertex
from .poles import MOST_STATES, Poles, eigenvalues, order_of, poles_of, stability, state_space
from .response import responses

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Frequencies = ArrayLike | Sequence[float | str] | None
Band = Sequence[float | str] | None
_MOST_EXPORTED = 5000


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

    def _at(self, cycles: Floats) -> Complexes:
        return responses(self._part, [self._start.vertex], self._end.vertex, cycles)[0]

    @cached_property
    def _poles(self) -> Poles | None:
        return poles_of(self._part)

    @property
    def stability(self) -> str:
        """Of its own poles: stable, marginal or unstable, or unknown beyond 1000 states."""
        return stability(self._poles)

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
        start = min(self._lowest(), cycles.min() / 2)
        dense = np.union1d(grid(start, cycles.max(), self._poles, order), cycles)
        values = self._at(dense)
        chosen = np.searchsorted(dense, cycles)
        variables = {
            "response": ("frequency", values[chosen], {"units": self.unit}),
            "magnitude": ("frequency", np.abs(values[chosen]), {"units": self.unit}),
            "phase": ("frequency", _phase(dense, values)[chosen], {"units": "deg"}),
        }
        coords = {"frequency": ("frequency", cycles / dt, {"units": "Hz"})}
        return xr.Dataset(variables, coords, {"name": self.name, "notes": "\n".join(self.notes)})

    def _lowest(self) -> float:
        lowest = below_the_corners(self._at)
        if self._is_loop:  # the crossover is a corner too
            lowest = min(lowest, below_the_corners(lambda cycles: 1 + self._at(cycles)))
        return lowest

    def margins(self) -> Margins:
        """The margins of this function as the gain L of a loop with negative feedback."""
        closed, order = None, order_of(self._part)
        if order <= MOST_STATES:
            A, B, C, D = state_space(self._part, self._start.vertex, self._end.vertex)
            closed = eigenvalues(A - B @ C / (1 + D)) if D != -1 else None
        cycles = np.union1d(*(grid(LOWEST, 0.5, poles, order) for poles in (self._poles, closed)))
        return margins_of(self._at, cycles, self.period, stability(closed))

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


def _phase(cycles: Floats, values: Complexes) -> Floats:
    is_sound = np.isfinite(values) & (values != 0)
    phase = np.full(len(values), np.nan)
    cycles, values = cycles[is_sound], values[is_sound]
    if len(values) > 1:
        turning = np.degrees(np.unwrap(np.angle(values)))
        other = min(20, len(values) - 1)
        slope = math.log(abs(values[other] / values[0])) / math.log(cycles[other] / cycles[0])
        # A positive gain starts at 90 x slope, and a negative one 180 degrees below that.
        phase[is_sound] = turning + 360 * round((90 * round(slope) - 90 - turning[0]) / 360)
    return phase
