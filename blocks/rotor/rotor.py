"""What the three rotors share: parameters, presets, outputs and the spin phase."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Frame
from ironbird.graphs.contract.params import Integer, Real, Text, param
from ironbird.graphs.contract.ports import Data, Output, State

from .decay import SHALLOWEST, depth_of_rate, orbit_at, polhode_rate

_HOUR, _DAY, _YEAR = 3600.0, 86400.0, 365.25 * 86400
# Gravity Probe B's gyroscopes on 2004-09-04, from Silbergleit and Conklin.
_FLIGHT = {
    "q2": (1, (0.303, 0.143, 0.127, 0.190)),
    "spin_frequency": (1, (79.40, 61.81, 82.11, 64.84)),
    "asymptotic_period": (_HOUR, (0.867, 2.581, 1.529, 4.137)),
    "initial_period": (_HOUR, (2.14, 9.64, 1.96, 5.90)),
    "dissipation_time": (_DAY, (31.9, 74.6, 30.7, 61.2)),
    "spin_down_time": (_YEAR, (15800, 13400, 7000, 25700)),
}
PRESETS: Mapping[str, Mapping[str, float]] = {
    f"gpb{gyro + 1}": {name: unit * values[gyro] for name, (unit, values) in _FLIGHT.items()}
    for gyro in range(4)
}


def q_and_nu(q2: float, ellipticity: float, spin_frequency: float) -> tuple[float, float]:
    q = q2 / (1 - ellipticity * (1 - q2))
    return q, math.tau * spin_frequency * ellipticity / (1 - ellipticity)


def ellipticity_of(q2: float, asymptotic_period: float, spin_frequency: float) -> float:
    """Solves (f_s T_pa)^2 (1 - Q^2) eps^2 = (1 - eps) (1 - eps (1 - Q^2))."""
    turns = spin_frequency * asymptotic_period
    return 2 / (2 - q2 + math.sqrt(q2 * q2 + 4 * (1 - q2) * turns * turns))


class Start(NamedTuple):
    """A rotor at t = 0."""

    q: float
    nu: float
    kappa: float
    side: int
    share: float
    depth: float


class Rotor(Block, abstract=True):
    """`position / turn` is the part of a turn that the first spin frequency alone has made."""

    preset: Text = param(
        "A Gravity Probe B gyroscope on 2004-09-04. It supplies what is not given.",
        default=None,
        choices=tuple(PRESETS),
    )
    spin_frequency: Real = param("f_s = L / (2 pi I3) at t = 0.", default=None, unit="Hz", above=0)
    q2: Real = param("Q^2 = (I2 - I1) / (I3 - I1), below 1.", default=None, minimum=0, maximum=1)
    ellipticity: Real = param("eps = (I3 - I1) / I3.", default=None, above=0, maximum=0.5)
    asymptotic_period: Real = param(
        "The polhode period close to axis 3, in place of ellipticity.",
        default=None,
        unit="s",
        above=0,
    )
    initial_energy: Real = param(
        "x at t = 0: 0 for spin about axis 3, and 1 about axis 1.",
        default=None,
        minimum=0,
        maximum=1,
    )
    initial_period: Real = param(
        "The polhode period at t = 0, in place of initial_energy.", default=None, unit="s", above=0
    )
    side: Integer = param(
        "The axis that the polhode circles at first, 3 or 1. With initial_period, 3 unless given.",
        default=None,
    )
    sense: Integer = param("+1 or -1: the end of that axis which it circles.", default=1)
    initial_phase: Real = param("The mean polhode phase M at t = 0.", default=0, unit="rad")
    initial_spin_phase: Real = param("The spin phase at t = 0.", default=0, unit="rad")
    axis = Output("u, the unit angular momentum in body axes.", unit="1", shape=(3,))
    polhode_angle = Output("acos(u3).", unit="rad")
    polhode_phase = Output("atan2(u2, u1), unwrapped.", unit="rad")
    spin_phase = Output("Of the turn Rz(spin) Ry(-angle) Rz(-phase); 0 to 2 pi.", unit="rad")
    spin_rate = Output("L / I3.", unit="Hz")
    energy = Output("x, the energy as a part of its range at this L.", unit="1")
    polhode_period = Output("That of the free rotor with the present energy.", unit="s")
    constants = Output(
        "Q^2, the asymptotic period, the dissipation time (0 for none), f_s and its rate of "
        "change, at t = 0 and in SI: the `truth` of the fits.",
        shape=(5,),
    )
    q = Data()
    nu = Data()
    first_rate = Data()
    slowing = Data()
    stride = Data(dtype=int)
    turn = Data(dtype=int)
    position = State(dtype=int)
    count = State(dtype=int)

    def _given(self, name: str) -> Any:
        if name not in self._params:
            return None
        value = getattr(self, name)
        return PRESETS.get(self.preset, {}).get(name) if value is None else value

    def _needed(self, name: str, other: str | None = None) -> Any:
        """A parameter; None if the user gave `other` in its place."""
        if other and getattr(self, other) is not None:
            if getattr(self, name) is not None:
                raise ModelError(f"has both {name} and {other}", "Give one of them.", param=other)
            return None
        if (value := self._given(name)) is None:
            either = f"{name} or {other}" if other else name
            raise ModelError(f"needs {either}", "Give it, or a preset such as gpb1.")
        return value

    def _start(self) -> Start:
        """Reads the parameters, and sets what the kernels of every rotor need."""
        if self.sense not in (1, -1):
            raise ModelError(f"is {self.sense}", "Write 1 or -1.", param="sense")
        if self.side not in (None, 1, 3):
            raise ModelError(f"is {self.side}", "A polhode circles axis 3 or axis 1.", param="side")
        frequency, q2 = self._needed("spin_frequency"), self._needed("q2")
        if q2 == 1:
            raise ModelError("a rotor with I2 = I3 has no axis 3", "Keep it below 1.", param="q2")
        period = self._needed("asymptotic_period", "ellipticity")
        ellipticity = ellipticity_of(q2, period, frequency) if period else self.ellipticity
        if ellipticity > 0.5:
            cause = "is too short for any body at this spin frequency"
            raise ModelError(cause, "Check the units of both.", param="asymptotic_period")
        q, nu = q_and_nu(q2, ellipticity, frequency)
        decay_time = self._given("dissipation_time") or math.inf
        self.q, self.nu, self.first_rate = q, nu, frequency
        self.slowing = 1 / (self._given("spin_down_time") or math.inf)
        cycles = (exact(frequency) * self.exact_dt).limit_denominator(2**62)
        self.stride, self.turn = cycles.numerator % cycles.denominator, cycles.denominator
        self.constants = [
            q2,
            math.tau / (nu * math.sqrt(1 - q)),
            decay_time if math.isfinite(decay_time) else 0,
            frequency,
            -frequency * self.slowing,
        ]
        period = self._needed("initial_period", "initial_energy")
        orbit = self._orbit_of_period(period, q, nu) if period else self._orbit_of_energy(q)
        return Start(q, nu, 1 / (decay_time * (2 - q)), *orbit)

    def _orbit_of_energy(self, q: float) -> tuple[int, float, float]:
        x, p = self.initial_energy, 1 - q
        side, share, near = (3, p, x) if x < p else (1, q, 1 - x)
        if abs(x - p) < 1e-13:
            cause = "lies on the separatrix, where the period is infinite"
            raise ModelError(cause, "Move it to either side.", param="initial_energy")
        if self.side not in (None, side):
            cause = f"an energy of {x:g} lies on side {side}, as the separatrix is at {p:.6g}"
            raise ModelError(cause, "Leave the side out.", param="side")
        return side, share, math.log(abs(x - p) / near) if near else math.inf

    def _orbit_of_period(self, period: float, q: float, nu: float) -> tuple[int, float, float]:
        side = self.side or 3
        share, rate = 1 - q if side == 3 else q, math.tau / (period * nu)
        if not share:
            raise ModelError("a rotor with q2 = 0 has no side 1", "Write 3.", param="side")
        if rate > math.sqrt(share) * (1 + 1e-12):
            shortest = math.tau / (nu * math.sqrt(share))
            raise ModelError(
                f"no polhode on side {side} has a period of {period:.6g} s",
                f"The shortest there is {shortest:.6g} s.",
                param="side" if self.initial_period is None else "initial_period",
            )
        if rate <= polhode_rate(SHALLOWEST, share):
            cause = "is too long to tell from the separatrix"
            raise ModelError(cause, "Check its unit.", param="initial_period")
        return side, share, depth_of_rate(rate, share)

    def _first_axis(self, start: Start) -> list[float]:
        from scipy.special import ellipj, ellipkm1

        inner, _, far, m1 = orbit_at(start.depth, start.share)
        sn, cn, dn, _ = ellipj(self.initial_phase * 2 / math.pi * ellipkm1(m1), 1 - m1)
        u = [math.sqrt(start.share * inner) * cn, math.sqrt(inner) * sn]
        u.append(self.sense * math.sqrt(far) * dn)
        return u if start.side == 3 else u[::-1]

    def carry_over(self, frame: Frame, old_frame: Frame, old: Self) -> None:
        frame.position = int(old_frame.count) * self.stride % self.turn

    def slowed_time(self, count: int) -> float:
        """Every rate falls with the spin, so the motion is that of a steady rotor at this time."""
        elapsed = count * self.dt
        if elapsed * self.slowing >= 1:
            raise ValueError("the rotor has spun down to rest")
        return elapsed * (1 - 0.5 * elapsed * self.slowing)

    def write_spin(self, excess: float, period: float) -> None:
        """`excess` is the spin phase less the integral of L / I3, and `period` is at full spin."""
        elapsed = self.count * self.dt
        turns = self.position / self.turn - 0.5 * self.first_rate * self.slowing * elapsed**2
        turns += (excess + self.initial_spin_phase) / math.tau
        self.spin_phase = math.tau * (turns - math.floor(turns))
        self.spin_rate = self.first_rate * (1 - elapsed * self.slowing)
        self.polhode_period = period / (1 - elapsed * self.slowing)
        self.polhode_angle = math.atan2(math.hypot(self.axis[0], self.axis[1]), self.axis[2])

    def count_tick(self) -> None:
        self.count += 1
        self.position += self.stride
        if self.position >= self.turn:
            self.position -= self.turn

    def update(self) -> None:
        self.count_tick()


class LossyRotor(Rotor, abstract=True):
    dissipation_time: Real = param(
        "tau = 1 / (kappa (2 - q)), in which x falls by e late in the decay.",
        default=None,
        unit="s",
        above=0,
        finite=False,
    )
    spin_down_time: Real = param(
        "L falls as 1 - t / this, and nu and kappa with it; inf for a steady spin.",
        default=None,
        unit="s",
        above=0,
        finite=False,
    )

    def _start(self) -> Start:
        for name in ("dissipation_time", "spin_down_time"):
            if math.isnan(self._given(name) or 0):
                raise ModelError("is not a number", "Give a time, or inf.", param=name)
        self._needed("dissipation_time")
        return super()._start()
