"""First-order processes: Gauss-Markov noise and random walks."""

from __future__ import annotations

import math

from ironbird.graphs.contract.block import Frequencies, Source, Spectra
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Random, State
from ironbird.graphs.contract.streams import normal

from . import densities


class GaussMarkov(Source):
    """Exponentially correlated noise: y[k+1] = a y[k] + sigma sqrt(1 - a^2) w, a = exp(-dt/tau).

    These are exact samples, at any period, of the stationary process whose one-sided density is
    4 sigma^2 tau / (1 + (2 pi f tau)^2). What lies above Nyquist aliases.

    Example:
        {type: gauss_markov, sigma: 20 mas, tau: 2 s}
    """

    sigma: Real = param("Standard deviation.", level="out", minimum=0)
    tau: Real = param("Correlation time.", unit="s", above=0)
    keep = Data()
    kick = Data()
    level = State()
    rng = Random()

    def setup(self) -> None:
        self.keep = math.exp(-self.dt / self.tau)
        self.kick = self.sigma * math.sqrt(-math.expm1(-2 * self.dt / self.tau))
        self.level = self.sigma * self.generator.standard_normal()

    def step(self) -> None:
        self.out = self.level
        self.level = self.keep * self.level + self.kick * normal(self.rng)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        gap = -math.expm1(-self.dt / self.tau)
        return {"drift": densities.first_order(self.kick**2, gap, frequency, self.dt)}


class RandomWalk(Source):
    """A Wiener process of variance q t: y[k+1] = y[k] + sqrt(q dt) w, from y[0] = initial.

    Its one-sided density is 2 q / (2 pi f)^2, well below Nyquist.

    Example:
        {type: random_walk, q: 1 arcsec**2/yr}
    """

    q: Real = param(
        "Growth of the variance with time.", level="out", power=2, unit="1/s", minimum=0
    )
    initial: Real = param("The value at t = 0.", default=0, level="out")
    kick = Data()
    walk = State()
    rng = Random()

    def setup(self) -> None:
        self.kick = math.sqrt(self.q * self.dt)

    def step(self) -> None:
        # The walk is kept apart, so that a large initial value does not swallow small steps.
        self.out = self.initial + self.walk
        self.walk += self.kick * normal(self.rng)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return {"walk": densities.first_order(self.kick**2, 0, frequency, self.dt)}


class BandLimitedWiener(RandomWalk):
    """A random walk x through a low-pass: y[k] = a y[k-1] + (1 - a) x[k], a = exp(-dt/tau).

    Both start at `initial`. The variance tends to q (t - 1.5 tau), and the one-sided density is
    2 q / (2 pi f)^2 / (1 + (2 pi f tau)^2), well below Nyquist.

    Example:
        {type: band_limited_wiener, q: 1 arcsec**2/yr, tau: 10 h}
    """

    tau: Real = param("Time constant of the low-pass.", unit="s", above=0)
    pull = Data()
    level = State()

    def setup(self) -> None:
        super().setup()
        self.pull = -math.expm1(-self.dt / self.tau)

    def step(self) -> None:
        self.out = self.initial + self.level
        if self.kick:
            self.walk += self.kick * normal(self.rng)
        self.level += self.pull * (self.walk - self.level)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        w = densities.z_less_one(frequency, self.dt)
        walk = densities.first_order(self.kick**2, 0, frequency, self.dt)
        return {"walk": walk * abs(self.pull / (w + self.pull)) ** 2}
