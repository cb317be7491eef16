"""Rows of samples as a signal in continuous time: a polynomial from each row to the next."""

from __future__ import annotations

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.checks.instances import check_state_size
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.continuous import Switches, floor_of
from ironbird.graphs.contract.kernel_types import Floats, Kernels
from ironbird.graphs.contract.ports import Data, Output

BETWEEN = ("hold", "linear", "bandlimited")
BETWEEN_DOC = "What it plays between its samples. With this, it is continuous."

# A Kaiser-windowed sinc, which is right to 1e-6 up to 0.92 of the Nyquist frequency.
_REACH, _BETA, _DEGREE = 64, 14.0, 11
_LATE = 1 + 1e-15  # so that a row's own time, once rounded, is not before it


def _sinc_weights() -> Floats:
    """For each power of x = 2 (part of the interval) - 1, the weight of each row nearby."""
    nodes = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    gaps = (nodes[:, None] + 1) / 2 - np.arange(1 - _REACH, _REACH + 1)
    window = np.i0(_BETA * np.sqrt(np.maximum(1 - (gaps / _REACH) ** 2, 0)))
    weights = np.sinc(gaps) * window
    weights /= weights.sum(axis=1, keepdims=True)
    return np.linalg.solve(np.vander(nodes, increasing=True), weights)


def polynomials(rows: Floats, between: str, repeats: bool) -> Floats:
    """By row, column and rising power of x, which runs from -1 to 1 over the row's period."""
    if between == "hold":
        return rows[:, :, None].copy()
    if np.isnan(rows).any():
        cause = f"sample {np.isnan(rows).any(axis=1).argmax()} is missing, so no curve passes it"
        raise ModelError(cause, "Fill the gaps first, or use 'hold'.", param="between")
    if between == "linear":
        after = np.vstack([rows[1:], rows[:1] if repeats else rows[-1:]])
        return np.stack([rows + after, after - rows], axis=2) / 2
    check_state_size(8 * rows.size * (_DEGREE + 1))
    margins = (_REACH - 1, _REACH), (0, 0)
    if repeats:
        padded = np.pad(rows, margins, "wrap")
    else:
        padded = np.pad(rows, margins, "reflect", reflect_type="odd")
    weights = _sinc_weights()
    found = np.array([[np.correlate(column, w) for w in weights] for column in padded.T])
    table = np.ascontiguousarray(found.transpose(2, 0, 1))
    if not repeats:
        table[-1], table[-1, :, 0] = 0, rows[-1]
    return table


class Played(Block, abstract=True):
    """Plays `polynomials`, and then starts again or holds the last row."""

    out = Output(shape=None, missing=True)
    pieces = Data(variable=True)
    row_rate = Data()
    wraps, has_corners = Data(dtype=bool), Data(dtype=bool)
    corner = Switches()

    def _play(self, rows: Floats, period: float, between: str | None, repeats: bool) -> None:
        self.pieces = polynomials(np.asarray(rows, float), between or "hold", repeats)
        self.row_rate, self.wraps, self.has_corners = 1 / period, repeats, between != "bandlimited"

    def _playing_kernels(self) -> Kernels:
        return {"step": Played.play_array if self.signal_of("out").shape else Played.play}

    def played(self, column: int) -> float:
        count, place = len(self.pieces), self.t * self.row_rate
        late = place * _LATE if self.wraps else min(place * _LATE, count - 0.5)
        whole = floor_of(self.corner, 0, late) if self.has_corners else np.floor(late)
        row, x, total = int(whole) % count, 2 * (place - whole) - 1, 0.0
        for power in range(self.pieces.shape[2] - 1, -1, -1):
            total = total * x + self.pieces[row, column, power]
        return total

    def play(self) -> None:
        self.out = self.played(0)

    def play_array(self) -> None:
        for i in range(self.out.size):
            self.out.flat[i] = self.played(i)
