"""What every version of MATLAB's files shares."""

from __future__ import annotations

from .variable import Variable, refused

_HINTS = {
    "table": "In MATLAB, write it with writetable(T, 'T.csv'), or save table2array(T).",
    "timetable": "In MATLAB, write it with writetimetable(T, 'T.csv').",
    "timeseries": "In MATLAB, save its Time and Data as two arrays.",
    "datetime": "In MATLAB, save posixtime(t).",
    "duration": "In MATLAB, save seconds(t).",
    "sparse": "In MATLAB, save full(x).",
}


def is_vector(shape: tuple[int, ...]) -> bool:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return len(shape) == 2 and 1 in shape


def matlab_object(name: str, kind: str) -> Variable:
    """In an object's place the file holds a handle, which looks like numbers."""
    hint = _HINTS.get(kind, "In MATLAB, save its numbers as plain arrays.")
    return refused(name, f"a MATLAB {kind}", hint)
