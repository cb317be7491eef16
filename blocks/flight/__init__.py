"""Trajectories, the geomagnetic field along them, and the attitude of a rigid body."""

from .attitude_filter import AttitudeFilter
from .igrf import Igrf
from .rigid_body import RigidBody
from .tle import TleOrbit
from .trajectories import BallisticTrajectory, KeplerOrbit

__all__ = ["AttitudeFilter", "BallisticTrajectory", "Igrf", "KeplerOrbit", "RigidBody", "TleOrbit"]
