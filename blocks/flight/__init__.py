"""Trajectories, the geomagnetic field along them, and the attitude of a rigid body."""

from . import continuous  # noqa: F401  (it registers a form)
from .attitude_filter import AttitudeFilter
from .igrf import IGRF
from .rigid_body import RigidBody
from .tle import TLEOrbit
from .trajectories import BallisticTrajectory, KeplerOrbit

__all__ = ["AttitudeFilter", "BallisticTrajectory", "IGRF", "KeplerOrbit", "RigidBody", "TLEOrbit"]
