"""What `read_recording` gives goes into every analysis, with its period and its unit."""

from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

from ironbird import analysis
from ironbird.analysis import Recording, read_recording
from support import fault_of

VALUES = np.sin(0.7 * np.arange(400)) + np.random.default_rng(0).normal(size=400)


def recording(values, period=Fraction(1, 4)):
    return Recording(np.asarray(values, float), period, None, ("x",), ())


def recorded(values, unit=""):
    return xr.DataArray(values, {"time": np.arange(len(values)) / 4}, attrs={"units": unit})


@pytest.fixture
def volts(tmp_path):
    np.savetxt(path := tmp_path / "volts.txt", VALUES)
    return read_recording(path, period="250 ms", unit="mV")


@pytest.mark.parametrize(
    "name", ["allan", "spectrum", "snr", "linear_fit", "whiteness", "fit_noise"]
)
def test_an_analysis_gives_what_it_does_for_a_recorded_signal(name, volts):
    function = getattr(analysis, name)
    xr.testing.assert_identical(
        function(volts, start="2 s"), function(recorded(VALUES, "mV"), start="2 s")
    )


def test_a_second_signal_may_be_one_too(volts):
    fours = recording(np.full(400, 4))
    expected = pytest.approx(np.mean((VALUES - 4) ** 2) / 4)
    assert analysis.nees(volts, fours, truth=fours)["mean"] == expected
    assert analysis.nis(volts, fours)["mean"] == pytest.approx(np.mean(VALUES**2) / 4)
    assert analysis.nis(recording(VALUES**2), dof=fours).expected == 4
    assert analysis.linear_fit(volts, recording(VALUES / 2)).slope == pytest.approx(2)
    assert analysis.smooth(recording(np.full((3, 1, 5), 0.5))).time[2] == 0.5


@pytest.mark.parametrize("name", ["plot_signals", "plot_spectrum", "plot_allan"])
def test_a_plot_has_its_unit_and_its_times(name, volts):
    panel, expected = (getattr(analysis, name)(x).axes[0] for x in (volts, recorded(VALUES, "mV")))
    assert "mV" in panel.get_ylabel()
    assert np.array_equal(panel.lines[0].get_xydata(), expected.lines[0].get_xydata())


def test_one_without_a_period_needs_one():
    bare = recording(VALUES, None)
    assert "period" in fault_of(analysis.allan, bare)
    assert "period" in fault_of(analysis.plot_signals, bare)
    assert analysis.allan(bare, period=2).tau[0] == 2
    assert analysis.plot_allan(bare, period=2).axes[0].lines[0].get_xdata()[0] == 2
