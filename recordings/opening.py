"""Tells a file's format by its content, whatever it is called, and unpacks it if need be."""

from __future__ import annotations

import bz2
import functools
import gzip
import importlib
import lzma
import pkgutil
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from . import formats
from .data_file import DataFile
from .options import PACKINGS, Options
from .table import Table
from .text.table import TextTable

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_AS_XLSX = "Save it as .xlsx or CSV."
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": ("an old (.xls) or encrypted Office file", _AS_XLSX),
    rb"PK\x03\x04.{26,90}opendocument": ("an OpenDocument file (.ods)", _AS_XLSX),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", "Unpack it with: zstd -d FILE"),
    rb"\x04\x22\x4d\x18": ("an LZ4 archive", "Unpack it with: lz4 -d FILE"),
    rb"\x1f\x9d": ("a .Z archive", "Unpack it with: gzip -d FILE"),
    rb"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it with: 7z x FILE"),
    rb"Rar!\x1a": ("a RAR archive", "Unpack it with: unrar x FILE"),
    rb".{257}ustar[\0 ]": ("a tar archive", "Unpack it with: tar xf FILE"),
    rb"ARROW1|FEA1": ("an Arrow (Feather) file", "Use pandas: read_feather, then to_parquet."),
    rb"SQLite format 3": ("an SQLite database", "Export it: sqlite3 -header -csv FILE QUERY"),
    rb"\x80[\x02-\x05]": ("a pickle, which can run code", "Save its arrays with numpy.savez."),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", "Convert it with: h4toh5 FILE"),
    rb"\xcd\xf3\0\x01|\xcd\xf2\x60\x02": ("a NASA CDF file", "Use cdflib: cdf_to_xarray."),
    rb"SIMPLE  = ": ("a FITS file", "Use astropy: Table.read, then write it as CSV."),
    rb"root\0": ("a ROOT file", "Read it with uproot, and save it with numpy.savez."),
    rb"MDF     |UnFinMF ": ("an ASAM MDF file", "Use asammdf: MDF(FILE).export('parquet')."),
    rb"ULog\x01": ("a PX4 log", "Convert it with pyulog: ulog2csv FILE"),
    rb"#ROSBAG|\x89MCAP": ("a ROS bag", "Export its topic as CSV, as with rosbags."),
    rb"IGWD\0": ("a gravitational-wave frame", "Use gwpy: TimeSeries.read, then write HDF5."),
    rb"\d{6}[DRQM][ \0].{12,30}\0|MS\x03": (
        "a miniSEED file",
        "Use obspy: read, then write it as WAV or TSPAIR.",
    ),
    rb"TDSh": ("the index of a TDMS file", "Name the .tdms file beside it."),
    rb"\x0f\x0f:WFM#|\xf0\xf0:WFM#|.{0,40}WAVEDESC|:WFMP(RE)?:|AG10.{0,3}\0": (
        "an oscilloscope's own waveform file",
        "Export it as CSV from the oscilloscope or its maker's program.",
    ),
    rb"ID3[\2-\4]|OggS\0|.{4}ftyp": ("compressed sound or video", "Use: ffmpeg -i FILE out.wav"),
    rb"%PDF-|\x89PNG|\xff\xd8\xff": ("a document or picture", "Name the data behind it."),
    rb"# Created by Octave": ("in Octave's text format", "Save it in Octave with: save -v7"),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*"|\[\s*[-\d][^\]]*\]\s*,)': (
        "JSON",
        "Use pandas: read_json, then to_csv.",
    ),
    rb"(\xef\xbb\xbf)?\s*<(\?xml|(?i:!doctype|html))": ("XML or a web page", "Export it as CSV."),
}


@functools.cache
def readers() -> list[ModuleType]:
    found = pkgutil.iter_modules(formats.__path__)
    return [importlib.import_module(f"{formats.__name__}.{module.name}") for module in found]


def open_table(path: Path, options: Options) -> Table:
    file = DataFile(path)
    for _ in range(PACKINGS + 1):
        for reader in readers():
            if reader.recognises(file):
                with file.reading():
                    return reader.open_table(file, options)
        if options.separator is None:  # with which the user says that it is a table in text
            _refuse_known(file)
        with file.reading():
            inner = _unpacked(file, options)
        if inner is None:
            return TextTable(file, options)
        if len(file.members) > 1:
            options = replace(options, part=None)
        file = inner
    raise file.fault(f"the file is packed more than {PACKINGS} times over", "Unpack it.")


def _refuse_known(file: DataFile) -> None:
    if "xl/workbook.bin" in file.members:
        raise file.fault("this is a binary workbook (.xlsb); it is not read", _AS_XLSX)
    for start, (what, hint) in _NOT_READ.items():
        if re.match(start, file.head, re.DOTALL):
            raise file.fault(f"this is {what}; it is not read", hint)


def _unpacked(file: DataFile, options: Options) -> DataFile | None:
    if names := file.members:
        name = names[file.part(options.part, names, "file") if names[1:] else 0]
        with zipfile.ZipFile(file.location) as archive:
            file.check_unpacked(archive.getinfo(name).file_size)
            with archive.open(name) as packed:
                return _copy(file, packed, name.rpartition("/")[2])
    for start, opener in _COMPRESSED.items():
        if re.match(start, file.head):
            with opener(file.location) as packed:
                return _copy(file, packed, re.sub(r"(?i)\.(gz|bz2|xz)$", "", file.name))
    return None


def _copy(file: DataFile, packed: IO[bytes], name: str) -> DataFile:
    inner = file.scratch(name)
    with inner.location.open("wb") as plain:
        while piece := packed.read(2**20):
            file.check_unpacked(plain.tell() + len(piece))
            plain.write(piece)
    return inner
