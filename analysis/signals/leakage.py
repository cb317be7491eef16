"""What a window does to the bins of a spectrum: their bias on a slope, and their scatter."""

from __future__ import annotations

import numpy as np

from .series import Floats

_BINS = 32  # the lowest ones, where a slope is steepest from bin to bin
_LONGEST = 512  # samples; a longer window has the same shape in these bins
_FINE = 16  # points per bin
_EXPONENTS = np.arange(-2, 5)  # of 1/f


def mirrored(window: Floats) -> Floats:
    """The factor on each bin's variance. Near 0 Hz and Nyquist, a bin overlaps its mirror image."""
    from scipy.fft import fft, rfft

    share, squared = rfft(window) / window.sum(), fft(window**2)
    k = np.arange(1, len(share))
    share, energy = share[1:], squared[0].real
    power = energy * (1 + np.abs(share) ** 2) - 2 * (share.conj() * squared[k]).real
    image = squared[2 * k % len(window)] - 2 * share * squared[k] + share**2 * energy
    return np.r_[2, 1 + np.abs(image / power) ** 2]


class Leakage:
    """Fits power laws and a drift, as the window sees them, to the lowest bins of a spectrum."""

    def __init__(self, window: Floats) -> None:
        size = min(len(window), _LONGEST)
        taper = np.interp(np.arange(size) * len(window) / size, np.arange(len(window)), window)
        self.bins = np.arange(1, min(_BINS, (size - 1) // 2) + 1)
        waves = np.exp(-2j * np.pi * np.outer(self.bins, np.arange(size)) / size)
        rows = (waves - (waves @ taper / taper.sum())[:, None]) * taper
        gains = np.abs(np.fft.fft(rows, _FINE * size)) ** 2
        gains /= gains.sum(axis=1, keepdims=True)

        def laws(bins: Floats) -> Floats:
            return np.sin(np.pi * bins[:, None] / len(window)) ** -_EXPONENTS

        apart = np.abs(np.fft.fftfreq(_FINE * size, 1 / size)).clip(0.5 / _FINE)
        drift = np.abs(rows @ np.arange(size)) ** 2 / np.sum(np.abs(rows) ** 2, axis=1)
        self.seen = np.column_stack([gains @ laws(apart), drift])
        self.true = np.column_stack([laws(self.bins.astype(float)), np.zeros(len(drift))])

    def bias(self, psd: Floats) -> Floats:
        """The estimate over the true density, in each bin. Higher bins are taken as the last."""
        from scipy.optimize import nnls

        if not (psd[self.bins] > 0).all():
            return np.ones(len(psd))
        measured = psd[self.bins] / psd[self.bins].max()
        model = np.maximum(measured, np.median(measured))
        for _ in range(6):
            scaled = self.seen / model[:, None]
            norms = np.linalg.norm(scaled, axis=0)
            levels = nnls(scaled / norms, measured / model, maxiter=500)[0] / norms
            model = self.seen @ levels
        ratio = model / np.maximum(self.true @ levels, 1e-12 * model)
        return np.interp(np.arange(len(psd)), self.bins, ratio)
