"""The noise-shaping modulator."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.params import Array, Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, State
from ironbird.graphs.contract.streams import uniform

from .ladder import middle_and_span

# In steps. It bounds the time to recover from overload; one bit meets it near 0.98 of full scale.
_SWING = 32.0


class SigmaDelta(Block):
    """Quantises coarsely, and moves the error e to high frequencies: y = u + (1 - 1/z)^order e.

    The 2^bits levels run evenly from low to high, both included, so one bit gives low or high.
    Follow it with a `decimator`. The input is limited to the range and the loop's memory to 32
    steps, so it recovers from overload. A missing input gives a missing `out`, and the loop waits.

    Example:
        {type: sigma_delta, order: 2, range: [-1, 1]}
    """

    order: Integer = param("The number of integrators.", default=2, minimum=1, maximum=2)
    bits: Integer = param("Of the quantiser.", default=1, minimum=1, maximum=24)
    range: Array = param("[low, high].", default=(-1, 1), level="out", ndim=1)
    dither: Real = param(
        "Width in steps of uniform noise at the quantiser. It is shaped, and breaks up idle tones.",
        default=0,
        minimum=0,
    )
    in_ = Input()
    out = Output("The level, in the input's unit.", like="in", missing=True)
    code = Output("From 0 to 2^bits - 1.", dtype=int)
    clipped = Output("Whether the input or the loop's memory was limited.", dtype=bool)
    rng = Random()
    low = Data()
    lsb = Data()
    top = Data()
    error = State()
    older_error = State()

    def setup(self) -> None:
        self.top = 2**self.bits - 1
        self.lsb, self.low = middle_and_span(self.range)[1] / self.top, self.range[0]

    def step(self) -> None:
        place = (self.in_ - self.low) / self.lsb
        if place != place:
            self.out, self.clipped = np.nan, False
            return
        inside = min(max(place, 0.0), self.top)
        wanted = inside - (self.error if self.order == 1 else 2 * self.error - self.older_error)
        seen = wanted + self.dither * (uniform(self.rng) - 0.5) if self.dither else wanted
        level = min(max(np.rint(seen), 0.0), self.top)
        self.older_error, self.error = self.error, min(max(level - wanted, -_SWING), _SWING)
        self.clipped = inside != place or abs(self.error) == _SWING
        self.out, self.code = self.low + level * self.lsb, int(level)

    def small_signal_model(self) -> SmallSignal:
        return {"outputs": ["out", "code"], "gain": [1, 1 / self.lsb]}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        if self.bits == 1:
            self.notice("the error of one bit is far from white, so its spectrum is only a guide")
        error = (1 + self.dither**2) * self.lsb**2 / 12 * 2 * self.dt
        shaping = (2 * np.sin(np.pi * frequency * self.dt)) ** (2 * self.order)
        return {"shaped": (error * shaping, {"out": 1, "code": 1 / self.lsb})}
