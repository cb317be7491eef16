"""The multiplicative extended Kalman filter of a rigid body's attitude."""

from __future__ import annotations

import math

from ironbird.blocks.estimators.factors import bierman, copy_matrix, expand, factor, fill
from ironbird.blocks.maths.quaternions import compose, conjugate, normalised, to_body
from ironbird.graphs.contract.kernel_types import Kernels, Triple, TripleLike

from .filter_layout import AMBIENT, BIAS, FIELD, GYRO_BIAS, INERTIA, OFFSETS, SCALE, FilterLayout
from .linearised import SIZE, error_dynamics, exponential, inertia_slope, transform, unit_axis
from .motion import advance, attitude_of, count_substeps, cross, dot, invert, rate_of, times

_WIDEST_TURN = 0.1  # radians in one substep


class AttitudeFilter(FilterLayout):
    """Estimates attitude, rate and torque from a magnetometer, field probes and gyroscopes.

    A multiplicative EKF on the motion of `rigid_body`, under an unknown torque n that is fixed
    in inertial space. With A(q) as in `rotate`, the measurements are

        magnetometer = (I + scale) A(q) B + bias,    gyro = w + gyro_bias,
        electric = u . A(q) (velocity x B + ambient) + offset,    B = field + its error,

    for each boom direction u. The inertia and each of these small terms is estimated too if it
    is given a sigma or a walk, and is otherwise taken as exact, or as 0. P covers the errors
    (true less estimated) of the angle, the rate and the torque, in body axes, where the true
    attitude is (angle / 2, 1) * q. On each tick it updates, outputs, then predicts. Each sample
    counts once, so sensors may be slower than the filter, and NaN marks a missing channel.

    Without a first attitude, the first full magnetometer sample is turned onto the field, and
    earlier samples are not used. Sigmas are one number, or one for each axis.

    Example:
        {type: attitude_filter, inertia: [2, 3, 4], magnetometer_sigma: 100 nT, rate_sigma: 0.01}
    """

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
            if not dot(q, q) + q[3] * q[3] > 0:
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
        self.nis, self.jolted = math.nan, False
        if self.row_count:
            self.nis = self.weigh()
            self.correct()
            self.since_sample = 0.0
        self.q[0], self.q[1], self.q[2], self.q[3] = attitude_of(x)
        self.w[0], self.w[1], self.w[2] = rate_of(x)
        self.n[0], self.n[1], self.n[2] = self.body_torque()
        copy_matrix(self.P, self.covariance)
        copy_matrix(self.attitude_covariance, self.covariance)
        for i in range(SIZE):
            self.sigma[i] = math.sqrt(self.covariance[i, i])
        self.report_unknowns()

    def report_unknowns(self) -> None:
        copy_matrix(self.J, self.tensor)
        for i in range(3):
            self.bias[i], self.gyro_bias[i] = (
                1e9 * self.unknowns[BIAS + i],
                self.unknowns[GYRO_BIAS + i],
            )
            self.bias_variance[i] = 1e18 * self.between(BIAS + i, BIAS + i)
        for i in range(2):
            xx, other = INERTIA, INERTIA + 4 * (i + 1)
            self.ratios[i] = self.tensor[i + 1, i + 1] / self.tensor[0, 0]
            share = self.between(xx, xx) + self.between(other, other) - 2 * self.between(xx, other)
            self.ratios_variance[i] = max(share, 0.0) * self.ratios[i] ** 2

    def between(self, a: int, b: int) -> float:
        """The covariance of two further unknowns."""
        i, j = self.column[a], self.column[b]
        return self.covariance[i, j] if i >= 0 and j >= 0 else 0.0

    def group(self, first: int) -> Triple:
        return self.unknowns[first], self.unknowns[first + 1], self.unknowns[first + 2]

    def body_torque(self) -> Triple:
        return to_body(attitude_of(self.x), self.fixed_torque)

    def align(self) -> None:
        """Take the shortest turn that makes the predicted field point along the measured one."""
        b, field, x = self.magnetometer, self.field, self.x
        lengths = math.sqrt(dot(b, b) * dot(field, field))
        if lengths > 0:
            axis, scalar = cross(b, field), lengths + dot(b, field)
            if scalar < 1e-12 * lengths:  # opposite: half a turn about any normal
                axis = cross(b, (1.0, 0.0, 0.0) if abs(b[0]) < abs(b[1]) else (0.0, 1.0, 0.0))
                scalar = 0.0
            x[0], x[1], x[2], x[3] = normalised((axis[0], axis[1], axis[2], scalar))
            self.is_aligned = True

    def measure(self) -> None:
        """Make a row [H | innovation] of each channel that has a new sample."""
        self.row_count = 0
        q = attitude_of(self.x)
        field, v = _sum(self.field, self.group(FIELD)), self.velocity
        b, e = to_body(q, field), to_body(q, _sum(cross(v, field), self.group(AMBIENT)))
        for i in range(3):
            axis, gains = unit_axis(i), _sum(unit_axis(i), self.group(SCALE + 3 * i))
            miss = self.magnetometer[i] - dot(gains, b) - self.unknowns[BIAS + i]
            if self.add_row(self.new_magnetic, 0, cross(gains, b), miss, i):
                self.add_slopes(SCALE + 3 * i, b)
                self.add_slopes(BIAS, axis)
                self.add_slopes(FIELD, to_body(conjugate(q), gains))
                self.add_curvature(b)
            else:
                miss = math.nan
            self.magnetometer_innovation[i] = 1e9 * miss
            miss = self.gyro[i] - self.x[4 + i] - self.unknowns[GYRO_BIAS + i]
            if self.add_row(self.has_gyro and self.new_gyro, 3, axis, miss, 3 + i):
                self.add_slopes(GYRO_BIAS, axis)
            else:
                miss = math.nan
            self.gyro_innovation[i] = miss
        for i in range(len(self.directions)):
            u = self.directions[i, 0], self.directions[i, 1], self.directions[i, 2]
            miss = self.probe(i) - dot(u, e) - self.unknowns[OFFSETS + i]
            if self.add_row(self.has_electric and self.new_electric, 0, cross(u, e), miss, 6 + i):
                pointing = to_body(conjugate(q), u)
                self.add_slopes(FIELD, cross(pointing, v))
                self.add_slopes(AMBIENT, pointing)
                self.add_slope(OFFSETS + i, 1.0)
            else:
                miss = math.nan
            self.electric_innovation[i] = miss

    def add_row(self, is_new: bool, first: int, slope: Triple, miss: float, channel: int) -> bool:
        if not is_new or math.isnan(miss) or not self.is_aligned:
            return False
        row, size = self.row_count, len(self.d)
        for j in range(size):
            self.rows[row, j] = slope[j - first] if first <= j < first + 3 else 0.0
        self.rows[row, size], self.variances[row] = miss, self.noise[channel]
        self.row_count += 1
        return True

    def add_slopes(self, first: int, slope: Triple) -> None:
        for j in range(3):
            self.add_slope(first + j, slope[j])

    def add_slope(self, unknown: int, slope: float) -> None:
        if len(self.d) > SIZE and self.column[unknown] >= 0:
            self.rows[self.row_count - 1, self.column[unknown]] = slope

    def add_curvature(self, b: Triple) -> None:
        """Count a x (a x b) / 2 of a wide angle a as noise, lest it pass for a bias."""
        if len(self.d) > SIZE:
            P = self.covariance
            whole = P[0, 0] + P[1, 1] + P[2, 2]
            across = whole * dot(b, b) - dot(b, times(P, b))
            self.variances[self.row_count - 1] += whole * max(across, 0.0) / 4

    def weigh(self) -> float:
        """Find the errors and their factors, a second time if only a jolt explains the samples."""
        nis = 0.0
        for _ in range(2):
            fill(self.error, 0.0)
            factor(self.covariance, len(self.d), self.lower, self.d)
            nis = bierman(
                self.error, self.lower, self.d, self.rows, self.variances, self.row_count, self.gain
            )[0]
            if self.jolted or not nis > self.most_nis:
                break
            self.jolted, span = True, self.since_sample
            for i in range(3):  # at any time since the last sample
                variance = self.jolt_variance[i]
                self.covariance[i, i] += variance * span * span / 3
                self.covariance[i, 3 + i] += variance * span / 2
                self.covariance[3 + i, i] += variance * span / 2
                self.covariance[3 + i, 3 + i] += variance
        return nis

    def correct(self) -> None:
        x, error = self.x, self.error
        expand(self.lower, self.d, self.covariance)
        n = self.body_torque()
        turn = normalised((error[0] / 2, error[1] / 2, error[2] / 2, 1.0))
        x[0], x[1], x[2], x[3] = compose(turn, attitude_of(x))
        n = to_body(conjugate(attitude_of(x)), (n[0] + error[6], n[1] + error[7], n[2] + error[8]))
        # P turns with the estimate. Otherwise its long axis leaves the field, and the filter
        # believes that it has seen the turn about the field, which no magnetometer can.
        for i in range(SIZE):
            for j in range(self.matrix.shape[1]):
                self.matrix[i, j] = i == j
        for j in range(3):
            column = to_body(turn, unit_axis(j))
            self.matrix[0, j], self.matrix[1, j], self.matrix[2, j] = column
            x[4 + j] += error[3 + j]
            self.fixed_torque[j] = n[j]
        transform(self.covariance, self.matrix, self.work)
        moving, J = self.matrix.shape[1], self.tensor
        for k in range(moving, len(error)):
            self.unknowns[self.unknown[k]] += error[k]
        for k in range(SIZE, moving):
            i, j = self.unknown[k] // 3, self.unknown[k] % 3
            change = math.expm1(error[k]) if i == j else error[k]
            J[i, j] = J[j, i] = J[i, j] + change * math.sqrt(J[i, i] * J[j, j])
        if moving > SIZE:
            invert(self.inverse, J)

    def update(self) -> None:
        for i in range(3):
            self.loads[0, i], self.loads[1, i] = self.torque[i], self.fixed_torque[i]
        count = count_substeps(self.x, self.dt, self.max_step, _WIDEST_TURN)
        h = self.dt / count
        for _ in range(count):
            before, n = rate_of(self.x), self.body_torque()
            advance(self.x, self.tensor, self.inverse, self.loads, h, self.stages)
            w, n = _middle(before, rate_of(self.x)), _middle(n, self.body_torque())
            error_dynamics(self.slopes, self.tensor, self.inverse, w, n)
            for k in range(SIZE, self.slopes.shape[1]):
                x, i, j = self.x, self.unknown[k] // 3, self.unknown[k] % 3
                change = (x[4] - before[0]) / h, (x[5] - before[1]) / h, (x[6] - before[2]) / h
                slope = inertia_slope(self.tensor, self.inverse, w, change, i, j)
                self.slopes[3, k], self.slopes[4, k], self.slopes[5, k] = slope
            exponential(self.matrix, self.slopes, h, self.work)
            transform(self.covariance, self.matrix, self.work)
            for i in range(SIZE):
                self.covariance[i, i] += h * self.walk[i]
        self.since_sample += self.dt
        for k in range(SIZE, len(self.d)):
            self.unknowns[self.unknown[k]] *= self.decay[k]
            for j in range(len(self.d)):
                self.covariance[k, j] *= self.decay[k]
                self.covariance[j, k] *= self.decay[k]
            self.covariance[k, k] += self.growth[k]


def _sum(a: TripleLike, b: TripleLike) -> Triple:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _middle(a: Triple, b: Triple) -> Triple:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2, (a[2] + b[2]) / 2
