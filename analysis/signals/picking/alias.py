"""A finding under a name of the user's choice."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ironbird.graphs.contract.params import param
from ironbird.graphs.contract.step import Recorded, Step

if TYPE_CHECKING:
    import xarray as xr


class AliasStep(Step, name="alias"):
    """Keeps a record, or another step's finding, in the result under this step's own name.

    Example:
        {type: alias, signal: filter.q}
    """

    signal: Recorded = param("What to keep.")

    def run(self, signals: Mapping[str, xr.DataArray]) -> Mapping[str, xr.DataArray]:
        return {"": signals[self.signal]}
