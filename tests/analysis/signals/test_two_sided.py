"""The spectrum and the plots of a complex signal show both of its sides and parts."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import ironbird as ib
from ironbird.testing import assert_spectrum
from support import fault_of

WHITE = np.random.default_rng(4).normal(size=(8192, 2)).view(complex)[:, 0]
SKEWED = signal.lfilter([1], [1, -0.8j], WHITE)


def skewed_asd(f):
    return np.sqrt(2 * 0.1) / abs(1 - 0.8j * np.exp(-2j * np.pi * f * 0.1))


def test_the_density_is_scipys_two_sided_one():
    found = ib.analysis.spectrum(SKEWED, period=0.1, segment=25.6)
    frequency, psd = signal.welch(SKEWED, 10, nperseg=256, return_onesided=False)
    expected = (
        xr.DataArray(psd, {"frequency": frequency}).sortby("frequency")[1:].drop_sel(frequency=0)
    )
    np.testing.assert_allclose(found["frequency"], expected["frequency"])
    far = abs(expected["frequency"].values) > 0.05  # the mean is taken out in another way
    np.testing.assert_allclose(found["psd"][far], expected[far], rtol=1e-9)
    truth = skewed_asd(found["frequency"])
    assert 0.89 < ((found["lower"] < truth) & (truth < found["upper"])).mean() < 0.995


def test_assert_spectrum_tells_the_sides_apart():
    assert_spectrum(SKEWED, skewed_asd, period=0.1)
    with pytest.raises(AssertionError, match=r" -[\d.]+ to -[\d.]+ Hz"):
        assert_spectrum(SKEWED, lambda f: skewed_asd(abs(f)), period=0.1)


def test_plots_show_both_parts_and_both_sides():
    z = xr.DataArray(SKEWED[:500], {"time": np.arange(500.0)}, name="z")
    real, imag = (panel.lines[0].get_ydata() for panel in ib.analysis.plot_signals(z).axes)
    np.testing.assert_array_equal(real + 1j * imag, z)
    below, above = ib.analysis.plot_spectrum(z).axes[0].lines
    np.testing.assert_array_equal(below.get_xdata(), -above.get_xdata())
    assert above.get_ydata().max() > 2 * below.get_ydata().max()
    assert "not real" in fault_of(ib.analysis.allan, z)
