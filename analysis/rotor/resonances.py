"""The Cornu spirals of swept resonances, as the terms of a regression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ironbird.analysis.signals.series import Samples, Seconds, level, number, read_series
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Real, UnitName, param
from ironbird.graphs.contract.step import Recorded, Step

from . import findings

if TYPE_CHECKING:
    import xarray as xr

_NODES = 16  # in a typical span; the spirals are straight between them
_MOST_ENTRIES = 1e8


def resonance_terms(
    phase: Samples,
    gate: Samples,
    *,
    drive_frequency: float | str,
    against: Samples | None = None,
    period: Seconds | None = None,
) -> xr.Dataset:
    """How each harmonic of a swept phase moves a complex signal s, as it passes a drive.

        ds/dt = sqrt(a / 2 pi) exp(i (m phase - 2 pi drive_frequency t)),    a = m |phase''|

    With a taken where m meets the drive, s steps by a length of 1. The `order` m runs over those
    that meet it, and one more at each end; each has its `crossing` time and `width`. The phase is
    unwrapped, smooth and rising, as a mapped mean polhode phase is.

    `terms` has a sample on the first tick after each span of the gate. Its rows are the real and
    imaginary parts of the mean of s there, and its columns those of each order's step. With
    `against`, a vector of two read as a complex z, s is fitted by u + v z in each span, and the
    rows are those of u and v.
    """
    import xarray as xr
    from scipy.interpolate import CubicSpline

    drive = math.tau * number(drive_frequency, "drive_frequency", unit="Hz", above=0)
    series, times = findings.timed(gate, period)
    is_on = np.nan_to_num(series.one_channel()) != 0
    edges = np.flatnonzero(np.diff(is_on, prepend=False))
    firsts, ends = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
    if not len(ends):
        raise ModelError("no span of it ends", "Give a gate that goes on and off.", param="gate")
    stride = max(int(np.median(ends - firsts)) // _NODES, 1)
    nodes = np.append(times[:-1:stride], times[-1])

    swept, known = findings.timed(phase, period)
    values = swept.one_channel() * swept.factor_to("rad")
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) < 4 or np.any(np.diff(values[rows]) <= 0):
        hint = "Give an unwrapped phase of four samples or more."
        raise ModelError("does not rise steadily", hint, param="phase")
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, 4000).round().astype(int))]
    if (
        max(known[rows[0]] - times[firsts[0]], times[ends[-1] - 1] - known[rows[-1]])
        > np.diff(known[rows]).max()
    ):
        raise ModelError("does not cover the gate's spans", "Give it throughout.", param="phase")
    curve = CubicSpline(known[rows], values[rows])
    orders, crossings, sweeps = _crossings(curve, drive, len(ends))

    weights = _span_weights(times, nodes, firsts, ends, _complex(against, period, series))
    angles, lengths = curve(nodes), np.diff(nodes)
    turn, wave = np.exp(1j * angles), np.exp(1j * (orders[0] * angles - drive * nodes))
    advance, spiral = np.diff(angles), np.zeros(len(nodes), complex)
    seen = np.empty((weights.shape[0], len(orders)), complex)
    for column, order in enumerate(orders):
        # Exact for a steady frequency between nodes, so that a fast term cannot alias.
        angle, rise = order * advance - drive * lengths, np.diff(wave)
        slow = np.flatnonzero(np.abs(angle) < 1e-3)
        angle[slow], rise[slow] = 1, 0.5j * (wave[slow] + wave[slow + 1])
        np.cumsum(rise * (lengths / angle), out=spiral[1:])
        seen[:, column] = weights @ spiral * (-1j * math.sqrt(sweeps[column] / math.tau))
        wave *= turn
    fits = seen.reshape(len(ends), -1, len(orders))
    terms = np.empty((*fits.shape[:2], 2, len(orders), 2))
    terms[:, :, 0, :, 0] = terms[:, :, 1, :, 1] = fits.real
    terms[:, :, 1, :, 0], terms[:, :, 0, :, 1] = fits.imag, -fits.imag
    with np.errstate(divide="ignore"):
        widths = np.sqrt(math.tau / sweeps)
    variables = {
        "terms": (("time", "row", "column"), terms.reshape(len(ends), -1, 2 * len(orders))),
        "crossing": ("order", crossings, {"units": "s"}),
        "width": ("order", widths, {"units": "s"}),
    }
    return xr.Dataset(variables, {"time": ("time", times[ends], {"units": "s"}), "order": orders})


def _crossings(curve: Any, drive: float, spans: int) -> tuple[Any, Floats, Floats]:
    """The orders, when each comes nearest to the drive, and its sweep rate then."""
    times = np.linspace(curve.x[0], curve.x[-1], 20_000)
    ratios = drive / curve(times, 1)
    low, high = max(math.floor(ratios.min()), 1), math.ceil(ratios.max())
    if ratios.min() <= 0 or 8 * spans * (high - low + 1) > _MOST_ENTRIES:
        cause = "too many harmonics of the phase meet it"
        raise ModelError(cause, "Check its unit, and the phase.", param="drive_frequency")
    orders = np.arange(low, high + 1)
    crossings = times[[np.argmin(np.abs(ratios - order)) for order in orders]]
    return orders, crossings, orders * np.abs(curve(crossings, 2))


def _complex(against: Samples | None, period: Seconds | None, gate: Any) -> Any:
    if against is None:
        return None
    values = read_series(against, period).beside(gate, "against")
    if values.shape[1:] != (2,):
        raise ModelError("is not a vector of two", "Give [real, imaginary].", param="against")
    return values[:, 0] + 1j * values[:, 1]


def _span_weights(times: Floats, nodes: Floats, firsts: Any, ends: Any, against: Any) -> Any:
    """The sparse matrix from a signal at the nodes to its mean, or its u and v, in each span."""
    from scipy.sparse import coo_array

    counts = ends - firsts
    starts, span = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    rows = np.arange(len(span)) + (firsts - starts)[span]
    gains = [1 / counts[span] + 0j]
    if against is not None:
        mean = (np.add.reduceat(against[rows], starts) / counts)[span]
        swing = against[rows] - mean
        with np.errstate(invalid="ignore"):
            slope = swing.conj() / np.add.reduceat(np.abs(swing) ** 2, starts)[span]
        gains = [gains[0] - slope * mean, slope]
    left = np.searchsorted(nodes, times[rows], "right") - 1
    share = (times[rows] - nodes[left]) / np.diff(nodes)[left]
    shape = (len(gains) * len(counts), len(nodes))
    return sum(
        coo_array((gain * part, (len(gains) * span + row, left + side)), shape).tocsr()
        for row, gain in enumerate(gains)
        for side, part in enumerate((1 - share, share))
    )


class ResonanceTermsStep(Step, name="resonance_terms"):
    """The Cornu spiral of each harmonic of a phase that sweeps past a drive, for `regression`.

        ds/dt = sqrt(a / 2 pi) exp(i (m phase - 2 pi drive_frequency t)),    a = m |phase''|
    So each s steps by a length of 1. The finding `terms` holds their means over each span of the
    gate, times `step`; see `ironbird.analysis.rotor.resonance_terms`.

    Example:
        {type: resonance_terms, phase: mean_phase, gate: visible, drive_frequency: 12.9 mHz}
    """

    phase: Recorded = param("Unwrapped, smooth and rising.")
    gate: Recorded = param("Each of its spans gives a sample.")
    drive_frequency: Real = param("Of the drive.", unit="Hz", above=0)
    against: Recorded = param(
        "A complex z as a vector of two: each span then gives the fit u + v z.", default=None
    )
    step: Real = param("The length of each step.", default=1, unit="any", minimum=0)
    unit: UnitName = param("The unit that it is converted to.", default=None)

    def check(self) -> None:
        self._length()

    def _length(self) -> float:
        given = self.unit_of("step")
        if given and not self.unit:
            raise ModelError("has a unit, but the terms have none", "Give `unit`.", param="step")
        return level(f"{self.step!r} {given or ''}", "step", str(self.unit or ""))

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = resonance_terms(
            signals[self.phase],
            signals[self.gate],
            drive_frequency=self.drive_frequency,
            against=signals.get(self.against),
        )
        found["terms"].values *= self._length()
        return {"": found}
