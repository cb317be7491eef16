"""Spinning rotors, and what a suspension and a pick-up loop see of them."""

from .closed_form import AveragedRotor, FreeRotor
from .euler import DissipativeRotor
from .flux import TrappedFlux
from .position import RotorPosition
from .resonance import ResonantRotor
from .snapshots import HarmonicFit, HarmonicSnapshot

__all__ = [
    "AveragedRotor",
    "DissipativeRotor",
    "FreeRotor",
    "HarmonicFit",
    "HarmonicSnapshot",
    "ResonantRotor",
    "RotorPosition",
    "TrappedFlux",
]
