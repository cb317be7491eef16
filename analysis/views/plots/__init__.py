"""Plots of signals, spectra and errors."""
