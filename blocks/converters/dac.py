"""The digital-to-analogue converter."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.units import ONE
from ironbird.graphs.contract.block import Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.params import Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, Signal
from ironbird.graphs.contract.streams import normal

from .ladder import Ladder


class DAC(Ladder):
    """Holds the level of a code: out = low + code step, step = (high - low) / 2^bits.

    The levels are those of `adc`, and it is ideal by default. Otherwise `inl` and `dnl` move each
    level up, and it gives mid + (1 + gain_error) (level - mid) + offset + noise. A missing input
    gives a missing output.

    Example:
        {type: dac, bits: 12, range: [-10, 10], unit: V, takes: level, inl: 0.5}
    """

    takes: Text = param(
        "A code from 0 to 2^bits - 1, or a level in the output's unit. Either is rounded.",
        default="code",
        choices=("code", "level"),
    )
    unit: UnitName = param("Unit of the output; by default, that of the range.", default=None)
    in_ = Input()
    out = Output()
    clipped = Output("Whether the input lay beyond the codes.", dtype=bool)
    rng = Random()
    input_middle = Data()
    input_step = Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source, unit = given.get("in", Signal()).unit, self.unit or self.unit_of("range")
        if self.takes == "level":
            return dict.fromkeys(("in", "out"), Signal(unit=unit or source))
        if source and not source.converts_to(ONE):
            hint = "Wire a code to it, such as adc.code, or add 'takes: level'."
            raise ModelError(f"its input is in {source}, so it is no code", hint, param="takes")
        return {"out": Signal(unit=unit)}

    def setup(self) -> None:
        self._build_ladder(2**self.bits)
        is_code = self.takes == "code"
        self.input_middle, self.input_step = (self.half, 1) if is_code else (self.middle, self.lsb)

    def step(self) -> None:
        rung = self.limit(np.rint((self.in_ - self.input_middle) / self.input_step))
        if self.is_uneven and rung == rung:
            rung += self.displacement(int(rung + self.half))
        self.out = self.middle + (1 + self.gain_error) * self.lsb * rung + self.offset
        if self.noise:
            self.out += self.noise * normal(self.rng)

    def small_signal_model(self) -> SmallSignal:
        return {"gain": (1 + self.gain_error) * self.lsb / self.input_step}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        if self.inl.any():
            self.notice("the error of inl depends on the signal, and is left out")
        rounding = (1 + self.gain_error) ** 2 * self._rounding_density()
        is_whole = self.takes == "code" and self.signal_of("in").dtype is not float
        return {
            "quantisation": 0 if is_whole else rounding,
            "noise": 2 * self.dt * self.noise**2,
            "dnl": self.dnl**2 * rounding,
        }
