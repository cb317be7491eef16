"""Noise that follows a table of measured density."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Frequencies, Source, Spectra
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Array, param
from ironbird.graphs.contract.ports import Data, Random, State
from ironbird.graphs.contract.streams import normal

from .octaves import INTERPOLATOR, design

_LOWEST = 1e-15  # of the sample rate; the stages are counted in one integer


def _add_scaled(sums: Floats, to: int, taps: Floats, start: int, count: int, scale: float) -> None:
    # Unsigned indices cannot wrap round, which lets the loop use vector instructions.
    for i in range(count):
        sums[np.uint64(to + i)] += scale * taps[np.uint64(start + i)]


class TabulatedNoise(Source):
    """Stationary normal noise whose one-sided amplitude density passes through a table.

    Between the points it is a straight line on log-log axes, and beyond the ends it is flat.
    What the table holds above Nyquist is left out. Detail finer than about 1 % of its frequency,
    such as the tip of a sharp peak, is smoothed with its power kept, and a notice says so.

    Example:
        {type: tabulated_noise, frequencies: [0.01, 1, 8, 10, 12], asd: [30, 1, 1, 9, 1], unit: nV}
    """

    frequencies: Array = param("In rising order.", unit="Hz", above=0, ndim=1)
    asd: Array = param(
        "One-sided amplitude density at each.", level="out", unit="1/sqrt(Hz)", minimum=0, ndim=1
    )
    taps = Data(variable=True)  # of each stage in turn, then the interpolator's
    starts = Data(dtype=int, variable=True)  # of each stage in taps, and twice that in sums
    sums = State(variable=True)  # coming outputs, in a window that slides along twice its length
    count = State(dtype=int)
    rng = Random()

    def setup(self) -> None:
        self._check_table()
        scale = self.asd.max()
        shape = (self.asd / scale) ** 2 if scale else np.ones(len(self.asd))
        bank = design(tuple(self.frequencies * self.dt), tuple(shape * (0.5 / self.dt)))
        if bank.unresolved:
            places = ", ".join(f"{f / self.dt:.3g}" for f in sorted(bank.unresolved)[:5])
            self.notice(f"detail too sharp to follow is smoothed, as near {places} Hz")
        self.taps = np.append(scale * np.concatenate(bank.stages), INTERPOLATOR)
        self.starts = np.cumsum([0, *map(len, bank.stages)])
        pending = bank.start(self.generator)
        self.sums = scale * np.concatenate([np.append(p, np.zeros(len(p))) for p in pending])

    def _check_table(self) -> None:
        if len(self.asd) != len(self.frequencies):
            cause = f"has {len(self.asd)} values for {len(self.frequencies)} frequencies"
            raise ModelError(cause, "Give one for each.", param="asd")
        if (falls := np.flatnonzero(np.diff(self.frequencies) <= 0)).size:
            cause = f"does not rise after {self.frequencies[falls[0]]:g} Hz"
            raise ModelError(cause, "Sort the table, and list each once.", param="frequencies")
        if self.frequencies[0] * self.dt < _LOWEST:
            cause = f"{self.frequencies[0]:g} Hz is too far below the sample rate"
            raise ModelError(cause, f"Start at {_LOWEST / self.dt:g} Hz.", param="frequencies")
        if self.asd.min() < 1e-100 * self.asd.max():
            cause = f"is zero at {self.frequencies[self.asd.argmin()]:g} Hz, and has no logarithm"
            raise ModelError(cause, "Give a small positive value there.", param="asd")

    def step(self) -> None:
        sums, taps, starts = self.sums, self.taps, self.starts
        deepest = 0
        while deepest + 2 < len(starts) and (self.count >> deepest) & 1 == 0:
            deepest += 1
        interpolator = starts[len(starts) - 1]
        y = 0.0
        for j in range(deepest, -1, -1):
            length, base = starts[j + 1] - starts[j], 2 * starts[j]
            now = base + ((self.count >> j) & (length - 1))
            _add_scaled(sums, now, taps, starts[j], length, normal(self.rng))
            if j < deepest:
                _add_scaled(sums, now, taps, interpolator, len(taps) - interpolator, y)
            y = sums[now]
            if now == base + length - 1:
                for i in range(base, base + length):
                    sums[i] = sums[i + length]
                    sums[i + length] = 0.0
        self.out = y
        self.count += 1

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        if not self.asd.any():
            return {}
        log_asd = np.interp(np.log(frequency), np.log(self.frequencies), np.log(self.asd))
        return {"table": np.exp(2 * log_asd)}
