"""MATLAB's files before version 7.3, which cannot be read in parts. Later ones are HDF5."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ironbird.recordings.arrays.matlab import is_vector, matlab_object
from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Variable, in_memory
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table


def recognises(file: DataFile) -> bool:
    if file.head.startswith(b"MATLAB"):
        return file.head[124:128] in (b"\0\1IM", b"\1\0MI")
    # Version 4 has no signature, only a small number for its type.
    code = min(int.from_bytes(file.head[:4], "little"), int.from_bytes(file.head[:4], "big"))
    return file.name.lower().endswith(".mat") and len(file.head) > 20 and code < 5000


def open_table(file: DataFile, options: Options) -> Table:
    return ArrayTable(file, _variables(file), options)


def _variables(file: DataFile) -> Iterator[Variable]:
    from scipy.io import loadmat, matlab

    with file.location.open("rb") as opened, warnings.catch_warnings():
        warnings.simplefilter("error", matlab.MatReadWarning)
        try:
            contents = [loadmat(opened)]
        except matlab.MatReadWarning:  # scipy calls every object None, so they hide each other
            contents = [loadmat(one) for _, one in matlab.varmats_from_mat(opened)]
    for content in contents:
        for name, value in content.items():
            if not name.startswith("__"):
                yield from _walk(name, value)


def _walk(name: str, value: Any) -> Iterator[Variable]:
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        texts = [part.decode() for part in value.flat[0].tolist() if isinstance(part, bytes)]
        yield matlab_object(texts[0] if name == "None" else name, texts[-1] if texts else "object")
    elif isinstance(value, matlab.MatlabFunction):
        yield matlab_object(name, "function_handle")
    elif hasattr(value, "toarray"):
        yield matlab_object(name, "sparse")
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _walk(f"{name}.{key}", value.flat[0][key])
    elif isinstance(value, np.ndarray):
        yield in_memory(name, value.ravel() if is_vector(value.shape) else value)
