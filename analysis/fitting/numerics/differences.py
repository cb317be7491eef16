"""Derivatives by differences, with a step for each variable that suits its own scale."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ironbird.graphs.contract.kernel_types import Matrix, Vector

Evaluate = Callable[[Sequence[Vector]], list[Vector | None]]
"""The values at several points, which may be found side by side. None is a run that failed."""

_RELATIVE_STEP = 6e-6  # the cube root of a float's precision
_FAINT = 1e-9  # a change of this part of the values is too near their rounding
_BENT = 3e-3  # of the second difference over the first; the slope errs by about its square
_LOST = 0.5  # a bend beyond this no longer tells how far off the step is
_TRIES = 8


class _Slope(NamedTuple):
    column: Vector
    step: float
    bend: float
    faintness: float  # the size of the values over that of their change

    @property
    def is_faint(self) -> bool:
        return self.faintness > 1 / _FAINT

    @property
    def error(self) -> float:
        return min(self.bend + 1e-13 * self.faintness, 1e3)


@dataclass
class Problem:
    """A function of several variables within bounds."""

    evaluate: Evaluate
    low: Vector
    high: Vector

    def __post_init__(self) -> None:
        self._relative = np.full(len(self.low), _RELATIVE_STEP)
        self._floor = np.zeros(len(self.low))  # of the step, for a variable near zero
        self._bend = np.full(len(self.low), _BENT)  # what is accepted; more where no step helps
        self.is_jagged = False
        self._is_flat = np.zeros(len(self.low), bool)

    def afresh(self) -> Problem:
        """With none of the steps that were tuned elsewhere."""
        return Problem(self.evaluate, self.low, self.high)

    def at(self, x: Vector) -> Vector | None:
        return self.evaluate([x])[0]

    def steps(self, x: Vector) -> Vector:
        steps = np.maximum(self._relative * np.abs(x), self._floor)
        room = np.where(np.isfinite(self.high - self.low), self.high - self.low, 1.0)
        return np.where(steps > 0, steps, _RELATIVE_STEP * room)

    def rough_jacobian(self, x: Vector, centre: Vector) -> Matrix:
        """Half the runs of `jacobian`, which must have tuned the steps."""
        steps = self.steps(x) / 10
        steps = np.where(x + steps > self.high, -steps, steps)
        moved = self.evaluate([_moved(x, j, step) for j, step in enumerate(steps)])
        found = [values for values in moved if values is not None]
        if len(found) < len(x):
            return self.jacobian(x, centre)
        return (np.array(found) - centre).T / ((x + steps) - x)

    def jacobian(self, x: Vector, centre: Vector) -> Matrix:
        """A step grows where its effect is lost in rounding, and shrinks where the curve bends."""
        first = self.steps(x)
        best: dict[int, _Slope] = {}
        trying = dict(enumerate(first))
        for _ in range(_TRIES):
            slopes = self._slopes(x, centre, trying)
            following = {
                j: self._next_step(j, trying[j], slopes[j], best, first[j]) for j in slopes
            }
            if not (trying := {j: step for j, step in following.items() if step}):
                break
        for j, slope in best.items():
            self._is_flat[j] = not slope.column.any()
            self._bend[j] = _BENT if slope.is_faint else np.clip(3 * slope.bend, _BENT, _LOST / 2)
            if slope.step != first[j] and not slope.is_faint:
                is_small = slope.step < _RELATIVE_STEP * abs(x[j])
                self._relative[j] = slope.step / abs(x[j]) if is_small else _RELATIVE_STEP
                self._floor[j] = 0 if is_small else slope.step
            elif not x[j] and not slope.is_faint:
                self._floor[j] = slope.step
        nothing = np.zeros_like(centre)
        return np.array([best[j].column if j in best else nothing for j in range(len(x))]).T

    def _next_step(
        self, j: int, step: float, slope: _Slope | None, best: dict[int, _Slope], first: float
    ) -> float:
        """Notes a slope, and gives the step to try next, or 0."""
        before = best.get(j)
        if slope is None:
            return 0 if before else step / 1000
        if before is None or slope.error < before.error:
            best[j] = slope
        if best[j].is_faint:
            can_grow = slope.is_faint and 100 * step < self.high[j] - self.low[j]
            return 100 * step if can_grow and step >= first and not self._is_flat[j] else 0
        if best[j].bend > _LOST and step <= first:
            return 0 if slope.is_faint else step / 1000
        self.is_jagged |= bool(before and best[j] is slope and step > first and not before.is_faint)
        if best[j].bend <= self._bend[j]:
            return 0
        # The jumps of a solver or a quantiser look like a bend, which a longer step cures.
        if best[j] is slope and step >= first:
            return 30 * step
        if best[j] is slope or best[j].step == first < step:
            return best[j].step * max(1e-3, 0.1 * _BENT / best[j].bend)
        return 0

    def _slopes(
        self, x: Vector, centre: Vector, steps: dict[int, float]
    ) -> dict[int, _Slope | None]:
        pairs = {j: self._offsets(j, x[j], step) for j, step in steps.items()}
        found = iter(self.evaluate([_moved(x, j, d) for j, pair in pairs.items() for d in pair]))
        slopes: dict[int, _Slope | None] = {}
        for j, (a, b) in pairs.items():
            at_a, at_b = next(found), next(found)
            if (at_a is None) != (at_b is None):  # at an edge that no bound states
                a, at_a = (b, at_b) if at_a is None else (a, at_a)
                b = (x[j] + a / 2) - x[j]
                at_b = self.at(_moved(x, j, b))
            if at_a is None or at_b is None or not a or not b or a == b:
                slopes[j] = None
                continue
            chord_a, chord_b = (at_a - centre) / a, (at_b - centre) / b
            column = (chord_a * b - chord_b * a) / (b - a)
            size = max(np.linalg.norm(chord_a), np.linalg.norm(chord_b))
            bend = float(np.linalg.norm(chord_a - chord_b) / size) if size else 0.0
            faintness = float(np.linalg.norm(centre) / (size * abs(a))) if size else np.inf
            slopes[j] = _Slope(column, steps[j], bend, faintness)
        return slopes

    def _offsets(self, j: int, x: float, step: float) -> tuple[float, float]:
        """To either side, or both inwards at a bound; each as rounding will leave it."""
        step = min(step, (self.high[j] - self.low[j]) / 4)
        pair = (step, -step)
        if x + step > self.high[j]:
            pair = (-step, -2 * step)
        elif x - step < self.low[j]:
            pair = (step, 2 * step)
        return (x + pair[0]) - x, (x + pair[1]) - x


def _moved(x: Vector, j: int, step: float) -> Vector:
    moved = x.copy()
    moved[j] += step
    return moved
