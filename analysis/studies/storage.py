"""A study's Dataset as a netCDF file."""

from __future__ import annotations

import io
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ironbird.graphs.basics.errors import ModelError, display_path
from ironbird.graphs.basics.safe_write import cannot_write, write_bytes
from ironbird.graphs.basics.text_files import unreadable

from .datasets import FORMAT, FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

_HDF5_SIGNATURE = b"\x89HDF"


def check_output(path: Path, others: Iterable[Path]) -> None:
    """Refuse before a long study what would fail after it."""
    if path.suffix.lower() not in (".nc", ".nc4", ".h5", ".hdf5"):
        raise ModelError(f"a study is stored as netCDF, not as '{path.name}'", "End it in .nc.")
    if os.path.realpath(path) in map(os.path.realpath, others):
        cause = f"the output {display_path(path)} is an input or the checkpoint of the study"
        raise ModelError(cause, "Choose another name.")
    check_writable(path)


def check_writable(path: Path) -> None:
    try:
        if path.is_dir():
            raise ModelError(f"cannot write {display_path(path)}: it is a folder", "Name a file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise cannot_write(path, error) from None


def store(dataset: xr.Dataset, wanted: Path) -> None:
    """A partial study never replaces an earlier file. `encoding["source"]` tells where it went."""
    path, count = wanted, 1
    is_whole = dataset.attrs["status"] == "complete"
    while not is_whole and path.exists():
        path = wanted.with_stem(f"{wanted.stem}.partial{count if count > 1 else ''}")
        count += 1
    content = io.BytesIO()  # HDF5 does not recover from a full disk
    dataset.to_netcdf(content, engine="h5netcdf")
    write_bytes(path, content.getvalue())
    dataset.encoding["source"] = str(path)


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError as error:
        raise unreadable(path, error) from None


def load(path: Path) -> xr.Dataset:
    import xarray as xr

    name = display_path(path)
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, KeyError, ValueError) as error:
        raise ModelError(f"{name} is not a whole study: {error}", "Run the study again.") from None
    if dataset.attrs.get("format") != FORMAT:
        raise ModelError(f"{name} holds no study", "Open a single run with open_result.")
    if (version := dataset.attrs.get("format_version")) != FORMAT_VERSION:
        cause = f"{name} has format version {version}; this release reads version {FORMAT_VERSION}"
        raise ModelError(cause, "Upgrade Ironbird.")
    return dataset
