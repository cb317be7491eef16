"""Noise whose density is a power of the frequency."""

from __future__ import annotations

from ironbird.graphs.contract.block import Frequencies, Source, Spectra
from ironbird.graphs.contract.params import Real, param
from ironbird.graphs.contract.ports import Data, Random, State
from ironbird.graphs.contract.streams import normal

from . import densities
from .power_filter import advance, power_law
from .white import sigma_of_density


class _PowerLaw(Source):
    alpha: Real = param("Exponent of the power density.", default=1, minimum=0, maximum=2)
    f_min: Real = param(
        "Lowest frequency at which the law holds; by default 1e-7 of the sample rate.",
        default=None,
        unit="Hz",
        above=0,
    )
    modes = State(variable=True)
    gaps = Data(variable=True)
    weights = Data(variable=True)
    direct = Data()
    rng = Random()

    def _shape(self, asd: float, at: float) -> None:
        self.modes, self.gaps, self.weights, self.direct = power_law(
            self.alpha, asd, at, self.f_min, self.dt, self.generator
        )


class PowerLawNoise(_PowerLaw):
    """Stationary 1/f^alpha noise, of one-sided density S(f) = asd^2 (at / f)^alpha.

    The law holds from f_min itself up to Nyquist, with no aliasing. Below f_min the density
    levels off, with a corner at f_min/4: in full, f stands for sqrt(f^2 + (f_min/4)^2).

    Example:
        {type: power_law_noise, alpha: 1, asd: 2 mV/sqrt(Hz), at: 1 Hz, f_min: 1e-5 Hz}
    """

    asd: Real = param(
        "One-sided amplitude density of the law at `at`.", level="out", unit="1/sqrt(Hz)", minimum=0
    )
    at: Real = param("The frequency at which `asd` is stated.", default=1, unit="Hz", above=0)

    def setup(self) -> None:
        self._shape(self.asd, self.at)

    def step(self) -> None:
        self.out = advance(self.modes, self.gaps, self.weights, self.direct, normal(self.rng))

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        return {"law": densities.ladder(self.gaps, self.weights, self.direct, frequency, self.dt)}


class FlickerNoise(_PowerLaw):
    """A white floor with 1/f noise below a knee: S(f) = asd^2 (1 + (knee / f)^alpha), one-sided.

    The second term is a `power_law_noise`, and levels off below f_min as that does.

    Example:
        {type: flicker_noise, asd: 3 nV/sqrt(Hz), knee: 2.7 Hz, f_min: 1 mHz}
    """

    asd: Real = param(
        "One-sided amplitude density of the white floor.", level="out", unit="1/sqrt(Hz)", minimum=0
    )
    knee: Real = param("Where the two terms are equal; 0 leaves the floor.", unit="Hz", minimum=0)
    floor = Data()

    def setup(self) -> None:
        self._shape(self.asd, self.knee)
        self.floor = sigma_of_density(self.asd, self.dt)

    def step(self) -> None:
        slow = advance(self.modes, self.gaps, self.weights, self.direct, normal(self.rng))
        self.out = slow + self.floor * normal(self.rng)

    def noise_spectra(self, frequency: Frequencies) -> Spectra:
        slow = densities.ladder(self.gaps, self.weights, self.direct, frequency, self.dt)
        return {"flicker": slow + self.asd**2}
