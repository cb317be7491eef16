"""A decaying polhode whose harmonics sweep through a drive, such as a spacecraft's roll."""

from __future__ import annotations

import cmath
import math

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Output, State

from .closed_form import AveragedRotor
from .decay import age_per_depth, depth_of_rate, polhode_rate

_MOST_ORDERS = 5000
_SLOW = 1e-3  # rad in a period; below it, a trapezoid is exact enough and loses no digits


class ResonantRotor(AveragedRotor):
    """An `averaged_rotor` whose spin axis steps as each harmonic of the polhode passes a drive.

        d(drift)/dt = sum over m of c_m exp(i (m M - 2 pi drive_frequency t))
    `drift` is complex, and M is the mean phase. The sum is over each m that meets the drive between
    t = 0 and the end of the decay. It then draws a Cornu spiral, and leaves a step of
    |c_m| sqrt(2 pi / a), where a = m d2M/dt2. The c_m are constants, drawn so that the steps are
    complex normal. The integral holds at any period in which a period^2 is small.

    Example:
        {type: resonant_rotor, preset: gpb3, drive_frequency: 12.9 mHz, step_rms: 20 mas}
    """

    drive_frequency: Real = param("Of the drive.", unit="Hz", above=0)
    step_rms: Real = param("The rms length of a step.", unit="rad", minimum=0)
    drift = Output("Its real and imaginary parts, from 0.", unit="rad", shape=(2,))
    lowest = Data(dtype=int)
    strengths = Data(variable=True)  # rows of Re c_m and Im c_m
    waves = State(variable=True)  # each term at the last tick
    last_phase = State()
    total = State()

    def setup(self) -> None:
        super().setup()
        start, drive = self._start(), math.tau * self.drive_frequency
        if start.side != 3 or self.sense != 1:
            cause = "its polhode must circle axis 3, in the sense +1"
            raise ModelError(cause, "Start after the separatrix.", param="side")
        first = start.nu * polhode_rate(start.depth, start.share)
        self.lowest = math.floor(drive / (start.nu * math.sqrt(start.share))) + 1
        if (count := math.floor(drive / first) + 1 - self.lowest) > _MOST_ORDERS:
            cause = f"meets {count} harmonics, and {_MOST_ORDERS} is the most"
            raise ModelError(cause, "Check its unit.", param="drive_frequency")
        orders = self.lowest + np.arange(max(count, 0))
        depths = np.array([depth_of_rate(drive / (m * start.nu), start.share) for m in orders])
        rise = polhode_rate(depths + 1e-3, start.share) - polhode_rate(depths - 1e-3, start.share)
        sweeps = orders * start.nu * start.kappa * rise / 2e-3 / age_per_depth(depths, start.share)
        steps = self.step_rms * math.sqrt(0.5) * self.generator.standard_normal((len(orders), 2))
        self.strengths = steps * np.sqrt(sweeps / math.tau)[:, None]
        self.waves, self.total = np.zeros((len(orders), 2)), np.zeros(2)

    def step(self) -> None:
        self.move()
        turns = self.drive_frequency * self.count * self.dt
        turn = cmath.rect(1.0, self.mean_phase)
        wave = cmath.rect(1.0, self.lowest * self.mean_phase - math.tau * (turns % 1))
        advance, drive = (
            self.mean_phase - self.last_phase,
            math.tau * self.drive_frequency * self.dt,
        )
        change = 0j
        for k in range(len(self.strengths)):
            now = wave * complex(self.strengths[k, 0], self.strengths[k, 1])
            before = complex(self.waves[k, 0], self.waves[k, 1])
            angle = (self.lowest + k) * advance - drive
            if abs(angle) < _SLOW:
                change += 0.5 * (now + before)
            else:
                rise, inverse = now - before, 1 / angle
                change += complex(rise.imag * inverse, -rise.real * inverse)
            self.waves[k, 0], self.waves[k, 1] = now.real, now.imag
            wave *= turn
        if self.count:
            self.total[0] += change.real * self.dt
            self.total[1] += change.imag * self.dt
        self.drift[0], self.drift[1] = self.total[0], self.total[1]
        self.last_phase = self.mean_phase

    move = AveragedRotor.step
