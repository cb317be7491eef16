"""Error models of sensors."""

from .imu import IMU
from .squid import Squid

__all__ = ["IMU", "Squid"]
