from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ironbird.analysis.signals.reading import read_recording
from support import shared_data


@pytest.mark.parametrize(
    ("name", "column", "skipped", "position", "period", "unit"),
    [
        ("keysight_scope_0.csv", 2, 2, 2, "1e-9", "V"),
        ("rigol_DS1054Z-A.csv", "CH4", 2, 4, "5e-10", "V"),
        ("tek_F0001CH1.CSV", "CH1", 0, 4, "2e-10", "V"),
        ("multi_time_column.lvm", "Voltage", 23, 1, "1/51200", "V"),
        ("multi_time_column.lvm", "Acceleration", 23, 3, "1/51200", "None"),
        ("short.lvm", "Excitation (Trigger)", 23, 1, "1/25600", "N"),
        ("with_comments.lvm", "Temperatura", 23, 2, "1", "°C"),
    ],
)
def test_instrument_exports(name, column, skipped, position, period, unit):
    path = shared_data(f"instruments/{name}")
    separator = "\t" if name.endswith(".lvm") else ","
    lines = filter(None, path.read_text("latin-1").splitlines()[skipped:])
    expected = [float(line.split(separator)[position].replace(",", ".")) for line in lines]
    recording = read_recording(path, column)
    assert (recording.period, str(recording.unit)) == (Fraction(period), unit)
    assert_array_equal(recording.values, expected)


def test_a_period_that_is_no_round_number_fits_every_stamp():
    path = shared_data("instruments/rigol_DS1102D-A.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    recording = read_recording(path, ["CH 1", "CH 2 (V)"])
    assert_array_equal(recording.values, table[:, 1:])
    assert np.ptp(table[:, 0] - np.arange(1024) * float(recording.period)) < 1.5e-8


@pytest.mark.parametrize("name", ["Filip", "Longley", "Norris", "Wampler1"])
def test_nist_files_keep_every_digit(name):
    path = shared_data(f"nist/{name}.dat")
    names = ["y", *(f"x{n}" for n in range(1, 7))] if name == "Longley" else ["y", "x"]
    assert_array_equal(read_recording(path, names).values, np.loadtxt(path, skiprows=60))


def test_a_counter_log_states_its_period_and_unit():
    recording = read_recording(path := shared_data("counter/tic_phase.txt"))
    assert (recording.period, str(recording.unit)) == (1, "s")
    assert_array_equal(recording.values, np.loadtxt(path))


def test_telemetry_with_gaps():
    path = shared_data("suchai3/gyros-S3-240823.csv")
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    recording = read_recording(path, "mag_x", time="timestamp")
    expected = np.full(int(np.ptp(table[:, 1])) + 1, np.nan)
    expected[(table[:, 1] - table[0, 1]).astype(int)] = table[:, 5]
    assert recording.period == 1
    assert_array_equal(recording.values, expected)
