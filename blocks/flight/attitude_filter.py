"""The multiplicative extended Kalman filter of a rigid body's attitude."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.blocks.common.axes import boom_vectors, per_axis
from ironbird.blocks.estimators.factors import bierman, copy_matrix, expand, factor, fill
from ironbird.blocks.maths.quaternions import compose, conjugate, normalised, to_body
from ironbird.blocks.maths.rotations import unit_quaternion
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Kernels, Matrix, Triple, TripleLike, Vector
from ironbird.graphs.contract.params import Array, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, State

from .earth import three
from .linearised import SIZE, error_dynamics, exponential, transform
from .motion import advance, attitude_of, count_substeps, cross, inertia_tensor, rate_of

_WIDEST_TURN = 0.1  # radians in one substep


def _sigma(doc: str, unit: str, **more: Any) -> Any:
    return param(doc, unit=unit, minimum=0, **more)


def _vector(doc: str, unit: str, optional: bool = True, **more: Any) -> Input:
    return Input(doc, unit=unit, shape=(3,), optional=optional, **more)


class AttitudeFilter(Block):
    """Estimates attitude, rate and torque from a magnetometer, field probes and gyroscopes.

    A multiplicative EKF on the motion of `rigid_body`, under an unknown torque n that is fixed
    in inertial space. With A(q) as in `rotate`, the measurements are

        magnetometer = A(q) field,    electric = u . A(q) (velocity x field),    gyro = w,

    for each boom direction u. An ambient electric field counts as noise. P covers the errors
    (true less estimated) of the angle, the rate and the torque, in body axes, where the true
    attitude is (angle / 2, 1) * q. On each tick it updates, outputs, then predicts. Each sample
    counts once, so sensors may be slower than the filter, and NaN marks a missing channel.

    Without a first attitude, the first full magnetometer sample is turned onto the field, and
    earlier samples are not used. Sigmas are one number, or one for each axis.

    Example:
        {type: attitude_filter, inertia: [2, 3, 4], magnetometer_sigma: 100 nT, rate_sigma: 0.01}
    """

    inertia: Array = param("Three principal moments, or the tensor.", unit="kg*m**2")
    booms: Array = param(
        "A vector for each channel of electric; x, y, z by default.", default=None, unit="m"
    )
    magnetometer_sigma: Array = _sigma("Noise of a sample.", "T", above=0)
    electric_sigma: Array = _sigma("Noise of a sample.", "V/m", above=0, default=None)
    gyro_sigma: Array = _sigma("Noise of a sample.", "rad/s", above=0, default=None)
    attitude: Array = param("The first estimate: a quaternion, scalar last.", default=None)
    rate: Array = param("The first estimate; 0 by default.", default=None, unit="rad/s")
    attitude_sigma: Array = _sigma("Of the first estimate.", "rad", default=1)
    rate_sigma: Array = _sigma("Of the first estimate.", "rad/s")
    torque_sigma: Array = _sigma("Of the first estimate, which is 0.", "N*m", default=0)
    attitude_walk: Array = _sigma("Process noise: growth of the variance.", "rad**2/s", default=0)
    rate_walk: Array = _sigma("Likewise.", "rad**2/s**3", default=0)
    torque_walk: Array = _sigma("Likewise.", "N**2*m**2/s", default=0)
    jolt_sigma: Array = _sigma("Of the change of rate in a jolt.", "rad/s", default=None)
    max_step: Real = param(
        "The longest substep. None turns the body by over 0.1 rad.", default=0.1, unit="s", above=0
    )
    magnetometer = _vector("Calibrated, in body axes.", "T", optional=False, fresh="new_magnetic")
    field = _vector("The model of the magnetic field, in inertial axes.", "T", optional=False)
    electric = Input(
        "The field along each boom.", unit="V/m", shape=None, optional=True, fresh="new_electric"
    )
    velocity = _vector("Through the plasma, in inertial axes.", "m/s")
    gyro = _vector("The measured rate, in body axes.", "rad/s", fresh="new_gyro")
    jolt = Input("True on the tick of a sudden change of rate.", optional=True, fresh="new_jolt")
    torque = _vector("A known torque in body axes, besides n.", "N*m", feedthrough=False)
    first_attitude = Input("In place of attitude; read once.", unit="1", shape=(4,), optional=True)
    first_rate = _vector("In place of rate; read once.", "rad/s")
    q = Output("The attitude.", shape=(4,))
    w = Output("The rate, in body axes.", unit="rad/s", shape=(3,))
    n = Output("The unknown torque, in body axes.", unit="N*m", shape=(3,))
    P = Output("The covariance of all nine errors, in SI units.", shape=(SIZE, SIZE))
    attitude_covariance = Output("The first three rows and columns.", unit="rad**2", shape=(3, 3))
    sigma = Output("The root of the diagonal of P.", shape=(SIZE,))
    magnetometer_innovation = Output("Sample less prediction.", unit="nT", shape=(3,), missing=True)
    electric_innovation = Output("Likewise.", unit="V/m", shape=None, missing=True)
    gyro_innovation = Output("Likewise.", unit="rad/s", shape=(3,), missing=True)
    nis = Output("Normalised innovation squared of the channels used, or NaN.", missing=True)
    x, fixed_torque, covariance = State(), State(), State()  # the torque in inertial axes
    is_started, is_aligned = State(dtype=bool), State(dtype=bool)
    new_magnetic, new_electric = Data(dtype=bool), Data(dtype=bool)
    new_gyro, new_jolt = Data(dtype=bool), Data(dtype=bool)
    has_electric, has_gyro = Data(dtype=bool), Data(dtype=bool)
    tensor, inverse, directions, noise, walk, jolt_variance = (Data() for _ in range(6))
    rows, variances, row_count = Data(), Data(), Data(dtype=int)
    lower, d, error, gain, slopes, matrix, work, loads, stages = (Data() for _ in range(9))

    def _directions(self) -> Matrix:
        booms = np.eye(3) if self.booms is None else boom_vectors(self.booms)
        return booms / np.linalg.norm(booms, axis=1, keepdims=True)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        count = len(self._directions())
        is_scalar = count == 1 and "electric" in given and not given["electric"].shape
        return {
            "electric": Signal(() if is_scalar else (count,), "V/m"),
            "electric_innovation": Signal((count,), "V/m"),
        }

    def setup(self) -> None:
        self._check_wiring()
        self.tensor = inertia_tensor(self.inertia)
        self.inverse = np.linalg.inv(self.tensor)
        self.directions = self._directions()
        booms = len(self.directions)
        self.has_electric, self.has_gyro = self.is_wired("electric"), self.is_wired("gyro")
        if not self.is_wired("first_attitude"):
            attitude = np.array([0, 0, 0, 1]) if self.attitude is None else self.attitude
            self.first_attitude = unit_quaternion(attitude, "attitude")
        if self.rate is not None:
            self.first_rate = three(self.rate, "rate")
        self.is_aligned = self.attitude is not None or self.is_wired("first_attitude")
        self.noise = self._stacked(magnetometer_sigma=3, gyro_sigma=3, electric_sigma=booms) ** 2
        self.covariance = np.diag(
            self._stacked(attitude_sigma=3, rate_sigma=3, torque_sigma=3) ** 2
        )
        self.walk = self._stacked(attitude_walk=3, rate_walk=3, torque_walk=3)
        self.jolt_variance = self._stacked(jolt_sigma=3) ** 2
        self.x, self.fixed_torque = np.zeros(7), np.zeros(3)
        self.rows, self.variances = np.zeros((6 + booms, SIZE + 1)), np.zeros(6 + booms)
        self.lower, self.slopes, self.matrix, self.work = np.zeros((4, SIZE, SIZE))
        self.d, self.error, self.gain = np.zeros((3, SIZE))
        self.loads, self.stages = np.zeros((3, 3)), np.zeros((2, 7))

    def _check_wiring(self) -> None:
        for port in ("electric", "gyro", "jolt"):
            if self.is_wired(port) and getattr(self, f"{port}_sigma") is None:
                hint = f"Give one, since {port} is wired."
                raise ModelError("needs a value", hint, param=f"{port}_sigma")
        if self.is_wired("electric") and not self.is_wired("velocity"):
            raise ModelError("electric is wired, but velocity is not", "V x B needs it: wire it.")
        for name in ("attitude", "rate"):
            if self.is_wired(f"first_{name}") and getattr(self, name) is not None:
                raise ModelError(f"first_{name} is wired too", "Give one of them.", param=name)

    def _stacked(self, **counts: int) -> Vector:
        return np.concatenate([per_axis(getattr(self, k), n, k) for k, n in counts.items()])

    def kernels(self) -> Kernels:
        is_vector = bool(self.signal_of("electric").shape)
        return {} if is_vector else {"probe": AttitudeFilter.only_probe}

    def probe(self, i: int) -> float:
        return self.electric[i]

    def only_probe(self, i: int) -> float:
        return self.electric

    def step(self) -> None:
        x = self.x
        if not self.is_started:
            q = self.first_attitude
            if not _dot(q, q) + q[3] * q[3] > 0:
                raise ValueError("first_attitude is no rotation: it is zero, or missing")
            x[0], x[1], x[2], x[3] = normalised(self.first_attitude)
            x[4], x[5], x[6] = self.first_rate[0], self.first_rate[1], self.first_rate[2]
            self.is_started = True
        if not self.is_aligned and self.new_magnetic:
            self.align()
        if self.new_jolt and abs(self.jolt) > 0:
            for i in range(3):
                self.covariance[3 + i, 3 + i] += self.jolt_variance[i]
        self.measure()
        self.nis = self.correct() if self.row_count else math.nan
        self.q[0], self.q[1], self.q[2], self.q[3] = attitude_of(x)
        self.w[0], self.w[1], self.w[2] = rate_of(x)
        self.n[0], self.n[1], self.n[2] = self.body_torque()
        copy_matrix(self.P, self.covariance)
        copy_matrix(self.attitude_covariance, self.covariance)
        for i in range(SIZE):
            self.sigma[i] = math.sqrt(self.covariance[i, i])

    def body_torque(self) -> Triple:
        return to_body(attitude_of(self.x), self.fixed_torque)

    def align(self) -> None:
        """Take the shortest turn that makes the predicted field point along the measured one."""
        b, field, x = self.magnetometer, self.field, self.x
        lengths = math.sqrt(_dot(b, b) * _dot(field, field))
        if lengths > 0:
            axis, scalar = cross(b, field), lengths + _dot(b, field)
            if scalar < 1e-12 * lengths:  # opposite: half a turn about any normal
                axis = cross(b, (1.0, 0.0, 0.0) if abs(b[0]) < abs(b[1]) else (0.0, 1.0, 0.0))
                scalar = 0.0
            x[0], x[1], x[2], x[3] = normalised((axis[0], axis[1], axis[2], scalar))
            self.is_aligned = True

    def measure(self) -> None:
        """Make a row [H | innovation] of each channel that has a new sample."""
        self.row_count = 0
        q = attitude_of(self.x)
        b, e = to_body(q, self.field), to_body(q, cross(self.velocity, self.field))
        for i in range(3):
            axis = 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)
            miss = self.magnetometer[i] - b[i] if self.new_magnetic else math.nan
            self.magnetometer_innovation[i] = 1e9 * self.add_row(0, cross(axis, b), miss, i)
            miss = self.gyro[i] - self.x[4 + i] if self.has_gyro and self.new_gyro else math.nan
            self.gyro_innovation[i] = self.add_row(3, axis, miss, 3 + i)
        for i in range(len(self.directions)):
            u = self.directions[i, 0], self.directions[i, 1], self.directions[i, 2]
            is_new = self.has_electric and self.new_electric
            miss = self.probe(i) - _dot(u, e) if is_new else math.nan
            self.electric_innovation[i] = self.add_row(0, cross(u, e), miss, 6 + i)

    def add_row(self, first: int, slope: Triple, miss: float, channel: int) -> float:
        if math.isnan(miss) or not self.is_aligned:
            return math.nan
        row = self.row_count
        for j in range(SIZE):
            self.rows[row, j] = slope[j - first] if first <= j < first + 3 else 0.0
        self.rows[row, SIZE], self.variances[row] = miss, self.noise[channel]
        self.row_count += 1
        return miss

    def correct(self) -> float:
        x, error = self.x, self.error
        fill(error, 0.0)
        factor(self.covariance, SIZE, self.lower, self.d)
        nis, _ = bierman(
            error, self.lower, self.d, self.rows, self.variances, self.row_count, self.gain
        )
        expand(self.lower, self.d, self.covariance)
        n = self.body_torque()
        turn = normalised((error[0] / 2, error[1] / 2, error[2] / 2, 1.0))
        x[0], x[1], x[2], x[3] = compose(turn, attitude_of(x))
        n = to_body(conjugate(attitude_of(x)), (n[0] + error[6], n[1] + error[7], n[2] + error[8]))
        # P turns with the estimate. Otherwise its long axis leaves the field, and the filter
        # believes that it has seen the turn about the field, which no magnetometer can.
        for i in range(SIZE):
            for j in range(SIZE):
                self.matrix[i, j] = i == j
        for j in range(3):
            column = to_body(turn, (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)))
            self.matrix[0, j], self.matrix[1, j], self.matrix[2, j] = column
            x[4 + j] += error[3 + j]
            self.fixed_torque[j] = n[j]
        transform(self.covariance, self.matrix, self.work)
        return nis

    def update(self) -> None:
        for i in range(3):
            self.loads[0, i], self.loads[1, i] = self.torque[i], self.fixed_torque[i]
        count = count_substeps(self.x, self.dt, self.max_step, _WIDEST_TURN)
        h = self.dt / count
        for _ in range(count):
            w, n = rate_of(self.x), self.body_torque()
            advance(self.x, self.tensor, self.inverse, self.loads, h, self.stages)
            w, n = _middle(w, rate_of(self.x)), _middle(n, self.body_torque())
            error_dynamics(self.slopes, self.tensor, self.inverse, w, n)
            exponential(self.matrix, self.slopes, h, self.work)
            transform(self.covariance, self.matrix, self.work)
            for i in range(SIZE):
                self.covariance[i, i] += h * self.walk[i]


def _dot(a: TripleLike, b: TripleLike) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _middle(a: Triple, b: Triple) -> Triple:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2
