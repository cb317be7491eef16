"""Filters with a finite impulse response."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import Block, SmallSignal
from ironbird.graphs.contract.kernel_types import Floats, Kernels
from ironbird.graphs.contract.params import Array, Integer, Real, Text, Time, param
from ironbird.graphs.contract.ports import Data, Input, Output, Port, State

from .delay import whole_periods
from .design import check_band, cycles_per_sample
from .integrator import two_sum
from .transfer import with_feedthrough

_BANDS = ("lowpass", "highpass", "bandpass", "bandstop")
_WINDOWS = ("hamming", "hann", "blackman", "blackmanharris", "boxcar")


class TappedLine(Block, abstract=True):
    """Sums of recent inputs, with a row of weights for each sum."""

    in_ = Input(dtype=float | complex)
    out = Output(like="in", dtype=float | complex)
    weights = Data(variable=True)
    # Newest first, and held twice so that a sum never wraps.
    line = State(dtype=float | complex, variable=True)
    newest = State(dtype=int)

    def _load(self, rows: Floats) -> None:
        self.weights = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
        self.line = np.zeros(2 * self.weights.shape[1])

    def push(self) -> None:
        length = self.weights.shape[1]
        self.newest = (self.newest if self.newest else length) - 1
        self.line[self.newest] = self.line[self.newest + length] = self.in_

    def weighted_sum(self, row: int) -> float:
        weights, line = self.weights[row], self.line[self.newest :]
        a = b = c = d = 0.0  # four sums do not wait for each other
        for group in range(len(weights) // 4):
            i = 4 * group
            a += weights[i] * line[i]
            b += weights[i + 1] * line[i + 1]
            c += weights[i + 2] * line[i + 2]
            d += weights[i + 3] * line[i + 3]
        return (a + b) + (c + d)


class FIR(TappedLine):
    """A weighted sum of recent inputs: y[k] = taps[0] u[k] + taps[1] u[k-1] + ...

    Give `taps`, or `samples` and `cutoff` for scipy's firwin design, which is 6 dB down at each
    cutoff and delays by (samples - 1) / 2 periods. Given taps that start with 0 can close a loop.

    Example:
        {type: fir, samples: 31, cutoff: 10 Hz}
    """

    taps: Array = param("The impulse response.", default=None, ndim=1)
    samples: Integer = param("The number of taps to design.", default=None, minimum=1)
    cutoff: Array = param("The edge, or a band's two.", default=None, unit="Hz", above=0, ndim=1)
    band: Text = param("What the design passes.", default="lowpass", choices=_BANDS)
    window: Text = param("The design's window.", default="hamming", choices=_WINDOWS)

    def ports(self) -> dict[str, Port]:
        for name in ("samples", "cutoff"):
            if (getattr(self, name) is None) == (self.taps is None):
                cause = "needs a value" if self.taps is None else "cannot go with taps"
                raise ModelError(cause, "Give either taps, or samples and cutoff.", param=name)
        self._is_delayed: bool = self.taps is not None and not self.taps[0]
        return with_feedthrough(super().ports(), not self._is_delayed)

    def setup(self) -> None:
        taps = self._designed() if self.taps is None else self.taps
        self._load(np.array([np.append(taps[1:], 0) if self._is_delayed else taps]))

    def _designed(self) -> Floats:
        from scipy import signal

        if self.band.startswith("band"):
            check_band(self.cutoff, "cutoff")
        elif len(self.cutoff) > 1:
            hint = "Give one, or set band to bandpass or bandstop."
            raise ModelError(f"a {self.band} has one edge", hint, param="cutoff")
        cycles = cycles_per_sample(self.cutoff, self.dt, "cutoff")
        if self.band in ("highpass", "bandstop") and self.samples % 2 == 0:
            cause = f"a {self.band} of even length would block the Nyquist frequency"
            raise ModelError(cause, f"Use {self.samples + 1}.", param="samples")
        if self.samples == 2 and self.window in ("hann", "blackman"):
            raise ModelError(
                f"a {self.window} window of 2 is all zero", "Lengthen it.", param="samples"
            )
        check_state_size(24 * self.samples, "samples")
        return signal.firwin(self.samples, cycles, window=self.window, pass_zero=self.band, fs=1)

    def kernels(self) -> Kernels:
        return {"step": FIR.emit, "update": FIR.push} if self._is_delayed else {}

    def step(self) -> None:
        self.push()
        self.emit()

    def emit(self) -> None:
        self.out = self.weighted_sum(0)

    def small_signal_model(self) -> SmallSignal:
        return {"num": self.weights[0], "delay": int(self._is_delayed)}


class MovingAverage(Block):
    """The mean of the last n inputs: y[k] = (u[k] + ... + u[k-n+1]) / n.

    The work per sample does not grow with n. Nothing is subtracted from a running sum, so it does
    not drift, and a spike leaves no trace once it has passed.

    Example:
        {type: moving_average, time: 0.2 s}
    """

    samples: Integer = param("The window in samples.", default=None, minimum=1)
    time: Time = param("The window as a whole number of periods.", default=None, above=0)
    initial: Real = param("The input before the start.", default=0, level="out")
    in_ = Input(dtype=float | complex)
    out = Output(like="in", dtype=float | complex)
    # Before `position`, this lap's inputs; from there on, the sum of the rest of the last lap.
    lap = State(dtype=float | complex, variable=True)
    position = State(dtype=int)
    total = State(dtype=float | complex)
    lost = State(dtype=float | complex)

    def setup(self) -> None:
        if (self.samples is None) == (self.time is None):
            raise ModelError("needs either samples or time", "Give one of them.", param="samples")
        count = self.samples or whole_periods(self.time, self.exact_dt)
        check_state_size(8 * count, "samples" if self.samples else "time")
        self.lap = self.initial * np.arange(count, -1, -1.0)

    def step(self) -> None:
        lap = self.lap
        count = len(lap) - 1
        lap[self.position] = self.in_
        self.position += 1
        self.total, lost = two_sum(self.total, self.in_)
        self.lost += lost
        self.out = (self.total + (self.lost + lap[self.position])) / count
        if self.position == count:
            self.position, self.total, self.lost = 0, 0.0, 0.0
            rest = rest_lost = 0.0
            for i in range(count - 1, 0, -1):
                rest, lost = two_sum(rest, lap[i])
                rest_lost += lost
                lap[i] = rest + rest_lost

    def small_signal_model(self) -> SmallSignal:
        count = len(self.lap) - 1
        return {"num": np.full(count, 1 / count)}
