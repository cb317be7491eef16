"""The noise-shaping modulator."""

from __future__ import annotations

import numpy as np

from ironbird.blocks.filters.design import Roots, run_sections, sections
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, Frequencies, SmallSignal, Spectra
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Array, Integer, Real, param
from ironbird.graphs.contract.ports import Data, Input, Output, Random, State
from ironbird.graphs.contract.streams import uniform

from .ladder import middle_and_span
from .shaping import NoiseTransfer, designed

# In steps. It bounds the time to recover from overload; one bit meets it near 0.98 of full scale.
_SWING = 32.0
_LEES_GAIN = 1.5  # the usual rule for a loop of one bit to be stable


class SigmaDelta(Block):
    """Quantises coarsely, and moves the error e to high frequencies: y = u + NTF(z) e.

    Up to order 2 the noise transfer function is (1 - 1/z)^order, unless `peak_gain` or
    `oversampling` shape it. Above, it has Butterworth's poles. `ntf` gives any other.

    The 2^bits levels run evenly from low to high, both included, so one bit gives low or high.
    Follow it with a `decimator`. The input is limited to the range and the loop's memory to 32
    steps, so it recovers from overload: a shaped loop then starts afresh. A missing input gives
    a missing `out`, and the loop waits.

    Example:
        {type: sigma_delta, order: 2, range: [-1, 1]}
    """

    order: Integer = param("The number of integrators.", default=2, minimum=1, maximum=32)
    bits: Integer = param("Of the quantiser.", default=1, minimum=1, maximum=24)
    range: Array = param("[low, high].", default=(-1, 1), level="out", ndim=1)
    dither: Real = param(
        "Width in steps of uniform noise at the quantiser. It is shaped, and breaks up idle tones.",
        default=0,
        minimum=0,
    )
    peak_gain: Real = param(
        "Of the NTF, at Nyquist; 1.5 by default above order 2. More is quieter and less stable.",
        default=None,
        minimum=1.01,
    )
    oversampling: Real = param(
        "Spreads the NTF's zeros over the band up to rate / (2 oversampling).",
        default=None,
        minimum=2,
    )
    ntf: NoiseTransfer = param(
        "In place of order: zeros and poles in z, num and den in rising powers of 1/z, or a dlti.",
        default=None,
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
    rows = Data(variable=True)  # the NTF's sections; none for the two plain loops
    memory = State(variable=True)

    def setup(self) -> None:
        self.top = 2**self.bits - 1
        self.lsb, self.low = middle_and_span(self.range)[1] / self.top, self.range[0]
        self._roots = self._shaping()
        if self._roots:
            self.rows = sections(self._roots)
            self.memory = np.zeros((len(self.rows), 2))

    def _shaping(self) -> Roots | None:
        is_shaped = self.peak_gain is not None or self.oversampling is not None
        if self.ntf is None and (is_shaped or self.order > 2):
            peak_gain = self.peak_gain or (_LEES_GAIN if self.order > 2 else None)
            return designed(self.order, peak_gain, self.oversampling)
        if is_shaped or (self.ntf and self.order not in (2, len(self.ntf.poles))):
            cause = "cannot go with order, peak_gain or oversampling"
            raise ModelError(cause, "Give the NTF, or those to design one.", param="ntf")
        return self.ntf

    def kernels(self) -> Kernels:
        return (
            {"feedback": SigmaDelta.shaped_feedback, "learn": SigmaDelta.advance}
            if self._roots
            else {}
        )

    def step(self) -> None:
        place = (self.in_ - self.low) / self.lsb
        if place != place:
            self.out, self.clipped = np.nan, False
            return
        inside = min(max(place, 0.0), self.top)
        wanted = inside - self.feedback()
        seen = wanted + self.dither * (uniform(self.rng) - 0.5) if self.dither else wanted
        level = min(max(np.rint(seen), 0.0), self.top)
        self.older_error, self.error = self.error, min(max(level - wanted, -_SWING), _SWING)
        self.clipped = inside != place or abs(self.error) == _SWING
        self.out, self.code = self.low + level * self.lsb, int(level)
        self.learn()

    def feedback(self) -> float:
        """(1 - NTF) e, which needs only past errors."""
        return self.error if self.order == 1 else 2 * self.error - self.older_error

    def learn(self) -> None:
        """The two plain loops remember the errors alone."""

    def shaped_feedback(self) -> float:
        total = 0.0
        for i in range(len(self.rows)):  # each section passes its input at once, and adds this
            total -= self.memory[i, 0]
        return total

    def advance(self) -> None:
        run_sections(self.rows, self.memory, self.error)
        for i in range(len(self.rows) if abs(self.error) == _SWING else 0):
            self.memory[i, 0] = self.memory[i, 1] = 0.0

    def small_signal_model(self) -> SmallSignal:
        return {"outputs": ["out", "code"], "gain": [1, 1 / self.lsb]}

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        if self.bits == 1:
            self.notice("the error of one bit is far from white, so its spectrum is only a guide")
        error = (1 + self.dither**2) * self.lsb**2 / 12 * 2 * self.dt
        shaping = (2 * np.sin(np.pi * frequency * self.dt)) ** (2 * self.order)
        if self._roots:
            w = np.expm1(2j * np.pi * frequency * self.dt)[..., None]
            shaping = np.prod(np.abs((w - self._roots.zeros) / (w - self._roots.poles)) ** 2, -1)
        return {"shaped": (error * shaping, {"out": 1, "code": 1 / self.lsb})}
