"""Changes of rate by a whole factor, through a filter that keeps aliases and images out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import SmallSignal
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Array, Integer, Param, Real, Text, param
from ironbird.graphs.contract.ports import Output, Port

from .finite import TappedLine


class RateFactor(Integer):
    """A whole number that all channels share."""

    per_channel = False

    @classmethod
    def read(cls, value: Any, declared: Param) -> Any:
        if np.ndim(number := super().read(value, declared)):
            raise ModelError("takes one number, not a list", "All channels share one rate.")
        return number


def _check_length(taps: int) -> None:
    check_state_size(24 * taps, "factor")
    if taps > limits.DESIGNED_TAPS:
        raise ModelError(
            f"its filter would have {taps} taps; the limit is {limits.DESIGNED_TAPS}",
            "Change the rate in stages, such as 1000 and then 1000.",
            param="factor",
        )


def kaiser_taps(factor: int, passband: float, attenuation: float) -> Floats:
    """A low-pass that stops above the slow Nyquist frequency. It delays by whole slow samples."""
    from scipy import signal

    aim = 1.06 * attenuation + 2  # Kaiser's formulae are fits, and fall a little short
    lag = math.ceil((aim - 7.95) / (2.285 * math.tau * (1 - passband)))
    _check_length(2 * lag * factor)
    window = ("kaiser", signal.kaiser_beta(aim))
    return signal.firwin(2 * lag * factor + 1, (1 + passband) / (2 * factor), window=window)


def sinc_taps(factor: int, order: int) -> Floats:
    """`order` moving averages of `factor` samples in a row."""
    _check_length(order * factor)
    taps = np.ones(1, object)  # whole numbers of any size, so the running sums are exact
    for _ in range(order):
        sums = np.cumsum(np.concatenate([taps, np.zeros(factor - 1, object)]))
        taps = np.concatenate([sums[:factor], sums[factor:] - sums[:-factor]])
    return (taps / factor**order).astype(float)


class Resampler(TappedLine, abstract=True):
    """A linear-phase low-pass with a gain of 1, at the faster of two rates."""

    factor: RateFactor = param("The ratio of the rates.", minimum=1, maximum=10**7)
    design: Text = param(
        "kaiser (the default) is flat and sharp; sinc is short, droops, and equals a CIC filter.",
        default=None,
        choices=("kaiser", "sinc"),
    )
    passband: Real = param(
        "The flat part of the slow Nyquist band, for kaiser; 0.8 by default.",
        default=None,
        above=0,
        maximum=0.999,
    )
    attenuation: Real = param(
        "Least loss beyond the slow Nyquist frequency, for kaiser; 100 dB by default.",
        default=None,
        unit="dB",
        minimum=20,
        maximum=220,
    )
    order: Integer = param("The power of sinc; 3 by default.", default=None, minimum=1, maximum=16)
    taps: Array = param("Your own filter at the fast rate, of gain 1.", default=None, ndim=1)
    _SETTINGS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "the kaiser design": ("design", "passband", "attenuation"),
        "the sinc design": ("design", "order"),
        "given taps": (),
    }

    def _taps(self) -> Floats:
        choice = f"the {self.design or 'kaiser'} design" if self.taps is None else "given taps"
        for name in ("design", "passband", "attenuation", "order"):
            if getattr(self, name) is not None and name not in self._SETTINGS[choice]:
                self.notice(f"{name} has no effect on {choice}")
        if self.taps is not None:
            return self.taps
        if self.design == "sinc":
            return sinc_taps(self.factor, self.order or 3)
        if self.factor == 1:
            return np.ones(1)
        return kaiser_taps(self.factor, self.passband or 0.8, self.attenuation or 100)


class Decimator(Resampler):
    """Filters, and keeps every factor-th sample: y[m] = sum of h[i] u[m factor - i].

    The block runs at its input's rate, which is what `period` means here; its output has `factor`
    times that period. The default filter delays by 35 output samples.

    Example:
        {type: decimator, factor: 4}
    """

    def ports(self) -> dict[str, Port]:
        return super().ports() | {
            "out": Output(like="in", attr="out", every=self.factor, dtype=float | complex)
        }

    def setup(self) -> None:
        self._load(np.array([self._taps()]))

    def step(self) -> None:
        self.push()
        if self.tick % self.factor == 0:
            self.out = self.weighted_sum(0)

    def small_signal_model(self) -> SmallSignal:
        return {"num": self.weights[0]}


class Interpolator(Resampler):
    """Fills in samples between its input's: y[k] = factor x sum of h[k - m factor] u[m].

    The block runs `factor` times as fast as its input. With a `period` of its own, it reads the
    input on every factor-th tick. The default filter delays by 35 input samples; sinc of order 2
    draws straight lines.

    Example:
        {type: interpolator, factor: 4}
    """

    def rate_factor(self) -> int:
        return self.factor

    def setup(self) -> None:
        taps = self.factor * self._taps()
        self._load(np.pad(taps, (0, -len(taps) % self.factor)).reshape(-1, self.factor).T)

    def step(self) -> None:
        phase = self.tick % self.factor
        if phase == 0:
            self.push()
        self.out = self.weighted_sum(phase)

    def small_signal_model(self) -> SmallSignal:
        return {"num": self.weights[0]} if self.factor == 1 else None
