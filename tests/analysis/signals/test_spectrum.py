import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal

from ironbird.analysis import spectrum
from support import fault_of


def white(*shape):
    """Of density 1 at 2 Hz."""
    return np.random.default_rng(0).normal(size=shape)


def test_it_equals_scipy_and_has_units():
    values = np.cumsum(white(4000, 2), axis=0)
    time = ("time", 100 * np.arange(4000), {"units": "ms"})
    recorded = xr.DataArray(values.T, {"time": time}, ("axis", "time"), attrs={"units": "V"})
    found = spectrum(recorded, segment="50 s")
    frequency, psd = signal.welch(values, 10, nperseg=500, axis=0)
    assert_allclose(found.frequency, frequency[1:-1])
    assert_allclose(found.psd[1:], psd[2:-1], rtol=1e-9)
    assert found.asd.dims == ("frequency", "axis")
    assert (found.asd.units, found.psd.units) == ("V/Hz**0.5", "V**2/Hz")


@pytest.mark.parametrize(
    "settings", [{}, {"overlap": 0.9}, {"per_decade": 5}, {"window": "flattop", "per_decade": 10}]
)
def test_the_bands_cover_the_truth_as_often_as_stated(settings):
    samples = white(2048, 300) + 1e6
    samples[700:720] = np.nan
    found = spectrum(samples, period=0.5, confidence=0.9, **settings)
    assert ((found.lower < 1) & (found.upper > 1)).mean() == pytest.approx(0.9, abs=0.02)
    assert found.psd[0].mean() == pytest.approx(1, abs=0.1)


def test_bad_input_is_refused():
    samples = white(100)
    assert "segment" in fault_of(spectrum, samples, period=1, segment="1 h")
    assert "window" in fault_of(spectrum, samples, period=1, window="han ning")
    assert "confidence" in fault_of(spectrum, samples, period=1, confidence=95)
    assert "at least 8" in fault_of(spectrum, samples, period=1, start=1000)
    assert "real numbers" in fault_of(spectrum, ["a"] * 99, period=1)
    events = xr.DataArray(samples, {"time": np.r_[0:50, 51:101]})
    assert "after t = 49 s" in fault_of(spectrum, events)
    samples[::30] = np.nan
    assert "missing" in fault_of(spectrum, samples, period=1)
