"""Noise whose samples are independent, and values drawn once."""

from __future__ import annotations

import math

from ironbird.graphs.block import Block, Source
from ironbird.graphs.errors import ModelError
from ironbird.graphs.params import Real, param
from ironbird.graphs.ports import Data, Random
from ironbird.graphs.streams import normal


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


class WhiteNoise(Source):
    """Independent normal samples: y[k] = sigma w[k], with sigma = asd / sqrt(2 dt).

    With `asd` the density holds at any rate; with `sigma` the size of a sample does.

    Example:
        {type: white_noise, asd: 4 nV/sqrt(Hz)}
    """

    asd: Real = param(
        "One-sided amplitude density.", default=None, level="out", unit="1/sqrt(Hz)", minimum=0
    )
    sigma: Real = param("Standard deviation of a sample.", default=None, level="out", minimum=0)
    scale = Data()
    rng = Random()

    def setup(self) -> None:
        is_density = the_one_given(self, "asd", "sigma") == "asd"
        self.scale = sigma_of_density(self.asd, self.dt) if is_density else self.sigma

    def step(self) -> None:
        self.out = self.scale * normal(self.rng)


class RandomConstant(Source):
    """A normal value, drawn once for each run: y[k] = mean + sigma w.

    Example:
        {type: random_constant, sigma: 5 arcsec}
    """

    sigma: Real = param("Standard deviation from run to run.", level="out", minimum=0)
    mean: Real = param("Mean from run to run.", default=0, level="out")

    def setup(self) -> None:
        self.out = self.mean + self.sigma * self.generator.standard_normal()
