"""After a run: spectra, consistency, fits and plots."""

from . import fields as fields
from . import rotor as rotor
from .fitting import BandNoiseStep, Fit, LoopMarginsStep, Optimize
from .linear import (
    Margins,
    OperatingPoint,
    Transfer,
    loop_gain,
    operating_point,
    plot_noise,
    predict_noise,
    transfer,
)
from .signals.allan import AllanStep, allan
from .signals.consistency import NeesStep, NisStep, nees, nis
from .signals.figures.bands import BandRmsStep, band_rms
from .signals.figures.steps import StepResponseStep, step_response
from .signals.noise_fit.fit import FitNoiseStep, fit_noise
from .signals.picking.alias import AliasStep
from .signals.picking.last_sample import LastSampleStep
from .signals.polynomials import LinearFitStep, linear_fit
from .signals.reading import Recording, read_recording
from .signals.regression import RegressionStep, regression
from .signals.smoothing import SmoothStep, smooth
from .signals.spectra import SpectrumStep, spectrum
from .signals.tones import SnrStep, snr
from .signals.whiteness import WhitenessStep, whiteness
from .studies import Budget, MonteCarlo, Sweep, plot_budget
from .views.diagrams.drawing import draw
from .views.plots.envelopes import plot_errors
from .views.plots.noise_plots import plot_allan, plot_spectrum
from .views.plots.time_plots import plot_signals
from .views.reports.reporting import report

__all__ = [
    "AliasStep",
    "AllanStep",
    "BandNoiseStep",
    "BandRmsStep",
    "Budget",
    "Fit",
    "FitNoiseStep",
    "LastSampleStep",
    "LinearFitStep",
    "LoopMarginsStep",
    "Margins",
    "MonteCarlo",
    "NeesStep",
    "NisStep",
    "OperatingPoint",
    "Optimize",
    "Recording",
    "RegressionStep",
    "SmoothStep",
    "SnrStep",
    "SpectrumStep",
    "StepResponseStep",
    "Sweep",
    "Transfer",
    "WhitenessStep",
    "allan",
    "band_rms",
    "draw",
    "fit_noise",
    "linear_fit",
    "loop_gain",
    "nees",
    "nis",
    "operating_point",
    "plot_allan",
    "plot_budget",
    "plot_errors",
    "plot_noise",
    "plot_signals",
    "plot_spectrum",
    "predict_noise",
    "regression",
    "report",
    "read_recording",
    "smooth",
    "snr",
    "spectrum",
    "step_response",
    "transfer",
    "whiteness",
]
