"""Fits of a rotor's polhode and unbalance, and trapped flux mapping; see docs/polhode.md."""

from ._flux_map import mapped_scale_factor
from ._mapping import map_trapped_flux
from ._mapping_steps import MapTrappedFluxStep, ReduceWithFluxMapStep
from ._periods import FitPolhodeStep, fit_polhode
from ._unbalance import FitUnbalanceStep, fit_unbalance

__all__ = [
    "FitPolhodeStep",
    "FitUnbalanceStep",
    "MapTrappedFluxStep",
    "ReduceWithFluxMapStep",
    "fit_polhode",
    "fit_unbalance",
    "map_trapped_flux",
    "mapped_scale_factor",
]
