"""Noise whose samples are independent, and values drawn once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block, Frequencies, Source, Spectra
from ironbird.graphs.contract.continuous import NoiseDensity, continuous_form, linear
from ironbird.graphs.contract.declaration import params_of
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Array, Real, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Output, Random, Signal
from ironbird.graphs.contract.streams import normal, uniform

from . import densities
from .covariance import correlation_of, root_of

_ROUNDING = 1e-9  # of a correlation coefficient


def sigma_of_density(asd: float, dt: float) -> float:
    """The standard deviation of samples whose one-sided density is `asd` up to Nyquist."""
    return asd * math.sqrt(0.5 / dt)


def the_one_given(block: Block, *names: str) -> str:
    """Which of several ways to state a level the user chose."""
    given = [name for name in names if getattr(block, name) is not None]
    choice = f"{', '.join(names[:-1])} or {names[-1]}"
    if not given:
        raise ModelError("needs a level", f"Give {choice}.")
    if len(given) > 1:
        cause = f"has both {given[0]} and {given[1]}"
        raise ModelError(cause, f"Give only one of {choice}.", param=given[1])
    return given[0]


def ordered_levels(low: float | None, high: float) -> tuple[float, float]:
    """The two levels, of which the lower is by default the opposite of the higher."""
    low = -high if low is None else low
    if low > high:
        raise ModelError(f"low ({low:g}) is above high ({high:g})", "Swap them.", param="high")
    return low, high


class _NumberType(Text):
    """float or complex: the word, or in Python the type too."""

    @classmethod
    def plain(cls, value: Any) -> Any:
        return value.__name__ if isinstance(value, type) else super().plain(value)


class WhiteNoise(Source):
    """Independent normal samples: y[k] = sigma w[k], with sigma = asd / sqrt(2 dt).

    With `asd` the density holds at any rate; with `sigma` the size of a sample does. With `asd` it
    may be continuous, where it feeds a linear part.
    Complex noise has independent parts; its `asd` is two-sided, and `sigma` is the rms of |y|.

    Example:
        {type: white_noise, asd: 4 nV/sqrt(Hz)}
    """

    asd: Real = param(
        "One-sided amplitude density.", default=None, level="out", unit="1/sqrt(Hz)", minimum=0
    )
    sigma: Real = param("Standard deviation of a sample.", default=None, level="out", minimum=0)
    dtype: _NumberType = param("Of the output.", default="float", choices=("float", "complex"))
    scale = Data()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(unit=self.unit, dtype=complex if self._is_complex else float)}

    @property
    def _is_complex(self) -> bool:
        """A subclass's own `dtype` may mean something else."""
        return (
            params_of(self).get("dtype") is params_of(WhiteNoise)["dtype"]
            and self.dtype == "complex"
        )

    def kernels(self) -> Kernels:
        return {"step": WhiteNoise.step_complex} if self._is_complex else {}

    def setup(self) -> None:
        is_density = the_one_given(self, "asd", "sigma") == "asd"
        self.scale = sigma_of_density(self.asd, self.dt) if is_density else self.sigma
        if self._is_complex and not is_density:
            self.scale *= math.sqrt(0.5)

    def step(self) -> None:
        self.out = self.scale * normal(self.rng)

    def step_complex(self) -> None:
        self.out = complex(self.scale * normal(self.rng), self.scale * normal(self.rng))

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return {"white": densities.white(self.scale**2, self.dt)}


@linear()
@continuous_form(lambda noise: "" if noise.sigma is None else "sigma is the size of a sample")
class _ContinuousWhiteNoise(WhiteNoise):
    """Its output stays 0: the solver adds its effect to the states that it drives."""

    density = NoiseDensity()

    def setup(self) -> None:
        the_one_given(self, "asd", "sigma")
        self.density = self.asd**2 / 2

    def step(self) -> None:
        pass


class UniformNoise(Source):
    """Independent samples that are uniform from low to high: y[k] = low + (high - low) u[k].

    With `sigma` or `asd` instead, the mean is zero and high = sqrt(3) sigma, as in `white_noise`.

    Example:
        {type: uniform_noise, low: -0.5, high: 0.5, unit: mV}
    """

    high: Real = param("Upper limit.", default=None, level="out")
    low: Real = param("Lower limit; by default -high.", default=None, level="out")
    asd: Real = param(
        "One-sided amplitude density.", default=None, level="out", unit="1/sqrt(Hz)", minimum=0
    )
    sigma: Real = param("Standard deviation of a sample.", default=None, level="out", minimum=0)
    base = Data()
    span = Data()
    rng = Random()

    def setup(self) -> None:
        high, given = self.high, the_one_given(self, "high", "sigma", "asd")
        if given != "high":
            the_one_given(self, given, "low")
            sigma = self.sigma if given == "sigma" else sigma_of_density(self.asd, self.dt)
            high = math.sqrt(3) * sigma
        low, high = ordered_levels(self.low, high)
        self.base, self.span = low, high - low

    def step(self) -> None:
        self.out = self.base + self.span * uniform(self.rng)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return {"white": densities.white(self.span**2 / 12, self.dt)}


class CorrelatedNoise(Block):
    """A white normal vector: y[k] = L w[k], with L L' = covariance = psd / (2 dt).

    The matrix may be singular, as when channels share one source.

    Example:
        {type: correlated_noise, covariance: [[4, 1], [1, 1]], unit: mV}
    """

    covariance: Array = param("Covariance of a sample.", default=None, level="out", power=2, ndim=2)
    psd: Array = param(
        "One-sided power and cross densities, which hold at any rate.",
        default=None,
        level="out",
        power=2,
        unit="1/Hz",
        ndim=2,
    )
    unit: UnitName = param("Unit of the output.", default=None)
    out = Output(shape=None)
    root = Data()
    deviates = Data()
    rng = Random()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        name = the_one_given(self, "covariance", "psd")
        rows, columns = getattr(self, name).shape
        if rows != columns:
            hint = "Give a square matrix, like [[4, 1], [1, 1]]."
            raise ModelError(f"is {rows} x {columns}", hint, param=name)
        return {"out": Signal((rows,), self.unit)}

    def setup(self) -> None:
        name = the_one_given(self, "covariance", "psd")
        matrix = self.covariance if name == "covariance" else self.psd * (0.5 / self.dt)
        sigma, correlation = correlation_of(matrix)
        if np.abs(correlation - correlation.T).max() > _ROUNDING:
            raise ModelError("is not symmetric", "Make element [i, j] equal [j, i].", param=name)
        if matrix[sigma == 0].any() or np.linalg.eigvalsh(correlation)[0] < -_ROUNDING:
            raise ModelError(
                "is not positive semidefinite: some mix of the channels has a negative variance",
                "Check the off-diagonal elements, and give a singular matrix to ten digits.",
                param=name,
            )
        self.root, self.deviates = root_of(matrix), np.zeros(len(matrix))

    def step(self) -> None:
        for j in range(len(self.out)):
            self.deviates[j] = normal(self.rng)
        for i in range(len(self.out)):
            total = 0.0
            for j in range(len(self.out)):
                total += self.root[i, j] * self.deviates[j]
            self.out[i] = total

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return {"white": densities.white(self.root @ self.root.T, self.dt)[None]}


class RandomConstant(Source):
    """A normal value, drawn once for each run: y[k] = mean + sigma w.

    Example:
        {type: random_constant, sigma: 5 arcsec}
    """

    sigma: Real = param("Standard deviation from run to run.", level="out", minimum=0)
    mean: Real = param("Mean from run to run.", default=0, level="out")

    def setup(self) -> None:
        self.out = self.mean + self.sigma * self.generator.standard_normal()
