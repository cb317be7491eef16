"""Functions that are given as tables of values."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Matrix, Vector
from ironbird.graphs.contract.params import Array, Text, UnitName, param
from ironbird.graphs.contract.ports import Data, Input, Output, Signal, show_shape


class _Table(Block):
    outside: Text = param(
        "Beyond the table: hold its edge, go on along its slope there, or stop the run.",
        default="hold",
        choices=("hold", "extrapolate", "error"),
    )
    unit: UnitName = param("Unit of the output.", default=None)
    out = Output()
    holds = Data(dtype=bool)
    refuses = Data(dtype=bool)

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        return {"out": Signal(unit=self.unit)}

    def setup(self) -> None:
        self.holds, self.refuses = self.outside == "hold", self.outside == "error"

    def admitted(self, knots: Vector, value: float) -> float:
        if value < knots[0] or value > knots[-1]:
            if self.refuses:
                raise ValueError("the input lies outside the table")
            if self.holds:
                return knots[0] if value < knots[0] else knots[-1]
        return value


def _rising(knots: Vector, name: str) -> slice:
    """The slice that puts them in rising order."""
    steps = np.diff(knots)
    if not len(steps) or not (np.all(steps > 0) or np.all(steps < 0)):
        hint = "Give two or more values in order, and none twice."
        raise ModelError("must rise or fall throughout", hint, param=name)
    return slice(None, None, 1 if steps[0] > 0 else -1)


def _last_at_or_below(knots: Vector, value: float) -> int:
    low, high = 0, len(knots)
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle] <= value:
            low = middle
        else:
            high = middle
    return low


class LookupTable(_Table):
    """A curve through the points (x[i], y[i]): the output is y(u).

    `pchip` is a cubic that never overshoots the points, and `spline` the smoother not-a-knot one.
    `previous` and `nearest` are staircases. An x that is listed twice is a jump: the curves on its
    two sides are apart, and at the jump itself the output is that of the side of higher x.

    Example:
        {type: lookup_table, x: [0, 0.5, 1], y: [100, 119.4, 138.5], unit: ohm, method: pchip}
    """

    x: Array = param("Values of the input, in order.", level="in", ndim=1)
    y: Array = param("The output at each.", level="out", ndim=1)
    method: Text = param(
        "Between the points.",
        default="linear",
        choices=("linear", "pchip", "spline", "previous", "nearest"),
    )
    in_ = Input()
    knots = Data(variable=True)
    pieces = Data(variable=True)  # a cubic from each knot on, highest power first

    def setup(self) -> None:
        super().setup()
        if len(self.x) != len(self.y):
            cause = f"has {len(self.y)} values, but x has {len(self.x)}"
            raise ModelError(cause, "Give one for each x.", param="y")
        order = slice(None, None, 1 if self.x[-1] >= self.x[0] else -1)
        x, y = self.x[order], self.y[order]
        if len(x) < 2 or np.any(x[1:] < x[:-1]) or np.any(x[2:] == x[:-2]):
            hint = "Give two or more values in order. One may stand twice, for a jump."
            raise ModelError("must rise or fall throughout", hint, param="x")
        jumps = np.flatnonzero(x[1:] == x[:-1]) + 1
        sides = list(map(self._curve, np.split(x, jumps), np.split(y, jumps)))
        for knots, _ in sides[:-1]:
            knots[-1] = np.nextafter(knots[-1], -np.inf)
        self.knots, self.pieces = map(np.concatenate, zip(*sides, strict=True))

    def _curve(self, x: Vector, y: Vector) -> tuple[Vector, Matrix]:
        """The knots and pieces between two jumps."""
        method = self.method if len(x) > 1 else "previous"
        if method == "nearest":
            x, y = np.r_[x[0], (x[:-1] + x[1:]) / 2, x[-1]], np.r_[y, y[-1]]
        pieces = np.zeros((len(x), 4))
        pieces[:, 3] = y
        if method == "linear":
            slopes = np.diff(y) / np.diff(x)
            pieces[:, 2] = np.r_[slopes, slopes[-1]]
        elif method in ("pchip", "spline"):
            from scipy.interpolate import CubicSpline, PchipInterpolator

            curve = (PchipInterpolator if method == "pchip" else CubicSpline)(x, y)
            pieces[:-1], pieces[-1, 2] = curve.c.T, curve(x[-1], 1)
        return x.copy(), pieces

    def step(self) -> None:
        value = self.admitted(self.knots, self.in_)
        i = _last_at_or_below(self.knots, value)
        past = value - self.knots[i]
        bend = 0.0 if past < 0 else (self.pieces[i, 0] * past + self.pieces[i, 1]) * past
        self.out = (bend + self.pieces[i, 2]) * past + self.pieces[i, 3]


class LookupTable2d(_Table, name="lookup_table_2d"):
    """A surface through values[i][j] at a = rows[i] and b = columns[j], bilinear in each cell.

    Example:
        {type: lookup_table_2d, rows: [0, 1], columns: [0, 0.5, 1], values: [[1, 2, 4], [2, 3, 7]]}
    """

    rows: Array = param("Values of the input a, in order.", level="a", ndim=1)
    columns: Array = param("Values of the input b, in order.", level="b", ndim=1)
    values: Array = param("The output at each pair.", level="out", ndim=2)
    a = Input()
    b = Input()
    a_knots = Data(variable=True)
    b_knots = Data(variable=True)
    grid = Data(variable=True)

    def setup(self) -> None:
        super().setup()
        if self.values.shape != (shape := (len(self.rows), len(self.columns))):
            cause = f"is {show_shape(self.values.shape)}, but must be {show_shape(shape)}"
            raise ModelError(cause, "Give a list for each of `rows`.", param="values")
        down, across = _rising(self.rows, "rows"), _rising(self.columns, "columns")
        self.a_knots, self.b_knots = self.rows[down], self.columns[across]
        self.grid = self.values[down, across]

    def cell(self, knots: Vector, given: float) -> tuple[int, float]:
        value = self.admitted(knots, given)
        i = min(_last_at_or_below(knots, value), len(knots) - 2)
        return i, (value - knots[i]) / (knots[i + 1] - knots[i])

    def step(self) -> None:
        i, down = self.cell(self.a_knots, self.a)
        j, across = self.cell(self.b_knots, self.b)
        near = (1 - across) * self.grid[i, j] + across * self.grid[i, j + 1]
        far = (1 - across) * self.grid[i + 1, j] + across * self.grid[i + 1, j + 1]
        self.out = (1 - down) * near + down * far
