"""Linear least squares over each span of a gate."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.block import Block
from ironbird.graphs.contract.kernel_types import Kernels
from ironbird.graphs.contract.params import Flag, Real, param
from ironbird.graphs.contract.ports import Data, Event, Input, Output, Signal, State, show_shape

_LEAST_PIVOT = 1e-11  # of a term's own square: below this, the others explain it to rounding
_MOST_TERMS = 200


class WindowFit(Block):
    """Fits each span in which gate is on: u = terms . x + offset + noise, by least squares.

        x = inverse(A' A) A' u,    P = sigma^2 inverse(A' A),    a row of A for each sample
    The channels of a vector u are fitted side by side, as the columns of x. That also shows what
    the fit makes of a known signal. The terms count as plain numbers. A sample is left out if any
    channel or term is missing. The result is emitted on the first tick after the span, and is NaN
    if the span leaves a term open. `srif` fits nonlinear and ill-conditioned models.

    Example:
        {type: window_fit, sigma: 0.1, offset: true}
    """

    sigma: Real = param("Of the white noise on each sample.", default=1, level="in", above=0)
    offset: Flag = param("Whether a constant is fitted too; x and P leave it out.", default=False)
    in_ = Input("A scalar or a vector.", shape=None)
    terms = Input("A scalar or a vector.", shape=None)
    gate = Input(dtype=bool)
    x = Output("A row for each term.", shape=None, when="closed", missing=True)
    P = Output("The covariance of each column of x.", shape=None, when="closed", missing=True)
    closed = Event()
    is_open = State(dtype=bool)
    sums = State()  # [A' A, A' u], with the constant first
    row = Data()
    work = Data()

    def infer(self, given: Mapping[str, Signal]) -> Mapping[str, Signal]:
        source, terms = given.get("in", Signal((1,))), given.get("terms", Signal((1,)))
        for name, signal in (("input", source), ("terms", terms)):
            if len(signal.shape) > 1 or signal.size > _MOST_TERMS:
                hint = f"Wire a scalar, or a vector of at most {_MOST_TERMS}."
                raise ModelError(f"has {show_shape(signal.shape)} for its {name}", hint)
        return {
            "in": source,
            "terms": terms,
            "x": Signal((terms.size, *source.shape)),
            "P": Signal((terms.size, terms.size)),
        }

    def setup(self) -> None:
        if np.ndim(self.sigma):
            raise ModelError("takes one number", "The channels share it.", param="sigma")
        size = self.signal_of("terms").size + self.offset
        self.row = np.ones(size + self.signal_of("in").size)
        self.sums = np.zeros((size, len(self.row)))
        self.work = np.zeros((size, len(self.row) + size))

    def kernels(self) -> Kernels:
        scalars = {"in": WindowFit.read_number, "terms": WindowFit.read_term}
        names = {"in": "read_channels", "terms": "read_terms"}
        return {
            names[port]: read for port, read in scalars.items() if not self.signal_of(port).shape
        }

    def read_channels(self) -> None:
        for j in range(len(self.in_)):
            self.row[len(self.sums) + j] = self.in_[j]

    def read_number(self) -> None:
        self.row[len(self.sums)] = self.in_

    def read_terms(self) -> None:
        for j in range(len(self.terms)):
            self.row[len(self.sums) - len(self.terms) + j] = self.terms[j]

    def read_term(self) -> None:
        self.row[len(self.sums) - 1] = self.terms

    def step(self) -> None:
        if self.gate:
            self.read_channels()
            self.read_terms()
            total = 0.0
            for j in range(len(self.row)):
                total += self.row[j]
            for i in range(0 if math.isnan(total) else len(self.sums)):
                for j in range(len(self.row)):
                    self.sums[i, j] += self.row[i] * self.row[j]
        elif self.is_open:
            self.solve()
            self.closed = True
        self.is_open = self.gate

    def solve(self) -> None:
        """Gauss-Jordan on [A' A, A' u, I], which also clears the sums."""
        work, size, width, count = self.work, len(self.sums), len(self.row), len(self.P)
        for i in range(size):
            for j in range(width + size):
                work[i, j] = self.sums[i, j] if j < width else 1.0 * (j - width == i)
        for k in range(size):
            pivot = work[k, k] if work[k, k] > _LEAST_PIVOT * self.sums[k, k] else math.nan
            for j in range(width + size):
                work[k, j] /= pivot
            for i in range(size):
                factor = work[i, k]
                for j in range(width + size if i != k else 0):
                    work[i, j] -= factor * work[k, j]
            for j in range(width):
                self.sums[k, j] = 0.0
        first, channels = size - count, width - size
        for i in range(count):
            for j in range(channels):
                self.x.flat[i * channels + j] = work[first + i, size + j]
            for j in range(count):
                self.P[i, j] = self.sigma**2 * work[first + i, width + first + j]
