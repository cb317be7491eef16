"""After a run: spectra, consistency, fits and plots."""

from .envelopes import plot_errors

__all__ = ["plot_errors"]
