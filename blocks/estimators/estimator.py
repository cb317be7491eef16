"""The part of a filter that does not depend on how it stores its uncertainty.

On each tick the model becomes affine, z = H x + offset and x' = F x + drift, and the channels
that are present become independent rows. A filter then has only to `absorb` rows and `predict`.
A prediction is made at the start of the next tick, from the inputs that `update` kept.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ironbird.graphs.basics.clashes import unit_clashes
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Kernel, Kernels, Vector
from ironbird.graphs.contract.ports import Data, Member, State, show_shape

from .factors import ROUNDING, add_product, copy_matrix, copy_vector, decorrelate, factor
from .matrices import covariance, is_semidefinite, matrix
from .model.clashes import clashes
from .model.entries import shape_of
from .model.formulas import SampleWriter
from .model.units import in_units
from .parts.angles import Angles
from .parts.consider import Consider
from .parts.continuous import Continuous
from .parts.health import Health
from .parts.process import skip, skip_at
from .unrolling import Argument, looped, unrolled


class Estimator(Continuous, Angles, Consider, Health, abstract=True):
    _differentiates: ClassVar[bool] = True
    started = State(dtype=bool)
    H_now, R_now, offset, cross = Data(), Data(), Data(), Data()
    R_extra = Data()  # what linearisation leaves out, if the filter knows
    rows, variances = Data(), Data()  # a row is [H | z | cross']
    present, R_present, R_lower = Data(dtype=int), Data(), Data()
    is_correlated = Data(dtype=bool)
    sensor_starts, limits = Data(dtype=int), Data()
    link, moved = Data(), Data()
    wants_innovation, wants_link = Data(dtype=bool), Data(dtype=bool)
    wants_loglik = Data(dtype=bool)
    if TYPE_CHECKING:  # generated, or the filter's own
        gather, unpack, evaluate_h = Member(), Member(), Member()

        def try_rows(self) -> float: ...

    def setup(self) -> None:
        n, m = self.signal_of("H").shape[::-1]
        self._set_process(n)
        self._set_continuous(n, 1 if self._differentiates else 2 * n + 1)
        self._set_rejection(m)
        self._set_measurement(n, m)
        self._set_angles(n)
        self._set_consider(n)
        self._set_health()
        self._write_kernels(n, m)
        self._unrolled: dict[str, Kernel] = {}
        if self.x0.shape not in ((), (n,), (n, 1)):
            cause = f"is {show_shape(self.x0.shape)}, but the number of states is {n}"
            raise ModelError(cause, "Give one value for each state.", param="x0")
        self.x = self.point = np.broadcast_to(self._in_state_units("x0").ravel(), n)
        self.wants_innovation = self.is_used("innovation")
        self.wants_loglik = self.is_used("loglik")
        self.wants_link = self.is_used("backward")
        self.link, self.moved = np.full((n, 2 * n + 1), np.nan), np.zeros(n)

    def _set_measurement(self, n: int, m: int) -> None:
        has_h = self.H is not None or bool(self._formulas.h)
        for name, is_given in ("H", has_h), ("R", self.R is not None):
            if is_given and self.is_wired(name):
                cause = f"the port {name} is wired, but a parameter says the same"
                raise ModelError(cause, "Remove one of them.", param=name)
            if not is_given and not self.is_wired(name):
                other = ", give h" if name == "H" and "h" in self._params else ""
                hint = f"Add '{name}: ...'{other} or wire the port {name}."
                raise ModelError("needs a value", hint, param=name)
        self.H_now = np.zeros((m, n)) if self.H is None else matrix(self.H, m, n, "H")
        self.R_now = np.zeros((m, m))
        if self.R is not None:
            units, whole = self._channel_units(), self.unit_of("R")
            if whole and len(set(units)) > 1 and not isinstance(self.states, dict):
                # One unit for sensors of several kinds counts only for those that it fits.
                units = [u if u and whole.converts_to(u**2) else None for u in units]
            self.R_now = covariance(in_units(self.R, units, "R", whole), m, "R")
        is_full = np.count_nonzero(self.R_now) > np.count_nonzero(np.diag(self.R_now))
        self.is_correlated = is_full or len(self.signal_of("R").shape) == 2
        self.R_extra, self.R_present, self.R_lower = np.zeros((3, m, m))
        self.offset, self.variances, self.present = np.zeros((3, m))
        self.cross = np.zeros((0, m))
        if self.cross_covariance is not None:
            self.cross = cross = matrix(self.cross_covariance, n, m, "cross_covariance")
            joint = np.block([[self.Q_given, cross], [cross.T, self.R_now]])
            if self.R is not None and not self._noise_varies and not is_semidefinite(joint):
                hint = "[[Q, cross_covariance], [its transpose, R]] must be a covariance."
                raise ModelError("is too large for Q and R", hint, param="cross_covariance")
        self.rows = np.zeros((m, n + 1 + len(self.cross)))

    def _set_rejection(self, m: int) -> None:
        sizes = [self.signal_of(name).size for name in self._sensors]
        if sum(sizes) != m:
            cause = f"they have {sum(sizes)} channels in all, but the model has {m}"
            raise ModelError(cause, "Give a row of H, or a formula, for each.", param="sensors")
        self.sensor_starts = np.cumsum([0, *sizes])
        self.limits = np.full(m, self.reject_nis or math.inf)
        if self.reject_probability is not None:
            from scipy.special import chdtri

            self.limits = chdtri(np.arange(1, m + 1), self.reject_probability)

    def _write_kernels(self, n: int, m: int) -> None:
        shapes = {name: self.signal_of(name).shape for name in self._formulas.inputs}
        self._writer = writer = SampleWriter(self._formulas, shapes, self._differentiates)
        for number, name in enumerate(self._sensors):
            writer.sensor(number, self.signal_of(name).shape)
        if self.is_wired("H"):
            writer.measurement_matrix(m, n)
        if self.is_wired("R"):
            writer.measurement_noise(m, self.signal_of("R").shape)
        writer.measurement()
        is_clocked = self._context.period is not None
        if (
            self._is_continuous
            or self._noise_varies
            or (self._formulas.f_reads_dt and not is_clocked)
        ):
            writer.span(is_clocked)
        writer.dynamics(n, 0 if self.B is None else self.signal_of("u").size)
        if self._is_on_port("F"):
            writer.transition_matrix(n)
        if self._is_on_port("Q"):
            writer.process_noise(n, self.signal_of("Q").shape)
        writer.rates(n)
        self.sample, self.numbers = np.zeros(len(writer.slots)), writer.numbers

    def _unroll(self, kernel: Kernel, *arguments: Argument, memo: str = "") -> None:
        """Make the kernel a method. On events, which are seldom many, it keeps its loops."""
        is_clocked = self._context.period is not None
        method, size = unrolled(kernel, *arguments, memo=memo) if is_clocked else looped(kernel)
        self._unrolled[kernel.__name__] = method
        if memo:
            setattr(self, memo, np.full(size, np.nan))

    def kernels(self) -> Kernels:
        chosen = self._writer.kernels() | self._unrolled
        chosen |= self._process_kernels() | self._continuous_kernels()
        if not self._formulas.h:
            chosen["linearise_h"] = skip_at
        if not self.angles:
            chosen["wrap_sample"] = skip
        if not self.angle_states:
            chosen |= {"wrap_states": skip, "turn_link": skip}
        if not self.consider:
            chosen |= {"before_update": skip, "after_update": skip}
        if self.cross_covariance is None and self._differentiates and not self._noise_varies:
            chosen["renew_noise"] = skip
        if self.reject_nis is None and self.reject_probability is None:
            chosen["screen"] = skip
        if not self.is_correlated and (len(self.offset) == 1 or len(shape_of(self.R)) < 2):
            chosen["separate"] = skip
        if not any(map(self.is_used, ("P", "sigma", "backward"))):
            chosen["write_covariance"] = skip
        if not self.is_used("backward"):
            chosen["write_backward"] = skip
        chosen["mark"] = Estimator.mark_sensor if self.sensors else Estimator.mark
        return chosen

    def update(self) -> None:
        """Generated: it keeps the inputs that only the prediction reads."""

    # The measurement.

    def linearise_h(self, x: Vector) -> None:
        self.evaluate_h(x, self.offset)
        add_product(self.offset, self.H_now, x, -1.0)

    def wrap_sample(self) -> None:
        for i in range(len(self.offset)):
            if self.channel_turns[i]:
                self.bring_near(self.H_now[i], self.offset[i], i)

    def take_sample(self) -> None:
        """Leave the rows of this tick's sample ready to be absorbed."""
        self.unpack()
        self.linearise_h(self.point)
        self.wrap_sample()
        if self.wants_innovation:
            for i in range(len(self.offset)):
                self.innovation[i] = self.sample[i] - self.offset[i]
            add_product(self.innovation, self.H_now, self.point, -1.0)
        self.screen()
        self.select(0, len(self.offset))

    def select(self, first: int, end: int) -> None:
        """Make independent rows of the channels in this range that are present."""
        n, count = len(self.point), 0
        for i in range(first, end):
            if not math.isnan(self.sample[i]):
                self.rows[count, n] = self.sample[i] - self.offset[i]
                self.variances[count] = self.R_now[i, i]
                if not math.isfinite(self.rows[count, n]):
                    raise ValueError("h or its slope is not finite at the estimate")
                if not self.R_now[i, i] >= 0:
                    raise ValueError("a variance on the port R is negative")
                for j in range(n):
                    self.rows[count, j] = self.H_now[i, j]
                for j in range(len(self.cross)):
                    self.rows[count, n + 1 + j] = self.cross[j, i]
                self.present[count] = i
                count += 1
        self.row_count = count
        if self.is_correlated:
            self.separate()

    def separate(self) -> None:
        count = self.row_count
        for a in range(count):
            for b in range(a + 1):
                i, j = self.present[a], self.present[b]
                below, above = self.R_now[i, j], self.R_now[j, i]
                if not (below - above) ** 2 <= 1e-12 * self.R_now[i, i] * self.R_now[j, j]:
                    raise ValueError("the matrix on the port R is not symmetric")
                self.R_present[a, b] = below + self.R_extra[i, j]
        if not factor(self.R_present, count, self.R_lower, self.variances):
            raise ValueError("the matrix on the port R is not positive semidefinite")
        decorrelate(self.rows, count, self.R_lower)

    def screen(self) -> None:
        """Test each sensor against the prediction, and take those that fail for missing."""
        for sensor in range(len(self.sensor_starts) - 1):
            first, end = self.sensor_starts[sensor], self.sensor_starts[sensor + 1]
            self.select(first, end)
            nis = self.try_rows() if self.row_count else 0.0
            fails = self.row_count > 0 and nis > self.limits[self.row_count - 1]
            self.watch_sensor(sensor, nis, fails)
            self.mark(sensor, fails)
            for i in range(first, end if fails else first):
                self.sample[i] = math.nan

    def mark(self, sensor: int, fails: bool) -> None:
        self.rejected = fails

    def mark_sensor(self, sensor: int, fails: bool) -> None:
        self.rejected[sensor] = fails

    # The prediction.

    def prepare_prediction(self, x: Vector) -> None:
        if len(self.cross):
            copy_matrix(self.F_now, self.F_given)
        self.read_noise(x)
        self.linearise_f(x)
        for i in range(len(x)):
            if not math.isfinite(self.drift[i]):
                raise ValueError("the prediction is not finite; check f, its slope and its inputs")
        self.renew_noise()

    def renew_noise(self) -> None:
        """Move the part of the process noise that the last sample revealed into the model."""
        n = len(self.point)
        for i in range(n):
            for j in range(n):
                self.Q_now[i, j] = self.Q_given[i, j] + self.Q_extra[i, j]
        for row in range(self.row_count):
            for i in range(len(self.cross) if self.variances[row] > 0 else 0):
                gain = self.rows[row, n + 1 + i] / self.variances[row]
                self.drift[i] += gain * self.rows[row, n]
                for j in range(n):
                    self.F_now[i, j] -= gain * self.rows[row, j]
                    rest = self.Q_now[i, j] - gain * self.rows[row, n + 1 + j]
                    is_left = abs(rest) > 10 * ROUNDING * abs(self.Q_given[i, j])
                    self.Q_now[i, j] = rest if is_left else 0.0
        factor(self.Q_now, n, self.noise, self.noise_d)
        for i in range(len(self.cross)):
            if self.Q_now[i, i] < -1e-7 * self.Q_given[i, i]:
                raise ValueError("cross_covariance is too large for Q and this sample's R")

    def move_point(self) -> None:
        copy_vector(self.moved, self.drift)
        add_product(self.moved, self.F_now, self.point, 1.0)
        copy_vector(self.point, self.moved)

    # The outputs.

    def write_sigma(self) -> None:
        for i in range(len(self.point)):
            self.sigma[i] = math.sqrt(self.P[i, i])

    def write_backward(self) -> None:
        """[C | d | D | x | P]. The first three lead to the tick before, and are NaN if none."""
        n = len(self.point)
        for i in range(n):
            for j in range(2 * n + 1):
                self.backward[i, j] = self.link[i, j] if self.started else math.nan
            self.backward[i, 2 * n + 1] = self.x[i]
            for j in range(n):
                self.backward[i, 2 * n + 2 + j] = self.P[i, j]
        self.turn_link()

    def turn_link(self) -> None:
        """The link was found before the states wrapped."""
        n = len(self.point)
        for i in range(n):
            for j in range(n):
                self.backward[i, n] -= self.backward[i, j] * self.turned[j]


unit_clashes.register(Estimator, clashes)
