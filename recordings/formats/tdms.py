"""National Instruments' TDMS. A channel is `group/channel`, with its scaling applied."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ironbird.recordings.arrays.table import ArrayTable
from ironbird.recordings.arrays.variable import Variable, copied
from ironbird.recordings.data_file import DataFile
from ironbird.recordings.options import Options
from ironbird.recordings.periods import stated_period
from ironbird.recordings.table import Table

if TYPE_CHECKING:
    import nptdms


def recognises(file: DataFile) -> bool:
    return file.head.startswith(b"TDSm") and b"\0" in file.head[4:12]


def open_table(file: DataFile, options: Options) -> Table:
    library = file.library("nptdms", "tdms")
    # Given a path, the library would trust an index file, which may be older than the data.
    with file.location.open("rb") as opened, library.TdmsFile.open(opened) as root:
        variables = [
            _variable(file, channel, {**root.properties, **group.properties})
            for group in root.groups()
            for channel in group.channels()
            if len(channel)
        ]
        table = ArrayTable(file, variables, options)
        if root.file_status.incomplete_final_segment:
            table.notices.append("the last segment is cut short or still being written")
    return table


def _variable(file: DataFile, channel: nptdms.TdmsChannel, above: dict[str, Any]) -> Variable:
    import nptdms

    group, name, own = channel.group_name, channel.name, channel.properties

    def pieces() -> Iterator[NDArray[Any]]:
        with file.location.open("rb") as opened, nptdms.TdmsFile.open(opened) as root:
            for chunk in root[group][name].data_chunks():
                yield chunk[:]

    dtype = np.dtype("U48") if channel.dtype.hasobject else channel.dtype
    read = copied(file, (), dtype, pieces)
    variable = Variable(f"{group}/{name}", (len(channel),), dtype, read)
    variable.attrs = {"units": own.get("unit_string") or own.get("NI_UnitDescription") or ""}
    if "wf_increment" not in own:
        variable.above = above | own
        return variable
    step, unit = own["wf_increment"], own.get("wf_xunit_string") or ""
    variable.period = stated_period(f"dt={step} {unit}")
    variable.start = f"{own.get('wf_start_time', '')} + {own.get('wf_start_offset', 0.0)} s"
    if variable.period is None:
        variable.notices.append(f"'{name}' has a step of {step} {unit}, which is no period")
    elif not unit:
        variable.notices.append(f"the wf_increment of '{name}', {step:.9g}, is taken as seconds")
    return variable
