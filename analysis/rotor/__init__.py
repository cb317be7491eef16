"""Fits of a rotor's polhode and unbalance, and trapped flux mapping; see docs/polhode.md."""

from .low_frequency import FitScaleFactorStep, fit_scale_factor
from .mapping.flux_map import mapped_scale_factor, mapped_track
from .mapping.procedure import map_trapped_flux
from .mapping.steps import MapTrappedFluxStep, ReduceWithFluxMapStep
from .periods import FitPolhodeStep, fit_polhode
from .resonances import ResonanceTermsStep, resonance_terms
from .unbalance import FitUnbalanceStep, fit_unbalance

__all__ = [
    "FitPolhodeStep",
    "FitScaleFactorStep",
    "FitUnbalanceStep",
    "MapTrappedFluxStep",
    "ReduceWithFluxMapStep",
    "ResonanceTermsStep",
    "fit_polhode",
    "fit_scale_factor",
    "fit_unbalance",
    "map_trapped_flux",
    "mapped_scale_factor",
    "mapped_track",
    "resonance_terms",
]
