"""The attitude filter's parameters and ports, and where each of its unknowns lies."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.blocks.common.axes import boom_vectors, per_axis
from ironbird.blocks.maths.rotations import unit_quaternion
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.contract.params import Array, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, State

from .earth import three
from .linearised import SIZE
from .motion import inertia_tensor

# Where each group begins among the further unknowns. The two matrices lie row by row.
INERTIA, SCALE, BIAS, GYRO_BIAS, FIELD, AMBIENT, OFFSETS = 0, 9, 18, 21, 24, 27, 30


def _sigma(doc: str, unit: str, **more: Any) -> Any:
    return param(doc, unit=unit, minimum=0, **more)


def _lasting(doc: str) -> Any:
    return param(f"{doc}; by default for good.", default=None, unit="s", above=0)


def _vector(doc: str, unit: str, optional: bool = True, **more: Any) -> Input:
    return Input(doc, unit=unit, shape=(3,), optional=optional, **more)


class FilterLayout(Block, abstract=True):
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
    jolt_threshold: Real = param("A NIS above this is taken for a jolt.", default=None, above=0)
    inertia_sigma: Array = _sigma("Of each moment or element, as a share.", "1", default=0)
    scale_sigma: Array = _sigma("Of the magnetometer's gains, or their matrix.", "1", default=0)
    bias_sigma: Array = _sigma("Of the magnetometer's bias at the start.", "T", default=0)
    bias_walk: Array = _sigma("Growth of its variance.", "T**2/s", default=0)
    gyro_bias_sigma: Array = _sigma("Of the gyroscopes' bias at the start.", "rad/s", default=0)
    gyro_bias_walk: Array = _sigma("Growth of its variance.", "rad**2/s**3", default=0)
    field_sigma: Array = _sigma("Of the error of the input field.", "T", default=0)
    field_tau: Real = _lasting("How long that error lasts")
    ambient_sigma: Array = _sigma("Of the ambient electric field.", "V/m", default=0)
    ambient_tau: Real = _lasting("How long that field lasts")
    offset_sigma: Array = _sigma("Of each boom's constant offset.", "V/m", default=0)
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
    P = Output("The covariance of the errors of angle, rate and torque, in SI.", shape=(SIZE, SIZE))
    attitude_covariance = Output("The first three rows and columns.", unit="rad**2", shape=(3, 3))
    sigma = Output("The root of the diagonal of P.", shape=(SIZE,))
    magnetometer_innovation = Output("Sample less prediction.", unit="nT", shape=(3,), missing=True)
    electric_innovation = Output("Likewise.", unit="V/m", shape=None, missing=True)
    gyro_innovation = Output("Likewise.", unit="rad/s", shape=(3,), missing=True)
    nis = Output("Normalised innovation squared of the channels used, or NaN.", missing=True)
    J = Output(
        "The inertia tensor. Motion shows its shape, not its size.", unit="kg*m**2", shape=(3, 3)
    )
    ratios = Output("Jyy / Jxx and Jzz / Jxx.", shape=(2,))
    ratios_variance = Output("Of each.", shape=(2,))
    bias = Output("The magnetometer's.", unit="nT", shape=(3,))
    bias_variance = Output("Of each axis.", unit="nT**2", shape=(3,))
    gyro_bias = Output("The gyroscopes'.", unit="rad/s", shape=(3,))
    jolted = Output("True where the NIS was above jolt_threshold.", dtype=bool)
    unknowns, tensor, inverse, since_sample = State(), State(), State(), State()
    x, fixed_torque, covariance = State(), State(), State()  # the torque in inertial axes
    is_started, is_aligned = State(dtype=bool), State(dtype=bool)
    new_magnetic, new_electric = Data(dtype=bool), Data(dtype=bool)
    new_gyro, new_jolt = Data(dtype=bool), Data(dtype=bool)
    has_electric, has_gyro = Data(dtype=bool), Data(dtype=bool)
    directions, noise, walk, jolt_variance, most_nis = (Data() for _ in range(5))
    # The column of each further unknown in the covariance, or -1; and the unknown of each column.
    column, unknown = Data(dtype=int), Data(dtype=int)
    decay, growth = Data(), Data()  # of each column, in one period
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
        self._lay_out(booms)
        size, moving = len(self.covariance), SIZE + np.sum(self.column[:SCALE] >= 0)
        self.walk = self._stacked(attitude_walk=3, rate_walk=3, torque_walk=3)
        self.jolt_variance = self._stacked(jolt_sigma=3) ** 2
        self.most_nis = self.jolt_threshold or np.inf
        self.x, self.fixed_torque = np.zeros(7), np.zeros(3)
        self.rows, self.variances = np.zeros((6 + booms, size + 1)), np.zeros(6 + booms)
        self.slopes, self.matrix = np.zeros((2, SIZE, moving))
        self.lower, self.work = np.zeros((size, size)), np.zeros((SIZE, size))
        self.d, self.error, self.gain = np.zeros((3, size))
        self.loads, self.stages = np.zeros((3, 3)), np.zeros((2, 7))

    def _lay_out(self, booms: int) -> None:
        """Only what is uncertain gets a column, so the rest costs nothing."""
        shares = self._elements("inertia_sigma")
        if (shares != shares.T).any():
            raise ModelError("is not symmetric", "An inertia is.", param="inertia_sigma")
        vectors = dict.fromkeys(
            ("bias_sigma", "gyro_bias_sigma", "field_sigma", "ambient_sigma"), 3
        )
        sigmas = np.r_[
            np.triu(shares).ravel(),
            self._elements("scale_sigma").ravel(),
            self._stacked(**vectors, offset_sigma=booms),
        ]
        self.unknowns, growth, decay = np.zeros(len(sigmas)), 0 * sigmas, np.ones(len(sigmas))
        decay[FIELD:AMBIENT] = np.exp(-self.dt / (self.field_tau or np.inf))
        decay[AMBIENT:OFFSETS] = np.exp(-self.dt / (self.ambient_tau or np.inf))
        growth[BIAS:FIELD] = self.dt * self._stacked(bias_walk=3, gyro_bias_walk=3)
        growth += sigmas**2 * (1 - decay**2)
        kept = np.flatnonzero(sigmas + growth)
        self.column, self.unknown = np.full(len(sigmas), -1), np.r_[np.full(SIZE, -1), kept]
        self.column[kept] = SIZE + np.arange(len(kept))
        self.decay, self.growth = (
            np.r_[np.ones(SIZE), decay[kept]],
            np.r_[np.zeros(SIZE), growth[kept]],
        )
        motion = self._stacked(attitude_sigma=3, rate_sigma=3, torque_sigma=3)
        self.covariance = np.diag(np.r_[motion, sigmas[kept]] ** 2)

    def _elements(self, name: str) -> Matrix:
        given = getattr(self, name)
        return given if given.shape == (3, 3) else np.diag(per_axis(given, 3, name))

    def _check_wiring(self) -> None:
        if self.jolt_threshold and self.jolt_sigma is None:
            raise ModelError("needs a value", "Give one, for jolt_threshold.", param="jolt_sigma")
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
