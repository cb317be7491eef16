"""Random signals. Every density is one-sided, and every shaped noise starts stationary."""

from .drifts import BandLimitedWiener, GaussMarkov, RandomWalk
from .jumps import Dropouts, RandomJumps, TelegraphNoise
from .power_laws import FlickerNoise, PowerLawNoise
from .shaped import ShapedNoise
from .tabulated import TabulatedNoise
from .white import CorrelatedNoise, RandomConstant, UniformNoise, WhiteNoise

__all__ = [
    "BandLimitedWiener",
    "CorrelatedNoise",
    "Dropouts",
    "FlickerNoise",
    "GaussMarkov",
    "PowerLawNoise",
    "RandomConstant",
    "RandomJumps",
    "RandomWalk",
    "ShapedNoise",
    "TabulatedNoise",
    "TelegraphNoise",
    "UniformNoise",
    "WhiteNoise",
]
