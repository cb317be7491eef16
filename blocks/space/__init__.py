"""Orbits, and the light of a guide star."""

from .earth import EarthEphemeris, EarthRotation
from .orbits import CircularOrbit
from .starlight import Aberration, LightDeflection, Occultation, Parallax, StarFrame

__all__ = [
    "Aberration",
    "CircularOrbit",
    "EarthEphemeris",
    "EarthRotation",
    "LightDeflection",
    "Occultation",
    "Parallax",
    "StarFrame",
]
