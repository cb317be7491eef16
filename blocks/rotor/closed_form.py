"""Rotors that follow Jacobi's elliptic functions, so that their period can be of any length."""

from __future__ import annotations

import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.ports import Data, Output

from .decay import decay, polhode_rate, spin_excess
from .elliptic import LADDER, amplitude, carlson_j, quarter_period
from .rotor import LossyRotor, Rotor, Start

_SLOW_DECAY = 0.01  # kappa / nu, up to which the average holds to about as much


class JacobiRotor(Rotor, abstract=True):
    mean_phase = Output("M, which grows by 2 pi in a polhode period, on either side.", unit="rad")
    ratios = Data()
    first_ripple = Data()

    def _start(self) -> Start:
        self.ratios = np.zeros(LADDER)
        return super()._start()

    def place(self, on_side_3: bool, depth: float, mean_phase: float, excess: float) -> None:
        """Writes the outputs. `excess` is the steady part of the spin phase's lead over L / I3."""
        share = 1 - self.q if on_side_3 else self.q
        inner, outer = 1 / (1 + math.exp(min(depth, 700.0))), 1 / (1 + math.exp(-depth))
        near, far = share * inner, 1 - share + share * outer
        m1 = min(outer / far, 1.0)
        halves = math.floor(mean_phase / math.pi + 0.5)
        rest = mean_phase - halves * math.pi
        angle = amplitude(rest, m1, self.ratios)
        sn, cn = math.sin(angle), math.cos(angle)
        dn2 = min(cn * cn + m1 * sn * sn, 1.0)
        flip = 1 - 2 * (halves % 2)
        along, across = math.sqrt(far * dn2), flip * math.sqrt(near) * cn
        self.axis[1] = flip * math.sqrt(inner) * sn
        if on_side_3:
            self.axis[0], self.axis[2], self.energy = across, self.sense * along, near
            self.polhode_phase = halves * math.pi + math.atan2(sn, math.sqrt(share) * cn)
        else:
            self.axis[0], self.axis[2], self.energy = self.sense * along, across, far
            swing = math.atan2(self.axis[1], along)
            self.polhode_phase = swing if self.sense > 0 else math.pi - swing
        c, rate = self.q / share if on_side_3 else near / far, math.sqrt(share * far)
        ripple = 2 * rest / math.pi * carlson_j(0.0, m1, 1.0, 1 + c)
        ripple -= sn * sn * sn * carlson_j(cn * cn, dn2, 1.0, 1 + c * sn * sn)
        ripple *= self.sense * c / (3 * rate)
        if self.count == 0:
            self.first_ripple = ripple
        self.mean_phase = mean_phase
        period = 4 * quarter_period(m1) / (rate * self.nu)
        self.write_spin(excess + ripple - self.first_ripple, period)


class FreeRotor(JacobiRotor):
    """A torque-free rigid body, solved exactly: du/dt = nu u x D u.

    With I1 <= I2 <= I3, q = Q^2 / (1 - eps (1 - Q^2)), p = 1 - q and D = diag(1, p, 0):
        nu = 2 pi f_s eps / (1 - eps),    x = u . D u,    w = 2 K M / pi
        x < p:  u = (sqrt(x) cn w, sqrt(x / p) sn w, sense sqrt(1 - x) dn w)
        x > p:  u = (sense sqrt(x) dn w, sqrt((1 - x) / q) sn w, sqrt(1 - x) cn w)
    No two moments or energies are subtracted, so a nearly perfect sphere loses no digits, and the
    turns of the spin are counted exactly.

    Example:
        {type: free_rotor, spin_frequency: 80 Hz, ellipticity: 2e-6, q2: 0.3, initial_energy: 0.4}
    """

    on_side_3 = Data(dtype=bool)
    depth = Data()
    phase_rate = Data()
    excess_rate = Data()

    def setup(self) -> None:
        start = self._start()
        self.on_side_3, self.depth = start.side == 3, start.depth
        self.phase_rate = self.sense * start.nu * polhode_rate(start.depth, start.share)
        self.excess_rate = start.nu * spin_excess(start.depth, start.share, start.side)

    def step(self) -> None:
        elapsed = self.count * self.dt
        phase = self.initial_phase + self.phase_rate * elapsed
        self.place(self.on_side_3, self.depth, phase, self.excess_rate * elapsed)


class AveragedRotor(JacobiRotor, LossyRotor):
    """A rotor that slowly loses energy, averaged over its polhode: dx/dt = -2 kappa g(x).

    It moves as the `free_rotor` of its present energy x. With r = 1 - E / K:
        x < p:  g = (1 - x) (x - p r)        x > p:  g = x (1 - x - q r)
    It costs the same at any period, so it suits a whole mission. The average cannot tell which end
    of axis 3 the polhode circles after it crosses the separatrix: it keeps `sense`, and u may jump
    there. `dissipative_rotor` follows the crossing itself.

    Example:
        {type: averaged_rotor, preset: gpb1}
    """

    first_age = Data()
    kappa = Data()
    origin = Data()
    knots = Data(variable=True)
    pieces = Data(variable=True)
    now = Data()

    def setup(self) -> None:
        start = self._start()
        if not start.kappa:
            hint = "Use a free_rotor for a body that keeps its energy."
            raise ModelError("is infinite", hint, param="dissipation_time")
        if start.kappa > _SLOW_DECAY * start.nu:
            self.notice("the decay is too fast to be averaged; a dissipative_rotor follows it")
        self.kappa = start.kappa
        self.first_age = decay(start.q, start.side).age_at(min(start.depth, 700))
        tables = [decay(start.q, side) for side in (3, start.side)]
        curves = [(table.depth, table.mean_phase, table.spin_phase) for table in tables]
        self.knots = np.array([table.depth.x[:-1] for table in tables])
        self.pieces = np.array([np.stack([c.c.T for c in side], 1) for side in curves])
        self.origin = [curve(abs(self.first_age)) for curve in curves[1]]
        self.now = np.zeros(3)

    def step(self) -> None:
        age = self.first_age + self.kappa * self.slowed_time(self.count)
        table, low, high = 0 if age >= 0 else 1, 0, self.knots.shape[1]
        while high - low > 1:
            middle = (low + high) // 2
            if self.knots[table, middle] <= abs(age):
                low = middle
            else:
                high = middle
        for curve in range(3):
            value = 0.0
            for power in range(4):
                value *= abs(age) - self.knots[table, low]
                value += self.pieces[table, low, curve, power]
            self.now[curve] = value
        scale = self.nu / self.kappa
        phase = self.initial_phase + self.sense * scale * (self.now[1] - self.origin[1])
        self.place(age >= 0, self.now[0], phase, scale * (self.now[2] - self.origin[2]))
