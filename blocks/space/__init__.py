"""Orbits, and the light of a guide star."""

from .orbits import CircularOrbit, EarthEphemeris
from .starlight import Aberration, LightDeflection, Occultation, Parallax, StarFrame

__all__ = [
    "Aberration",
    "CircularOrbit",
    "EarthEphemeris",
    "LightDeflection",
    "Occultation",
    "Parallax",
    "StarFrame",
]
