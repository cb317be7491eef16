"""What a user can say about a data file, and the sizes beyond which one is refused."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ironbird.graphs.basics.units import Unit

LINE_CHARACTERS = 2**20
COLUMNS = 20_000
LINES_ABOVE_DATA = 1000
GAP_SAMPLES = 10**7  # or GAP_RATIO for each row of the file, if that is more
GAP_RATIO = 100
UNPACKED_BYTES = 2**30  # or UNPACKED_RATIO times the file's size, if that is more
UNPACKED_RATIO = 200
PACKINGS = 3  # one inside another

MARKS = {"point": ".", "comma": ","}

Key = str | int
Choice = Key | tuple[Key, ...]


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
    part: Key | None = None
    # Where no model can give a period, a column that is merely called "time" gives it.
    trusts_time_names: bool = False
