from fractions import Fraction

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ironbird.analysis.signals.reading import read_recording
from support import fault_of

TIMES = np.arange(6) / 8
MATRIX = np.random.default_rng(0).normal(size=(6, 3))
ARRAYS = {"t": TIMES, "x": MATRIX[:, 0], "m": MATRIX}


def save_hdf5(path):
    with h5py.File(path, "w") as file:
        for name, array in ARRAYS.items():
            file.create_dataset(f"run/{name}", data=array, compression="gzip")


def save_matlab_7_3(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in ARRAYS.items():
            stored = array[:, None] if name == "t" else np.atleast_2d(array.T)
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "plain.npz": lambda path: np.savez(path, **ARRAYS),
    "packed.npz": lambda path: np.savez_compressed(path, **ARRAYS),
    "4.mat": lambda path: savemat(path, ARRAYS, format="4"),
    "5.mat": lambda path: savemat(path, ARRAYS, oned_as="column"),
    "struct.mat": lambda path: savemat(path, {"log": ARRAYS, "note": "hello"}),
    "7.3.mat": save_matlab_7_3,
    "groups.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_named_arrays(tmp_path, name):
    SAVERS[name](path := tmp_path / name)
    scalar = read_recording(path, "x", time="t", time_unit="s")
    assert (scalar.period, scalar.notices) == (Fraction(1, 8), ())
    assert_array_equal(scalar.values, MATRIX[:, 0], strict=True)
    assert_array_equal(read_recording(path, "m").values, MATRIX, strict=True)
    assert_array_equal(read_recording(path, ["m[2]", "x"]).values, MATRIX[:, [2, 0]], strict=True)
    path.write_bytes(path.read_bytes()[:-30])
    assert "cannot be read" in fault_of(read_recording, path, "m")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f4"])
def test_the_columns_of_a_matrix_go_by_number(tmp_path, order, dtype):
    table = np.column_stack([np.arange(6) / 10, MATRIX]).astype(dtype, order=order)
    np.save(path := tmp_path / "table.npy", table)
    recording = read_recording(path, [3, 1], time=0, time_unit="s")
    assert (recording.period, recording.notices) == (Fraction(1, 10), ())
    assert_array_equal(recording.values, table[:, [3, 1]])


def test_records_with_dates(tmp_path):
    table = np.zeros(3, [("when", "M8[ms]"), ("v [mV]", "i2")])
    table["when"], table["v [mV]"] = np.datetime64("2024-03-01", "ms") + [0, 20, 60], [1, 2, 3]
    np.save(path := tmp_path / "records.npy", table)
    recording = read_recording(path, time="when")
    assert (recording.period, str(recording.unit)) == (Fraction(1, 50), "mV")
    assert_array_equal(recording.values, [1, 2, np.nan, 3])


def test_a_stated_rate_is_used(tmp_path):
    np.savez(tmp_path / "a.npz", x=TIMES, fs=48000)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"], file.attrs["dt"], file["x"].attrs["units"] = TIMES, 1 / 48000, "nT"
    for name in ("a.npz", "a.h5"):
        assert read_recording(tmp_path / name).period == Fraction(1, 48000)
    assert str(read_recording(tmp_path / "a.h5").unit) == "nT"


def test_netcdf_conventions(tmp_path):
    times = np.datetime64("2024-03-01", "ns") + np.timedelta64(10, "m") * np.arange(3)
    data = xr.Dataset({"p": ("time", [1.5, np.nan, 3], {"units": "hPa"})}, {"time": times})
    packing = {"p": {"dtype": "int16", "scale_factor": 0.5, "add_offset": 1, "_FillValue": -99}}
    data.to_netcdf(path := tmp_path / "weather.nc", engine="h5netcdf", encoding=packing)
    recording = read_recording(path)
    assert (recording.period, str(recording.unit)) == (600, "hPa")
    assert_array_equal(recording.values, [1.5, np.nan, 3])


@pytest.mark.parametrize(
    ("arrays", "time", "message"),
    [
        ({"x": np.array([{}, {}])}, None, "holds object, not real numbers"),
        ({"x": TIMES * 1j}, None, "holds complex128"),
        ({"x": TIMES, "t": TIMES[:4]}, "t", "'x' has 6 rows, but 't' has 4"),
        ({"x": TIMES, "t": TIMES[::-1]}, "t", "row 1: the time stamp 0.5 goes back"),
        ({"x": np.zeros((2, 30_000))}, None, "Time must run along the first axis"),
        ({"x": TIMES[:0]}, None, "has no rows"),
        ({"y": TIMES}, None, "there is no column 'x'"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, arrays, time, message):
    np.savez(path := tmp_path / "bad.npz", **arrays)
    assert message in fault_of(read_recording, path, "x", time=time)


def test_pickles_are_never_loaded(tmp_path):
    np.save(path := tmp_path / "objects.npy", np.array([{}, {}]))
    assert "Python objects, which are never loaded" in fault_of(read_recording, path)
