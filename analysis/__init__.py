"""After a run: spectra, consistency, fits and plots."""

from . import rotor as rotor
from . import fields as fields
from ._allan import AllanStep, allan
from ._consistency import NeesStep, NisStep, nees, nis
from ._noise_fit import FitNoiseStep, fit_noise
from ._polynomials import LinearFitStep, linear_fit
from ._spectra import SpectrumStep, spectrum
from ._tones import SnrStep, snr
from ._whiteness import WhitenessStep, whiteness
from .envelopes import plot_errors
from .smoothing import SmoothStep, smooth
from .studies import Budget, MonteCarlo, Sweep, plot_budget

__all__ = [
    "AllanStep",
    "Budget",
    "FitNoiseStep",
    "LinearFitStep",
    "MonteCarlo",
    "NeesStep",
    "NisStep",
    "SnrStep",
    "SpectrumStep",
    "Sweep",
    "WhitenessStep",
    "allan",
    "fit_noise",
    "linear_fit",
    "nees",
    "nis",
    "plot_budget",
    "plot_errors",
    "snr",
    "spectrum",
    "whiteness",
]
