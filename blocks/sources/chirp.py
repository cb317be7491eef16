"""A swept sine."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.exact import exact, show_seconds
from ironbird.graphs.contract.block import Source
from ironbird.graphs.contract.params import Flag, Real, Text, Time, param
from ironbird.graphs.contract.ports import Data, State

from .edges import NEVER

_BITS = 62
_WORD = 2**_BITS


class Chirp(Source):
    """A swept sine: y = offset + amplitude sin(2 pi (the integral of f dt) + phase).

    With T = sweep_time, f = f_start + (f_stop - f_start) t/T, or f_start (f_stop/f_start)^(t/T)
    in a `log` sweep. After T it stays at f_stop with no jump in phase, or starts again.
    The phase of a linear sweep is counted in 124 bits and does not drift. That of a log sweep
    is good to about 1e-15 of the cycles that have passed.

    Example:
        {type: chirp, f_start: 0.1 Hz, f_stop: 20 Hz, sweep_time: 30 s, sweep: log}
    """

    f_start: Real = param("Frequency at t = 0.", unit="Hz", minimum=0)
    f_stop: Real = param("Frequency at the end of the sweep.", unit="Hz", minimum=0)
    sweep_time: Time = param("Length of the sweep.", above=0)
    sweep: Text = param("How the frequency moves.", default="linear", choices=("linear", "log"))
    repeat: Flag = param("Start again, from `phase`, after each sweep.", default=False)
    amplitude: Real = param("Peak value.", default=1, level="out")
    phase: Real = param("Phase at t = 0.", default=0, unit="rad")
    offset: Real = param("Mean value.", default=0, level="out")
    cycles = State(dtype=int)  # the phase and its first two differences, in two words each
    afterwards = Data(dtype=int)
    count = State(dtype=int)
    end = Data(dtype=int)
    growth = Data()  # of the logarithm of the frequency, per sample
    scale = Data()

    def _check_ends(self) -> None:
        if self.sweep == "log" and not (self.f_start and self.f_stop):
            name = "f_stop" if self.f_start else "f_start"
            raise ModelError("a log sweep cannot reach 0 Hz", "Give a positive one.", param=name)

    def setup(self) -> None:
        first, last = exact(self.f_start) * self.exact_dt, exact(self.f_stop) * self.exact_dt
        samples = self.sweep_time / self.exact_dt
        if self.repeat and samples.denominator != 1:
            cause = f"{show_seconds(self.sweep_time)} is not a whole number of periods"
            raise ModelError(cause, "A sweep that repeats must be.", param="sweep_time")
        if max(first, last) * 2 > 1:
            self.notice(f"the sweep passes Nyquist ({0.5 / self.dt:g} Hz) and aliases")
        slope, swept = (last - first) / samples, (first + last) / 2 * samples
        self._check_ends()
        if self.sweep == "log" and slope:
            ratio = last / first
            logarithm = math.log1p(ratio - 1) if ratio > 0.5 else math.log(ratio)
            self.growth = logarithm / samples
            self.scale = first / self.growth
            swept = (last - first) / Fraction(self.growth)
        self.end = min(math.ceil(samples), NEVER)
        self.cycles = _words(Fraction(0), first + slope / 2, slope)
        steady = _words(swept + last * (self.end - samples), last, Fraction(0))
        self.afterwards = self.cycles if self.repeat else steady

    def step(self) -> None:
        part = self.cycles[0, 0] / _WORD
        if self.growth != 0 and self.count < self.end:
            part = self.scale * math.expm1(self.growth * self.count) % 1.0
        self.out = self.offset + self.amplitude * math.sin(math.tau * part + self.phase)

    def update(self) -> None:
        for i in range(2):
            low = self.cycles[i, 1] + self.cycles[i + 1, 1]
            self.cycles[i, 0] = (self.cycles[i, 0] + self.cycles[i + 1, 0] + (low >> _BITS)) % _WORD
            self.cycles[i, 1] = low % _WORD
        self.count += 1
        if self.count == self.end:
            for i in range(3):
                self.cycles[i, 0], self.cycles[i, 1] = self.afterwards[i, 0], self.afterwards[i, 1]
            if self.repeat:
                self.count = 0


def _words(*cycles: Fraction) -> np.ndarray:
    return np.array([divmod(round(part * _WORD**2) % _WORD**2, _WORD) for part in cycles])
