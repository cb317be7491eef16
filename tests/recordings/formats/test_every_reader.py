"""What every reader must do, on files that the formats' own libraries write."""

import bz2
import gzip
import lzma
import sys
import zipfile
from fractions import Fraction
from functools import partial

import h5py
import netCDF4
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ironbird.analysis import read_recording
from ironbird.recordings import data_file, opening, stream
from ironbird.recordings.options import Options
from support import fault_of

X = np.arange(1, 41) / 64


def npy(path, x):
    with path.open("wb") as file:
        np.save(file, x)


def hdf5(path, x):
    with h5py.File(path, "w") as file:
        file["run/x"], file["run/fs"], file["fs"] = x, 8, 100


def netcdf(path, x, form="NETCDF3_CLASSIC", kind="f8", **attrs):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.scale_factor = 0.5
        file.createDimension("time", None)
        time, data = (
            file.createVariable("time", "f8", "time"),
            file.createVariable("x", kind, "time"),
        )
        time.units, time[:] = "milliseconds since 2024-01-01", np.arange(len(x)) * 125
        data[:] = x
        data.setncatts(attrs)


def tdms(path, x):
    with nptdms.TdmsWriter(str(path)) as file:
        for part in np.split(x, 2):
            file.write_segment([nptdms.ChannelObject("g", "x", part, {"wf_increment": 0.125})])


def xlsx(path, x):
    book = openpyxl.Workbook()
    for row in [["A title"], [], ["t [ms]", "x"], *([125 * k, v] for k, v in enumerate(x))]:
        book.active.append(row)
    book.save(path)


def parquet(path, x):
    pd.Series(x, pd.date_range("2024", periods=len(x), freq="125ms")).to_frame("x").to_parquet(path)


def iaga(path, x):
    rows = (f"2020-01-01 00:00:{k / 8:06.3f} 001 {v}\n" for k, v in enumerate(x))
    path.write_text(" Format IAGA-2002 |\n # a b |\nDATE TIME DOY ABCH |\n" + "".join(rows))


def labview(path, *segments):
    text = "LabVIEW Measurement\t\n"
    for x, step in zip(segments, (0.125, 0.5), strict=False):
        text += f"Delta_X\t{step}\n***Start_Special***\n\t9\n***End_Special***\nX_Value\tx\n"
        text += "".join(f"\t{v}\n" for v in x)
    path.write_text(text)


WRITERS = {write.__name__: write for write in (npy, hdf5, tdms, xlsx, parquet, iaga, labview)} | {
    "netcdf_classic": netcdf,
    "mat": lambda path, x: savemat(path, {"x": x, "fs": 8}),
    "wav": lambda path, x: soundfile.write(path, x / 1, 8, "DOUBLE", format="WAV"),
}


def test_every_reader_is_tried():
    assert {reader.__name__.rpartition(".")[2] for reader in opening.readers()} == set(WRITERS)


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_reads_the_same_however_it_is_packed(tmp_path, name):
    WRITERS[name](path := tmp_path / "plain", X)
    for module in (gzip, bz2, lzma):
        (tmp_path / module.__name__).write_bytes(module.compress(path.read_bytes()))
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.write(path, "folder/plain")
    for each in tmp_path.iterdir():
        recording = read_recording(each)
        assert_array_equal(recording.values, X)
        assert recording.period == (None if name == "npy" else Fraction(1, 8))


@pytest.mark.parametrize("name", WRITERS)
def test_rows_may_be_appended_but_old_and_new_are_never_mixed(tmp_path, name):
    WRITERS[name](path := tmp_path / "data", X)
    read = partial(stream.open_stream(path, Options()).read, 30, 40)
    WRITERS[name](path, np.tile(X, 2))
    assert_array_equal(read()[:, 0], X[30:])
    WRITERS[name](path, -X)
    if name in ("npy", "hdf5", "netcdf_classic", "wav"):
        assert "was changed or removed" in fault_of(read)
    else:  # these are read from a copy
        assert_array_equal(read()[:, 0], X[30:])


@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA", None])
@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("f4", {}),
        ("i1", {}),
        ("i2", {"scale_factor": np.float32(0.1), "add_offset": np.float32(3)}),
        ("i2", {"valid_range": np.int16([0, 50])}),
        ("i4", {"valid_min": np.int32(2), "missing_value": np.int32([3, 100])}),
        ("i1", {"_Unsigned": "true", "valid_min": np.int8(2)}),
    ],
)
def test_netcdf_reads_as_its_library_does(tmp_path, form, kind, attrs):
    x = np.ma.masked_equal([1, -5, 7, 3, 100], 7)
    netcdf(path := tmp_path / "a.nc", x, f"NETCDF3_{form}" if form else "NETCDF4", kind, **attrs)
    with netCDF4.Dataset(path) as file:
        assert_array_equal(read_recording(path).values, file["x"][:].astype(float).filled(np.nan))


def test_each_labview_segment_has_its_period(tmp_path):
    labview(path := tmp_path / "a.lvm", [1, 2], [3, 4])
    assert_array_equal(read_recording(path).values, [1, 2, 3, np.nan, np.nan, np.nan, 4])
    assert read_recording(path, part=1).period == 0.5


def test_an_observatory_marks_what_is_missing(tmp_path):
    iaga(path := tmp_path / "a.min", [20000.1, 99999, 88888])
    assert_array_equal(read_recording(path, "ABCH", unit="nT").values, [20000.1, np.nan, np.nan])


def test_what_is_not_read_is_named(read, tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a.mat", "w") as file:
        file.create_dataset("T", data=np.ones((1, 6), "u4")).attrs["MATLAB_class"] = "table"
    assert "writetable" in fault_of(read_recording, path)
    assert "zstd -d" in fault_of(read, b"\x28\xb5\x2f\xfd")
    monkeypatch.setitem(sys.modules, "nptdms", None)
    assert "pip install 'ironbird[tdms]'" in fault_of(read, b"TDSm\0\0\0\0")
    monkeypatch.setattr(data_file, "UNPACKED_BYTES", 10)
    assert "more than the limit" in fault_of(read, gzip.compress(b"1\n" * 10**6))
