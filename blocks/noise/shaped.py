"""Noise shaped by the poles and zeros of a continuous filter."""

from __future__ import annotations

import cmath
import functools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.graphs.basics.errors import ModelError, brief
from ironbird.graphs.basics.units import parse_unit
from ironbird.graphs.basics.values import plain
from ironbird.graphs.contract.block import Frequencies, Source, Spectra
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Kind, Param, Real, param
from ironbird.graphs.contract.ports import Data, Random, State
from ironbird.graphs.contract.streams import normal

from . import densities
from .covariance import root_of
from .van_loan import discretise, stationary

_MOST_POLES = 64
_COMPLEX = re.compile(r"\(?([-+\d.eE ]*\d\.?)\s*[ij]\)?(?:\s+(.+))?")
_HOW_TO_WRITE = "Write roots like -3, -0.5 Hz, or [-1, 20] for the pair -1 +- 20j."


class NoiseRoots(Kind[ArrayLike | Sequence[Any], tuple[complex, ...]]):
    """Roots in rad/s: numbers, quantities, `-1+20j`, or `[-1, 20]` for a conjugate pair."""

    description = "list of roots"

    @classmethod
    def plain(cls, value: Any) -> Any:
        value = plain(value)
        if isinstance(value, list):
            return [cls.plain(item) for item in value]
        if isinstance(value, complex):
            return f"{value.real!r}{value.imag:+}j" if value.imag else value.real
        return value

    @classmethod
    def read(cls, value: Any, declared: Param) -> tuple[complex, ...]:
        items = list(value) if isinstance(value, list | np.ndarray) else [value]
        if len(items) > _MOST_POLES:
            raise ModelError(f"has {len(items)} roots", f"The limit is {_MOST_POLES}.")
        roots = [root for item in items for root in _roots_in(item)]
        unpaired = [root.conjugate() for root in roots]
        for root in roots:
            twins = [other for other in unpaired if cmath.isclose(root, other)]
            if not twins:
                hint = f"List it too, or write the pair as [{root.real:g}, {abs(root.imag):g}]."
                raise ModelError(f"{root:g} lacks its conjugate", hint)
            unpaired.remove(twins[0])
        return tuple(complex(r.real) if cmath.isclose(r, r.conjugate()) else r for r in roots)


def _roots_in(item: Any) -> list[complex]:
    if isinstance(item, str) and (match := _COMPLEX.fullmatch(item.strip())):
        try:
            root = complex(match[1].replace(" ", "") + "j")
        except ValueError:
            root = complex(math.nan)
        if not cmath.isfinite(root):
            raise ModelError(f"{brief(item)} is not a complex number", _HOW_TO_WRITE)
        return [root * parse_unit(match[2] or "rad/s").to(parse_unit("rad/s"))]
    parts = Real.read(item, Param(unit="rad/s"))
    if np.shape(parts) == (2,):
        return [complex(*parts), complex(*parts).conjugate()]
    if np.ndim(parts):
        raise ModelError(f"{brief(item)} is not a root", _HOW_TO_WRITE)
    return [complex(parts)]


class ShapedNoise(Source):
    """White noise through H(s) = gain prod(1 - s/zero) / prod(1 - s/pole), sampled exactly.

    The continuous process is stationary, with one-sided density asd^2 |H(2 pi i f)|^2; what lies
    above Nyquist aliases. A zero at the origin stands for the factor s, in rad/s. With as many
    zeros as poles the process has no finite samples, so each is its mean over one period.

    Example:
        {type: shaped_noise, asd: 0.2, gain: 5, zeros: [-6], poles: [-2, [-1, 40]], unit: V}
    """

    asd: Real = param(
        "One-sided density of the driving white noise.", level="out", unit="1/sqrt(Hz)", minimum=0
    )
    poles: NoiseRoots = param("In rad/s, in the left half-plane; [re, im] is a conjugate pair.")
    zeros: NoiseRoots = param("Likewise, and no more of them than poles.", default=())
    gain: Real = param("The gain at DC.", default=1)
    x = State(variable=True)
    rows = Data(variable=True)
    work = Data(variable=True)
    rng = Random()

    def setup(self) -> None:
        if not self.poles:
            raise ModelError("the list is empty", "Give a pole, or use white_noise.", param="poles")
        if len(self.zeros) > len(self.poles):
            cause = "there are more zeros than poles, so the density grows without bound"
            raise ModelError(cause, "Add poles above the band of interest.", param="zeros")
        for pole in self.poles:
            if pole.real >= 0:
                raise ModelError(
                    f"the pole {pole if pole.imag else pole.real:g} rad/s has no stationary state",
                    "Give it a negative real part. For a pole at 0, use random_walk.",
                    param="poles",
                )
        change, kicks, start, row = _sampled(self.zeros, self.poles, self.dt)
        scale = self.gain * self.asd / math.sqrt(2)
        self.rows = np.column_stack([change, kicks, scale * row])
        self.x = start @ self.generator.standard_normal(len(row))
        self.work = np.zeros(2 * len(row))

    def step(self) -> None:
        x, rows, work = self.x, self.rows, self.work
        n = len(x)
        y = 0.0
        for i in range(n):
            y += rows[i, 2 * n] * x[i]
            work[i] = x[i]
            work[n + i] = normal(self.rng)
        for i in range(n):
            row, decay, kick = rows[i], 0.0, 0.0
            for j in range(n):
                decay += row[j] * work[j]
                kick += row[np.uint64(n + j)] * work[np.uint64(n + j)]
            x[i] += decay + kick
        self.out = y

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        n = len(self.x)
        change, kicks, row = self.rows[:, :n], self.rows[:, n:-1], self.rows[:, -1]
        w = densities.z_less_one(frequency, self.dt)
        paths = row @ np.linalg.solve(w[:, None, None] * np.eye(n) - change, kicks[None])
        return {"shaped": densities.white((np.abs(paths) ** 2).sum(axis=1), self.dt)}


@functools.lru_cache(maxsize=256)
def _sampled(
    zeros: tuple[complex, ...], poles: tuple[complex, ...], dt: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """exp(A dt) - I, roots of the added and the stationary covariance, and the output row."""
    a, b, row, direct = _realise(zeros, poles)
    is_averaged = len(zeros) == len(poles)
    if is_averaged:  # one more state integrates the output
        a = np.pad(np.vstack([a, row / dt]), ((0, 0), (0, 1)))
        b, row = np.append(b, direct / dt), np.eye(len(a))[-1]
    change, added = discretise(a, b, dt)
    if is_averaged:  # and starts afresh in each period
        change[-1, -1] = -1
    return change, root_of(added), root_of(stationary(change, added)), row


def _realise(
    zeros: tuple[complex, ...], poles: tuple[complex, ...]
) -> tuple[Floats, Floats, Floats, float]:
    """A, B, C and D of a chain of low-passes, fastest first. Poles may repeat."""
    n = len(poles)
    system = np.zeros((n, n + 1))  # [A B]
    source, i = n, 0
    for pole in sorted((p for p in poles if p.imag >= 0), key=abs, reverse=True):
        size = abs(pole)
        if pole.imag:
            system[i, i + 1] = size
            system[i + 1, [i, i + 1, source]] = -size, 2 * pole.real, size
        else:
            system[i, [i, source]] = -size, size
        source, i = i, i + (2 if pole.imag else 1)
    output = np.eye(n + 1, dtype=complex)[source]  # [C D]
    for zero in zeros:
        slope = output[:n] @ system
        output = output - slope / zero if zero else slope
    return system[:, :n], system[:, n], output.real[:n], output.real[n]
