"""After a run: spectra, consistency, fits and plots."""

from ._tones import SnrStep, snr
from .envelopes import plot_errors
from .studies import Budget, MonteCarlo, Sweep, plot_budget

__all__ = ["Budget", "MonteCarlo", "Sweep", "plot_budget", "SnrStep", "snr", "plot_errors"]
