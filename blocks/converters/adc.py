"""The analogue-to-digital converter."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.contract.block import Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.params import Real, Text, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal, State
from ironbird.graphs.contract.streams import normal, uniform

from .ladder import Ladder

_DITHERS = ("none", "rectangular", "triangular", "subtractive")
_TRIANGULAR, _SUBTRACTIVE = 2, 3
# A plain difference falls short of a fast tone's slope. The filter (1 + b/z) / (1 + a1/z + a2/z^2),
# scaled to pass DC, is fitted to make up that loss.
_B, _A1, _A2 = 0.4089, 0.5835, 0.0419
_SCALE = (1 + _A1 + _A2) / (1 + _B)


class ADC(Ladder):
    """Rounds to the nearest of 2^bits levels: out = low + code step, step = (high - low) / 2^bits.

    One level is at mid-range, and a tie goes to an even count of steps from there. It is ideal by
    default. Otherwise it converts
        mid + (1 + gain_error) (u + slope e - mid) + offset + noise + dither,
    where e is the timing error, with thresholds that `inl` and `dnl` move up. A missing input gives
    a missing `out`, and leaves `code` as it was.

    Example:
        {type: adc, bits: 16, range: [-1, 1], noise: 20e-6, inl: 1.5, dnl: 0.4}
    """

    dither: Text = param(
        "Added before rounding: one step wide, two if triangular. Subtractive is taken off `out`.",
        default="none",
        choices=_DITHERS,
    )
    jitter: Real = param("Rms error of the sampling time.", default=0, unit="s", minimum=0)
    in_ = Input()
    slope = Input(
        "The input's rate of change, for jitter on a signal above 0.45 of the sample rate.",
        optional=True,
    )
    out = Output("The level, in the input's unit.", like="in", missing=True)
    code = Output("From 0 to 2^bits - 1.", dtype=int)
    clipped = Output("Whether the nearest level would lie beyond the codes.", dtype=bool)
    rng = Random()
    is_ideal = Data(dtype=bool)
    dither_kind = Data(dtype=int)
    sample_rate = Data()  # 0 unless the slope has to be estimated
    reach = Data()  # the most steps by which a threshold is displaced
    previous = State(np.nan)
    memory = State([0, 0])

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        unit = given.get("in", Signal()).unit
        return {"slope": Signal(unit=unit / parse_unit("s"))} if unit and "slope" in given else {}

    def setup(self) -> None:
        self._build_ladder(2**self.bits - 1)
        self.reach = np.abs(self.inl).max() + self.dnl / 2
        self.dither_kind = _DITHERS.index(self.dither)
        flaws = (self.offset, self.gain_error, self.noise, self.jitter, self.dither_kind)
        self.is_ideal = not (any(flaws) or self.is_uneven)
        if self.jitter and not self.is_wired("slope"):
            self.sample_rate = 1 / self.dt
        self.code = 2 ** (self.bits - 1)

    def step(self) -> None:
        steps = (self.in_ - self.middle) / self.lsb
        dither = 0.0
        if self.is_ideal:
            rung = np.rint(steps)
        else:
            rung, dither = self.convert(steps)
        rung = self.limit(rung)
        if rung == rung:
            self.code = int(rung + self.half)
        self.out = self.middle + (rung - dither) * self.lsb

    def convert(self, steps: float) -> tuple[float, float]:
        """The rung with every flaw, and the dither to take off it."""
        if self.jitter:
            slope = self.difference() * self.sample_rate if self.sample_rate else self.slope
            steps += slope * self.jitter * normal(self.rng) / self.lsb
        added = self.offset + self.noise * normal(self.rng) if self.noise else self.offset
        steps += self.gain_error * steps + added / self.lsb
        dither = 0.0
        if self.dither_kind:
            dither = uniform(self.rng) - (
                uniform(self.rng) if self.dither_kind == _TRIANGULAR else 0.5
            )
        steps += dither
        rung = self.search(steps) if self.is_uneven and steps == steps else np.rint(steps)
        return rung, dither if self.dither_kind == _SUBTRACTIVE else 0.0

    def difference(self) -> float:
        """The change of the input per sample, from its past. It starts afresh after a gap."""
        change, self.previous = _SCALE * (self.in_ - self.previous), self.in_
        if change != change:
            self.memory[0] = self.memory[1] = change = 0.0
        result = change + self.memory[0]
        self.memory[0] = _B * change - _A1 * result + self.memory[1]
        self.memory[1] = -_A2 * result
        return result

    def search(self, steps: float) -> float:
        """Successive approximation: threshold n lies between the codes n and n + 1."""
        place, top = steps + self.half, int(2 * self.half) - 1
        # The leading bits that all codes within reach share need no trial.
        code = int(min(max(place - self.reach, 0.0), top))
        open_bits = code ^ int(min(max(place + self.reach + 1, 0.0), top))
        bit = 1
        while bit <= open_bits:
            bit <<= 1
        code, bit = code & -bit, bit >> 1
        while bit:
            mark = code + bit - 1
            if place >= mark + 0.5 + self.displacement(mark):
                code += bit
            bit >>= 1
        if code == top and place > top + 0.5 + self.displacement(top - 1):
            code += 1
        elif code == 0 and place < self.displacement(0) - 0.5:
            code -= 1
        return code - self.half

    def small_signal_model(self) -> SmallSignal:
        gain = 1 + self.gain_error
        gains = [[gain, 0], [gain / self.lsb, 0]]
        return {"inputs": ["in", "slope"], "outputs": ["out", "code"], "gain": gains}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        if self.jitter or self.inl.any():
            self.notice("the errors of jitter and inl depend on the signal, and are left out")
        rounding, both = self._rounding_density(), {"out": 1, "code": 1 / self.lsb}
        draws = {"none": 0, "triangular": 2}.get(self.dither, 1)
        dithered = both | {"out": 0} if self.dither == "subtractive" else both
        return {
            "quantisation": (rounding, both),
            "noise": (2 * self.dt * self.noise**2, both),
            "dither": (draws * rounding, dithered),
            "dnl": (self.dnl**2 * rounding, both),
        }
