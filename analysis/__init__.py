"""After a run: spectra, consistency, fits and plots."""

from ironbird.blocks.files.reading import Recording, read_recording

from . import fields as fields
from . import rotor as rotor
from ._allan import AllanStep, allan
from ._consistency import NeesStep, NisStep, nees, nis
from ._noise_fit import FitNoiseStep, fit_noise
from ._polynomials import LinearFitStep, linear_fit
from ._spectra import SpectrumStep, spectrum
from ._tones import SnrStep, snr
from ._whiteness import WhitenessStep, whiteness
from .diagrams.drawing import draw
from .envelopes import plot_errors
from .linear import Margins, Transfer, loop_gain, plot_noise, predict_noise, transfer
from .noise_plots import plot_allan, plot_spectrum
from .reports.reporting import report
from .smoothing import SmoothStep, smooth
from .studies import Budget, MonteCarlo, Sweep, plot_budget
from .time_plots import plot_signals

__all__ = [
    "AllanStep",
    "Budget",
    "FitNoiseStep",
    "LinearFitStep",
    "Margins",
    "MonteCarlo",
    "NeesStep",
    "NisStep",
    "Recording",
    "SmoothStep",
    "SnrStep",
    "SpectrumStep",
    "Sweep",
    "Transfer",
    "WhitenessStep",
    "allan",
    "draw",
    "fit_noise",
    "linear_fit",
    "loop_gain",
    "nees",
    "nis",
    "plot_allan",
    "plot_budget",
    "plot_errors",
    "plot_noise",
    "plot_signals",
    "plot_spectrum",
    "predict_noise",
    "report",
    "read_recording",
    "smooth",
    "snr",
    "spectrum",
    "transfer",
    "whiteness",
]
