"""The discrete Fourier transform of frames of a signal."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics import limits
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Elements
from ironbird.graphs.contract.params import Integer, Text, param
from ironbird.graphs.contract.ports import Data, Event, Input, Output, Signal, State

from .formats import word_of

_WINDOWS = ("boxcar", "hann", "hamming", "blackman", "blackmanharris", "flattop")


def _prime_factors(number: int) -> list[int]:
    found = []
    for prime in range(2, math.isqrt(number) + 1):
        while number % prime == 0:
            found.append(prime)
            number //= prime
    return found + [number] * (number > 1)


class FFT(Block):
    """Emits the spectrum of each frame as an event: y[m] = sum of w[n] u[n] exp(-2 pi j m n / N).

    A frame is the last N = `samples` inputs, oldest first, and the bins are in numpy's order. With
    `bits` it is bit-true: a radix-2 transform, decimating in frequency, whose butterflies give
    (a + b) / 2 and (a - b) W / 2. Each of these, and each w u, is rounded to the nearest word (a
    tie goes up) and saturates. `code` holds the last words, and out = N code / 2^fraction.

    Example:
        {type: fft, samples: 16, hop: 8, window: hann}
    """

    samples: Integer = param(
        "In a frame; small prime factors are fastest.", minimum=2, maximum=limits.PORT_ELEMENTS
    )
    hop: Integer = param("Samples from frame to frame; by default N.", default=None, minimum=1)
    window: Text = param("As scipy's get_window gives it.", default="boxcar", choices=_WINDOWS)
    bits: Integer = param(
        "Of the input and of each stage, with the sign.", default=None, minimum=2, maximum=28
    )
    fraction: Integer = param("Of those, after the point.", default=0, minimum=-63, maximum=63)
    twiddle_bits: Integer = param(
        "Of W and w, with all but two after the point; 18 by default.",
        default=None,
        minimum=3,
        maximum=25,
    )
    in_ = Input(dtype=float | complex)
    out = Output(shape=None, dtype=complex, when="is_full")
    code = Output(
        "Without `bits`, the same numbers as out.", shape=None, dtype=complex, when="is_full"
    )
    is_full = Event()
    taper = Data(variable=True)
    twiddles = Data(dtype=complex, variable=True)
    radices = Data(dtype=int, variable=True)
    work = Data(dtype=complex, variable=True)
    width = Data(dtype=int)  # 0 for floats
    scale = Data()
    limit = Data()
    interval = Data(dtype=int)
    line = State(dtype=float | complex, variable=True)
    oldest = State(dtype=int)
    wait = State(dtype=int)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        unit = given.get("in", Signal()).unit
        return {
            "out": Signal(self.samples, unit, complex),
            "code": Signal(self.samples, None, complex),
        }

    def setup(self) -> None:
        count = self.samples
        self.taper = np.ones(count)
        if self.window != "boxcar":
            from scipy.signal import get_window

            self.taper = get_window(self.window, count)
        self.twiddles = np.exp(-1j * math.tau * np.arange(count) / count)
        self.radices, self.work = _prime_factors(count), np.zeros((2, count))
        self.line, self.wait, self.interval = np.zeros(count), count, self.hop or count
        if self.bits:
            self._quantise()
        elif self.fraction or self.twiddle_bits:
            raise ModelError("needs a value", "Give it, or no word length at all.", param="bits")

    def _quantise(self) -> None:
        if self.samples.bit_count() > 1:
            cause = f"a bit-true transform needs a power of two, not {self.samples}"
            raise ModelError(cause, "Give one, or leave out bits.", param="samples")
        one = 2.0 ** ((self.twiddle_bits or 18) - 2)
        self.taper, self.twiddles = (np.rint(one * x) / one for x in (self.taper, self.twiddles))
        self.width, self.scale, self.limit = self.bits, 2.0**self.fraction, 2.0 ** (self.bits - 1)

    def step(self) -> None:
        if self.width:
            word_of(self.in_.real * self.scale, self.width)
            word_of(self.in_.imag * self.scale, self.width)
        self.line[self.oldest] = self.in_
        self.oldest = self.oldest + 1 if self.oldest + 1 < len(self.line) else 0
        self.wait -= 1
        if self.wait == 0:
            self.wait, self.is_full = self.interval, True
            self.transform()

    def transform(self) -> None:
        """Stockham's order of passes, which needs no reversal of the bits."""
        count, source, target = len(self.line), self.work[0], self.work[1]
        for n in range(count):
            value = self.taper[n] * self.line[(self.oldest + n) % count] + 0j
            source[n] = self.stored(value * self.scale) if self.width else value
        stride = 1
        for radix in self.radices:
            if radix == 2:
                self.butterflies(source, target, stride)
            else:
                self.small_transforms(source, target, stride, radix)
            source, target, stride = target, source, stride * radix
        gain = count / self.scale if self.width else 1.0
        for m in range(count):
            self.code[m], self.out[m] = source[m], source[m] * gain

    def butterflies(self, source: Elements, target: Elements, stride: int) -> None:
        half = len(source) // 2
        for start in range(0, half, stride):
            for i in range(start, start + stride):
                total = source[i] + source[i + half]
                turned = (source[i] - source[i + half]) * self.twiddles[start]
                if self.width:
                    total, turned = self.stored(0.5 * total), self.stored(0.5 * turned)
                target[start + i], target[start + i + stride] = total, turned

    def small_transforms(self, source: Elements, target: Elements, stride: int, radix: int) -> None:
        part = len(source) // radix
        for start in range(0, part, stride):
            for i in range(stride):
                for k in range(radix):
                    total = 0j
                    for r in range(radix):
                        total += source[start + i + r * part] * self.twiddles[r * k % radix * part]
                    target[radix * start + k * stride + i] = total * self.twiddles[start * k]

    def stored(self, value: complex) -> complex:
        """Words this short multiply exactly as floats."""
        real = min(max(np.floor(value.real + 0.5), -self.limit), self.limit - 1)
        return complex(real, min(max(np.floor(value.imag + 0.5), -self.limit), self.limit - 1))
