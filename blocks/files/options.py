"""What a user can say about a data file, and the sizes beyond which one is refused."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ironbird.graphs.errors import ModelError, brief
from ironbird.graphs.params import Kind, Param
from ironbird.graphs.units import Unit

LINE_CHARACTERS = 2**20
COLUMNS = 20_000
LINES_ABOVE_DATA = 1000
GAP_SAMPLES = 10**7  # or GAP_RATIO for each row of the file, if that is more
GAP_RATIO = 100

MARKS = {"point": ".", "comma": ","}

Key = str | int
Choice = Key | tuple[Key, ...]


class Columns(Kind[Key | Sequence[Key], Choice]):
    """A column's name or number, or a list of them. A list of one stays a list."""

    description = "column or list of columns"

    @classmethod
    def read(cls, value: Any, declared: Param) -> Choice:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if not isinstance(value, list):
            return _key(value)
        if not value:
            raise ModelError("the list is empty", "Name at least one column.")
        return tuple(map(_key, value))


def _key(value: Any) -> Key:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return int(value) if float(value).is_integer() else str(value)
    raise ModelError(f"{brief(value)} is not a column", "Give its name in quotes, or its number.")


@dataclass(frozen=True)
class Options:
    """The parameters of a `file_source` other than its path."""

    columns: Choice | None = None
    time: Choice | None = None
    period: Fraction | None = None
    unit: Unit | None = None
    time_unit: Unit | None = None
    time_zone: str | None = None
    date_order: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    missing: tuple[float, ...] = ()
    # Where no model can give a period, a column that is merely called "time" gives it.
    trusts_time_names: bool = False
