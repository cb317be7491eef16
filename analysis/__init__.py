"""After a run: spectra, consistency, fits and plots."""

from ._tones import SnrStep, snr
from .envelopes import plot_errors

__all__ = ["SnrStep", "snr", "plot_errors"]
