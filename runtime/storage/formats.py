"""Result files. docs/results.md gives both formats."""

from __future__ import annotations

import os
from pathlib import Path

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.basics.text_files import unreadable

from .result import Result
from .result_file import ResultFile


def format_of(path: Path) -> type[ResultFile]:
    suffix = path.suffix.lower()
    if suffix in (".nc", ".nc4", ".h5", ".hdf5"):
        from .netcdf import NetcdfFile

        return NetcdfFile
    if suffix == ".csv":
        from .csv_table import CsvFile

        return CsvFile
    raise ModelError(f"the name '{path.name}' shows no result format", "End it in .nc or .csv.")


def open_result(path: str | os.PathLike[str]) -> Result:
    """The result that a run streamed to a file. Signals are read when they are asked for."""
    file = Path(path).absolute()
    try:
        file.open("rb").close()
    except OSError as error:
        raise unreadable(file, error) from None
    try:
        return format_of(file).open(file)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise ModelError(
            f"{path} is not a whole Ironbird result: {error}",
            "Other data can be read with a file_source.",
        ) from None
