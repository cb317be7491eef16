"""Random signals. Every density is one-sided, and every shaped noise starts stationary."""

from .drifts import BandLimitedWiener, GaussMarkov, RandomWalk
from .power_laws import FlickerNoise, PowerLawNoise
from .shaped import ShapedNoise
from .white import RandomConstant, WhiteNoise

__all__ = [
    "BandLimitedWiener",
    "FlickerNoise",
    "GaussMarkov",
    "PowerLawNoise",
    "RandomConstant",
    "RandomWalk",
    "ShapedNoise",
    "WhiteNoise",
]
