"""The scale factor's swing with the polhode, from the low-frequency readout and without a map."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ironbird.analysis.signals.series import Seconds, seconds, whole
from ironbird.graphs.basics.errors import ModelError
from ironbird.graphs.contract.kernel_types import Floats
from ironbird.graphs.contract.params import Integer, Real, param
from ironbird.graphs.contract.step import Estimate, Recorded, Step

from . import findings
from .basis import powers

if TYPE_CHECKING:
    import xarray as xr

_MOST_HARMONICS = 64
_SAMPLES_PER_UNKNOWN = 3


def _segment_fit(readout: Floats, terms: Floats, waves: Floats) -> tuple[Floats, ...]:
    """The swing, the angle, the residual, and the matrix from a readout to the waves' sizes."""
    count, swing = terms.shape[1], np.zeros(len(readout))
    mix = np.linalg.lstsq(np.column_stack([terms, np.ones(len(terms))]), readout)[0][:count]
    for _ in range(3):
        angle = terms @ mix
        parts = [terms * (1 + swing[:, None]), np.ones(len(terms)), angle[:, None] * waves]
        sizes = np.linalg.norm(basis := np.column_stack(parts), axis=0) + 1e-300
        inverse = np.linalg.pinv(basis / sizes, 1e-10) / sizes[:, None]
        step = inverse @ readout
        mix, swing = step[:count], swing + waves @ step[count + 1 :]
    return swing, angle, readout - basis @ step, inverse[count + 1 :]


def fit_scale_factor(
    readout: ArrayLike | xr.DataArray,
    *,
    angle: ArrayLike | xr.DataArray,
    polhode_phase: ArrayLike | xr.DataArray,
    mapped: ArrayLike | xr.DataArray | None = None,
    harmonics: int = 6,
    segment: Seconds = 86400,
    period: Seconds | None = None,
) -> xr.Dataset:
    """Fits readout = (1 + swing) (a mix of the channels of `angle`) + an offset, in each segment.

    The swing is so many `harmonics` of the polhode phase, without a mean. It gives `swing` and
    `swing_sigma` at the times of `angle`, for white noise. A segment with less than a turn of the
    polhode, or too few samples, is left out.

    `mapped` is a relative scale factor from elsewhere. It goes through the same fit and comes back
    as `mapped_swing`, so that the two differ by neither its mean nor its higher harmonics.
    """
    import xarray as xr

    series, times = findings.timed(angle, period)
    top = whole(harmonics, "harmonics", minimum=1, maximum=_MOST_HARMONICS)
    values = findings.held(readout, period, series, "readout", "")
    phase = findings.held(polhode_phase, period, series, "polhode_phase", "rad")
    other = 0 * times if mapped is None else findings.held(mapped, period, series, "mapped", "")
    present = np.flatnonzero(~np.isnan(values + phase + other + series.columns.sum(axis=1)))
    edges = np.flatnonzero(np.diff(times[present] // seconds(segment, "segment"))) + 1
    unknowns, found = 2 * top + series.columns.shape[1] + 1, np.full((4, len(times)), np.nan)
    for rows in np.split(present, edges):
        if len(rows) < _SAMPLES_PER_UNKNOWN * unknowns or np.ptp(phase[rows]) < math.tau:
            continue
        turns = powers(phase[rows], top)[1:]
        waves = np.concatenate([turns.real, turns.imag]).T
        waves -= waves.mean(axis=0)
        swing, fitted, miss, inverse = _segment_fit(values[rows], series.columns[rows], waves)
        if not fitted.any():
            continue
        noise = math.sqrt(miss @ miss / (len(rows) - unknowns))
        root = np.linalg.qr(inverse.T).R
        relative = other[rows] / (other[rows].mean() or 1) - 1
        found[:, rows] = (
            swing,
            noise * np.linalg.norm(waves @ root.T, axis=1),
            waves @ (inverse @ (fitted * relative)),
            miss,
        )
    if not (kept := ~np.isnan(found[0])).any():
        fewest = _SAMPLES_PER_UNKNOWN * unknowns
        cause = f"no segment holds a turn of the polhode and {fewest} samples that show the angle"
        raise ModelError(cause, "Lengthen it, or fit fewer harmonics.", param="segment")
    swing, sigma, mapped_swing, miss = found[:, kept]
    variables = findings.measured("swing", swing, sigma, "1", "time")
    if mapped is not None:
        variables["mapped_swing"] = ("time", mapped_swing, {"units": "1"})
    coords = {"time": ("time", times[kept], {"units": "s"})}
    return xr.Dataset(variables, coords, {"notices": "\n".join(findings.whiteness_notices(miss))})


class FitScaleFactorStep(Step, name="fit_scale_factor"):
    """The swing of a readout's scale factor with the polhode, and how far it is from a map's.

    The estimate `swing` is its rms, noise included. With `mapped`, `difference` is the rms of the
    two swings' difference, whose sigma is what the readout's noise alone would give.
    See `ironbird.analysis.rotor.fit_scale_factor`.

    Example:
        {type: fit_scale_factor, signal: readout, angle: known, polhode_phase: phase}
    """

    signal: Recorded = param("The low-frequency readout.")
    angle: Recorded = param("Signals of which the spin's angle to the loop is some mix.")
    polhode_phase: Recorded = param("As `map_trapped_flux` finds it.")
    mapped: Recorded = param("A relative scale factor to compare with.", default=None)
    harmonics: Integer = param("Of the polhode.", default=6, minimum=1, maximum=_MOST_HARMONICS)
    segment: Real = param("The span of one fit.", default=86400, unit="s", above=0)

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        found = fit_scale_factor(
            signals[self.signal],
            angle=signals[self.angle],
            polhode_phase=signals[self.polhode_phase],
            mapped=signals.get(self.mapped),
            harmonics=self.harmonics,
            segment=self.segment,
        )
        for text in findings.notices_of(found):
            self.notice(text)
        swing, rms = found["swing"].values, findings.rms
        estimates = {"swing": Estimate(100 * rms(swing), unit="%")}
        if self.mapped:
            other, sigma = found["mapped_swing"].values, rms(found["swing_sigma"].values)
            estimates["difference"] = Estimate(100 * rms(swing - other), 100 * sigma, 0.0, "%")
        return {"": found} | estimates
