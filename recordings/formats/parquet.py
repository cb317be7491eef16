"""Apache Parquet. A null is a missing sample, and a column of lists is a vector."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.arrays.conventions import attribute
from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Variable, copied, refused
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.table import Table

if TYPE_CHECKING:
    import pyarrow


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"PAR1\x15")


def open_table(file: DataFile, options: Options) -> Table:
    with file.library("pyarrow.parquet", "parquet").ParquetFile(file.location) as opened:
        schema, count = opened.schema_arrow, opened.metadata.num_rows
    variables = [_variable(file, field, count) for field in schema]
    times = [variable.name for variable in variables if variable.dtype.kind in "Mm"]
    for variable in variables:
        variable.above = _attrs(schema.metadata)
        if len(times) == 1 and options.time is None and options.period is None:
            variable.axes = (times[0],)
            variable.notices.append(f"column '{times[0]}' is taken as the time")
    # pandas saves the row numbers of a table that was filtered.
    wanted = [v for v in variables if v.name != "__index_level_0__" or v.dtype.kind != "i"]
    return ArrayTable(file, wanted, options)


def _attrs(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return {attribute(key): attribute(value) for key, value in (metadata or {}).items()}


def _variable(file: DataFile, field: pyarrow.Field, count: int) -> Variable:
    import pyarrow
    from pyarrow import parquet, types

    def arrays() -> Iterator[pyarrow.Array]:
        with parquet.ParquetFile(file.location) as opened:
            for batch in opened.iter_batches(columns=[field.name]):
                yield batch.column(field.name)

    kind = field.type
    row: tuple[int, ...] = ()
    if types.is_list(kind) or types.is_fixed_size_list(kind) or types.is_large_list(kind):
        first = next((len(one) for array in arrays() for one in array if one.is_valid), 0)
        kind, row = kind.value_type, (first,)
    kind = kind.value_type if types.is_dictionary(kind) else kind
    if types.is_timestamp(kind) or types.is_duration(kind):
        dtype = np.dtype(f"{'M' if types.is_timestamp(kind) else 'm'}8[{kind.unit}]")
    elif types.is_string(kind) or types.is_large_string(kind) or types.is_temporal(kind):
        dtype = np.dtype("U48")  # of use only as stamps
    elif types.is_nested(kind) or "binary" in str(kind):
        return refused(field.name, f"of type {kind}", "Save its numbers as plain columns.")
    elif kind == pyarrow.int64() and not row and not any(a.null_count for a in arrays()):
        dtype = np.dtype(np.int64)  # a float would blur nanoseconds since 1970
    else:
        dtype = np.dtype(np.float32 if kind == pyarrow.float32() else float)

    def pieces() -> Iterator[NDArray[Any]]:
        for array in arrays():
            if not row:
                yield array.to_numpy(zero_copy_only=False)
                continue
            if set(array.value_lengths().drop_null().to_pylist()) - {row[0]}:
                cause = f"the lists of column '{field.name}' differ in length"
                raise file.fault(cause, "Save one sample a row.")
            rows = np.full((len(array), *row), np.nan)
            flat = array.flatten().to_numpy(zero_copy_only=False)
            rows[array.is_valid().to_numpy(zero_copy_only=False)] = flat.reshape(-1, *row)
            yield rows

    read = copied(file, row, dtype, pieces)
    return Variable(field.name, (count, *row), dtype, read, _attrs(field.metadata))
