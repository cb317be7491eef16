"""The end of a signal, for the steps that start from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ironbird.graphs.contract.params import param
from ironbird.graphs.contract.step import Recorded, Step

if TYPE_CHECKING:
    import xarray as xr


class LastSampleStep(Step, name="last_sample"):
    """The last sample of a signal, as the constant `value` for other steps; NaN if it has none.

    Example:
        {type: last_sample, signal: state}
    """

    signal: Recorded = param("The recorded signal.")

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, Any]:
        samples = signals[self.signal]
        if not len(samples):
            samples = samples.reindex(time=[0.0])
        return {"value": samples.isel(time=-1, drop=True)}
