"""An orbit from two-line elements. The sgp4 package computes it, between chunks."""

from __future__ import annotations

from typing import Any

import numpy as np

from ironbird.blocks.space.orbits import days_from_j2000
from ironbird.graphs.basics.errors import ModelError, brief, suggest
from ironbird.graphs.basics.text_files import read_model_text
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Frame
from ironbird.graphs.contract.params import File, Integer, Structure, Text, param
from ironbird.graphs.contract.ports import Data, Output

from .earth import DAY

_J2000 = 2451545.0
_WINDOW = 4096
_MOST_BYTES = 2**26
_STALE_DAYS = 14


class TLEOrbit(Block):
    """An orbit from two-line elements: (r, v) = SGP4(elements, start + t), in TEME axes.

    TEME (true equator, mean equinox) is the frame that `igrf` takes. Of several sets, each sample
    uses the one with the nearest epoch, so the orbit jumps a little halfway between two.

    Example:
        {type: tle_orbit, lines: [
          "1 99999U 24001A   24001.00000000  .00000000  00000-0  10000-3 0  9993",
          "2 99999  51.6000  30.0000 0010000  40.0000  50.0000 15.20000000    11"]}
    """

    path: File = param("A text file of element sets; title lines are skipped.", default=None)
    lines: Structure = param("Or the lines themselves.", default=None)
    satellite: Integer = param("Its catalogue number, if there are several.", default=None)
    start: Text = param(
        "The date and time (UT) of t = 0; by default the first epoch.", default=None
    )
    position = Output(unit="m", shape=(3,))
    velocity = Output(unit="m/s", shape=(3,))
    window = Data(variable=True)
    first, end = Data(dtype=int), Data(dtype=int)  # the ticks that the window holds

    def setup(self) -> None:
        if (self.path is None) == (self.lines is None):
            raise ModelError("needs one of path and lines", "Give a file, or the two lines.")
        if self.path is not None:
            sets = _element_sets(read_model_text(self.path, _MOST_BYTES), "path")
        else:
            lines = self.lines if isinstance(self.lines, list) else [self.lines]
            sets = _element_sets("\n".join(map(str, lines)), "lines")
        numbers = sorted({elements.satnum for elements in sets})
        hint = suggest("", map(str, numbers), "satellites")
        if self.satellite is None and len(numbers) > 1:
            raise ModelError("the elements are of several satellites", hint, param="satellite")
        if self.satellite not in (None, *numbers):
            raise ModelError(f"there is no satellite {self.satellite}", hint, param="satellite")
        self._sets = sorted((s for s in sets if self.satellite in (None, s.satnum)), key=_epoch)
        self._epochs = epochs = np.array([_epoch(elements) for elements in self._sets])
        self._first_day = epochs[0] if self.start is None else days_from_j2000(self.start, "start")
        if (age := abs(epochs - self._first_day).min()) > _STALE_DAYS:
            self.notice(f"the nearest elements are {age:.0f} days from the start")
        self.window = np.zeros((_WINDOW, 6))

    def refill(self, frame: Frame, tick: int) -> int:
        if not frame.first <= tick < frame.end:
            from sgp4.api import SGP4_ERRORS

            elapsed = np.arange(tick, tick + _WINDOW) * self.dt / DAY
            halfway = (self._epochs[1:] + self._epochs[:-1]) / 2
            chosen = np.searchsorted(halfway, self._first_day + elapsed)
            whole, part = divmod(self._first_day, 1)
            errors = np.zeros(_WINDOW, int)
            for number in np.unique(chosen):
                rows = chosen == number
                dates = np.full(rows.sum(), _J2000 + whole), part + elapsed[rows]
                errors[rows], r, v = self._sets[number].sgp4_array(*dates)
                frame.window[rows] = 1e3 * np.hstack([r, v])
            if errors[0]:
                cause = f"SGP4 fails at t = {tick * self.dt:.12g} s: {SGP4_ERRORS[errors[0]]}"
                raise ModelError(cause, "Use elements nearer to that date, or end the run sooner.")
            frame.first, frame.end = tick, tick + (np.argmax(errors > 0) or _WINDOW)
        return int(frame.end) - tick

    def step(self) -> None:
        for i in range(3):
            self.position[i] = self.window[self.tick - self.first, i]
            self.velocity[i] = self.window[self.tick - self.first, 3 + i]


def _epoch(elements: Any) -> float:
    return float(elements.jdsatepoch - _J2000 + elements.jdsatepochF)


def _element_sets(text: str, param: str) -> list[Any]:
    from sgp4.api import Satrec
    from sgp4.earth_gravity import wgs72
    from sgp4.io import compute_checksum, twoline2rv

    hint = "Copy both lines exactly: each has 69 characters, in fixed columns."
    rows = enumerate((line.strip() for line in text.splitlines()), 1)
    lines = [(number, line) for number, line in rows if line[:2] in ("1 ", "2 ")]
    if not lines or "".join(line[0] for _, line in lines) != "12" * (len(lines) // 2):
        raise ModelError("does not hold pairs of a line 1 and a line 2", hint, param=param)
    for number, line in lines:
        if len(line) < 69 or not line.isascii() or line[68] != str(compute_checksum(line)):
            raise ModelError(f"line {number} fails its checksum: {brief(line)}", hint, param=param)
    sets = []
    for (number, one), (_, two) in zip(lines[::2], lines[1::2], strict=True):
        try:
            twoline2rv(one, two, wgs72)  # the fast reader takes any text without a word
        except (ValueError, ArithmeticError, TypeError):
            cause = f"the elements at line {number} cannot be read"
            raise ModelError(cause, hint, param=param) from None
        sets.append(Satrec.twoline2rv(one, two))
    return sets
