"""The rotation of a rigid body under torques and sudden events."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ironbird.blocks.common.axes import per_axis
from ironbird.blocks.estimators.factors import copy_matrix
from ironbird.blocks.maths.quaternions import conjugate, to_body
from ironbird.blocks.maths.rotations import unit_quaternion
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Matrix, Quaternion
from ironbird.graphs.contract.params import Array, Flag, Param, Real, Structure, Text, Time, param
from ironbird.graphs.contract.ports import Data, Input, Output, State

from .earth import GM, three
from .motion import advance, attitude_of, count_substeps, inertia_tensor, rate_of, times

_WIDEST_TURN = 0.05  # radians in one step
_EVENT_UNITS = {
    "inertia": "kg*m**2",
    "impulse": "N*m*s",
    "rate": "rad/s",
    "spin": "rad/s",
    "transverse": "rad/s",
}
# The columns of an event: when, the inertia from then on, and the changes, NaN where there is none.
_TICK, _INERTIA, _INVERSE, _IMPULSE, _RATE, _TRANSVERSE, _COLUMNS = 0, 1, 10, 19, 22, 25, 26


def _held(doc: str, unit: str) -> Input:
    return Input(doc, unit=unit, shape=(3,), optional=True, feedthrough=False)


class RigidBody(Block):
    """A turning body: J dw/dt = n - w x J w and dq/dt = (w, 0) * q / 2, with q as in `rotate`.

    n sums the torques. That of the gravity gradient is 3 GM / r^3 (u x J u), where u is the
    direction of `position` in body axes. Inputs are held over each sample, and can close a loop.
    No Runge-Kutta step is longer than max_step, or turns the body by more than 0.05 rad.
    With `period: continuous`, the model's solver moves it instead, and nothing is held.

    Each event has a `time`, which may fall between samples, and does any of these, in this order:
        inertia     a new one, with the angular momentum kept, as when booms deploy
        impulse     adds to the angular momentum, in body axes
        rate        sets w
        spin        sets the rate about spin_axis
        transverse  sets the size of the rest of w, and keeps its direction

    Example:
        {type: rigid_body, inertia: [2, 3, 4], rate: [1, 0.1, 0], events: [{time: 0.2 s, spin: 2}]}
    """

    inertia: Array = param("Three principal moments, or the tensor.", unit="kg*m**2")
    attitude: Array = param("The quaternion at t = 0, scalar last.", default=(0, 0, 0, 1))
    rate: Array = param("At t = 0, in body axes.", default=(0, 0, 0), unit="rad/s")
    gravity_gradient: Flag = param("By default, on if position is wired.", default=None)
    events: Structure = param("Like [{time: 5 s, impulse: [0, 0.1, 0]}].", default=None)
    spin_axis: Text = param("For the events.", default="x", choices=("x", "y", "z"))
    max_step: Real = param("The longest step of integration.", default=0.01, unit="s", above=0)
    inertia_sigma: Array = param(
        "Each moment is off by a share of this sigma, drawn for each run.", default=0, minimum=0
    )
    torque = _held("In body axes.", "N*m")
    inertial_torque = _held("In inertial axes.", "N*m")
    position = _held("From the centre of the Earth, for the gravity gradient.", "m")
    q = Output("The attitude.", shape=(4,))
    w = Output("The rate, in body axes.", unit="rad/s", shape=(3,))
    momentum = Output("Angular, in inertial axes.", unit="N*m*s", shape=(3,))
    J = Output("The inertia tensor.", unit="kg*m**2", shape=(3, 3))
    x, tensor, inverse = State(), State(), State()
    elapsed, next_event = State(dtype=int), State(dtype=int)
    table = Data(variable=True)
    axis, has_gradient, loads, work = Data(dtype=int), Data(dtype=bool), Data(), Data()

    def setup(self) -> None:
        if self.gravity_gradient and not self.is_wired("position"):
            raise ModelError("needs the position", "Wire it.", param="gravity_gradient")
        self.has_gradient = self.is_wired("position") and self.gravity_gradient is not False
        sigmas, errors = per_axis(self.inertia_sigma, 3, "inertia_sigma"), np.ones((3, 3))
        if sigmas.any():
            roots = np.exp(self.generator.normal(0, sigmas) / 2)
            errors = np.outer(roots, roots)
        self.tensor = inertia_tensor(inertia_tensor(self.inertia) * errors, "inertia_sigma")
        self.inverse = np.linalg.inv(self.tensor)
        self.x = np.r_[unit_quaternion(self.attitude, "attitude"), three(self.rate, "rate")]
        self.axis = "xyz".index(self.spin_axis)
        self.table = self._event_table(errors)
        self.loads, self.work = np.zeros((3, 3)), np.zeros((2, 7))

    def _event_unit(self) -> Fraction:
        return self.exact_dt

    def _event_table(self, errors: Matrix) -> Matrix:
        listed = self.events if isinstance(self.events, list) else [self.events]
        events = [_read_event(event) for event in listed if event is not None]
        table, tensor = np.full((len(events) + 1, _COLUMNS), np.nan), self.tensor
        table[-1, _TICK] = math.inf
        for row, event in zip(table, sorted(events, key=lambda e: e["time"]), strict=False):
            if "inertia" in event:
                tensor = inertia_tensor(event["inertia"] * errors, "inertia_sigma")
            row[_TICK] = event["time"] / self._event_unit()
            row[_INERTIA:_IMPULSE] = np.ravel([tensor, np.linalg.inv(tensor)])
            row[_IMPULSE:_RATE] = event.get("impulse", 0)
            row[_RATE:_TRANSVERSE] = event.get("rate", np.nan)
            row[_RATE + self.axis] = event.get("spin", row[_RATE + self.axis])
            row[_TRANSVERSE] = event.get("transverse", np.nan)
        return table

    def step(self) -> None:
        while self.table[self.next_event, _TICK] <= self.elapsed:
            self.apply_event()
        self.show(attitude_of(self.x))

    def show(self, q: Quaternion) -> None:
        w = rate_of(self.x)
        self.q[0], self.q[1], self.q[2], self.q[3] = q
        self.w[0], self.w[1], self.w[2] = w
        momentum = to_body(conjugate(q), times(self.tensor, w))
        self.momentum[0], self.momentum[1], self.momentum[2] = momentum
        copy_matrix(self.J, self.tensor)

    def take_loads(self) -> None:
        r = self.position
        tide = 0.0
        if self.has_gradient:
            tide = math.sqrt(3 * GM / (r[0] ** 2 + r[1] ** 2 + r[2] ** 2) ** 2.5)
        for i in range(3):
            self.loads[0, i], self.loads[1, i] = self.torque[i], self.inertial_torque[i]
            self.loads[2, i] = tide * r[i] if self.has_gradient else 0.0

    def update(self) -> None:
        self.take_loads()
        done = 0.0
        while done < 1:
            until = min(self.table[self.next_event, _TICK] - self.elapsed, 1.0)
            span = (until - done) * self.dt
            count = count_substeps(self.x, span, self.max_step, _WIDEST_TURN)
            for _ in range(count):
                advance(self.x, self.tensor, self.inverse, self.loads, span / count, self.work)
            if until < 1:
                self.apply_event()
            done = until
        self.elapsed += 1

    def apply_event(self) -> None:
        x, row = self.x, self.table[self.next_event]
        self.next_event += 1
        h = times(self.tensor, rate_of(x))
        for i in range(3):
            for j in range(3):
                self.tensor[i, j] = row[_INERTIA + 3 * i + j]
                self.inverse[i, j] = row[_INVERSE + 3 * i + j]
        kicked = h[0] + row[_IMPULSE], h[1] + row[_IMPULSE + 1], h[2] + row[_IMPULSE + 2]
        w = times(self.inverse, kicked)
        for i in range(3):
            x[4 + i] = w[i] if math.isnan(row[_RATE + i]) else row[_RATE + i]
        if not math.isnan(row[_TRANSVERSE]):
            a, b = 4 + (self.axis + 1) % 3, 4 + (self.axis + 2) % 3
            angle = math.atan2(x[b], x[a])
            x[a], x[b] = row[_TRANSVERSE] * math.cos(angle), row[_TRANSVERSE] * math.sin(angle)


def _read_event(event: Any) -> dict[str, Any]:
    if not isinstance(event, dict) or "time" not in event or len(event) < 2:
        hint = "Give a time and a change, like {time: 5 s, impulse: [0, 0.1, 0]}."
        raise ModelError(f"{brief(event)} is not an event", hint, param="events")
    read = {}
    for key, value in event.items():
        if key != "time" and key not in _EVENT_UNITS:
            hint = suggest(str(key), _EVENT_UNITS, "changes")
            raise ModelError(f"an event cannot change '{key}'", hint, param="events")
        try:
            read[key] = _read_change(key, value)
        except ModelError as error:
            fault = error.faults[0]
            raise ModelError(f"{key}: {fault.cause}", fault.hint, param="events") from None
    return read


def _read_change(key: str, value: Any) -> Any:
    if key == "time":
        return Time.read(value, Param(minimum=0))
    least = 0 if key == "transverse" else None
    numbers = Array.read(value, Param(unit=_EVENT_UNITS[key], minimum=least))
    if key == "inertia":
        return inertia_tensor(numbers)
    if key in ("impulse", "rate"):
        return three(numbers, key)
    if numbers.ndim:
        raise ModelError("takes one number, not a list", "Give one value.")
    return numbers
